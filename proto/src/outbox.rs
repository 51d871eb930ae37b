//! The bed's end of "at least once": numbers alarm events, and keeps them until they are confirmed.

use std::collections::VecDeque;
use std::time::Duration;

use alarm_engine::Time;

use crate::v1::{Alarm, AlarmEvent, Confirmation, Priority, Snapshot, Transition};

/// Months of alarms at a busy bed, in about 20 MB.
const MOST_EVENTS: usize = 50_000;
/// Events on their way at once, so that a long backlog does not starve the heartbeats.
const WINDOW: usize = 256;
const RESEND_AFTER: Duration = Duration::from_secs(2);

/// The alarm events that the hub has not confirmed. Each has a slot, under which the caller stores
/// it.
#[derive(Clone, Debug)]
pub struct Outbox {
    run: u64,
    last_sequence: u64,
    confirmed: u64,
    next_slot: u64,
    /// Oldest first.
    pending: VecDeque<Pending>,
    /// How many of them have been sent.
    sent: usize,
    /// When sending last began, or the hub last confirmed or applied an event.
    progress: Time,
    /// How many of them the hub on this connection has applied, but could not save.
    applied: usize,
}

#[derive(Clone, Debug)]
struct Pending {
    slot: u64,
    queued: Time,
    event: AlarmEvent,
}

impl Pending {
    fn is_followed_by(&self, next: &AlarmEvent) -> bool {
        self.event.run == next.run && self.event.sequence + 1 == next.sequence
    }

    fn is_covered_by(&self, confirmation: &Confirmation) -> bool {
        self.event.run == confirmation.run && self.event.sequence <= confirmation.sequence
    }

    /// Whether it is an alarm that should call somebody.
    fn calls_somebody(&self) -> bool {
        let Some(alarm) = &self.event.alarm else {
            return false;
        };
        let is_up = matches!(
            self.event.transition(),
            Transition::Raised | Transition::Changed
        );
        is_up && alarm.priority() != Priority::Low
    }
}

impl Outbox {
    /// The outbox of a new `run`, holding what earlier runs left in their slots, in order.
    pub fn new(run: u64, left: Vec<(u64, AlarmEvent)>) -> Self {
        let next_slot = left.last().map_or(0, |(slot, _)| slot + 1);
        let mut pending: VecDeque<Pending> = VecDeque::new();
        for (slot, mut event) in left {
            // Whatever came before an event and is not here was confirmed, or never reached the
            // disk.
            event.confirmed = match pending.back() {
                Some(previous) if previous.is_followed_by(&event) => previous.event.confirmed,
                _ => event.sequence.saturating_sub(1),
            };
            pending.push_back(Pending {
                slot,
                queued: Time::ZERO,
                event,
            });
        }
        Self {
            run,
            last_sequence: 0,
            confirmed: 0,
            next_slot,
            pending,
            sent: 0,
            progress: Time::ZERO,
            applied: 0,
        }
    }

    /// Numbers an event and returns it with its slot. None if the outbox is full; snapshots then
    /// stand in.
    pub fn push(
        &mut self,
        now: Time,
        transition: Transition,
        alarm: Alarm,
        unix_ms: u64,
    ) -> Option<(u64, &AlarmEvent)> {
        if self.is_full() {
            return None;
        }

        let slot = self.next_slot;
        self.next_slot += 1;
        self.last_sequence += 1;
        let event = AlarmEvent {
            run: self.run,
            sequence: self.last_sequence,
            confirmed: 0,
            transition: transition.into(),
            alarm: Some(alarm),
            unix_ms,
            waited_ms: 0,
        };
        self.pending.push_back(Pending {
            slot,
            queued: now,
            event,
        });
        self.pending
            .back()
            .map(|pending| (pending.slot, &pending.event))
    }

    /// Whether there is no room for another event.
    pub fn is_full(&self) -> bool {
        self.pending.len() >= MOST_EVENTS
    }

    /// The next event to send, if any is due.
    pub fn next_to_send(&mut self, now: Time) -> Option<AlarmEvent> {
        if self.sent <= self.applied || now - self.progress >= RESEND_AFTER {
            self.sent = self.applied;
            self.progress = now;
        }
        if self.sent >= self.applied + WINDOW {
            return None;
        }
        let Pending { event, queued, .. } = self.pending.get(self.sent)?;
        self.sent += 1;

        let confirmed = if event.run == self.run {
            self.confirmed
        } else {
            event.confirmed
        };
        Some(AlarmEvent {
            confirmed,
            waited_ms: (now - *queued).as_millis().try_into().unwrap_or(u32::MAX),
            ..event.clone()
        })
    }

    /// The connection is gone or new, so nothing counts as sent.
    pub fn handle_connection(&mut self) {
        self.sent = 0;
        self.applied = 0;
    }

    /// Forgets the events that are confirmed, and returns their slots.
    pub fn handle_confirmation(&mut self, now: Time, confirmation: Confirmation) -> Vec<u64> {
        if confirmation.unsaved {
            self.note_applied(now, &confirmation);
            return Vec::new();
        }
        if confirmation.run == self.run {
            let sequence = confirmation.sequence.min(self.last_sequence);
            self.confirmed = self.confirmed.max(sequence);
        }
        self.forget_confirmed(now, &confirmation)
    }

    /// Stops sending what the hub has applied but could not save. The events stay here until it
    /// has.
    fn note_applied(&mut self, now: Time, confirmation: &Confirmation) {
        while let Some(next) = self.pending.get(self.applied)
            && next.is_covered_by(confirmation)
        {
            self.applied += 1;
            self.progress = now;
        }
    }

    /// Looks only as far as events can have been sent, and returns the slots that are freed.
    fn forget_confirmed(&mut self, now: Time, confirmation: &Confirmation) -> Vec<u64> {
        let mut freed = Vec::new();
        let mut index = 0;
        while index < self.applied + WINDOW
            && let Some(pending) = self.pending.get_mut(index)
        {
            if pending.is_covered_by(confirmation) {
                freed.push(pending.slot);
                self.remove(index);
                self.progress = now;
                continue;
            }
            if pending.event.run == confirmation.run {
                pending.event.confirmed = pending.event.confirmed.max(confirmation.sequence);
            }
            index += 1;
        }
        freed
    }

    fn remove(&mut self, index: usize) {
        self.pending.remove(index);
        if index < self.sent {
            self.sent -= 1;
        }
        if index < self.applied {
            self.applied -= 1;
        }
    }

    /// How many events wait for their confirmation.
    pub fn waiting(&self) -> usize {
        self.pending.len()
    }

    /// The `alarms` that are up after the latest event.
    pub fn snapshot(&self, now: Time, alarms: Vec<Alarm>) -> Snapshot {
        let running_ms = (now - Time::ZERO).as_millis() as u64;
        Snapshot {
            sequence: self.last_sequence,
            confirmed: self.confirmed,
            running_ms,
            alarms,
        }
    }

    /// How long the oldest alarm that should call somebody has been waiting to reach the hub.
    pub fn unconfirmed_for(&self, now: Time) -> Option<Duration> {
        self.pending
            .iter()
            .skip(self.applied)
            .find(|pending| pending.calls_somebody())
            .map(|pending| now - pending.queued)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inbox::Inbox;

    fn at(seconds: f64) -> Time {
        Time::from_seconds(seconds)
    }

    fn with_events(run: u64, count: usize) -> (Outbox, Vec<(u64, AlarmEvent)>) {
        let mut outbox = Outbox::new(run, Vec::new());
        let mut stored = Vec::new();
        for _ in 0..count {
            let Some((slot, event)) = outbox.push(at(0.0), Transition::Raised, Alarm::default(), 0)
            else {
                break;
            };
            stored.push((slot, event.clone()));
        }
        (outbox, stored)
    }

    fn saved(run: u64, sequence: u64) -> Confirmation {
        Confirmation {
            run,
            sequence,
            unsaved: false,
        }
    }

    fn drain(outbox: &mut Outbox, seconds: f64) -> Vec<AlarmEvent> {
        std::iter::from_fn(|| outbox.next_to_send(at(seconds))).collect()
    }

    #[test]
    fn an_event_is_repeated_until_it_is_confirmed() {
        let (mut outbox, _) = with_events(7, 3);
        assert_eq!(drain(&mut outbox, 0.0).len(), 3);
        assert_eq!(drain(&mut outbox, 1.9).len(), 0);
        assert_eq!(drain(&mut outbox, 2.0).len(), 3);

        assert_eq!(outbox.handle_confirmation(at(2.1), saved(8, 3)).len(), 0);
        assert_eq!(outbox.handle_confirmation(at(2.1), saved(7, 2)).len(), 2);
        assert_eq!(
            outbox.unconfirmed_for(at(10.0)),
            Some(Duration::from_secs(10))
        );
        assert_eq!(
            drain(&mut outbox, 10.0)
                .iter()
                .map(|event| event.sequence)
                .collect::<Vec<_>>(),
            [3]
        );
    }

    #[test]
    fn a_hub_whose_disk_is_full_gets_every_event_and_the_bed_keeps_them_all() {
        let (mut outbox, _) = with_events(7, 3 * WINDOW);
        let mut inbox = Inbox::default();
        while let Some(event) = outbox.next_to_send(at(0.0)) {
            assert!(inbox.accept_event(&event));
            outbox.handle_confirmation(
                at(0.0),
                Confirmation {
                    unsaved: true,
                    ..inbox.confirmation(7)
                },
            );
        }
        assert_eq!(inbox.confirmation(7).sequence, 3 * WINDOW as u64);
        assert_eq!(outbox.unconfirmed_for(at(60.0)), None);

        let mut cut_off = outbox.clone();
        cut_off.handle_connection();
        assert_eq!(drain(&mut cut_off, 60.0)[0].sequence, 1);
        assert!(cut_off.unconfirmed_for(at(60.0)).is_some());

        assert_eq!(
            outbox
                .handle_confirmation(at(60.0), inbox.confirmation(7))
                .len(),
            3 * WINDOW
        );
    }

    #[test]
    fn a_hub_that_knows_nothing_accepts_what_a_restarted_bed_had_left() {
        let (_, stored) = with_events(7, 4);
        let mut restarted = Outbox::new(8, stored[2..].to_vec());
        restarted.push(at(0.0), Transition::Raised, Alarm::default(), 0);
        let events = drain(&mut restarted, 0.0);

        let mut inbox = Inbox::default();
        assert!(!inbox.accept_event(&events[1]), "out of order");
        for event in &events {
            assert!(inbox.accept_event(event));
        }
        for event in &events {
            assert!(!inbox.accept_event(event), "repeats");
        }
    }

    #[test]
    fn a_full_outbox_keeps_what_it_has_and_says_so() {
        let (outbox, stored) = with_events(7, MOST_EVENTS + 5);
        assert!(outbox.is_full());
        assert_eq!(stored.len(), MOST_EVENTS);
        assert_eq!(
            outbox.snapshot(at(0.0), Vec::new()).sequence,
            MOST_EVENTS as u64
        );
    }
}
