//! Admissions, transfers, discharges and standby, and the history and audit that they leave.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::process::{Process, eventually};
use crate::ward::{PROMPT_RULES, Ward};

#[track_caller]
fn post(ward: &Ward, path: &str, mut body: Value, status: u16) -> Value {
    body["by"] = "Nurse A".into();
    let method = if path.ends_with("settings") {
        "PUT"
    } else {
        "POST"
    };
    let (answer, body) = ward.request(method, &format!("/beds/{path}"), &body);
    assert_eq!(answer, status, "{path}: {body}");
    body
}

/// A bed that measures only what [`measure`] gives it.
fn quiet_bed(ward: &Ward, name: &str, keys: &str) -> Process {
    let bed = ward.bed_with(
        name,
        &format!("{keys}\n[[source]]\nkind = 'stream'\nperiod = '5m'"),
    );
    ward.shows(&format!("/beds/{name}"), "/confirmed", true);
    ward.shows(&format!("/beds/{name}"), "/online", true);
    bed
}

fn measure(bed: &mut Process, spo2: u8) {
    writeln!(
        bed.child.stdin.as_mut().unwrap(),
        "{}",
        json!({ "spo2": spo2 })
    )
    .unwrap();
}

fn limit() -> Value {
    json!({ "settings": { "limits": { "spo2": { "low": 86.0 } } } })
}

#[test]
fn settings_and_trends_follow_a_patient_and_a_discharge_leaves_nothing() {
    let mut ward = Ward::start("10m", "10m");
    let (mut first, mut second) = (quiet_bed(&ward, "1", ""), quiet_bed(&ward, "2", ""));
    post(&ward, "1/settings", limit(), 200);
    let stay = post(&ward, "1/admit", json!({ "patient": { "id": "7" } }), 200)["stay"].clone();
    post(&ward, "1/admit", json!({ "patient": { "id": "8" } }), 409);
    measure(&mut first, 97);
    // A stay keeps one reading for each second of the clock.
    let latest = || {
        ward.get(&format!("/stays/{}/trends", stay.as_str().unwrap()))
            .as_array()
            .unwrap()
            .last()
            .cloned()
    };
    eventually("the reading is kept", || {
        latest().filter(|row| row["vitals"]["spo2"]["max"] == 97.0)
    });

    assert_eq!(
        post(&ward, "1/transfer", json!({ "to": "2" }), 200)["stay"],
        stay
    );
    assert_eq!(ward.get("/beds/1/settings")["settings"], json!({}));
    assert_eq!(
        ward.get("/beds/2/settings")["settings"],
        limit()["settings"]
    );
    measure(&mut second, 93);
    eventually("the new bed's reading is kept", || {
        latest().filter(|row| row["vitals"]["spo2"]["min"] == 93.0)
    });
    assert_eq!(ward.get("/beds/1")["vitals"], json!({}));

    assert!(ward.hub.as_mut().unwrap().interrupt().success());
    ward.start_hub();
    let trends = ward.get(&format!("/stays/{}/trends", stay.as_str().unwrap()));
    let values: Vec<_> = trends
        .as_array()
        .unwrap()
        .iter()
        .map(|row| &row["vitals"]["spo2"])
        .collect();
    assert_eq!(
        (&values[0]["max"], &values[values.len() - 1]["min"]),
        (&json!(97.0), &json!(93.0))
    );

    assert_eq!(
        ward.shows("/beds/2", "/vitals/spo2", 93)["patient"]["id"],
        "7"
    );
    let left = post(&ward, "2/discharge", json!({}), 200);
    assert_eq!(
        (&left["patient"], &left["vitals"], &left["vacant"]),
        (&Value::Null, &json!({}), &json!(true))
    );
    assert_eq!(ward.get("/beds/2/settings")["settings"], json!({}));
    let audit = ward.get("/audit");
    let actions: Vec<_> = audit
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| &entry["action"])
        .collect();
    assert_eq!(
        actions,
        ["discharge", "transfer", "transfer", "admit", "settings"]
    );
}

#[test]
fn a_bed_that_was_off_takes_its_patients_settings_when_it_is_back() {
    let ward = Ward::start("10m", "10m");
    let _first = quiet_bed(&ward, "1", "");
    drop(quiet_bed(&ward, "2", ""));
    ward.shows("/beds/2", "/online", false);
    post(&ward, "1/settings", limit(), 200);
    assert_eq!(
        post(&ward, "1/transfer", json!({ "to": "2" }), 202)["confirmed"],
        false
    );
    let _second = quiet_bed(&ward, "2", "");
    assert_eq!(
        ward.get("/beds/2/settings")["settings"],
        limit()["settings"]
    );
}

#[test]
fn settings_that_the_new_bed_cannot_use_are_an_alarm() {
    let ward = Ward::start("10m", "10m");
    let _beds = (quiet_bed(&ward, "1", ""), quiet_bed(&ward, "2", ""));
    post(
        &ward,
        "1/library",
        json!({ "library": { "preset": [{ "name": "own", "kind": "drug", "settings": limit()["settings"] }] } }),
        200,
    );
    post(
        &ward,
        "1/settings",
        json!({ "settings": { "presets": ["own"] } }),
        200,
    );
    post(&ward, "1/transfer", json!({ "to": "2" }), 200);
    ward.pager
        .next(&json!({ "action": "call", "bed": "2", "conditions": ["settings_lost"] }));
}

#[test]
fn a_patient_who_is_still_there_after_a_discharge_alarms_afresh() {
    let ward = Ward::with_config("send_patient = true\ntext = '{bed}:{patient}'");
    let mut bed = quiet_bed(&ward, "1", PROMPT_RULES);
    post(
        &ward,
        "1/admit",
        json!({ "patient": { "id": "7", "name": "Example" } }),
        200,
    );
    measure(&mut bed, 78);
    let first = ward
        .pager
        .next(&json!({ "action": "call", "text": "1:Example" }));
    ward.acknowledge(&first);
    post(&ward, "1/discharge", json!({}), 200);
    ward.pager.next(&json!({ "action": "cancel" }));
    measure(&mut bed, 78);
    assert_ne!(
        ward.pager.next(&json!({ "action": "call", "text": "1:" }))["incident"],
        first["incident"]
    );
}

#[test]
fn a_standby_ends_the_alarms_and_then_ends_by_itself() {
    let ward = Ward::start("10m", "10m");
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    ward.acknowledge(&ward.pager.next(&json!({ "action": "call" })));
    post(&ward, "1/standby", json!({ "seconds": 14_401 }), 422);
    post(&ward, "1/standby", json!({ "seconds": 600 }), 204);
    ward.pager.next(&json!({ "action": "cancel" }));
    eventually("the standby shows", || {
        ward.get("/beds/1")["standby_ms"]
            .as_u64()
            .filter(|left| *left > 0)
    });
    assert_eq!(ward.get("/incidents"), json!([]));
    post(&ward, "1/standby", json!({ "seconds": 1 }), 204);
    ward.shows("/incidents", "/0/conditions/0", "spo2_low");
}

#[test]
fn the_hospitals_feed_admits_discharges_and_takes_a_discharge_back() {
    let ward = Ward::with_config("[adt]\nlisten = '127.0.0.1:0'\nunit = '4W'");
    let _bed = quiet_bed(&ward, "12A", "");
    let mut feed =
        TcpStream::connect(ward.hub.as_ref().unwrap().says("admissions are read at ")).unwrap();
    let mut send = |event: &str, name: &str| {
        let message = format!(
            "MSH|^~\\&|his||||20240101||ADT^{event}|1|P|2.5\rPID|||7||{name}\rPV1||I|4W^12^A\r"
        );
        feed.write_all(&hl7::frame(message.as_bytes())).unwrap();
        let mut reply = [0; 512];
        let length = feed.read(&mut reply).unwrap();
        assert!(String::from_utf8_lossy(&reply[..length]).contains("MSA|AA|1"));
        ward.shows("/beds/12A", "/confirmed", true)["patient"]["name"].clone()
    };
    assert_eq!(send("A01", "Exampel"), "Exampel");
    post(&ward, "12A/settings", limit(), 200);
    assert_eq!(
        [send("A08", "Example"), send("A03", "Example")],
        [json!("Example"), Value::Null]
    );
    assert_eq!(ward.get("/beds/12A/settings")["settings"], json!({}));
    assert_eq!(send("A13", "Example"), "Example");
    assert_eq!(
        send("A03", "Example"),
        "Example",
        "a message that is sent again changes nothing"
    );
    assert_eq!(
        ward.get("/beds/12A/settings")["settings"],
        limit()["settings"]
    );
}

#[test]
fn the_waves_around_an_alarm_are_kept() {
    let ward = Ward::start("10m", "10m");
    let source = "[[source]]\nkind = 'simulator'\nscenario = 'deteriorating'\nsignals = 'waves'\nskip = '11m'";
    let _bed = ward.bed_with("1", &format!("{PROMPT_RULES}\n{source}"));
    let open = ward.shows("/incidents", "/0/conditions/0", "spo2_low");
    let waves = ward.get(&format!(
        "/stays/{}/waves",
        open[0]["stay"].as_str().unwrap()
    ));
    let is_before =
        |one: &Value| one["wave"] == "ecg" && one["until"].as_str() < open[0]["opened_at"].as_str();
    assert!(waves.as_array().unwrap().iter().any(is_before), "{waves}");
}

#[test]
fn a_hub_that_cannot_keep_trends_says_so() {
    let mut ward = Ward::start("10m", "10m");
    assert!(ward.hub.as_mut().unwrap().interrupt().success());
    std::fs::remove_dir_all(ward.folder.path().join("hub/history")).unwrap();
    ward.write("hub/history", "a file where the folder should be");
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["history_failed"] }));
}
