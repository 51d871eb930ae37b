//! One turn as the hub that serves, from starting its servers to handing over what is left.

use alarm_engine::Time;
use proto::v1::Record;

use super::context::{Context, unexpected_reply};
use super::cursor::Cursor;
use super::directory::Directory;
use super::final_hand_over::FinalHandOver;
use super::leader::Leader;
use super::messages::{
    Action, CoordinatorRequest, Failure, Notice, Reply, RoleChange, StoreRequest, Task,
};
use super::mirror::Mirror;
use super::records::Snapshot;
use super::relay::Relay;

pub(super) struct Active {
    step: Step,
    pub(super) leader: Leader,
    /// The end of a server, if that came before the hub was ready to act on it.
    early_failure: Option<Failure>,
}

/// Why a hub no longer serves.
#[derive(Clone)]
pub(super) enum ActiveEnd {
    GaveWay,
    Stopped,
    Failed(Failure),
}

#[derive(Default)]
enum Step {
    #[default]
    Starting,
    // Following another hub may have overwritten what this one had not sent when it last served.
    // These three steps merge that as another hub's records would be, and send it again.
    ReadingUnsent,
    MergingUnsent(Vec<Record>),
    ReadingMerged(Vec<Record>),
    Serving(Directory),
    Stopping(ActiveEnd),
    Aborting(Failure),
    Draining,
    HandingOver(FinalHandOver),
    Ended(ActiveEnd),
}

impl Active {
    /// `state` is the store's as it is now, and it has the log up to `cursor`.
    pub(super) fn start(context: &mut Context, state: Snapshot, cursor: Cursor) -> Self {
        context.change_role(RoleChange::Serve);
        Self {
            step: Step::Starting,
            leader: Leader::new(Mirror::new(state), cursor),
            early_failure: None,
        }
    }

    pub(super) fn end(&self) -> Option<ActiveEnd> {
        match &self.step {
            Step::Ended(end) => Some(end.clone()),
            _ => None,
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        let Step::Serving(directory) = &self.step else {
            return None;
        };
        let deadlines = [self.leader.deadline(), directory.deadline()];
        deadlines.into_iter().flatten().min()
    }

    pub(super) fn handle_wake(&mut self, context: &mut Context) {
        if let Step::Serving(directory) = &mut self.step {
            self.leader.handle_wake(context);
            directory.handle_wake(context);
        }
    }

    pub(super) fn handle_stop(&mut self, context: &mut Context) {
        if matches!(self.step, Step::Serving(_)) {
            self.step = stop_serving(context, ActiveEnd::Stopped);
        }
    }

    pub(super) fn handle_failure(&mut self, context: &mut Context, failure: Failure) {
        if matches!(self.step, Step::Serving(_)) {
            self.step = stop_serving(context, ActiveEnd::Failed(failure));
        } else {
            self.early_failure.get_or_insert(failure);
        }
    }

    pub(super) fn handle_directory_reply(&mut self, context: &mut Context, reply: Reply) {
        let Step::Serving(directory) = &mut self.step else {
            unexpected_reply();
        };
        if let Err(failure) = directory.handle_reply(context, reply) {
            self.handle_failure(context, failure);
        }
    }

    pub(super) fn handle_reply(&mut self, context: &mut Context, reply: Reply) {
        self.step = match (std::mem::take(&mut self.step), reply) {
            (Step::Starting, Reply::RoleChanged(Ok(()))) => self.handle_started(context),
            (Step::Starting, Reply::RoleChanged(Err(failure))) => {
                Step::Ended(ActiveEnd::Failed(failure))
            }
            (Step::ReadingUnsent, Reply::Unsent(unsent)) => merge_unsent(context, unsent),
            (Step::MergingUnsent(unsent), Reply::Merged(Ok(disputes))) => {
                context.handle_disputes(context.now, &disputes);
                read_merged(context, unsent)
            }
            (Step::MergingUnsent(_), Reply::Merged(Err(failure))) => {
                context.change_role(RoleChange::AbortServing);
                Step::Aborting(failure)
            }
            (Step::ReadingMerged(unsent), Reply::Values(stored)) => {
                for (record, value) in unsent.into_iter().zip(stored) {
                    self.leader.mirror_mut().resume(record, value);
                }
                self.begin_rounds(context)
            }
            (Step::Serving(directory), reply) => {
                self.leader.handle_reply(context, reply);
                if self.leader.has_given_way() {
                    stop_serving(context, ActiveEnd::GaveWay)
                } else {
                    Step::Serving(directory)
                }
            }
            (Step::Stopping(ActiveEnd::Stopped), Reply::RoleChanged(_)) => {
                self.leader.drain(context);
                self.hand_over_once_drained(context)
            }
            (Step::Stopping(end), Reply::RoleChanged(_)) => {
                self.leader.finish(context);
                finish(context, end)
            }
            (Step::Aborting(failure), Reply::RoleChanged(_)) => {
                Step::Ended(ActiveEnd::Failed(failure))
            }
            (Step::Draining, reply) => {
                self.leader.handle_reply(context, reply);
                self.hand_over_once_drained(context)
            }
            (Step::HandingOver(mut hand_over), reply) => {
                hand_over.handle_reply(context, reply);
                if hand_over.is_done() {
                    finish(context, ActiveEnd::Stopped)
                } else {
                    Step::HandingOver(hand_over)
                }
            }
            _ => unexpected_reply(),
        };
    }

    fn handle_started(&mut self, context: &mut Context) -> Step {
        context.active = None;
        context.relay = Relay::default();
        context.log(Notice::NowActive);
        self.leader.handle_serving(context.now);
        context.ask_store(StoreRequest::ReadUnsent);
        Step::ReadingUnsent
    }

    fn begin_rounds(&mut self, context: &mut Context) -> Step {
        if context.must_stop {
            return stop_serving(context, ActiveEnd::Stopped);
        }
        if let Some(failure) = self.early_failure.take() {
            return stop_serving(context, ActiveEnd::Failed(failure));
        }
        self.leader.start(context);
        Step::Serving(Directory::new(context.now))
    }

    fn hand_over_once_drained(&mut self, context: &mut Context) -> Step {
        if !self.leader.is_drained() {
            return Step::Draining;
        }
        self.leader.finish(context);
        Step::HandingOver(FinalHandOver::start(context))
    }
}

fn merge_unsent(context: &mut Context, unsent: Vec<Record>) -> Step {
    if unsent.is_empty() {
        return read_merged(context, unsent);
    }
    context.ask_coordinator(Task::Role, CoordinatorRequest::Merge(unsent.clone()));
    Step::MergingUnsent(unsent)
}

fn read_merged(context: &mut Context, unsent: Vec<Record>) -> Step {
    let keys = unsent.iter().map(|record| record.key.clone()).collect();
    context.ask_store(StoreRequest::ReadValues(keys));
    Step::ReadingMerged(unsent)
}

fn stop_serving(context: &mut Context, end: ActiveEnd) -> Step {
    context.act(Action::Abandon(Task::Role));
    context.act(Action::Abandon(Task::Directory));
    context.change_role(RoleChange::StopServing);
    Step::Stopping(end)
}

fn finish(context: &mut Context, end: ActiveEnd) -> Step {
    context.led_at = None;
    context.act(Action::ForgetFaults);
    context.log(Notice::NoLongerActive);
    Step::Ended(end)
}
