//! Two hubs that were cut off from each other, each with its own version of one bed.

use super::*;

/// Two hubs that both know of an alarm at bed 4, and have paged the nurse.
fn parted(priority: Priority) -> (SimWard, SimWard) {
    let mut hubs = [SimWard::new(), SimWard::new()];
    for hub in &mut hubs {
        hub.raise("4", "spo2_low", priority);
        assert_eq!(hub.paged(), "nurse");
    }
    hubs.into()
}

impl SimWard {
    fn merge(&mut self, other: &mut Self, is_ahead: bool) -> &mut Self {
        other.collect();
        for theirs in other
            .saved
            .values()
            .map(|json| serde_json::from_str(json).unwrap())
        {
            let foreign = ForeignIncident {
                theirs,
                news: Vec::new(),
                stored: None,
                is_serial_taken: true,
            };
            self.ward.handle_foreign(self.now, foreign, is_ahead);
        }
        self
    }

    fn is_answered(&self) -> bool {
        self.ward
            .open()
            .all(|incident| incident.acknowledgement.is_some())
    }
}

#[test]
fn an_answer_on_either_side_stops_the_paging() {
    for is_ahead in [false, true] {
        let (mut here, mut there) = parted(HIGH);
        assert!(here.merge(there.acknowledge("A"), is_ahead).is_answered());
        let (mut here, mut there) = parted(HIGH);
        assert!(
            here.acknowledge("A")
                .merge(&mut there, is_ahead)
                .is_answered()
        );
        here.paged();
        assert_eq!(here.advance(200).paged(), "");
    }
}

#[test]
fn an_answer_does_not_cover_an_alarm_that_only_the_other_side_has_seen() {
    for has_it_here in [false, true] {
        let (mut here, mut there) = parted(MEDIUM);
        let (answering, alarming) = if has_it_here {
            (&mut there, &mut here)
        } else {
            (&mut here, &mut there)
        };
        answering.acknowledge("A");
        alarming.raise("4", "asystole", HIGH);
        assert!(!here.merge(&mut there, !has_it_here).is_answered());
        assert!(here.advance(61).paged().contains("charge"));
    }
}

#[test]
fn a_stale_hub_reopens_nothing_and_its_calls_are_cancelled() {
    let (mut here, mut there) = parted(MEDIUM);
    let alarm = here.incident().headline.clone();
    assert_eq!(here.clear(&alarm).paged(), "cancel");
    assert_eq!(here.merge(there.advance(61), false).paged(), "cancel");
    assert_eq!(here.ward.open().count(), 0);
}

#[test]
fn a_high_alarm_that_came_and_went_unseen_over_there_keeps_paging_here() {
    let mut here = SimWard::new();
    let mut there = SimWard::new();
    here.alarms = 10;
    here.raise("4", "heart_rate_high", MEDIUM);
    here.acknowledge("A").paged();
    let alarm = there.raise("4", "asystole", HIGH);
    assert_eq!(here.merge(there.clear(&alarm), true).paged(), "nurse");
    assert_eq!(here.ward.open().count(), 2);
    assert_eq!(here.advance(61).paged(), "charge");
}

#[test]
fn the_beds_that_the_other_hub_missed_are_not_missed_here() {
    let mut here = SimWard::new();
    let mut there = SimWard::new();
    there.ward.handle_bed_lost(there.now, "4");
    assert_eq!(there.advance(2).paged(), "nurse");
    assert_eq!(here.merge(&mut there, false).paged(), "cancel");
    assert_eq!(here.ward.open().count(), 0);
}
