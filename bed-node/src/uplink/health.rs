//! Decides when the bed must say that it cannot rely on its hub.

use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};

/// An alarm that the hub has not confirmed in this time may have reached nobody.
const UNCONFIRMED: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct HubHealth {
    last_heard: Time,
    contact: Contact,
}

/// What came of the latest attempt to reach a hub.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) enum Contact {
    #[default]
    Untried,
    Answering,
    Failed {
        cause: String,
    },
}

/// The alarm events that the hub has yet to confirm.
#[derive(Clone, Copy, Debug)]
pub(super) struct Backlog {
    pub(super) unconfirmed_for: Option<Duration>,
    pub(super) is_full: bool,
}

/// What the bed must show and do about its hub.
#[derive(Debug, Default)]
pub(super) struct HubStatus {
    pub(super) fault: Option<Fault>,
    /// Whether the bed must sound at full volume.
    pub(super) has_unconfirmed_alarm: bool,
}

impl HubHealth {
    pub(super) fn contact(&self) -> &Contact {
        &self.contact
    }

    pub(super) fn handle_message(&mut self, now: Time) {
        self.last_heard = now;
        self.contact = Contact::Answering;
    }

    pub(super) fn handle_failure(&mut self, cause: String) {
        self.contact = Contact::Failed { cause };
    }

    pub(super) fn status(&self, now: Time, backlog: Backlog) -> HubStatus {
        let is_lost = now - self.last_heard >= proto::PEER_LOST;
        let has_unconfirmed_alarm = backlog
            .unconfirmed_for
            .is_some_and(|waited| waited >= UNCONFIRMED);
        if !is_lost && !has_unconfirmed_alarm {
            return HubStatus::default();
        }

        let mut reason = String::from(if has_unconfirmed_alarm {
            "The hub has not confirmed an alarm, so nobody may have been called: sounding at full \
             volume"
        } else {
            "No contact with the hub, so alarms sound only at the bed"
        });
        if is_lost {
            match &self.contact {
                Contact::Untried => {}
                Contact::Answering => reason += " (no heartbeat yet)",
                Contact::Failed { cause } => reason += &format!(" ({cause})"),
            }
        }
        if backlog.is_full {
            reason += "; the history of alarms is full, and new ones are missing from it";
        }

        // The priority is low because the loss of a hub must not wake every patient on the ward.
        // The hub's side pages for it.
        let fault = Fault {
            condition: "hub_lost",
            priority: Priority::Low,
            reason,
        };
        HubStatus {
            fault: Some(fault),
            has_unconfirmed_alarm,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(silent_seconds: f64, unconfirmed_seconds: Option<u64>) -> HubStatus {
        let backlog = Backlog {
            unconfirmed_for: unconfirmed_seconds.map(Duration::from_secs),
            is_full: false,
        };
        HubHealth::default().status(Time::from_seconds(silent_seconds), backlog)
    }

    #[test]
    fn a_short_break_is_quiet_a_longer_one_is_shown_and_an_unconfirmed_alarm_is_loud() {
        let short_break = status(4.9, None);
        assert!(short_break.fault.is_none());
        assert!(!short_break.has_unconfirmed_alarm);

        let longer_break = status(5.0, None);
        assert!(longer_break.fault.is_some());
        assert!(!longer_break.has_unconfirmed_alarm);

        let waiting = status(1.0, Some(9));
        assert!(waiting.fault.is_none());
        assert!(!waiting.has_unconfirmed_alarm);

        let unconfirmed = status(1.0, Some(10));
        assert!(unconfirmed.fault.is_some());
        assert!(unconfirmed.has_unconfirmed_alarm);
    }
}
