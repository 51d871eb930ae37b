//! What is left after `kill -9`.

use serde_json::json;

use crate::ward::{PROMPT_RULES, Ward};

#[test]
fn a_killed_hub_resumes_at_its_tier_and_keeps_a_confirmed_acknowledgement() {
    let mut ward = Ward::start("1s", "10m");
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let page = ward.pager.next(&json!({ "tier": "charge nurse" }));
    // Reading the history waits for the journal.
    ward.get("/incidents?all=true");
    ward.start_hub();
    let path = format!("/incidents/{}", page["incident"].as_str().unwrap());
    let timeline = ward.get(&path)["timeline"].to_string();
    assert!(
        timeline.contains("Paging charge nurse (pager): the hub has restarted"),
        "{timeline}"
    );

    ward.acknowledge(&page);
    ward.start_hub();
    ward.shows("/beds/1", "/vitals/spo2", 78);
    assert_eq!(ward.get(&path)["acknowledged_by"], "Nurse A");
    assert_eq!(
        ward.get("/incidents?all=true")
            .as_array()
            .unwrap()
            .iter()
            .filter(|one| one["kind"] == "physiological")
            .count(),
        1
    );
}

#[test]
fn without_a_hub_the_bed_sounds_by_itself_and_its_alarm_outlasts_both_their_restarts() {
    let mut ward = Ward::start("10m", "10m");
    ward.hub = None;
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
    let mut ward = Ward::start("10m", "10m");
    let bed = ward.bed("1", "", &[(97, 600)]);
    ward.shows("/beds/1", "/online", true);
    assert_eq!(
        ward.request("DELETE", "/beds/1?by=Engineer", &json!(null))
            .0,
        409
    );
    ward.get("/incidents?all=true");
    ward.hub = None;
    drop(bed);
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "bed": "1", "conditions": ["bed_offline"] }));
    assert_eq!(
        ward.request("DELETE", "/beds/1?by=Engineer", &json!(null))
            .0,
        204
    );
    ward.pager.next(&json!({ "action": "cancel", "bed": "1" }));
    assert_eq!(ward.get("/beds"), json!([]));
}

#[test]
fn a_bed_without_a_disk_still_alarms_and_says_that_it_has_none() {
    let ward = Ward::start("10m", "10m");
    ward.write("bed-1", "a file where the bed's folder should be");
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    ward.shows("/incidents", "/0/conditions/0", "spo2_low");
    let is_said = || {
        ward.get("/incidents")[1]["conditions"]
            .to_string()
            .contains("storage_failed")
            .then_some(())
    };
    crate::process::eventually("the bed says that it cannot save", is_said);
}
