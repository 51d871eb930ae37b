//! Backups, the stores of each released format, and the watchdog.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use serde_json::json;

use crate::process::{Process, eventually, run};
use crate::ward::{PROMPT_RULES, Ward};

#[test]
fn a_backup_of_a_running_hub_brings_back_its_patients_incidents_and_trends_and_says_so() {
    let mut ward = Ward::start("10m", "10m");
    let bed = ward.bed("1", PROMPT_RULES, &[(78, 600)]);
    let incident = ward.acknowledge(&ward.pager.next(&json!({ "action": "call" })));
    let stay = ward
        .request(
            "POST",
            "/beds/1/admit",
            &json!({ "by": "A", "patient": { "id": "7" } }),
        )
        .1["stay"]
        .take();
    let trends = format!("/stays/{}/trends", stay.as_str().unwrap());
    ward.shows(&trends, "/0/vitals/spo2/min", 78.0);
    let command = |name| {
        run(
            ward.folder.path(),
            &[name, "--config", "hub.toml", "hub.tar.gz"],
        )
    };
    command("backup").unwrap();
    assert!(command("backup").unwrap_err().contains("exists"));
    assert!(command("restore").unwrap_err().contains("stop it first"));

    ward.hub = None;
    drop(bed);
    std::fs::remove_dir_all(ward.folder.path().join("hub")).unwrap();
    run(
        ward.folder.path(),
        &["restore", "--config", "hub.toml", "hub.tar.gz"],
    )
    .unwrap();
    assert!(
        run(
            ward.folder.path(),
            &["restore", "--config", "1.toml", "hub.tar.gz"]
        )
        .unwrap_err()
        .contains("backup of a hub")
    );
    ward.start_hub();
    ward.shows("/beds/1", "/patient/id", "7");
    ward.shows(
        &format!("/incidents/{}", incident["id"].as_str().unwrap()),
        "/acknowledged_by",
        "Nurse A",
    );
    ward.shows(&trends, "/0/vitals/spo2/min", 78.0);
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["storage_restored"] }));
}

#[test]
fn a_store_that_has_vanished_is_not_taken_for_a_first_start() {
    let mut ward = Ward::start("10m", "10m");
    assert_eq!(ward.get("/incidents"), json!([]));
    ward.hub = None;
    std::fs::remove_dir_all(ward.folder.path().join("hub/store")).unwrap();
    ward.start_hub();
    ward.pager
        .next(&json!({ "action": "call", "conditions": ["storage_damaged"] }));
}

/// `tests/fixtures/make` wrote it. It must open in every later version, so never make it again.
#[test]
fn the_stores_and_the_backup_of_format_1_open_whole() {
    for from_backup in [false, true] {
        let mut ward =
            Ward::with_config("[history]\nkeep_trends = '100years'\nkeep_records = '100years'");
        ward.hub = None;
        std::fs::remove_dir_all(ward.folder.path().join("hub")).unwrap();
        let fixture = concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/fixtures/format-1.tar.gz"
        );
        assert!(
            Command::new("tar")
                .args(["-xzf", fixture])
                .current_dir(ward.folder.path())
                .status()
                .unwrap()
                .success()
        );
        if from_backup {
            run(
                ward.folder.path(),
                &["restore", "--config", "hub.toml", "backup.tar.gz"],
            )
            .unwrap();
        }
        ward.start_hub();
        let stay = ward.shows("/beds/1", "/patient/name", "Fixture Patient")["stay"].take();
        let oldest = ward
            .get("/incidents?all=true")
            .as_array()
            .unwrap()
            .last()
            .unwrap()
            .clone();
        assert_eq!(
            [&oldest["acknowledged_by"], &oldest["stay"]],
            [&json!("Nurse A"), &stay]
        );
        assert_eq!(
            ward.get(&format!("/incidents/{}", oldest["id"].as_str().unwrap()))["timeline"][0]["event"],
            "raised"
        );
        assert_eq!(
            (
                &ward.get("/staff")[0]["name"],
                ward.get("/audit").as_array().unwrap().len()
            ),
            (&json!("Nurse A"), 4)
        );
        let from = format!(
            "?from={}:00:00Z",
            &oldest["opened_at"].as_str().unwrap()[..13]
        );
        assert_eq!(
            ward.get(&format!("/reports{from}"))["ward"]["acknowledged"],
            1
        );
        let kept = |what| {
            ward.get(&format!("/stays/{}/{what}", stay.as_str().unwrap()))
                .as_array()
                .unwrap()
                .len()
        };
        let around = format!("?from={}", oldest["opened_at"].as_str().unwrap());
        assert!(
            [
                format!("trends{from}"),
                format!("trends{from}&step=60"),
                format!("alarms{from}"),
                format!("waves{around}")
            ]
            .map(kept)
            .iter()
            .all(|rows| *rows > 0)
        );

        // The bed has its settings, and an alarm from after the hub had stopped.
        let _bed = ward.bed("1", "", &[(97, 600)]);
        let is_brought = || {
            ward.get("/incidents?all=true")
                .to_string()
                .contains("respiration_rate_high")
        };
        eventually("the alarm in the outbox reaches the hub", || {
            is_brought().then_some(())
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

#[test]
fn the_hub_and_the_bed_tell_systemd_that_they_are_ready_and_keep_feeding_its_watchdog() {
    let mut ward = Ward::start("10m", "10m");
    drop(ward.bed("1", "", &[(97, 600)]));
    ward.hub = None;
    for (service, config) in [("hub", "hub.toml"), ("bed", "1.toml")] {
        let path = ward.folder.path().join(format!("{service}.socket"));
        let (systemd, mut message) = (UnixDatagram::bind(&path).unwrap(), [0; 64]);
        systemd
            .set_read_timeout(Some(std::time::Duration::from_secs(60)))
            .unwrap();
        let _process = Process::start_with(
            ward.folder.path(),
            &[service, "--config", config],
            &[("NOTIFY_SOCKET", path.to_str().unwrap())],
        );
        for _ in 0..3 {
            let length = systemd.recv(&mut message).unwrap();
            assert_eq!(&message[..length], b"READY=1\nWATCHDOG=1\n");
        }
    }
}
