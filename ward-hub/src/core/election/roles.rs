//! One hub of a cluster, from role to role.

use alarm_engine::Time;
use proto::v1::Duty;

use super::active::{Active, ActiveEnd};
use super::context::{Context, Settings, unexpected_reply};
use super::cursor::Cursor;
use super::etcd::LeaseId;
use super::lease::Lease;
use super::member::Member;
use super::merge::Dispute;
use super::messages::{
    Action, Delivery, Event, Failure, Reply, RoleChange, StoreRequest, Task, Waiter,
};
use super::relay::Relayed;
use super::standby::{Standby, StandbyEnd};
use crate::core::incident::Now;

/// Makes all of one hub's decisions about its place in the cluster.
pub(crate) struct Election {
    context: Context,
    lease: Lease,
    role: Role,
}

enum Role {
    /// Before the start, and after the exit.
    None,
    Standby(Box<Standby>),
    /// It reads the state from which it will serve.
    BecomingActive(Cursor),
    Active(Box<Active>),
    BecomingStandby,
    /// It gives up its lease, and then exits with this result.
    Leaving(Result<(), Failure>),
}

impl Election {
    /// `siblings` are those that were last saved.
    pub(crate) fn new(settings: Settings, siblings: Vec<Member>) -> Self {
        Self {
            context: Context::new(settings, siblings),
            lease: Lease::Idle,
            role: Role::None,
        }
    }

    pub(crate) fn handle(&mut self, now: Now, event: Event) -> Vec<Action> {
        self.context.now = now.time;
        self.context.unix_ms = now.unix_ms;
        match event {
            Event::Start => self.handle_start(),
            Event::Wake => self.handle_wake(),
            Event::Reply(Task::Lease, reply) => self.lease.handle_reply(&mut self.context, reply),
            Event::Reply(Task::Role, reply) => self.handle_role_reply(reply),
            Event::Reply(Task::Directory, reply) => match &mut self.role {
                Role::Active(active) => active.handle_directory_reply(&mut self.context, reply),
                _ => unexpected_reply(),
            },
            Event::Stop => self.handle_stop(),
            Event::ServerFailed(cause) => {
                if let Role::Active(active) = &mut self.role {
                    active.handle_failure(&mut self.context, Failure::Server(cause));
                }
            }
        }
        self.leave_ended_role();
        self.exit_once_left();
        std::mem::take(&mut self.context.actions)
    }

    /// When [`Event::Wake`] is next due.
    pub(crate) fn deadline(&self) -> Option<Time> {
        let of_role = match &self.role {
            Role::Standby(standby) => standby.deadline(),
            Role::Active(active) => active.deadline(),
            _ => None,
        };
        [self.lease.deadline(), of_role].into_iter().flatten().min()
    }

    fn handle_start(&mut self) {
        self.lease = Lease::renew_or_join(&mut self.context);
        self.stand_by();
    }

    fn handle_wake(&mut self) {
        self.lease.handle_wake(&mut self.context);
        match &mut self.role {
            Role::Standby(standby) => standby.handle_wake(&mut self.context),
            Role::Active(active) => active.handle_wake(&mut self.context),
            _ => {}
        }
    }

    /// A hub that is between roles stops as soon as it has taken up the next.
    fn handle_stop(&mut self) {
        self.context.must_stop = true;
        match &mut self.role {
            Role::Standby(standby) => standby.handle_stop(&mut self.context),
            Role::Active(active) => active.handle_stop(&mut self.context),
            _ => {}
        }
    }

    fn handle_role_reply(&mut self, reply: Reply) {
        match (&mut self.role, reply) {
            (Role::Standby(standby), reply) => standby.handle_reply(&mut self.context, reply),
            (Role::BecomingActive(cursor), Reply::State(state)) => {
                let active = Active::start(&mut self.context, state, *cursor);
                self.role = Role::Active(Box::new(active));
            }
            (Role::Active(active), reply) => active.handle_reply(&mut self.context, reply),
            (Role::BecomingStandby, Reply::RoleChanged(Ok(()))) => self.stand_by(),
            (Role::BecomingStandby, Reply::RoleChanged(Err(failure))) => self.leave(Err(failure)),
            _ => unexpected_reply(),
        }
    }

    fn leave_ended_role(&mut self) {
        match &self.role {
            Role::Standby(standby) => match standby.end() {
                None => {}
                Some(StandbyEnd::MustServe(cursor)) => {
                    self.context.ask_store(StoreRequest::ReadState);
                    self.role = Role::BecomingActive(cursor);
                }
                Some(StandbyEnd::Stopped) => self.leave(Ok(())),
                Some(StandbyEnd::NewerFormat(newer)) => self.leave(Err(newer.into())),
            },
            Role::Active(active) => match active.end() {
                None => {}
                Some(ActiveEnd::GaveWay) => {
                    self.context.change_role(RoleChange::StandBy);
                    self.role = Role::BecomingStandby;
                }
                Some(ActiveEnd::Stopped) => self.leave(Ok(())),
                Some(ActiveEnd::Failed(failure)) => self.leave(Err(failure)),
            },
            _ => {}
        }
    }

    fn stand_by(&mut self) {
        self.role = Role::Standby(Box::new(Standby::start(&mut self.context)));
    }

    fn leave(&mut self, result: Result<(), Failure>) {
        self.lease = Lease::leave(&mut self.context);
        self.role = Role::Leaving(result);
    }

    fn exit_once_left(&mut self) {
        if let Role::Leaving(result) = &self.role
            && self.lease == Lease::Idle
        {
            self.context.act(Action::Exit(result.clone()));
            self.role = Role::None;
        }
    }
}

/// The inputs that lead to no action, so that the thread on which they arise can give them at once.
impl Election {
    /// The store has been given these changes. Returns whether [`Event::Wake`] is now due.
    pub(crate) fn handle_changes<'a>(
        &mut self,
        changes: impl IntoIterator<Item = (&'a str, Option<&'a [u8]>)>,
    ) -> bool {
        let Role::Active(active) = &mut self.role else {
            return false;
        };
        let mirror = active.leader.mirror_mut();
        for (key, value) in changes {
            mirror.handle_record(key, value);
        }
        mirror.has_pending()
    }

    /// What has become of the changes so far. If that is not known yet, [`Action::Tell`] will say.
    pub(crate) fn handle_waiter(&mut self, waiter: Waiter) -> Option<Delivery> {
        match &mut self.role {
            Role::Active(active) => active.leader.mirror_mut().handle_waiter(waiter),
            _ => Some(Delivery::Unsent),
        }
    }

    /// A sibling's records have been merged, and these were changed on both sides.
    pub(crate) fn handle_disputes(&mut self, now: Time, disputes: &[Dispute]) {
        self.context.handle_disputes(now, disputes);
    }

    /// A bed has connected to this standby. Returns the hub to carry its stream to, or nothing if
    /// the bed is to try its next hub.
    pub(crate) fn handle_bed(&mut self, now: Time, bed: &str) -> Option<Member> {
        let must_carry = self.context.relay.handle_bed(now, bed);
        if must_carry {
            self.context.active.clone()
        } else {
            None
        }
    }

    pub(crate) fn handle_relayed(&mut self, now: Time, relayed: Relayed) {
        self.context.relay.handle_relayed(now, relayed);
    }
}

/// What the hub tells others of itself.
impl Election {
    /// Its answer to a sibling while it serves.
    pub(crate) fn serving_duty(&self, now: Time) -> Duty {
        self.context.serving_duty(now)
    }

    /// Its answer to a sibling while it stands by.
    pub(crate) fn standby_duty(&self, now: Time) -> Duty {
        self.context.standby_duty(now)
    }

    pub(crate) fn cursor(&self) -> Cursor {
        self.context.cursor
    }

    pub(crate) fn lease(&self) -> Option<LeaseId> {
        self.context.lease
    }

    /// The ward's other hubs, running or not.
    pub(crate) fn siblings(&self) -> &[Member] {
        &self.context.siblings
    }

    /// The sibling that serves, as far as this standby knows.
    pub(crate) fn active_sibling(&self) -> Option<&Member> {
        self.context.active.as_ref()
    }

    /// Whether what the hub records now would fail to reach etcd.
    pub(crate) fn is_mirror_failing(&self) -> bool {
        match &self.role {
            Role::Active(active) => active.leader.mirror().is_failing(),
            _ => true,
        }
    }
}
