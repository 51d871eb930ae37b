//! Decides when the bed must say that it cannot rely on its hub.

use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};

/// An alarm that the hub has not confirmed in this time may have reached nobody.
const UNCONFIRMED: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub(super) struct Health {
    last_heard: Time,
    /// Why the latest attempt to connect failed.
    pub(super) cause: String,
}

impl Health {
    pub(super) fn handle_message(&mut self, now: Time) {
        self.last_heard = now;
    }

    /// The fault to show, and whether the bed must sound at full volume.
    pub(super) fn fault(
        &self,
        now: Time,
        unconfirmed_for: Option<Duration>,
        is_outbox_full: bool,
    ) -> (Option<Fault>, bool) {
        let is_lost = now - self.last_heard >= proto::PEER_LOST;
        let is_alone = unconfirmed_for.is_some_and(|waited| waited >= UNCONFIRMED);
        let mut reason = match (is_alone, is_lost) {
            (true, _) => {
                "The hub has not confirmed an alarm, so nobody may have been called: sounding at full volume".to_owned()
            }
            (false, true) => "No contact with the hub, so alarms sound only at the bed".to_owned(),
            (false, false) => return (None, false),
        };
        if is_lost && !self.cause.is_empty() {
            reason += &format!(" ({})", self.cause);
        }
        if is_outbox_full {
            reason += "; the history of alarms is full, and new ones are missing from it";
        }
        // Low: the loss of a hub must not wake every patient on the ward. The hub's side pages for it.
        (
            Some(Fault {
                condition: "hub_lost",
                priority: Priority::Low,
                reason,
            }),
            is_alone,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_break_is_quiet_a_longer_one_is_shown_and_an_unconfirmed_alarm_is_loud() {
        let state = |seconds, waited: Option<u64>| {
            let (fault, is_alone) = Health::default().fault(
                Time::from_seconds(seconds),
                waited.map(Duration::from_secs),
                false,
            );
            (fault.is_some(), is_alone)
        };
        assert_eq!(
            [state(4.9, None), state(5.0, None)],
            [(false, false), (true, false)]
        );
        assert_eq!(
            [state(1.0, Some(9)), state(1.0, Some(10))],
            [(false, false), (true, true)]
        );
    }
}
