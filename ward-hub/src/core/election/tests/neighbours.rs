//! A ward watches over another that has named it as its neighbour.

use super::etcd_model::EtcdLink;
use super::hub_model::HubModel;
use super::ward::{A, SimWard, WARD, millis, secs};
use crate::core::election::Keys;

const FAR: usize = 2;
const FAR_WARD: &str = "5/East";

/// The far ward's only hub has just lost its lease.
fn with_far_ward_gone() -> SimWard {
    let mut ward = SimWard::led_by(A);
    let mut far = HubModel::new(FAR_WARD, "far");
    far.settings.neighbour = Some(WARD.to_owned());
    ward.hubs.push(far);
    ward.start(FAR);
    ward.advance(secs(20));
    assert!(ward.alarms(A).is_empty());

    ward.kill(FAR);
    ward.advance_until(|ward| ward.etcd.get(&Keys::of(FAR_WARD).leader()).is_none());
    ward
}

#[test]
fn a_ward_without_a_hub_for_6_s_pages_its_neighbour_until_it_is_back() {
    let mut ward = with_far_ward_gone();
    ward.advance(millis(5990));
    assert!(ward.alarms(A).is_empty());
    ward.advance(millis(1100));
    assert_eq!(ward.alarms(A), ["ward_lost"]);

    ward.start(FAR);
    ward.advance(millis(1500));
    assert!(ward.alarms(A).is_empty());
}

#[test]
fn time_in_which_the_neighbour_could_not_look_does_not_count() {
    let mut ward = with_far_ward_gone();
    ward.advance(secs(4));
    ward.hubs[A].etcd_link = EtcdLink::Cut;
    ward.advance(millis(1500));
    ward.heal();
    ward.advance(secs(4));
    assert!(ward.alarms(A).is_empty());
    ward.advance(secs(3));
    assert_eq!(ward.alarms(A), ["ward_lost"]);
}

#[test]
fn a_lost_ward_is_still_missed_after_etcd_has_been_wiped() {
    let mut ward = with_far_ward_gone();
    ward.advance(secs(8));
    ward.etcd.wipe();
    ward.advance(secs(5));
    assert_eq!(ward.alarms(A), ["ward_lost"]);
    assert!(ward.etcd.get(&Keys::of(FAR_WARD).summary()).is_some());
}

#[test]
fn a_ward_that_no_longer_names_the_neighbour_is_not_missed() {
    let mut ward = with_far_ward_gone();
    ward.hubs[FAR].settings.neighbour = None;
    ward.start(FAR);
    ward.advance(secs(3));
    ward.kill(FAR);
    ward.advance(secs(30));
    assert!(ward.alarms(A).is_empty());
}
