//! Writes a serving hub's records to etcd, always on condition that the hub is still the leader.

use std::time::Duration;

use alarm_engine::Time;
use prost::Message;

use super::chunks::{Chunk, Chunks, take_part};
use super::context::{Context, unexpected_reply};
use super::cursor::{Cursor, NewerFormat};
use super::etcd::{Commit, Condition, EtcdError, Operation, Range, Revision, Transaction};
use super::messages::{Notice, Reply, StoreRequest, Task};
use super::mirror::Mirror;
use super::records::Batch;

/// How much of the log etcd keeps, for a standby that has been away.
const LOG_BYTES: u64 = 16 << 20;
/// Old entries are deleted each time that the log has grown by this much.
const TRIM_EVERY_BYTES: u64 = 64 << 10;
const COMPACT_EVERY: Duration = Duration::from_secs(300);

pub(super) struct LogWriter {
    step: Step,
    pub(super) mirror: Mirror,
    pub(super) cursor: Cursor,
    /// The revision at which this hub became the leader. Every write is conditional on that.
    pub(super) term: Option<Revision>,
    chunks: Chunks,
    compactable: Option<Compactable>,
}

/// A revision to compact to, and when it was new.
struct Compactable {
    revision: Revision,
    since: Time,
}

#[derive(Default)]
enum Step {
    #[default]
    Idle,
    SendingChunk,
    ClearingEtcd,
    ReadingState,
    SendingState {
        rest: Batch,
    },
    StartingLog {
        start: Cursor,
    },
}

/// Whether what was begun still waits for a reply.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Waiting,
    Done,
}

/// Why a serving hub's records do not reach etcd. It pages all the same, and tries again.
#[derive(Debug, thiserror::Error)]
pub(super) enum CutOff {
    #[error(transparent)]
    Etcd(#[from] EtcdError),
    #[error(transparent)]
    NewerFormat(#[from] NewerFormat),
    #[error("this hub does not hold the lease")]
    NotLeader,
    #[error("another hub holds the lease, and cannot be reached")]
    OtherLeader,
    #[error("the lease could not be taken")]
    CampaignLost,
}

impl LogWriter {
    pub(super) fn new(mirror: Mirror, cursor: Cursor) -> Self {
        Self {
            step: Step::Idle,
            mirror,
            cursor,
            term: None,
            chunks: Chunks::default(),
            compactable: None,
        }
    }

    /// Begins to send the chunks that are left of the last batch or, without any, all that is
    /// pending.
    pub(super) fn send(&mut self, context: &mut Context) -> Result<Progress, CutOff> {
        if self.chunks.is_empty() {
            self.chunks = Chunks::of(self.mirror.take().clone());
        }
        self.step = self.send_chunk(context)?;
        Ok(self.progress())
    }

    /// Begins to replace whatever etcd has of the ward with the store's state. The head comes last,
    /// so that no standby takes a part of the state for the whole.
    pub(super) fn fill_etcd(&mut self, context: &mut Context) -> Result<(), CutOff> {
        let clear = Operation::Delete(Range::folder(context.keys.records()));
        self.write_fenced(context, None, vec![clear])?;
        self.step = Step::ClearingEtcd;
        Ok(())
    }

    pub(super) fn handle_reply(
        &mut self,
        context: &mut Context,
        reply: Reply,
    ) -> Result<Progress, CutOff> {
        self.step = match (std::mem::take(&mut self.step), reply) {
            (_, Reply::Committed(Err(error))) => return Err(error.into()),
            (_, Reply::Committed(Ok(Commit::Refused))) => return Err(CutOff::NotLeader),
            (Step::SendingChunk, Reply::Committed(Ok(Commit::Done(revision)))) => {
                self.compactable.get_or_insert(Compactable {
                    revision,
                    since: context.now,
                });
                self.pass_chunk();
                self.send_chunk(context)?
            }
            (Step::ClearingEtcd, Reply::Committed(_)) => {
                context.ask_store(StoreRequest::ReadState);
                Step::ReadingState
            }
            (Step::ReadingState, Reply::State(state)) => {
                let records = state.into_iter().map(|(key, value)| (key, Some(value)));
                self.send_state(context, records.collect())?
            }
            (Step::SendingState { rest }, Reply::Committed(_)) => self.send_state(context, rest)?,
            (Step::StartingLog { start }, Reply::Committed(_)) => {
                self.cursor = start;
                context.log(Notice::EtcdFilled);
                Step::Idle
            }
            _ => unexpected_reply(),
        };
        Ok(self.progress())
    }

    /// If the log ends just after the next chunk, that has arrived, though its answer did not.
    pub(super) fn handle_head(&mut self, context: &mut Context, head: Cursor) {
        let Some(chunk) = self.chunks.front() else {
            return;
        };
        if self.cursor_after(chunk) != head {
            return;
        }
        self.pass_chunk();
        if self.chunks.is_empty() {
            self.mirror.handle_sent(context);
        }
    }

    /// A revision that is so old that nobody needs the values from before it.
    pub(super) fn take_compactable(&mut self, now: Time) -> Option<Revision> {
        let due = self
            .compactable
            .take_if(|compactable| now - compactable.since >= COMPACT_EVERY)?;
        Some(due.revision)
    }

    fn progress(&self) -> Progress {
        match self.step {
            Step::Idle => Progress::Done,
            _ => Progress::Waiting,
        }
    }

    fn send_chunk(&mut self, context: &mut Context) -> Result<Step, CutOff> {
        let Some(chunk) = self.chunks.front() else {
            self.mirror.handle_sent(context);
            return Ok(Step::Idle);
        };
        let keys = &context.keys;
        let next = self.cursor_after(chunk);

        let mut operations = state_operations(context, chunk.state.clone());
        operations.push(Operation::put(
            keys.entry(self.cursor.offset),
            chunk.entry.encode_to_vec(),
        ));
        operations.push(Operation::put(keys.head(), next.to_head()));

        let is_trim_due = next.offset / TRIM_EVERY_BYTES != self.cursor.offset / TRIM_EVERY_BYTES;
        if is_trim_due && let Some(oldest) = self.cursor.offset.checked_sub(LOG_BYTES) {
            operations.push(Operation::Delete(Range {
                end: Some(keys.entry(oldest)),
                ..Range::one(keys.log())
            }));
        }

        let is_next = context.log_ends_at(self.cursor);
        self.write_fenced(context, Some(is_next), operations)?;
        Ok(Step::SendingChunk)
    }

    fn cursor_after(&self, chunk: &Chunk) -> Cursor {
        Cursor {
            epoch: self.cursor.epoch,
            offset: self.cursor.offset + chunk.entry.encoded_len() as u64,
        }
    }

    fn pass_chunk(&mut self) {
        if let Some(chunk) = self.chunks.pop_front() {
            self.cursor = self.cursor_after(&chunk);
        }
    }

    fn send_state(&self, context: &mut Context, mut rest: Batch) -> Result<Step, CutOff> {
        if !rest.is_empty() {
            let part = take_part(&mut rest);
            self.write_fenced(context, None, state_operations(context, part))?;
            return Ok(Step::SendingState { rest });
        }

        let start = Cursor {
            epoch: context.unix_ms.max(self.cursor.epoch + 1),
            offset: 0,
        };
        let marks = vec![
            Operation::put(context.keys.origin(), self.cursor.to_head()),
            Operation::put(context.keys.head(), start.to_head()),
        ];
        self.write_fenced(context, None, marks)?;
        Ok(Step::StartingLog { start })
    }

    fn write_fenced(
        &self,
        context: &mut Context,
        condition: Option<Condition>,
        operations: Vec<Operation>,
    ) -> Result<(), CutOff> {
        let Some(term) = self.term else {
            return Err(CutOff::NotLeader);
        };
        let mut conditions = vec![Condition::CreatedAt {
            key: context.keys.leader(),
            revision: term,
        }];
        conditions.extend(condition);
        let transaction = Transaction {
            conditions,
            operations,
        };
        context.write_etcd(Task::Role, transaction);
        Ok(())
    }
}

fn state_operations(context: &Context, changes: Batch) -> Vec<Operation> {
    let mut operations = Vec::new();
    for (key, value) in changes {
        let key = context.keys.state() + &key;
        operations.push(match value {
            Some(value) => Operation::put(key, value),
            None => Operation::Delete(Range::one(key)),
        });
    }
    operations
}
