//! Who serves while etcd is well.

use proto::v1::Duty;

use super::etcd_model::EtcdLink;
use super::hub_model::{Stage, occupancy_of};
use super::ward::{A, B, SimWard, WARD, millis, secs};
use crate::core::election::etcd::{Operation, Range, Transaction};
use crate::core::election::{Delivery, Event, Failure, Keys, Notice, Relayed, Reply, Task};

fn entries_in_log(ward: &SimWard) -> usize {
    ward.etcd.read(&Range::folder(Keys::of(WARD).log())).len()
}

/// B has seen the lease free, and has been frozen just before its campaign. Then A has taken it.
fn with_a_late_campaign() -> SimWard {
    let mut ward = SimWard::led_by(A);
    ward.stop(A);
    ward.advance_until(|ward| {
        let call = ward.hubs[B].awake().unwrap().calls.get(&Task::Role);
        call.is_some_and(|call| matches!(call.stage, Stage::Reply(Reply::Siblings(_))))
    });
    ward.freeze(B);
    ward.advance(millis(10));
    ward.start(A);
    ward.advance(millis(500));
    assert_eq!(ward.leader(), Some(A));
    ward
}

#[test]
fn a_late_campaign_does_not_unseat_the_leader() {
    let mut ward = with_a_late_campaign();
    ward.thaw(B);
    ward.advance(secs(1));
    assert_eq!(ward.leader(), Some(A));
    assert_eq!(ward.serving(), [A]);
}

#[test]
fn a_late_campaign_wins_only_once_the_standby_has_the_whole_log() {
    let mut ward = with_a_late_campaign();
    ward.admit(A, "1", "Ann");
    ward.stop(A);
    ward.advance(millis(100));

    ward.thaw(B);
    ward.advance_until(|ward| ward.leader() == Some(B));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
}

#[test]
fn of_two_hubs_that_start_together_one_leads_and_the_other_stands_by() {
    let mut ward = SimWard::new();
    ward.start(A);
    ward.start(B);
    ward.advance(millis(500));
    let leader = ward.leader().unwrap();
    assert_eq!(ward.serving(), [leader]);

    ward.advance(secs(60));
    assert_eq!(ward.serving(), [leader]);
    assert!(ward.alarms(leader).is_empty());
    assert_eq!(
        ward.hubs[leader].log,
        [Notice::NowActive, Notice::EtcdFilled]
    );
    let active_station = ward.hubs[leader].settings.own.station.clone();
    assert_eq!(
        ward.hubs[1 - leader].log,
        [Notice::StandingBy { active_station }]
    );
}

#[test]
fn a_hub_that_has_been_on_its_own_brings_its_patients_into_the_cluster() {
    let mut ward = SimWard::new();
    ward.hubs[B].put_occupancy("2", &occupancy_of(Some("Bo")));
    ward.start(A);
    ward.advance(secs(1));
    ward.start(B);
    ward.advance(secs(1));
    assert_eq!(ward.serving(), [A]);
    assert_eq!(ward.patient_in(A, "2").unwrap(), "Bo");
    assert!(ward.hubs[B].store.unsent.is_empty());
}

#[test]
fn a_record_is_confirmed_only_once_etcd_has_it() {
    let mut ward = SimWard::led_by(A);
    let key = Keys::of(WARD).state() + "place/1";
    let admission = ward.admit(A, "1", "Ann");
    assert_eq!(ward.delivery(A, admission), None);

    ward.advance_until(|ward| ward.etcd.get(&key).is_some());
    let later = ward.hubs[A].wait_for_delivery();
    ward.advance(millis(5));
    assert_eq!(ward.delivery(A, admission), Some(Delivery::InEtcd));
    assert_eq!(ward.delivery(A, later), Some(Delivery::InEtcd));
}

#[test]
fn after_a_kill_the_standby_takes_over_with_every_record_when_the_lease_ends() {
    let mut ward = SimWard::led_by(A);
    for line in 0..250 {
        ward.note(A, line, 10);
    }
    let admission = ward.admit(A, "1", "Ann");
    ward.advance_until(|ward| ward.delivery(A, admission).is_some());
    assert_eq!(ward.delivery(A, admission), Some(Delivery::InEtcd));
    ward.kill(A);

    // The lease of 3 s was last renewed up to half a second before the kill.
    ward.advance(millis(2490));
    assert!(ward.serving().is_empty());
    ward.advance(millis(750));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.leader(), Some(B));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
    assert!((0..250).all(|line| ward.has_note(B, line)));

    ward.start(A);
    ward.advance(secs(20));
    assert_eq!(ward.serving(), [B]);
}

#[test]
fn a_hub_that_is_restarted_at_once_does_not_take_its_old_lease_for_its_own() {
    let mut ward = SimWard::new();
    ward.start(A);
    ward.advance(secs(2));
    ward.kill(A);
    ward.start(A);
    ward.advance(millis(2490));
    assert!(ward.serving().is_empty());
    assert_eq!(ward.hubs[A].running().election.active_sibling(), None);
    ward.advance(millis(750));
    assert_eq!(ward.serving(), [A]);
}

#[test]
fn a_clean_stop_sends_what_is_left_and_hands_over_at_once() {
    let mut ward = SimWard::led_by(A);
    for line in 0..250 {
        ward.note(A, line, 10);
    }
    ward.advance(millis(1));
    // That batch is half sent, and this waits behind it.
    let admission = ward.admit(A, "1", "Ann");
    ward.hubs[A].handle(ward.now, Event::Wake);
    ward.stop(A);

    ward.advance(millis(250));
    assert_eq!(ward.hubs[A].exit, Some(Ok(())));
    assert!(ward.delivery(A, admission).is_some());
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
    assert!((0..250).all(|line| ward.has_note(B, line)));
}

#[test]
fn a_clean_stop_needs_no_link_between_the_hubs() {
    let mut ward = SimWard::led_by(A);
    ward.are_hubs_linked = false;
    ward.note(A, 1, 10);
    // This puts the note under way, so that the admission is a second batch.
    ward.hubs[A].handle(ward.now, Event::Wake);
    let admission = ward.admit(A, "1", "Ann");
    ward.stop(A);

    ward.advance(millis(250));
    assert_eq!(ward.delivery(A, admission), Some(Delivery::InEtcd));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
    assert!(ward.has_note(B, 1));
}

#[test]
fn a_hub_stops_cleanly_at_any_moment_of_its_start() {
    for after in 0..300 {
        let mut ward = SimWard::new();
        ward.start(A);
        ward.advance(millis(after));
        ward.stop(A);
        ward.advance(millis(50));
        assert_eq!(ward.hubs[A].exit, Some(Ok(())), "after {after} ms");
        assert_eq!(ward.leader(), None, "after {after} ms");
    }
}

#[test]
fn a_hub_whose_coordinator_has_stalled_gives_up_the_lease() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[A].running().has_stalled_coordinator = true;
    ward.advance(millis(1250));
    assert!(matches!(
        ward.hubs[A].exit,
        Some(Err(Failure::Coordinator(_)))
    ));
    assert_eq!(ward.serving(), [B]);
}

#[test]
fn a_standby_that_cannot_open_its_servers_gives_up_the_lease_and_says_why() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[B].running().has_lost_a_port = true;
    ward.stop(A);
    ward.advance(secs(1));
    assert_eq!(
        ward.hubs[B].exit,
        Some(Err(Failure::Server("the port is taken".to_owned())))
    );
    assert_eq!(ward.leader(), None);
}

#[test]
fn a_standby_feeds_its_watchdog_with_and_without_etcd() {
    let mut ward = SimWard::led_by(A);
    for link in [EtcdLink::Up, EtcdLink::Cut] {
        ward.hubs[B].etcd_link = link;
        ward.advance(secs(10));
        assert_eq!(ward.serving(), [A]);
        let unfed_for = ward.now - ward.hubs[B].running().watchdog_fed_at;
        assert!(unfed_for < secs(1), "{unfed_for:?}");
    }
}

#[test]
fn a_hub_whose_server_has_ended_gives_up_the_lease() {
    let mut ward = SimWard::led_by(A);
    let cause = "the gRPC server stopped".to_owned();
    ward.hubs[A].handle(ward.now, Event::ServerFailed(cause.clone()));
    ward.advance(millis(250));
    assert_eq!(ward.hubs[A].exit, Some(Err(Failure::Server(cause))));
    assert_eq!(ward.serving(), [B]);
}

#[test]
fn a_leader_that_was_frozen_with_a_write_in_hand_is_fenced_off() {
    let mut ward = SimWard::led_by(A);
    ward.connect_bed(A, "1");
    ward.advance(secs(1));
    let admission = ward.admit(A, "1", "Ann");
    ward.hubs[A].handle(ward.now, Event::Wake);
    ward.freeze(A);
    ward.advance(secs(4));
    assert_eq!(ward.leader(), Some(B));

    // The log has not moved, so only the term stands between that write and etcd.
    ward.thaw(A);
    ward.advance(millis(100));
    assert_eq!(ward.delivery(A, admission), Some(Delivery::Unsent));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
}

#[test]
fn a_leader_that_was_frozen_overwrites_nothing() {
    let mut ward = SimWard::led_by(A);
    ward.admit(A, "1", "Ann");
    ward.advance(secs(1));
    ward.freeze(A);
    ward.advance(secs(4));
    ward.admit(B, "1", "Bo");
    ward.advance(secs(1));

    ward.thaw(A);
    ward.advance(secs(3));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(A, "1").unwrap(), "Bo");
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Bo");
    assert!(ward.alarms(B).is_empty());
}

#[test]
fn a_leader_that_has_missed_another_hubs_term_follows_before_it_leads_again() {
    let mut ward = SimWard::led_by(A);
    ward.freeze(A);
    ward.advance(secs(4));
    ward.admit(B, "1", "Bo");
    ward.advance(secs(1));
    ward.kill(B);
    ward.advance(secs(4));

    ward.thaw(A);
    ward.advance(secs(1));
    assert!(ward.hubs[A].log.contains(&Notice::NoLongerActive));
    assert_eq!(ward.leader(), Some(A));
    assert_eq!(ward.patient_in(A, "1").unwrap(), "Bo");
}

#[test]
fn a_write_whose_answer_was_lost_is_in_the_log_once() {
    let mut ward = SimWard::led_by(A);
    let entries = entries_in_log(&ward);
    ward.hubs[A].etcd_link = EtcdLink::LosesWriteAnswers;
    let admission = ward.admit(A, "1", "Ann");
    ward.advance_until(|ward| ward.delivery(A, admission).is_some());
    assert_eq!(ward.delivery(A, admission), Some(Delivery::Unsent));
    assert_eq!(ward.hubs[A].store.unsent.len(), 1);

    ward.heal();
    ward.advance(secs(1));
    assert_eq!(entries_in_log(&ward), entries + 1);
    assert!(ward.hubs[A].store.unsent.is_empty());
    assert!(!ward.hubs[A].log.contains(&Notice::NoLongerActive));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
}

#[test]
fn a_standby_that_was_away_reads_the_whole_log_before_it_says_that_it_is_ready() {
    let mut ward = SimWard::led_by(A);
    ward.kill(B);
    for line in 0..200 {
        ward.note(A, line, 10);
        ward.advance(millis(10));
    }
    ward.start(B);
    assert_eq!(
        ward.hubs[B].answer_sibling(ward.now).unwrap().duty,
        Duty::Behind
    );
    ward.advance_until(|ward| ward.hubs[B].answer_sibling(ward.now).unwrap().duty == Duty::Standby);
    assert!((0..200).all(|line| ward.has_note(B, line)));
}

#[test]
fn a_standby_that_is_too_far_behind_gets_the_state_but_not_the_oldest_history() {
    let mut ward = SimWard::led_by(A);
    // It goes on running, so that only the gap in the log tells it what it has missed.
    ward.freeze(B);
    ward.admit(A, "1", "Ann");
    ward.advance(millis(10));
    for line in 0..70 {
        ward.note(A, line, 256 << 10);
        ward.advance(millis(10));
    }
    ward.thaw(B);
    ward.advance(secs(1));

    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
    assert!(!ward.has_note(B, 5));
    assert!((6..70).all(|line| ward.has_note(B, line)));
}

#[test]
fn a_standby_that_is_gone_for_two_minutes_is_missed() {
    let mut ward = SimWard::led_by(A);
    ward.stop(B);
    ward.advance(secs(119));
    assert!(ward.alarms(A).is_empty());
    ward.advance(millis(1600));
    assert_eq!(ward.alarms(A), ["standby_missing"]);

    ward.start(B);
    ward.advance(millis(1100));
    assert!(ward.alarms(A).is_empty());
}

#[test]
fn a_ward_that_never_had_a_standby_misses_none() {
    let mut ward = SimWard::new();
    ward.start(A);
    ward.advance(secs(200));
    assert!(ward.alarms(A).is_empty());
}

#[test]
fn old_values_are_compacted_after_five_minutes_unless_that_is_turned_off() {
    for compacts in [true, false] {
        let mut ward = SimWard::new();
        ward.hubs[A].settings.compacts = compacts;
        ward.start(A);
        ward.advance(secs(3));
        ward.admit(A, "1", "Ann");
        ward.advance(millis(10));
        let revision = ward.etcd.revision();

        ward.advance(secs(299));
        assert_eq!(ward.etcd.compacted_to, None);
        ward.advance(secs(2));
        assert_eq!(ward.etcd.compacted_to, compacts.then_some(revision));
    }
}

#[test]
fn a_hub_refuses_a_ward_of_a_newer_format() {
    let mut ward = SimWard::new();
    let newer = Transaction {
        conditions: Vec::new(),
        operations: vec![Operation::put(Keys::of(WARD).head(), b"2 1 0".into())],
    };
    ward.etcd.commit(newer).unwrap();
    ward.start(A);
    ward.advance(secs(1));
    assert!(matches!(
        ward.hubs[A].exit,
        Some(Err(Failure::NewerFormat(_)))
    ));
}

#[test]
fn a_bed_that_keeps_coming_to_the_standby_for_4_s_is_carried_on() {
    let mut ward = SimWard::led_by(A);
    let first = ward.now;
    let active = ward.hubs[A].settings.own.clone();
    let standby = &mut ward.hubs[B].running().election;
    assert_eq!(standby.handle_bed(first, "1"), None);
    assert_eq!(standby.handle_bed(first + millis(3999), "1"), None);
    assert_eq!(standby.handle_bed(first + secs(4), "1"), Some(active));
    assert_eq!(standby.handle_bed(first + secs(4), "2"), None);
    // After 8 s away, it starts afresh.
    assert_eq!(standby.handle_bed(first + secs(12), "1"), None);
}

#[test]
fn a_standby_that_cannot_carry_a_bed_on_for_2_s_serves_too() {
    let mut ward = SimWard::led_by(A);
    ward.are_hubs_linked = false;
    let fail_to_relay = |ward: &mut SimWard| {
        let standby = &mut ward.hubs[B].running().election;
        standby.handle_relayed(ward.now, Relayed::Failed);
    };
    fail_to_relay(&mut ward);
    ward.advance(millis(1999));
    fail_to_relay(&mut ward);
    ward.advance(millis(300));
    assert_eq!(ward.serving(), [A]);

    fail_to_relay(&mut ward);
    ward.advance(millis(300));
    assert_eq!(ward.serving(), [A, B]);

    ward.heal();
    ward.advance(secs(1));
    assert_eq!(ward.serving(), [A]);
}
