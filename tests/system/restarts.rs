//! What is left after `kill -9`.

use serde_json::json;

use crate::http::assert_contains;
use crate::wait::wait_until;
use crate::ward::{NEVER, PROMPT_RULES, Ward};

/// A read of the history is answered only once the journal has been written.
fn wait_for_journal(ward: &Ward) {
    ward.get("/incidents?all=true");
}

#[test]
fn a_killed_hub_resumes_at_its_tier_and_keeps_a_confirmed_acknowledgement() {
    let mut ward = Ward::with_waits("1s", NEVER);
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let page = ward.pager.next(&json!({ "tier": "charge nurse" }));
    wait_for_journal(&ward);
    ward.start_hub();
    let timeline = ward.incident_of(&page)["timeline"].to_string();
    assert_contains(
        &timeline,
        "Paging charge nurse (pager): the hub has restarted",
    );

    ward.acknowledge(&page);
    ward.start_hub();
    ward.shows("/beds/1", "/vitals/spo2", 78);
    assert_eq!(ward.incident_of(&page)["acknowledged_by"], "Nurse A");
    assert_eq!(ward.physiological_incidents().len(), 1);
}

#[test]
fn without_a_hub_the_bed_sounds_by_itself_and_its_alarm_outlasts_both_their_restarts() {
    let mut ward = Ward::start();
    ward.kill_hub();
    let bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    bed.says("The hub has not confirmed an alarm");
    bed.says("volume=100");

    drop(bed);
    let _recovered = ward.bed("1", PROMPT_RULES, &[(97, 600)]);
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["spo2_low"], "priority": "high" }));
}

#[test]
fn a_bed_that_does_not_return_after_the_hubs_restart_is_missed_until_it_is_removed() {
    let mut ward = Ward::start();
    let bed = ward.bed("1", "", &[(97, 600)]);
    ward.shows("/beds/1", "/online", true);
    ward.request("DELETE", "/beds/1?by=Engineer")
        .assert_status(409);
    wait_for_journal(&ward);

    ward.kill_hub();
    drop(bed);
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "bed": "1", "conditions": ["bed_offline"] }));

    ward.request("DELETE", "/beds/1?by=Engineer")
        .assert_status(204);
    ward.pager.next(&json!({ "action": "cancel", "bed": "1" }));
    assert_eq!(ward.get("/beds"), json!([]));
}

#[test]
fn a_bed_without_a_disk_still_alarms_and_says_that_it_has_none() {
    let ward = Ward::start();
    ward.write("bed-1", "a file where the bed's folder should be");
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    ward.shows("/incidents", "/0/conditions/0", "spo2_low");
    wait_until("the bed says that it cannot save", || {
        let conditions = ward.get("/incidents")[1]["conditions"].to_string();
        conditions.contains("storage_failed")
    });
}
