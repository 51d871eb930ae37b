//! Before a planned stop, gives the other hubs directly what they could not get from etcd.

use std::collections::VecDeque;

use proto::v1::{Duty, Record};

use super::context::{Context, unexpected_reply};
use super::member::{Member, Sibling};
use super::messages::{Notice, Reply, StoreRequest};
use super::records::Snapshot;

pub(super) struct FinalHandOver {
    step: Step,
    unsent: Vec<Record>,
    /// The hubs that are still to be given the records.
    receivers: VecDeque<Member>,
}

#[derive(Default)]
enum Step {
    ReadingUnsent,
    AskingSiblings,
    ReadingState {
        receiver: Member,
    },
    HandingOver {
        station: String,
    },
    #[default]
    Done,
}

impl FinalHandOver {
    pub(super) fn start(context: &mut Context) -> Self {
        context.ask_store(StoreRequest::ReadUnsent);
        Self {
            step: Step::ReadingUnsent,
            unsent: Vec::new(),
            receivers: VecDeque::new(),
        }
    }

    pub(super) fn is_done(&self) -> bool {
        matches!(self.step, Step::Done)
    }

    pub(super) fn handle_reply(&mut self, context: &mut Context, reply: Reply) {
        self.step = match (std::mem::take(&mut self.step), reply) {
            (Step::ReadingUnsent, Reply::Unsent(unsent)) => {
                self.unsent = unsent;
                context.ask_siblings();
                Step::AskingSiblings
            }
            (Step::AskingSiblings, Reply::Siblings(siblings)) => {
                self.receivers = siblings
                    .into_iter()
                    .filter(|sibling| self.lacks_records(sibling))
                    .map(|sibling| sibling.member)
                    .collect();
                self.turn_to_next(context)
            }
            (Step::ReadingState { receiver }, Reply::State(state)) => {
                let station = receiver.station.clone();
                context.hand_over(receiver, self.with_unsent(state));
                Step::HandingOver { station }
            }
            (Step::HandingOver { station }, Reply::HandedOver(result)) => {
                if let Err(cause) = result {
                    context.log(Notice::NotHandedOver { station, cause });
                }
                self.turn_to_next(context)
            }
            _ => unexpected_reply(),
        };
    }

    fn lacks_records(&self, sibling: &Sibling) -> bool {
        sibling.duty == Duty::Behind || !self.unsent.is_empty()
    }

    fn turn_to_next(&mut self, context: &mut Context) -> Step {
        let Some(receiver) = self.receivers.pop_front() else {
            return Step::Done;
        };
        context.ask_store(StoreRequest::ReadState);
        Step::ReadingState { receiver }
    }

    /// A record that etcd has is its own base, so that no merge takes it for a change.
    fn with_unsent(&self, mut state: Snapshot) -> Vec<Record> {
        for record in &self.unsent {
            state.remove(&record.key);
        }
        let sent = state.into_iter().map(|(key, value)| Record {
            key,
            bases: vec![value.clone()],
            value: Some(value),
        });
        sent.chain(self.unsent.iter().cloned()).collect()
    }
}
