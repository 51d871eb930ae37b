//! Follows the ward's log into a standby's own store.

use prost::Message;
use proto::v1::Records;

use super::context::{Context, unexpected_reply};
use super::cursor::{Cursor, NewerFormat};
use super::etcd::{EtcdError, Found, KeyValue, Range};
use super::keys::last_part;
use super::messages::{Reply, StoreRequest, Task};
use super::records::{Batch, Snapshot};

const ENTRIES_AT_ONCE: usize = 64;

pub(super) struct Follower {
    step: Step,
    pub(super) cursor: Cursor,
    /// Whether the log alone may not have given the whole state.
    has_gap: bool,
    /// The leader's key, at the last read of the log.
    pub(super) leader: Option<KeyValue>,
    /// Where the log ended at its last read. None if etcd has lost the ward's records, or has
    /// never had them.
    pub(super) head: Option<Cursor>,
}

#[derive(Clone, Copy)]
enum Step {
    Idle,
    ReadingLog,
    /// etcd has been filled afresh, and its log now ends at `head`.
    ReadingOrigin {
        head: Cursor,
    },
    KeepingOwnRecords {
        head: Cursor,
    },
    ApplyingEntries(Rest),
    ReadingState,
    ReplacingState,
}

/// What is left of the log after the entries that have been read.
#[derive(Clone, Copy)]
enum Rest {
    MoreEntries,
    Nothing { head: Cursor },
}

#[derive(Debug, thiserror::Error)]
pub(super) enum FollowError {
    /// Try again.
    #[error(transparent)]
    Etcd(#[from] EtcdError),
    /// The hub cannot go on.
    #[error(transparent)]
    NewerLog(NewerFormat),
    /// Try again: the next read of the log shows whether it is so.
    #[error(transparent)]
    NewerState(NewerFormat),
}

impl Follower {
    pub(super) fn new(cursor: Cursor) -> Self {
        Self {
            step: Step::Idle,
            cursor,
            has_gap: true,
            leader: None,
            head: None,
        }
    }

    /// Begins to give the store all that etcd has.
    pub(super) fn catch_up(&mut self, context: &mut Context) {
        self.step = self.read_log(context);
    }

    /// Begins to make the store's state that of etcd, unless that has none.
    pub(super) fn load_state(&mut self, context: &mut Context) {
        self.step = read_state(context);
    }

    /// Returns the result of what was begun, once it has ended.
    pub(super) fn handle_reply(
        &mut self,
        context: &mut Context,
        reply: Reply,
    ) -> Option<Result<(), FollowError>> {
        let step = std::mem::replace(&mut self.step, Step::Idle);
        match self.advance(context, step, reply) {
            Ok(Step::Idle) => Some(Ok(())),
            Ok(next) => {
                self.step = next;
                None
            }
            Err(error) => Some(Err(error)),
        }
    }

    fn advance(
        &mut self,
        context: &mut Context,
        step: Step,
        reply: Reply,
    ) -> Result<Step, FollowError> {
        match (step, reply) {
            (Step::ReadingLog, Reply::Read(found)) => self.handle_log(context, found?),
            (Step::ReadingOrigin { head }, Reply::Read(found)) => {
                Ok(self.handle_origin(context, found?, head))
            }
            (Step::KeepingOwnRecords { head }, Reply::Done) => Ok(self.enter_epoch(context, head)),
            (Step::ApplyingEntries(rest), Reply::Done) => {
                context.cursor = self.cursor;
                Ok(self.go_on(context, rest))
            }
            (Step::ReadingState, Reply::Read(found)) => self.handle_state(context, found?),
            (Step::ReplacingState, Reply::Done) => {
                context.cursor = self.cursor;
                self.has_gap = false;
                Ok(Step::Idle)
            }
            _ => unexpected_reply(),
        }
    }

    fn read_log(&self, context: &mut Context) -> Step {
        let keys = &context.keys;
        let entries = Range {
            key: keys.entry(self.cursor.offset),
            limit: Some(ENTRIES_AT_ONCE),
            ..Range::folder(keys.log())
        };
        let ranges = [
            Range::one(keys.leader()),
            Range::one(keys.head()),
            Range::folder(keys.hubs()),
            entries,
        ];
        context.read_etcd(Task::Role, ranges);
        Step::ReadingLog
    }

    fn handle_log(&mut self, context: &mut Context, found: Found) -> Result<Step, FollowError> {
        let [mut leader, head, hubs, entries] = found.ranges();
        context.remember_siblings(&context.others_among(&hubs));
        self.leader = leader.pop();
        self.head = self
            .cursor
            .read_head(&head)
            .map_err(FollowError::NewerLog)?;

        let Some(head) = self.head else {
            return Ok(Step::Idle);
        };
        if head.epoch != self.cursor.epoch {
            context.read_etcd(Task::Role, [Range::one(context.keys.origin())]);
            return Ok(Step::ReadingOrigin { head });
        }

        let rest = if entries.len() < ENTRIES_AT_ONCE {
            Rest::Nothing { head }
        } else {
            Rest::MoreEntries
        };
        let changes = self.pass_over(entries);
        if changes.is_empty() {
            return Ok(self.go_on(context, rest));
        }
        context.ask_store(StoreRequest::Apply {
            changes,
            cursor: self.cursor,
        });
        Ok(Step::ApplyingEntries(rest))
    }

    fn handle_origin(&mut self, context: &mut Context, found: Found, head: Cursor) -> Step {
        let [origin] = found.ranges();
        if let Ok(Some(_)) = self.cursor.read_head(&origin) {
            return self.enter_epoch(context, head);
        }
        // The hub that filled etcd knew less than this one, so what this one knows must be merged
        // and not just replaced.
        context.ask_store(StoreRequest::KeepRecentAsUnsent);
        Step::KeepingOwnRecords { head }
    }

    fn enter_epoch(&mut self, context: &mut Context, head: Cursor) -> Step {
        self.cursor = Cursor {
            epoch: head.epoch,
            offset: 0,
        };
        self.has_gap = true;
        self.read_log(context)
    }

    /// Moves the cursor beyond the `entries`, and returns their changes.
    fn pass_over(&mut self, entries: Vec<KeyValue>) -> Batch {
        let mut changes = Batch::new();
        for entry in entries {
            let offset = last_part(&entry.key).parse().unwrap_or(self.cursor.offset);
            if offset != self.cursor.offset {
                self.has_gap = true;
            }
            self.cursor.offset = offset + entry.value.len() as u64;

            let decoded = Records::decode(entry.value.as_slice()).unwrap_or_default();
            for record in decoded.records {
                changes.insert(record.key, record.value);
            }
        }
        changes
    }

    fn go_on(&mut self, context: &mut Context, rest: Rest) -> Step {
        let Rest::Nothing { head } = rest else {
            return self.read_log(context);
        };
        if self.cursor != head {
            self.cursor = head;
            self.has_gap = true;
        }
        if self.has_gap {
            read_state(context)
        } else {
            Step::Idle
        }
    }

    fn handle_state(&mut self, context: &mut Context, found: Found) -> Result<Step, FollowError> {
        let [head, records] = found.ranges();
        let head = self
            .cursor
            .read_head(&head)
            .map_err(FollowError::NewerState)?;
        if head.is_none() {
            self.has_gap = false;
            return Ok(Step::Idle);
        }

        let folder_length = context.keys.state().len();
        let state: Snapshot = records
            .into_iter()
            .map(|record| (record.key[folder_length..].to_owned(), record.value))
            .collect();
        context.ask_store(StoreRequest::ReplaceState {
            state,
            cursor: self.cursor,
        });
        Ok(Step::ReplacingState)
    }
}

fn read_state(context: &mut Context) -> Step {
    let ranges = [
        Range::one(context.keys.head()),
        Range::folder(context.keys.state()),
    ];
    context.read_etcd(Task::Role, ranges);
    Step::ReadingState
}
