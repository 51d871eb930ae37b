//! A standby's rounds: it catches up with the log, sees who serves, and decides whether it must.

use std::time::Duration;

use alarm_engine::Time;
use proto::v1::Record;

use super::context::{Context, unexpected_reply};
use super::cursor::{Cursor, NewerFormat};
use super::etcd::Commit;
use super::follower::{FollowError, Follower};
use super::member::{Member, Sibling, find_serving};
use super::messages::{Action, Notice, Reply, StoreRequest, Task};

/// This is how soon a planned stop is noticed.
const LOOK_EVERY: Duration = Duration::from_millis(200);
/// How long a hub that is serving without the lease has to take it back, before a standby does.
const FIRST_CLAIM: Duration = Duration::from_secs(10);
/// How long nobody may serve while etcd shows the lease as free, or while a bed reaches only this
/// hub.
const UNSERVED_FOR: Duration = Duration::from_secs(2);
/// How long neither etcd nor a serving hub must have answered.
const ALONE_AFTER: Duration = Duration::from_secs(1);

pub(super) struct Standby {
    step: Step,
    follower: Follower,
    /// Since when etcd has shown no leader.
    vacant_since: Option<Time>,
    /// Since when no hub has been found that serves.
    unserved_since: Option<Time>,
    has_logged_etcd_lost: bool,
}

/// Why a hub no longer stands by.
#[derive(Clone, Copy)]
pub(super) enum StandbyEnd {
    /// It has the lease, or nobody else can be found. Its store has the log up to the cursor.
    MustServe(Cursor),
    Stopped,
    NewerFormat(NewerFormat),
}

#[derive(Default)]
enum Step {
    #[default]
    ReadingCursor,
    KeepingOwnRecords,
    CatchingUp,
    AskingWithLeaseFree,
    AskingWithoutEtcd,
    Campaigning {
        serving: Option<Member>,
    },
    ReadingUnsent {
        active: Member,
    },
    HandingOver {
        active: Member,
        keys: Vec<String>,
    },
    Waiting {
        until: Time,
    },
    /// It has the lease.
    LoadingState,
    Ended(StandbyEnd),
}

impl Standby {
    pub(super) fn start(context: &mut Context) -> Self {
        context.ask_store(StoreRequest::ReadCursor);
        Self {
            step: Step::ReadingCursor,
            follower: Follower::new(Cursor::default()),
            vacant_since: None,
            unserved_since: None,
            has_logged_etcd_lost: false,
        }
    }

    pub(super) fn end(&self) -> Option<StandbyEnd> {
        match self.step {
            Step::Ended(end) => Some(end),
            _ => None,
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        match self.step {
            Step::Waiting { until } => Some(until),
            _ => None,
        }
    }

    pub(super) fn handle_wake(&mut self, context: &mut Context) {
        if self.deadline().is_some_and(|due| context.now >= due) {
            self.step = self.begin_round(context);
        }
    }

    pub(super) fn handle_stop(&mut self, context: &mut Context) {
        // A hub that is still preparing its store stops when that is done.
        if !matches!(self.step, Step::ReadingCursor | Step::KeepingOwnRecords) {
            context.act(Action::Abandon(Task::Role));
            self.step = Step::Ended(StandbyEnd::Stopped);
        }
    }

    pub(super) fn handle_reply(&mut self, context: &mut Context, reply: Reply) {
        self.step = match (std::mem::take(&mut self.step), reply) {
            (Step::ReadingCursor, Reply::Cursor(Some(cursor))) => self.follow_from(context, cursor),
            (Step::ReadingCursor, Reply::Cursor(None)) => {
                // A hub that has been on its own brings what it has into the cluster.
                context.ask_store(StoreRequest::KeepRecentAsUnsent);
                Step::KeepingOwnRecords
            }
            (Step::KeepingOwnRecords, Reply::Done) => self.follow_from(context, Cursor::default()),
            (Step::CatchingUp, reply) => match self.follower.handle_reply(context, reply) {
                None => Step::CatchingUp,
                Some(Ok(())) => self.handle_caught_up(context),
                Some(Err(error)) => self.handle_follow_error(context, &error),
            },
            (Step::AskingWithLeaseFree, Reply::Siblings(siblings)) => {
                self.handle_lease_free(context, serving_member(siblings))
            }
            (Step::AskingWithoutEtcd, Reply::Siblings(siblings)) => {
                self.vacant_since = None;
                self.serve_if_unserved(context, serving_member(siblings), ALONE_AFTER)
            }
            (Step::Campaigning { .. }, Reply::Committed(Ok(Commit::Done(_)))) => {
                self.begin_round(context)
            }
            // etcd may answer reads and still take no writes, as when it is full.
            (Step::Campaigning { serving }, Reply::Committed(Ok(Commit::Refused) | Err(_))) => {
                self.serve_if_unserved(context, serving, UNSERVED_FOR)
            }
            (Step::ReadingUnsent { active }, Reply::Unsent(unsent)) => {
                hand_over(context, active, unsent)
            }
            (Step::HandingOver { active, keys }, Reply::HandedOver(result)) => {
                if result.is_ok() {
                    context.act(Action::ForgetUnsent(keys));
                }
                end_round(context, Some(active))
            }
            (Step::LoadingState, reply) => match self.follower.handle_reply(context, reply) {
                None => Step::LoadingState,
                // Without the state, what the log has given must do.
                Some(Ok(()) | Err(_)) => self.serve(),
            },
            _ => unexpected_reply(),
        };
    }

    fn follow_from(&mut self, context: &mut Context, cursor: Cursor) -> Step {
        self.follower = Follower::new(cursor);
        context.cursor = cursor;
        context.act(Action::SaveCursor(cursor));
        if context.must_stop {
            return Step::Ended(StandbyEnd::Stopped);
        }
        context.relay.forget_failures();
        self.begin_round(context)
    }

    fn begin_round(&mut self, context: &mut Context) -> Step {
        context.act(Action::FeedWatchdog);
        self.follower.catch_up(context);
        Step::CatchingUp
    }

    fn handle_caught_up(&mut self, context: &mut Context) -> Step {
        if self.follower.head.is_some() {
            context.caught_up_at = Some(context.now);
        }
        let Some(leader) = &self.follower.leader else {
            context.ask_siblings();
            return Step::AskingWithLeaseFree;
        };
        if context.is_own(leader) {
            // The log may hold only a part of the last leader's last change.
            self.follower.load_state(context);
            return Step::LoadingState;
        }

        self.vacant_since = None;
        self.unserved_since = None;
        // After a quick restart, the key is that of this hub's own last run.
        let active = Member::decode(leader).filter(|hub| hub.grpc != context.settings.own.grpc);
        self.stand_by_for(context, active)
    }

    fn handle_follow_error(&mut self, context: &mut Context, error: &FollowError) -> Step {
        if let FollowError::NewerLog(newer) = error {
            return Step::Ended(StandbyEnd::NewerFormat(*newer));
        }
        if !self.has_logged_etcd_lost {
            self.has_logged_etcd_lost = true;
            context.log(Notice::EtcdUnreachable {
                cause: error.to_string(),
            });
        }
        context.ask_siblings();
        Step::AskingWithoutEtcd
    }

    fn handle_lease_free(&mut self, context: &mut Context, serving: Option<Member>) -> Step {
        let vacant_since = *self.vacant_since.get_or_insert(context.now);
        let may_claim = serving.is_none() || context.now - vacant_since >= FIRST_CLAIM;
        if may_claim && let Some(campaign) = context.campaign(self.follower.head) {
            context.write_etcd(Task::Role, campaign);
            return Step::Campaigning { serving };
        }
        self.serve_if_unserved(context, serving, UNSERVED_FOR)
    }

    /// Serves without the lease once no other hub has served for `wait`.
    fn serve_if_unserved(
        &mut self,
        context: &mut Context,
        serving: Option<Member>,
        wait: Duration,
    ) -> Step {
        if serving.is_some() {
            self.unserved_since = None;
        } else {
            let since = *self.unserved_since.get_or_insert(context.now);
            if context.now - since >= wait {
                return self.serve();
            }
        }
        self.stand_by_for(context, serving)
    }

    fn stand_by_for(&self, context: &mut Context, active: Option<Member>) -> Step {
        if context.relay.stranded_for() >= UNSERVED_FOR {
            context.log(Notice::BedStranded);
            return self.serve();
        }
        match active {
            Some(active) => {
                context.ask_store(StoreRequest::ReadUnsent);
                Step::ReadingUnsent { active }
            }
            None => end_round(context, None),
        }
    }

    fn serve(&self) -> Step {
        Step::Ended(StandbyEnd::MustServe(self.follower.cursor))
    }
}

fn serving_member(siblings: Vec<Sibling>) -> Option<Member> {
    find_serving(siblings).map(|sibling| sibling.member)
}

/// Gives the `active` hub what this one has recorded by itself.
fn hand_over(context: &mut Context, active: Member, unsent: Vec<Record>) -> Step {
    if unsent.is_empty() {
        return end_round(context, Some(active));
    }
    let keys = unsent.iter().map(|record| record.key.clone()).collect();
    context.hand_over(active.clone(), unsent);
    Step::HandingOver { active, keys }
}

fn end_round(context: &mut Context, active: Option<Member>) -> Step {
    if active != context.active
        && let Some(active) = &active
    {
        context.log(Notice::StandingBy {
            active_station: active.station.clone(),
        });
    }
    context.active = active;
    Step::Waiting {
        until: context.now + LOOK_EVERY,
    }
}
