//! From a recording at a bed to a page, and back.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::pager::Pager;
use crate::ward::{PROMPT_RULES, Ward};

#[test]
fn an_alarm_escalates_goes_quiet_when_acknowledged_reminds_and_is_cancelled() {
    let ward = Ward::start("1s", "4s");
    let _beds = [
        ward.bed("12A", PROMPT_RULES, &[(97, 1), (78, 19), (97, 600)]),
        ward.bed("12B", PROMPT_RULES, &[(97, 600)]),
    ];

    let calls = [(); 4].map(|()| ward.pager.next(&json!({})));
    assert_eq!(
        calls.each_ref().map(|page| page["tier"].clone()),
        ["bed nurse", "charge nurse", "charge nurse", "charge nurse"]
    );
    let incident = &calls[0]["incident"];
    let expected = json!({ "page": calls[0]["page"], "incident": incident, "action": "call", "bed": "12A", "tier": "bed nurse",
                           "priority": "high", "conditions": ["spo2_low"], "text": "12A SpO2 78 %, below 90 for 1 s" });
    assert_eq!(calls[0], expected);
    assert!(
        calls.iter().all(|page| page["incident"] == *incident)
            && calls[2]["page"] != calls[3]["page"]
    );
    ward.shows("/beds", "/1/vitals/spo2", 97);
    ward.shows("/beds/12A", "/sounding", "high");

    let asked = Instant::now();
    assert_eq!(ward.acknowledge(&calls[0])["acknowledged_by"], "Nurse A");
    ward.shows("/beds/12A", "/sounding", ());
    let (reminded, _) = ward
        .pager
        .until(&json!({ "action": "call", "tier": "bed nurse", "incident": incident }));
    assert!(reminded - asked >= Duration::from_secs(4));
    // The hub's own record shows the quiet, since a page can still be on its way when the acknowledgement is made.
    let timeline =
        ward.get(&format!("/incidents/{}", incident.as_str().unwrap()))["timeline"].take();
    let mut since = timeline
        .as_array()
        .unwrap()
        .iter()
        .skip_while(|entry| entry["event"] != "acknowledged");
    assert_eq!(
        since.find(|entry| entry["event"] == "paging").unwrap()["text"],
        "Paging bed nurse (pager): it is still going on"
    );

    let (_, until_the_end) = ward
        .pager
        .until(&json!({ "action": "cancel", "incident": incident }));
    assert!(
        until_the_end.iter().all(|page| page["bed"] == "12A"),
        "the well patient is never paged"
    );
    assert_eq!(ward.get("/incidents"), json!([]));
    assert_eq!(ward.get("/incidents?all=true")[0]["id"], *incident);
}

#[test]
fn a_frozen_bed_is_paged_with_its_numbers_blanked_and_its_alarm_kept() {
    let ward = Ward::start("10m", "10m");
    let bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    ward.shows("/beds/1", "/vitals/spo2", 78);
    bed.signal(Signal::SIGSTOP);
    let call = ward
        .pager
        .next(&json!({ "action": "call", "conditions": ["bed_offline"], "priority": "high" }));
    let shown = ward.get("/beds/1");
    assert_eq!(
        (&shown["online"], &shown["vitals"]),
        (&json!(false), &json!({}))
    );
    assert_eq!(ward.get("/incidents")[0]["conditions"], json!(["spo2_low"]));
    bed.signal(Signal::SIGCONT);
    ward.pager
        .next(&json!({ "action": "cancel", "incident": call["incident"] }));
}

#[test]
fn a_recording_that_runs_out_is_a_lost_signal() {
    let ward = Ward::start("10m", "10m");
    let _bed = ward.bed("1", "settings.sensitivity = 100", &[(97, 2)]);
    assert!(
        ward.pager.next(&json!({ "conditions": ["spo2_lost"] }))["text"]
            .as_str()
            .unwrap()
            .contains("no readings arrive")
    );
}

#[test]
fn a_failing_adapter_is_retried_replaced_by_its_fallback_and_reported() {
    let phone = Pager::start();
    let tier = "[[escalation.tier]]\nname = 'nurse'\nadapters = ['pager']\nwait = '10m'";
    let ward = Ward::with_config(&format!(
        "fallback = 'phone'\n[[adapter]]\nname = 'phone'\nkind = 'webhook'\nurl = '{}'\n{tier}",
        phone.url
    ));
    ward.pager.set_down(true);
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    phone.next(&json!({ "action": "call", "conditions": ["spo2_low"] }));
    phone.next(&json!({ "action": "call", "bed": "ward", "conditions": ["adapter_failed"] }));
    assert!(
        ward.get("/adapters")[0]["failure"]
            .as_str()
            .unwrap()
            .contains("503")
    );
    ward.pager.set_down(false);
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["spo2_low"] }));
    phone.next(&json!({ "action": "cancel", "conditions": ["adapter_failed"] }));
}
