//! Believes a contact only once it has stayed as it is for a while.

use std::time::Duration;

use alarm_engine::Time;

#[derive(Debug)]
pub(super) struct Debouncer {
    steady: Duration,
    believed: Contact,
    differs_since: Option<Time>,
}

/// The state of a button or a contact, whichever voltage that means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Contact {
    Active,
    Inactive,
}

impl Debouncer {
    pub(super) fn new(steady: Duration, believed: Contact) -> Self {
        Self {
            steady,
            believed,
            differs_since: None,
        }
    }

    /// The new state, at the moment when it is believed.
    pub(super) fn handle_contact(&mut self, now: Time, contact: Contact) -> Option<Contact> {
        if contact == self.believed {
            self.differs_since = None;
            return None;
        }
        let since = *self.differs_since.get_or_insert(now);
        if now - since < self.steady {
            return None;
        }

        self.differs_since = None;
        self.believed = contact;
        Some(contact)
    }
}

#[cfg(test)]
mod tests {
    use super::Contact::{Active, Inactive};
    use super::*;

    #[test]
    fn a_bouncing_button_is_one_press() {
        let mut button = Debouncer::new(Duration::from_millis(30), Inactive);
        let every_10_ms = [
            Active, Inactive, Active, Active, Active, Active, Inactive, Active, Active, Active,
            Active,
        ];

        let mut changes = Vec::new();
        for (tick, contact) in (0..).zip(every_10_ms) {
            let now = Time::from_seconds(f64::from(tick) / 100.0);
            changes.extend(button.handle_contact(now, contact));
        }
        assert_eq!(changes, [Active]);
    }
}
