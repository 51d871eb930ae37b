//! Admissions, transfers, discharges and standby, and the history and audit that they leave.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::http::{assert_contains, column, rows, text};
use crate::wait::wait_until;
use crate::ward::{PROMPT_RULES, Ward};

fn own_limit() -> Value {
    json!({ "limits": { "spo2": { "low": 86.0 } } })
}

fn settings_of(ward: &Ward, bed: &str) -> Value {
    ward.get(&format!("/beds/{bed}/settings"))["settings"].take()
}

/// The lowest and highest SpO2 in each row of a stay's trends.
fn spo2_trend(ward: &Ward, stay: &Value) -> Vec<Value> {
    let trends = ward.get(&format!("/stays/{}/trends", text(stay)));
    rows(&trends)
        .iter()
        .map(|row| row["vitals"]["spo2"].clone())
        .collect()
}

#[test]
fn settings_and_trends_follow_a_patient_and_a_discharge_leaves_nothing() {
    let mut ward = Ward::start();
    let mut first = ward.fed_bed("1", "");
    let mut second = ward.fed_bed("2", "");
    ward.put_settings("1", own_limit()).assert_status(200);
    let admit = |id| ward.post("/beds/1/admit", json!({ "patient": { "id": id } }));
    let stay = admit("7").assert_status(200)["stay"].take();
    admit("8").assert_status(409);

    // A stay keeps one reading for each second of the clock, so each must be kept before the next.
    first.measure(&json!({ "spo2": 97 }));
    wait_until("the reading is kept", || {
        spo2_trend(&ward, &stay)
            .last()
            .is_some_and(|row| row["max"] == 97.0)
    });

    let moved = ward
        .post("/beds/1/transfer", json!({ "to": "2" }))
        .assert_status(200);
    assert_eq!(moved["stay"], stay);
    assert_eq!(settings_of(&ward, "1"), json!({}));
    assert_eq!(settings_of(&ward, "2"), own_limit());
    second.measure(&json!({ "spo2": 93 }));
    wait_until("the new bed's reading is kept", || {
        spo2_trend(&ward, &stay)
            .last()
            .is_some_and(|row| row["min"] == 93.0)
    });
    assert_eq!(ward.get("/beds/1")["vitals"], json!({}));

    ward.stop_hub_cleanly();
    ward.start_hub();
    let trend = spo2_trend(&ward, &stay);
    assert_eq!(trend.first().unwrap()["max"], 97.0);
    assert_eq!(trend.last().unwrap()["min"], 93.0);
    assert_eq!(
        ward.shows("/beds/2", "/vitals/spo2", 93)["patient"]["id"],
        "7"
    );

    let left = ward.post("/beds/2/discharge", json!({})).assert_status(200);
    assert_eq!(left["patient"], Value::Null);
    assert_eq!(left["vitals"], json!({}));
    assert_eq!(left["vacant"], true);
    assert_eq!(settings_of(&ward, "2"), json!({}));
    assert_eq!(
        column(&ward.get("/audit"), "action"),
        ["discharge", "transfer", "transfer", "admit", "settings"]
    );
}

#[test]
fn a_bed_that_was_off_takes_its_patients_settings_when_it_is_back() {
    let ward = Ward::start();
    let _first = ward.fed_bed("1", "");
    let second = ward.fed_bed("2", "");
    drop(second);
    ward.shows("/beds/2", "/online", false);

    ward.put_settings("1", own_limit()).assert_status(200);
    let moved = ward
        .post("/beds/1/transfer", json!({ "to": "2" }))
        .assert_status(202);
    assert_eq!(moved["confirmed"], false);

    let _second = ward.fed_bed("2", "");
    assert_eq!(settings_of(&ward, "2"), own_limit());
}

#[test]
fn settings_that_the_new_bed_cannot_use_are_an_alarm() {
    let ward = Ward::start();
    let _first = ward.fed_bed("1", "");
    let _second = ward.fed_bed("2", "");
    let preset = json!({ "name": "own", "kind": "drug", "settings": own_limit() });
    ward.post(
        "/beds/1/library",
        json!({ "library": { "preset": [preset] } }),
    )
    .assert_status(200);
    ward.put_settings("1", json!({ "presets": ["own"] }))
        .assert_status(200);

    ward.post("/beds/1/transfer", json!({ "to": "2" }))
        .assert_status(200);
    ward.pager
        .next(&json!({ "action": "call", "bed": "2", "conditions": ["settings_lost"] }));
}

#[test]
fn a_patient_who_is_still_there_after_a_discharge_alarms_afresh() {
    let ward = Ward::with_config("send_patient = true\ntext = '{bed}:{patient}'");
    let mut bed = ward.fed_bed("1", PROMPT_RULES);
    let admission = json!({ "patient": { "id": "7", "name": "Example" } });
    ward.post("/beds/1/admit", admission).assert_status(200);
    bed.measure(&json!({ "spo2": 78 }));
    let first = ward
        .pager
        .next(&json!({ "action": "call", "text": "1:Example" }));
    ward.acknowledge(&first);

    ward.post("/beds/1/discharge", json!({})).assert_status(200);
    ward.pager.next(&json!({ "action": "cancel" }));
    bed.measure(&json!({ "spo2": 78 }));
    let second = ward.pager.next(&json!({ "action": "call", "text": "1:" }));
    assert_ne!(second["incident"], first["incident"]);
}

#[test]
fn a_standby_ends_the_alarms_and_then_ends_by_itself() {
    let ward = Ward::start();
    let _bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    ward.acknowledge(&ward.pager.next(&json!({ "action": "call" })));
    let stand_by = |seconds| ward.post("/beds/1/standby", json!({ "seconds": seconds }));

    stand_by(14_401).assert_status(422);
    stand_by(600).assert_status(204);
    ward.pager.next(&json!({ "action": "cancel" }));
    wait_until("the standby shows", || {
        ward.get("/beds/1")["standby_ms"].as_u64() > Some(0)
    });
    assert_eq!(ward.get("/incidents"), json!([]));

    stand_by(1).assert_status(204);
    ward.shows("/incidents", "/0/conditions/0", "spo2_low");
}

#[test]
fn the_hospitals_feed_admits_discharges_and_takes_a_discharge_back() {
    let ward = Ward::with_config("[adt]\nlisten = '127.0.0.1:0'\nunit = '4W'");
    let _bed = ward.fed_bed("12A", "");
    let mut feed = TcpStream::connect(ward.hub().says("admissions are read at ")).unwrap();
    // Returns the name that the bed then shows.
    let mut send = |event: &str, name: &str| {
        let message = format!(
            "MSH|^~\\&|his||||20240101||ADT^{event}|1|P|2.5\rPID|||7||{name}\rPV1||I|4W^12^A\r"
        );
        feed.write_all(&hl7::frame(message.as_bytes())).unwrap();
        let mut reply = [0; 512];
        let length = feed.read(&mut reply).unwrap();
        assert_contains(&String::from_utf8_lossy(&reply[..length]), "MSA|AA|1");
        ward.shows("/beds/12A", "/confirmed", true)["patient"]["name"].clone()
    };

    assert_eq!(send("A01", "Exampel"), "Exampel");
    ward.put_settings("12A", own_limit()).assert_status(200);
    assert_eq!(send("A08", "Example"), "Example");
    assert_eq!(send("A03", "Example"), Value::Null);
    assert_eq!(settings_of(&ward, "12A"), json!({}));
    assert_eq!(send("A13", "Example"), "Example");
    assert_eq!(
        send("A03", "Example"),
        "Example",
        "a message that is sent again changes nothing"
    );
    assert_eq!(settings_of(&ward, "12A"), own_limit());
}

#[test]
fn the_waves_around_an_alarm_are_kept() {
    let ward = Ward::start();
    ward.write(
        "own.toml",
        "rule = [{ id = 'low', method = 'limit', parameter = 'cardiac_output', below = 2 }]",
    );
    let keys = "rules = 'own.toml'\n[[source]]\nkind = 'simulator'\nsignals = 'waves'";
    let mut bed = ward.fed_bed("1", keys);
    // The hub keeps a second of vital signs at a time, so by the third it has had waves too.
    let stay = ward.stay_in("1");
    wait_until("the hub has heard the bed for a while", || {
        rows(&ward.get(&format!("/stays/{stay}/trends?step=1"))).len() >= 3
    });

    bed.measure(&json!({ "cardiac_output": 1 }));
    let open = ward.shows("/incidents", "/0/conditions/0", "cardiac_output_low");
    let opened_at = text(&open[0]["opened_at"]);
    let waves = ward.get(&format!("/stays/{stay}/waves"));
    let is_ecg_before = |one: &Value| one["wave"] == "ecg" && text(&one["until"]) < opened_at;
    assert!(rows(&waves).iter().any(is_ecg_before), "{waves}");
}

#[test]
fn a_hub_that_cannot_keep_trends_says_so() {
    let mut ward = Ward::start();
    ward.stop_hub_cleanly();
    std::fs::remove_dir_all(ward.path("hub/history")).unwrap();
    ward.write("hub/history", "a file where the folder should be");
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["history_failed"] }));
}
