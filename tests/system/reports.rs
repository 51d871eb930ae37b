//! Reports, a stay's history, and observations.

use serde_json::json;

use crate::http::{assert_contains, column, rows};
use crate::wait::{eventually, wait_until};
use crate::ward::{NEVER, PROMPT_RULES, Ward};

#[test]
fn a_report_counts_alarms_answers_and_escalations_and_outlasts_a_restart() {
    let mut ward = Ward::with_waits("300ms", NEVER);
    let _alarming = ward.bed("=1", PROMPT_RULES, &[(78, 600)]);
    let _well = ward.bed("2", PROMPT_RULES, &[(97, 600)]);
    ward.acknowledge(&ward.pager.next(&json!({ "tier": "charge nurse" })));
    ward.shows("/reports", "/beds/1/name", "2");
    ward.stop_hub_cleanly();
    ward.start_hub();

    let report = ward.get("/reports");
    for figure in ["alarms", "calls", "acknowledged", "escalations"] {
        assert_eq!(report["ward"][figure], 1, "{figure} in {report}");
    }
    assert_eq!(
        report["conditions"],
        json!([{ "condition": "spo2_low", "alarms": 1 }])
    );
    assert!(
        report["ward"]["median_acknowledge_s"].as_f64() >= Some(0.3),
        "{report}"
    );
    assert_eq!(
        ward.get("/reports?from=2020-01-01T00:00:00Z")["ward"]["alarms"],
        0
    );

    let csv = ward.request("GET", "/reports.csv").text;
    assert!(csv.starts_with("\u{feff}bed,bed_days,alarms,"), "{csv}");
    assert_contains(&csv, "\r\n'=1,");

    for wrong in [
        "from=yesterday",
        "from=2020-01-01T00:00:00Z&to=2024-01-01T00:00:00Z",
        "utc_offset_minutes=999",
    ] {
        ward.request("GET", &format!("/reports?{wrong}"))
            .assert_status(422);
    }
}

#[test]
fn a_stays_history_has_its_held_violations_and_only_its_own_incidents() {
    let ward = Ward::start();
    // The hub hears nothing of a dip before the bed has connected, so there are several.
    let short_dips = [(97, 2), (88, 2), (97, 16)].repeat(6);
    let _quiet = ward.bed("1", "", &short_dips);
    let _alarming = ward.bed("2", PROMPT_RULES, &[(78, 600)]);
    let quiet = ward.stay_in("1");
    let alarming = ward.stay_in("2");

    let marks = ward.shows(&format!("/stays/{quiet}/alarms"), "/0/event", "held");
    assert_eq!(marks[0]["parameter"], "spo2");
    ward.shows(
        &format!("/incidents?all=true&stay={alarming}"),
        "/0/bed",
        "2",
    );
    assert_eq!(
        ward.get(&format!("/incidents?all=true&stay={quiet}")),
        json!([])
    );

    wait_until(
        "the trend has the limit, and a fast reading below the slow one",
        || {
            let days = ward.get(&format!("/stays/{quiet}/trends?step=86400"));
            rows(&days).iter().any(|day| {
                let spo2 = &day["vitals"]["spo2"];
                spo2["low"] == 90.0 && spo2["fast_min"].as_f64() < spo2["min"].as_f64()
            })
        },
    );
}

#[test]
fn observations_are_taken_whole_or_refused_and_never_for_another_patient() {
    let ward = Ward::start();
    let _bed = ward.bed("1", "settings.sensitivity = 100", &[(97, 600)]);
    let stay = ward.stay_in("1");
    let observe = |stay: &str, values| {
        ward.post(
            &format!("/beds/1/observations?stay={stay}"),
            json!({ "values": values }),
        )
    };

    let refusals = [
        (
            json!({ "temperature": 37, "systolic": 80, "diastolic": 120 }),
            "must be below the systolic",
        ),
        (json!({ "temperature": 98.6 }), "from 10 to 47 °C"),
        (
            json!({ "consciousness": 0.5 }),
            "Consciousness cannot be 0.5",
        ),
        (json!({ "spo2": 97 }), "cannot be entered by hand"),
        (json!({}), "there is no value"),
    ];
    for (values, cause) in refusals {
        observe(&stay, values).assert_refused(422, cause);
    }
    observe("1", json!({ "temperature": 37 })).assert_status(409);

    observe(&stay, json!({ "systolic": 60, "diastolic": 30 })).assert_status(204);
    ward.pager
        .next(&json!({ "conditions": ["systolic_low"], "priority": "high" }));
    let shown = ward.shows("/beds/1", "/vitals/systolic", 60);
    assert_eq!(shown["vitals"].get("temperature"), None);
}

#[test]
fn an_observation_and_its_alarm_follow_the_patient_to_another_bed_and_through_its_restart() {
    let ward = Ward::start();
    let _first = ward.bed("1", "", &[(97, 600)]);
    let second = ward.bed("2", "", &[(97, 600)]);
    ward.shows("/beds/1", "/confirmed", true);
    ward.shows("/beds/2", "/confirmed", true);
    ward.post(
        "/beds/1/observations",
        json!({ "values": { "systolic": 60 } }),
    )
    .assert_status(204);
    ward.post("/beds/1/transfer", json!({ "to": "2" }))
        .assert_status(200);
    ward.pager
        .next(&json!({ "bed": "2", "conditions": ["systolic_low"] }));

    drop(second);
    let _restarted = ward.bed("2", "", &[(96, 600)]);
    ward.shows("/beds/2", "/vitals/spo2", 96);
    ward.shows("/beds/2", "/vitals/systolic", 60);
    assert_eq!(ward.get("/beds/1")["vitals"].get("systolic"), None);
}

#[test]
fn the_lists_that_grow_come_in_pages_with_nothing_left_out_or_repeated() {
    let ward = Ward::start();
    let names = ["1", "2", "3"];
    let _beds = names.map(|bed| ward.bed(bed, PROMPT_RULES, &[(78, 600)]));
    for bed in names {
        ward.shows(&format!("/beds/{bed}"), "/confirmed", true);
        let admission = json!({ "patient": { "id": bed } });
        ward.post(&format!("/beds/{bed}/admit"), admission)
            .assert_status(200);
    }

    let serials = |path: &str| column(&ward.get(path), "serial");
    for list in ["/incidents?all=true&", "/audit?"] {
        let all = eventually("three rows are written", || {
            let all = serials(list);
            (all.len() >= 3).then_some(all)
        });
        let after_newest = all[0].as_u64().unwrap() + 1;
        assert_eq!(
            serials(&format!("{list}limit=2&before={after_newest}")),
            all[..2],
            "{list}"
        );
        assert_eq!(
            serials(&format!("{list}before={}", all[1])),
            all[2..],
            "{list}"
        );
        ward.request("GET", &format!("{list}limit=0"))
            .assert_status(422);
    }
}
