//! Keeps this hub's lease, and with it the hub's place in the ward's list of running hubs.

use std::time::Duration;

use alarm_engine::Time;

use super::context::{Context, LEASE, unexpected_reply};
use super::etcd::{LeaseId, Renewal, Transaction};
use super::messages::{Action, EtcdRequest, Reply, Task};

const RENEW_EVERY: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lease {
    Granting,
    /// The lease counts only once the hub is listed under it.
    Joining(LeaseId),
    Waiting {
        until: Time,
    },
    Renewing,
    Revoking,
    /// Before the start, and after the hub has left.
    Idle,
}

impl Lease {
    pub(super) fn renew_or_join(context: &mut Context) -> Self {
        match context.lease {
            Some(lease) => {
                context.ask_etcd(Task::Lease, EtcdRequest::Renew(lease));
                Self::Renewing
            }
            None => {
                context.ask_etcd(Task::Lease, EtcdRequest::Grant(LEASE));
                Self::Granting
            }
        }
    }

    /// Ends the lease, so that a standby takes over at once.
    pub(super) fn leave(context: &mut Context) -> Self {
        match context.lease.take() {
            Some(lease) => {
                context.ask_etcd(Task::Lease, EtcdRequest::Revoke(lease));
                Self::Revoking
            }
            None => {
                context.act(Action::Abandon(Task::Lease));
                Self::Idle
            }
        }
    }

    pub(super) fn deadline(self) -> Option<Time> {
        match self {
            Self::Waiting { until } => Some(until),
            _ => None,
        }
    }

    pub(super) fn handle_wake(&mut self, context: &mut Context) {
        if self.deadline().is_some_and(|due| context.now >= due) {
            *self = Self::renew_or_join(context);
        }
    }

    pub(super) fn handle_reply(&mut self, context: &mut Context, reply: Reply) {
        let waiting = Self::Waiting {
            until: context.now + RENEW_EVERY,
        };
        *self = match (*self, reply) {
            (Self::Granting, Reply::Granted(Ok(lease))) => Self::join(context, lease),
            (Self::Granting, Reply::Granted(Err(_))) => waiting,
            (Self::Joining(lease), Reply::Committed(Ok(_))) => {
                context.lease = Some(lease);
                waiting
            }
            (Self::Joining(_), Reply::Committed(Err(_))) => waiting,
            (Self::Renewing, Reply::Renewed(Ok(Renewal::Expired))) => {
                context.lease = None;
                Self::renew_or_join(context)
            }
            // A lease that could not be renewed may still be there when etcd is back.
            (Self::Renewing, Reply::Renewed(Ok(Renewal::Renewed) | Err(_))) => waiting,
            (Self::Revoking, Reply::Done) => Self::Idle,
            _ => unexpected_reply(),
        };
    }

    fn join(context: &mut Context, lease: LeaseId) -> Self {
        let key = context.keys.hub(&context.settings.own.grpc);
        let listing = Transaction {
            conditions: Vec::new(),
            operations: vec![context.put_own(key, lease)],
        };
        context.write_etcd(Task::Lease, listing);
        Self::Joining(lease)
    }
}
