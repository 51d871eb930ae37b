//! Reports, a stay's history, and observations.

use serde_json::json;

use crate::process::eventually;
use crate::ward::{PROMPT_RULES, Ward, request};

#[test]
fn a_report_counts_alarms_answers_and_escalations_and_outlasts_a_restart() {
    let mut ward = Ward::start("300ms", "10m");
    let _beds = [
        ward.bed("=1", PROMPT_RULES, &[(78, 600)]),
        ward.bed("2", PROMPT_RULES, &[(97, 600)]),
    ];
    ward.acknowledge(&ward.pager.next(&json!({ "tier": "charge nurse" })));
    ward.shows("/reports", "/beds/1/name", "2");
    assert!(ward.hub.as_mut().unwrap().interrupt().success());
    ward.start_hub();

    let report = ward.get("/reports");
    let figures = ["alarms", "calls", "acknowledged", "escalations"]
        .map(|key| report["ward"][key].as_u64().unwrap());
    assert_eq!(
        (figures, &report["conditions"]),
        ([1; 4], &json!([{ "condition": "spo2_low", "alarms": 1 }]))
    );
    assert!(
        report["ward"]["median_acknowledge_s"].as_f64() >= Some(0.3),
        "{report}"
    );
    assert_eq!(
        ward.get("/reports?from=2020-01-01T00:00:00Z")["ward"]["alarms"],
        0
    );
    let csv = request(&ward.http, "GET", "/api/v1/reports.csv", &[], "").1;
    assert!(
        csv.starts_with("\u{feff}bed,bed_days,alarms,") && csv.contains("\r\n'=1,"),
        "{csv}"
    );
    for wrong in [
        "from=yesterday",
        "from=2020-01-01T00:00:00Z&to=2024-01-01T00:00:00Z",
        "utc_offset_minutes=999",
    ] {
        assert_eq!(
            ward.request("GET", &format!("/reports?{wrong}"), &json!(null))
                .0,
            422,
            "{wrong}"
        );
    }
}

#[test]
fn a_stays_history_has_its_held_violations_and_only_its_own_incidents() {
    let ward = Ward::start("10m", "10m");
    let _beds = [
        ward.bed("1", "", &[(97, 2), (88, 2), (97, 600)]),
        ward.bed("2", PROMPT_RULES, &[(78, 600)]),
    ];
    let stay = |bed| {
        ward.shows(&format!("/beds/{bed}"), "/confirmed", true)["stay"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let (quiet, loud) = (stay(1), stay(2));
    assert_eq!(
        ward.shows(&format!("/stays/{quiet}/alarms"), "/0/event", "held")[0]["parameter"],
        "spo2"
    );
    ward.shows(&format!("/incidents?all=true&stay={loud}"), "/0/bed", "2");
    assert_eq!(
        ward.get(&format!("/incidents?all=true&stay={quiet}")),
        json!([])
    );
    let rows = ward.get(&format!("/stays/{quiet}/trends?step=86400"));
    let cell = &rows.as_array().unwrap().last().unwrap()["vitals"]["spo2"];
    assert!(
        cell["low"] == 90.0 && cell["fast_min"].as_f64() < cell["min"].as_f64(),
        "{rows}"
    );
}

#[test]
fn observations_are_taken_whole_or_refused_and_never_for_another_patient() {
    let ward = Ward::start("10m", "10m");
    let _bed = ward.bed("1", "settings.sensitivity = 100", &[(97, 600)]);
    let stay = ward.shows("/beds/1", "/confirmed", true)["stay"]
        .as_str()
        .unwrap()
        .to_owned();
    let observe = |stay: &str, values| {
        ward.request(
            "POST",
            &format!("/beds/1/observations?stay={stay}"),
            &json!({ "by": "Nurse A", "values": values }),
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
        let (status, body) = observe(&stay, values);
        assert!(
            status == 422 && body["error"].as_str().unwrap().contains(cause),
            "{body}"
        );
    }
    assert_eq!(observe("1", json!({ "temperature": 37 })).0, 409);
    assert_eq!(
        observe(&stay, json!({ "systolic": 60, "diastolic": 30 })).0,
        204
    );
    ward.pager
        .next(&json!({ "conditions": ["systolic_low"], "priority": "high" }));
    assert_eq!(
        ward.shows("/beds/1", "/vitals/systolic", 60)["vitals"].get("temperature"),
        None
    );
}

#[test]
fn an_observation_and_its_alarm_follow_the_patient_to_another_bed_and_through_its_restart() {
    let ward = Ward::start("10m", "10m");
    let (_first, second) = (
        ward.bed("1", "", &[(97, 600)]),
        ward.bed("2", "", &[(97, 600)]),
    );
    ["/beds/1", "/beds/2"]
        .into_iter()
        .for_each(|bed| drop(ward.shows(bed, "/confirmed", true)));
    assert_eq!(
        ward.request(
            "POST",
            "/beds/1/observations",
            &json!({ "by": "A", "values": { "systolic": 60 } })
        )
        .0,
        204
    );
    assert_eq!(
        ward.request("POST", "/beds/1/transfer", &json!({ "by": "A", "to": "2" }))
            .0,
        200
    );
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
    let ward = Ward::start("10m", "10m");
    let _beds = ["1", "2", "3"].map(|bed| ward.bed(bed, PROMPT_RULES, &[(78, 600)]));
    for bed in ["1", "2", "3"] {
        ward.shows(&format!("/beds/{bed}"), "/confirmed", true);
        let admission = json!({ "by": "Nurse A", "patient": { "id": bed } });
        assert_eq!(
            ward.request("POST", &format!("/beds/{bed}/admit"), &admission)
                .0,
            200
        );
    }
    let serials = |path: &str| -> Vec<u64> {
        ward.get(path)
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row["serial"].as_u64().unwrap())
            .collect()
    };
    for list in ["/incidents?all=true&", "/audit?"] {
        let all = eventually("three rows are written", || {
            Some(serials(list)).filter(|all| all.len() >= 3)
        });
        assert_eq!(
            serials(&format!("{list}limit=2&before={}", all[0] + 1)),
            all[..2],
            "{list}"
        );
        assert_eq!(
            serials(&format!("{list}before={}", all[1])),
            all[2..],
            "{list}"
        );
        assert_eq!(
            ward.request("GET", &format!("{list}limit=0"), &json!(null))
                .0,
            422,
            "{list}"
        );
    }
}
