//! Backups, the stores of each released format, and the watchdog.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

use serde_json::{Value, json};

use crate::http::{assert_contains, rows, text};
use crate::process::{Process, refusal, run};
use crate::wait::{PATIENCE, eventually, wait_until};
use crate::ward::{PROMPT_RULES, Ward};

#[test]
fn a_backup_of_a_running_hub_brings_back_its_patients_incidents_and_trends_and_says_so() {
    let mut ward = Ward::start();
    let bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let call = ward.pager.next(&json!({ "action": "call" }));
    ward.acknowledge(&call);
    let admitted = ward
        .post("/beds/1/admit", json!({ "patient": { "id": "7" } }))
        .json();
    let trends = format!("/stays/{}/trends", text(&admitted["stay"]));
    ward.shows(&trends, "/0/vitals/spo2/min", 78.0);

    let folder = ward.folder.path().to_owned();
    let backup = ["backup", "--config", "hub.toml", "hub.tar.gz"];
    let restore = ["restore", "--config", "hub.toml", "hub.tar.gz"];
    run(&folder, &backup);
    assert_contains(&refusal(&folder, &backup), "exists");
    assert_contains(&refusal(&folder, &restore), "stop it first");

    ward.kill_hub();
    drop(bed);
    fs::remove_dir_all(ward.path("hub")).unwrap();
    run(&folder, &restore);
    let restore_to_bed = ["restore", "--config", "1.toml", "hub.tar.gz"];
    assert_contains(&refusal(&folder, &restore_to_bed), "backup of a hub");

    ward.start_hub();
    ward.shows("/beds/1", "/patient/id", "7");
    assert_eq!(ward.incident_of(&call)["acknowledged_by"], "Nurse A");
    ward.shows(&trends, "/0/vitals/spo2/min", 78.0);
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["storage_restored"] }));
}

#[test]
fn a_store_that_has_vanished_is_not_taken_for_a_first_start() {
    let mut ward = Ward::start();
    assert_eq!(ward.get("/incidents"), json!([]));
    ward.kill_hub();
    fs::remove_dir_all(ward.path("hub/store")).unwrap();
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["storage_damaged"] }));
}

/// `tests/fixtures/make` wrote the fixture. It must open in every later version, so never make it
/// again.
#[test]
fn the_stores_and_the_backup_of_format_1_open_whole() {
    for from_backup in [false, true] {
        let mut ward = unpack_fixture("format-1.tar.gz");
        if from_backup {
            run(
                ward.folder.path(),
                &["restore", "--config", "hub.toml", "backup.tar.gz"],
            );
        }
        ward.start_hub();

        let stay = ward.shows("/beds/1", "/patient/name", "Fixture Patient")["stay"].take();
        let incident = ward.physiological_incidents().pop().unwrap();
        assert_eq!(incident["stay"], stay);
        assert_answer_is_kept(&ward, &incident);
        assert_history_is_kept(&ward, &incident);
        assert_eq!(ward.get("/staff")[0]["name"], "Nurse A");
        assert_eq!(rows(&ward.get("/audit")).len(), 4);

        // The bed has its settings, and an alarm from after the hub had stopped.
        let _bed = ward.bed("1", "", &[(97, 600)]);
        wait_until("the alarm in the outbox reaches the hub", || {
            ward.get("/incidents?all=true")
                .to_string()
                .contains("respiration_rate_high")
        });
        ward.shows("/beds/1/settings", "/settings/limits/spo2/low", 92.0);
        ward.shows("/beds/1", "/vitals/spo2", 97);
        assert!(
            !ward
                .get("/incidents")
                .to_string()
                .contains("storage_damaged")
        );
    }
}

/// A ward whose hub is not running, and which deletes nothing for its age.
fn unpack_fixture(name: &str) -> Ward {
    let mut ward =
        Ward::with_config("[history]\nkeep_trends = '100years'\nkeep_records = '100years'");
    ward.kill_hub();
    fs::remove_dir_all(ward.path("hub")).unwrap();
    let fixture = format!("{}/tests/fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
    let unpacked = Command::new("tar")
        .args(["-xzf", &fixture])
        .current_dir(ward.folder.path())
        .status();
    assert!(unpacked.unwrap().success());
    ward
}

/// The fixture's acknowledgement is long expired, so the hub's first tick ends it with a reminder
/// and `acknowledged_by` cannot be relied on. The reminder is the proof that it was read: an
/// unanswered incident is paged because "the hub has restarted".
fn assert_answer_is_kept(ward: &Ward, incident: &Value) {
    let path = format!("/incidents/{}", text(&incident["id"]));
    assert_eq!(ward.get(&path)["timeline"][0]["event"], "raised");

    let next_paging = eventually("the incident is paged after its acknowledgement", || {
        rows(&ward.get(&path)["timeline"])
            .iter()
            .skip_while(|entry| entry["text"] != "Acknowledged by Nurse A")
            .find(|entry| entry["event"] == "paging")
            .cloned()
    });
    assert_contains(text(&next_paging["text"]), "it is still going on");
}

fn assert_history_is_kept(ward: &Ward, incident: &Value) {
    let opened_at = text(&incident["opened_at"]);
    let (date_and_hour, _) = opened_at.split_once(':').unwrap();
    let hour = format!("{date_and_hour}:00:00Z");
    assert_eq!(
        ward.get(&format!("/reports?from={hour}"))["ward"]["acknowledged"],
        1
    );

    let stay = text(&incident["stay"]);
    for path in [
        format!("/stays/{stay}/trends?from={hour}"),
        format!("/stays/{stay}/trends?from={hour}&step=60"),
        format!("/stays/{stay}/alarms?from={hour}"),
        format!("/stays/{stay}/waves?from={opened_at}"),
    ] {
        assert!(!rows(&ward.get(&path)).is_empty(), "{path}");
    }
}

#[test]
fn the_hub_and_the_bed_tell_systemd_that_they_are_ready_and_keep_feeding_its_watchdog() {
    let mut ward = Ward::start();
    let bed = ward.bed("1", "", &[(97, 600)]);
    drop(bed);
    ward.kill_hub();

    for (service, config) in [("hub", "hub.toml"), ("bed", "1.toml")] {
        let socket = ward.path(&format!("{service}.socket"));
        let systemd = UnixDatagram::bind(&socket).unwrap();
        systemd.set_read_timeout(Some(PATIENCE)).unwrap();
        let _process = Process::start_with(
            ward.folder.path(),
            &[service, "--config", config],
            &[("NOTIFY_SOCKET", socket.to_str().unwrap())],
        );
        let mut message = [0; 64];
        for _ in 0..3 {
            let length = systemd.recv(&mut message).unwrap();
            assert_eq!(&message[..length], b"READY=1\nWATCHDOG=1\n");
        }
    }
}
