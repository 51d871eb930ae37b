//! From a recording at a bed to a page, and back.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::http::{assert_contains, rows, text};
use crate::pager::Pager;
use crate::ward::{NEVER, PROMPT_RULES, Ward};

#[test]
fn an_alarm_escalates_goes_quiet_when_acknowledged_and_is_cancelled_when_it_ends() {
    let ward = Ward::with_waits("1s", NEVER);
    let mut bed = ward.fed_bed("12A", PROMPT_RULES);
    let _well = ward.bed("12B", PROMPT_RULES, &[(97, 600)]);
    ward.shows("/beds", "/1/vitals/spo2", 97);
    bed.measure(&json!({ "spo2": 78 }));

    let mut calls = Vec::new();
    for tier in ["bed nurse", "charge nurse", "charge nurse", "charge nurse"] {
        let call = ward.pager.next(&json!({}));
        assert_eq!(call["tier"], tier);
        calls.push(call);
    }
    let incident = &calls[0]["incident"];
    assert!(calls.iter().all(|page| page["incident"] == *incident));
    assert_ne!(calls[2]["page"], calls[3]["page"]);
    ward.shows("/beds/12A", "/sounding", "high");

    assert_eq!(ward.acknowledge(&calls[0])["acknowledged_by"], "Nurse A");
    ward.shows("/beds/12A", "/sounding", ());

    bed.measure(&json!({ "spo2": 97 }));
    for received in ward
        .pager
        .until(&json!({ "action": "cancel", "incident": incident }))
    {
        assert_eq!(
            received.page["bed"], "12A",
            "the well patient is never paged"
        );
    }
    assert_eq!(ward.get("/incidents"), json!([]));
    assert_eq!(ward.get("/incidents?all=true")[0]["id"], *incident);
}

#[test]
fn an_acknowledged_alarm_that_goes_on_is_paged_again_from_the_first_tier_at_its_reminder() {
    let ward = Ward::with_waits("1s", "4s");
    let _bed = ward.bed("12A", PROMPT_RULES, &[(97, 1), (78, 600)]);
    let call = ward.pager.next(&json!({}));
    let expected = json!({
        "page": call["page"],
        "incident": call["incident"],
        "action": "call",
        "bed": "12A",
        "tier": "bed nurse",
        "priority": "high",
        "conditions": ["spo2_low"],
        "text": "12A SpO2 78 %, below 90 for 1 s",
    });
    assert_eq!(call, expected);
    ward.pager.next(&json!({ "tier": "charge nurse" }));

    let acknowledged_at = Instant::now();
    ward.acknowledge(&call);
    let reminder = json!({ "action": "call", "tier": "bed nurse", "incident": call["incident"] });
    let reminded_at = ward.pager.until(&reminder).pop().unwrap().at;
    assert!(reminded_at - acknowledged_at >= Duration::from_secs(4));

    // A page can still be on its way when the acknowledgement is made, so only the hub's own
    // record shows the quiet in between.
    let incident = ward.incident_of(&call);
    let next_paging = rows(&incident["timeline"])
        .iter()
        .skip_while(|entry| entry["event"] != "acknowledged")
        .find(|entry| entry["event"] == "paging")
        .unwrap();
    assert_eq!(
        next_paging["text"],
        "Paging bed nurse (pager): it is still going on"
    );
}

#[test]
fn a_frozen_bed_is_paged_with_its_numbers_blanked_and_its_alarm_kept() {
    let ward = Ward::start();
    let bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    ward.pager.next(&json!({ "conditions": ["spo2_low"] }));
    ward.shows("/beds/1", "/vitals/spo2", 78);

    bed.signal(Signal::SIGSTOP);
    let offline = json!({ "action": "call", "conditions": ["bed_offline"], "priority": "high" });
    let call = ward.pager.next(&offline);
    let shown = ward.get("/beds/1");
    assert_eq!(shown["online"], false);
    assert_eq!(shown["vitals"], json!({}));
    assert_eq!(ward.get("/incidents")[0]["conditions"], json!(["spo2_low"]));

    bed.signal(Signal::SIGCONT);
    ward.pager
        .next(&json!({ "action": "cancel", "incident": call["incident"] }));
}

#[test]
fn a_recording_that_runs_out_is_a_lost_signal() {
    let ward = Ward::start();
    let _bed = ward.bed("1", "settings.sensitivity = 100", &[(97, 2)]);
    let page = ward.pager.next(&json!({ "conditions": ["spo2_lost"] }));
    assert_contains(text(&page["text"]), "no readings arrive");
}

#[test]
fn a_failing_adapter_is_retried_replaced_by_its_fallback_and_reported() {
    let phone = Pager::start();
    let ward = Ward::with_config(&format!(
        "fallback = 'phone'\n\
         [[adapter]]\nname = 'phone'\nkind = 'webhook'\nurl = '{}'\n\
         [[escalation.tier]]\nname = 'nurse'\nadapters = ['pager']\nwait = '{NEVER}'",
        phone.url
    ));
    ward.pager.set_down(true);
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    phone.next(&json!({ "action": "call", "conditions": ["spo2_low"] }));
    phone.next(&json!({ "action": "call", "bed": "ward", "conditions": ["adapter_failed"] }));
    assert_contains(text(&ward.get("/adapters")[0]["failure"]), "503");

    ward.pager.set_down(false);
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["spo2_low"] }));
    phone.next(&json!({ "action": "cancel", "conditions": ["adapter_failed"] }));
}
