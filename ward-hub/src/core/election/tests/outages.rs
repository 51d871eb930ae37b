//! Who serves, and what becomes of the records, when etcd or the network fails.

use super::etcd_model::EtcdLink;
use super::ward::{A, B, SimWard, WARD, millis, secs};
use crate::core::election::{Delivery, Keys, Notice};

/// A was the leader and is cut off from everything, so B leads and both serve.
fn partitioned() -> SimWard {
    let mut ward = SimWard::led_by(A);
    ward.admit(A, "1", "Ann");
    ward.admit(A, "2", "Bo");
    ward.advance(secs(1));
    ward.isolate(A);
    ward.advance(secs(4));
    assert_eq!(ward.serving(), [A, B]);
    assert_eq!(ward.leader(), Some(B));
    ward
}

#[test]
fn without_etcd_the_leader_goes_on_and_says_so_after_5_s() {
    let mut ward = SimWard::led_by(A);
    ward.etcd.go_down();
    let admission = ward.admit(A, "1", "Ann");
    // etcd last worked for it up to half a second before, and it reports twice a second.
    ward.advance(millis(4490));
    assert_eq!(ward.delivery(A, admission), Some(Delivery::Unsent));
    assert!(ward.alarms(A).is_empty());
    ward.advance(millis(1020));
    assert_eq!(ward.alarms(A), ["etcd_lost"]);

    ward.advance(secs(200));
    assert_eq!(ward.serving(), [A]);
    assert_eq!(ward.alarms(A), ["etcd_lost"]);

    ward.heal();
    ward.advance(millis(1100));
    assert!(ward.alarms(A).is_empty());
    assert!(ward.hubs[A].store.unsent.is_empty());
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
}

#[test]
fn a_standby_without_etcd_stands_by_for_as_long_as_the_leader_answers() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[B].etcd_link = EtcdLink::Cut;
    ward.advance(secs(60));
    assert_eq!(ward.serving(), [A]);
    let complaints = ward.hubs[B]
        .log
        .iter()
        .filter(|notice| matches!(notice, Notice::EtcdUnreachable { .. }));
    assert_eq!(complaints.count(), 1);

    ward.kill(A);
    ward.advance(millis(990));
    assert!(ward.serving().is_empty());
    ward.advance(millis(430));
    assert_eq!(ward.serving(), [B]);
}

#[test]
fn a_leader_that_is_only_cut_off_from_etcd_has_10_s_to_regain_the_lease() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[A].etcd_link = EtcdLink::Cut;
    ward.advance_until(|ward| ward.leader().is_none());
    ward.advance(secs(8));
    ward.heal();
    ward.advance(secs(20));
    assert_eq!(ward.leader(), Some(A));
    assert!(!ward.hubs[B].log.contains(&Notice::NowActive));
}

#[test]
fn a_leader_that_stays_cut_off_from_etcd_hands_over_with_its_records() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[A].etcd_link = EtcdLink::Cut;
    ward.advance_until(|ward| ward.leader().is_none());
    ward.admit(A, "1", "Ann");
    ward.advance(millis(9990));
    assert_eq!(ward.serving(), [A]);
    assert_eq!(ward.leader(), None);

    ward.advance(millis(1000));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.leader(), Some(B));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
}

#[test]
fn a_hub_serves_after_2_s_if_etcd_is_too_full_to_give_it_the_lease() {
    let mut ward = SimWard::new();
    ward.etcd.is_full = true;
    ward.start(A);
    ward.advance(millis(1990));
    assert!(ward.serving().is_empty());
    ward.advance(millis(230));
    assert_eq!(ward.serving(), [A]);
}

#[test]
fn a_clean_stop_without_etcd_gives_the_standby_the_records_directly() {
    let mut ward = SimWard::led_by(A);
    ward.admit(A, "1", "Ann");
    ward.advance(secs(1));
    ward.etcd.go_down();
    ward.admit(A, "1", "Bo");
    ward.stop(A);
    ward.advance(millis(1500));
    assert_eq!(ward.hubs[A].exit, Some(Ok(())));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Bo");

    ward.heal();
    ward.start(A);
    ward.advance(secs(20));
    let leader = ward.leader().unwrap();
    assert_eq!(ward.serving(), [leader]);
    assert_eq!(ward.patient_in(leader, "1").unwrap(), "Bo");
    assert!(ward.alarms(leader).is_empty());
}

#[test]
fn a_clean_stop_gives_the_state_to_a_standby_that_is_behind() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[B].etcd_link = EtcdLink::Cut;
    let admission = ward.admit(A, "1", "Ann");
    ward.advance(secs(4));
    assert_eq!(ward.delivery(A, admission), Some(Delivery::InEtcd));
    assert_eq!(ward.patient_in(B, "1"), None);

    ward.stop(A);
    ward.advance(millis(1500));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
}

#[test]
fn a_hub_that_is_killed_without_etcd_comes_back_with_what_only_it_had() {
    let mut ward = SimWard::led_by(A);
    ward.admit(A, "1", "Ann");
    ward.advance(secs(1));
    ward.kill(B);
    ward.etcd.go_down();
    ward.admit(A, "1", "Bo");
    ward.advance(secs(1));
    ward.kill(A);

    // It first follows etcd, which puts Ann back in its store.
    ward.heal();
    ward.start(A);
    ward.advance(secs(5));
    ward.start(B);
    ward.advance(secs(1));
    assert_eq!(ward.serving(), [A]);
    assert_eq!(ward.patient_in(A, "1").unwrap(), "Bo");
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Bo");
}

#[test]
fn after_a_partition_the_hub_without_the_lease_gives_way_and_both_sides_changes_stand() {
    let mut ward = partitioned();
    ward.admit(A, "1", "Cy");
    ward.note(A, 1, 10);
    ward.admit(B, "2", "Di");
    ward.note(B, 2, 10);
    ward.advance(secs(30));
    assert_eq!(ward.serving(), [A, B]);

    ward.heal();
    ward.advance_until(|ward| ward.serving() == [B]);
    // The records were there before the beds could be.
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Cy");

    ward.advance(secs(2));
    for hub in [A, B] {
        assert_eq!(ward.patient_in(hub, "1").unwrap(), "Cy");
        assert_eq!(ward.patient_in(hub, "2").unwrap(), "Di");
        assert!(ward.has_note(hub, 1));
        assert!(ward.has_note(hub, 2));
        assert!(ward.hubs[hub].store.unsent.is_empty());
        assert!(ward.alarms(hub).is_empty());
    }
}

#[test]
fn a_hub_that_has_etcd_again_but_cannot_reach_the_leader_goes_on_paging() {
    let mut ward = partitioned();
    ward.hubs[A].etcd_link = EtcdLink::Up;
    ward.advance(secs(30));
    assert_eq!(ward.serving(), [A, B]);
    assert_eq!(ward.alarms(A), ["etcd_lost"]);
}

#[test]
fn what_both_sides_have_changed_stays_as_the_leader_has_it_and_calls_for_ten_minutes() {
    let mut ward = partitioned();
    ward.admit(A, "1", "Cy");
    ward.admit(B, "1", "Di");
    ward.advance(secs(1));
    ward.heal();
    ward.advance(secs(2));
    assert_eq!(ward.patient_in(A, "1").unwrap(), "Di");
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Di");
    assert_eq!(ward.alarms(B), ["hubs_disagreed"]);

    ward.advance(secs(597));
    assert_eq!(ward.alarms(B), ["hubs_disagreed"]);
    ward.advance(secs(3));
    assert!(ward.alarms(B).is_empty());
}

#[test]
fn a_change_on_top_of_a_write_whose_answer_was_lost_is_not_disputed() {
    let mut ward = SimWard::led_by(A);
    ward.hubs[A].etcd_link = EtcdLink::LosesWriteAnswers;
    ward.admit(A, "1", "Ann");
    ward.advance(millis(5));
    ward.isolate(A);
    ward.advance(secs(4));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");

    ward.admit(A, "1", "Bo");
    ward.heal();
    ward.advance(secs(3));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Bo");
    assert!(ward.alarms(B).is_empty());
}

#[test]
fn a_change_on_top_of_a_hand_over_whose_answer_was_lost_is_not_disputed() {
    let mut ward = partitioned();
    ward.admit(A, "1", "Cy");
    ward.are_hubs_linked = true;
    ward.advance_until(|ward| ward.patient_in(B, "1").unwrap() == "Cy");
    ward.are_hubs_linked = false;
    ward.advance(secs(1));

    ward.admit(A, "1", "Di");
    ward.heal();
    ward.advance(secs(3));
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Di");
    assert!(ward.alarms(B).is_empty());
}

#[test]
fn of_two_hubs_without_etcd_the_one_that_has_seen_more_of_the_log_goes_on() {
    for ahead in [A, B] {
        let behind = 1 - ahead;
        let mut ward = SimWard::led_by(ahead);
        ward.isolate(behind);
        ward.admit(ahead, "1", "Ann");
        ward.advance(secs(2));
        ward.etcd.go_down();
        ward.admit(behind, "2", "Bo");
        ward.advance(secs(5));
        assert_eq!(ward.serving(), [A, B]);

        ward.are_hubs_linked = true;
        ward.advance(secs(1));
        assert_eq!(ward.serving(), [ahead]);
        assert_eq!(ward.patient_in(ahead, "2").unwrap(), "Bo");
    }
}

#[test]
fn of_two_hubs_without_etcd_that_have_seen_the_same_the_lower_address_goes_on() {
    for leader in [A, B] {
        let mut ward = SimWard::led_by(leader);
        ward.etcd.go_down();
        ward.are_hubs_linked = false;
        ward.advance(secs(5));
        assert_eq!(ward.serving(), [A, B]);

        ward.are_hubs_linked = true;
        ward.advance(secs(1));
        assert_eq!(ward.serving(), [A]);
    }
}

#[test]
fn an_etcd_that_has_been_wiped_is_filled_again_by_the_active_hub() {
    let mut ward = SimWard::led_by(A);
    for bed in 0..150 {
        ward.admit(A, &bed.to_string(), "Ann");
    }
    ward.advance(secs(1));
    ward.etcd.wipe();
    ward.admit(A, "new", "Bo");
    ward.advance(secs(2));
    assert_eq!(ward.leader(), Some(A));
    assert!(!ward.hubs[B].log.contains(&Notice::NowActive));

    // A hub with an empty store finds it all there.
    ward.kill(A);
    ward.kill(B);
    ward.hubs[B].store.records.clear();
    ward.start(B);
    ward.advance(secs(4));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.hubs[B].store.state().len(), 151);
    assert_eq!(ward.patient_in(B, "new").unwrap(), "Bo");
}

#[test]
fn an_etcd_that_has_been_restored_from_a_snapshot_is_filled_again_and_not_added_to() {
    let mut ward = SimWard::led_by(A);
    let snapshot = ward.etcd.clone();
    ward.admit(A, "1", "Ann");
    ward.advance(millis(10));

    // The snapshot has the leader's key, so only the end of the log shows what has happened.
    ward.etcd = snapshot;
    ward.admit(A, "2", "Bo");
    ward.advance(secs(2));
    for key in ["place/1", "place/2"] {
        assert!(ward.etcd.get(&(Keys::of(WARD).state() + key)).is_some());
    }
}

#[test]
fn if_a_hub_that_knows_less_fills_etcd_the_others_records_are_merged_in() {
    let mut ward = SimWard::led_by(A);
    ward.kill(B);
    ward.admit(A, "1", "Ann");
    ward.advance(secs(1));
    ward.kill(A);
    ward.etcd.wipe();

    ward.start(B);
    ward.advance(secs(1));
    assert_eq!(ward.patient_in(B, "1"), None);
    ward.start(A);
    ward.advance(secs(1));
    assert_eq!(ward.serving(), [B]);
    assert_eq!(ward.patient_in(B, "1").unwrap(), "Ann");
    assert_eq!(ward.patient_in(A, "1").unwrap(), "Ann");
}
