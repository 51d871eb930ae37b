//! The commands that a user runs by hand.

use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::http::{Client, assert_contains, column, rows};
use crate::process::{Process, refusal, run};
use crate::wait::{eventually, wait_until};

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

/// A short dip, and then a deep one.
fn night() -> String {
    let mut table = "time,spo2\n".to_owned();
    for second in 0..200 {
        let spo2 = match second {
            10..15 => 88,
            40..60 => 78,
            _ => 97,
        };
        writeln!(table, "{second},{spo2}").unwrap();
    }
    table
}

#[test]
fn replay_prints_each_event_with_all_its_fields() {
    let folder = folder_with(&[("night.csv", &night())]);
    let replay = |more: &[&str]| run(folder.path(), &[&["replay", "night.csv"], more].concat());

    let events: Value = replay(&["--json"])
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .collect();
    assert_eq!(column(&events, "event"), ["held", "raised", "cleared"]);
    let raised = json!({
        "t": 50.0,
        "event": "raised",
        "alarm": "2",
        "rule": "spo2_low",
        "kind": "physiological",
        "condition": "spo2_low",
        "priority": "high",
        "reason": "SpO2 78 %, below 80 for 11 s",
    });
    assert_eq!(events[1], raised);

    assert!(replay(&[]).starts_with(" 0:00:50  raised   high    spo2_low"));
    assert!(replay(&["--sensitivity", "100"]).starts_with(" 0:00:10  raised"));
}

#[test]
fn a_bad_row_is_an_error_but_the_alarms_before_it_are_not_lost() {
    let folder = folder_with(&[("night.csv", &(night() + "200,9x\n"))]);
    let replay = Process::start(folder.path(), &["replay", "night.csv"]);
    replay.says("SpO2 78 %, below 80");
    assert_eq!(
        replay.says("error: night.csv:202: "),
        "column \"spo2\": \"9x\" is not a number"
    );
}

#[test]
fn the_report_is_self_contained_and_keeps_names_as_text() {
    let recording = "<script>.csv";
    let rules =
        "rule = [{ id = '<b>&', method = 'limit', parameter = 'spo2', below = 90, delay = '8s' }]";
    let folder = folder_with(&[(recording, &night()), ("rules.toml", rules)]);
    let report_to = |name| {
        [
            "replay",
            recording,
            "--rules",
            "rules.toml",
            "--report",
            name,
        ]
    };

    run(folder.path(), &report_to("out.html"));
    let page = fs::read_to_string(folder.path().join("out.html")).unwrap();
    assert_contains(&page, "&lt;script&gt;.csv");
    assert_contains(&page, "&lt;b&gt;&amp;");
    assert_contains(&page, "SpO2 78 %, below 90 for 9 s");
    assert_contains(&page, "held back: not longer than the delay");
    for unwanted in ["<script", "<b>", "src=", "href="] {
        assert!(!page.contains(unwanted), "{unwanted}");
    }

    assert_contains(
        &refusal(folder.path(), &report_to(recording)),
        "must end in .html",
    );
}

#[test]
fn evaluate_sets_profiles_beside_the_baselines() {
    let folder = folder_with(&[("a.csv", &night()), ("b.csv", &night())]);
    let arguments = [
        "evaluate",
        "a.csv",
        "b.csv",
        "--sensitivity",
        "medium,100",
        "--json",
    ];
    let output: Value = serde_json::from_str(&run(folder.path(), &arguments)).unwrap();
    let results = rows(&output["results"]);
    assert_eq!(results.len(), 8);

    let figures = |row: &Value| {
        json!([
            row["name"],
            row["interruptions"],
            row["missed_envelope_events"]
        ])
    };
    assert_eq!(figures(&results[0]), json!(["bare limit", 4, 0]));
    assert_eq!(figures(&results[2]), json!(["15 s delay", 2, 2]));
    assert_eq!(figures(&results[6]), json!(["adult-ward at 50", 2, 0]));

    let error = refusal(folder.path(), &["evaluate", "a.csv", "missing.csv"]);
    assert_contains(&error, "missing.csv");
}

#[test]
fn a_built_in_profile_can_be_copied_edited_and_used() {
    let folder = folder_with(&[("night.csv", &night())]);
    let folder = folder.path();
    for name in run(folder, &["profile"]).lines() {
        fs::write(folder.join("copy.toml"), run(folder, &["profile", name])).unwrap();
        assert_eq!(
            run(folder, &["check", "copy.toml"]),
            "copy.toml: ok (a profile)\n"
        );
    }

    let edited = run(folder, &["profile", "adult-ward"]).replace(
        "spo2 = { low = 90 }",
        "spo2 = { low = 77, emergency_low = 70 }",
    );
    fs::write(folder.join("copy.toml"), edited).unwrap();
    let replayed = run(folder, &["replay", "night.csv", "--profile", "copy.toml"]);
    assert_contains(&replayed, "0 medium or high");
}

#[test]
fn check_names_the_file_the_line_and_the_cause() {
    let bed = |keys: &str| {
        format!("bed = '1'\ndata_dir = 'data'\nhubs = ['http://127.0.0.1:7400']\n{keys}\n")
    };
    let simulator = "[[source]]\nkind = 'simulator'";
    let cases = [
        (
            bed(&format!("profile = 'adult'\n{simulator}")),
            "file.toml:4: unknown profile \"adult\"",
        ),
        (
            bed(&format!("rules = 'rules.toml'\n{simulator}")),
            "rules.toml:2: rule \"r\": the emergency value 95 must be below",
        ),
        (
            bed(&format!("{simulator}\nscenario = 'flu'")),
            "file.toml:6: source: scenario: unknown variant `flu`",
        ),
        (
            bed("[[source]]\nkind = 'replay'\npath = 'bad.csv'"),
            "file.toml:6: source: bad.csv:3: column \"spo2\"",
        ),
        (
            bed(&format!("{simulator}\n[settings]\nlimits.spo2.low = 60")),
            "file.toml:6: settings: limits.spo2.low",
        ),
        (bed(""), "file.toml: a bed needs 1 to 16 [[source]] tables"),
        (
            bed(simulator).replace("127.0.0.1", "192.0.2.1"),
            "file.toml:3: http://192.0.2.1:7400 is not this machine",
        ),
        (
            "colour = 'blue'".to_owned(),
            "file.toml: cannot tell what this file is for",
        ),
    ];
    let rules =
        "\n[[rule]]\nid = 'r'\nmethod = 'graded'\nparameter = 'spo2'\nbelow = 90\nemergency = 95";
    for (text, expected) in cases {
        let folder = folder_with(&[
            ("file.toml", &text),
            ("rules.toml", rules),
            ("bad.csv", "time,spo2\n0,97\n1,high\n"),
        ]);
        let error = refusal(folder.path(), &["check", "file.toml"]);
        assert!(error.starts_with(&format!("error: {expected}")), "{error}");
        assert!(!folder.path().join("data").exists());
    }
}

fn file_names(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap();
    entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

#[test]
fn the_example_configs_pass_check() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy/examples");
    let mut names = file_names(&examples);
    names.retain(|name| name.ends_with(".toml"));
    assert!(names.len() >= 3);
    for name in names {
        run(&examples, &["check", &name]);
    }
}

#[test]
fn the_demo_shows_a_recording_beside_simulated_beds_pages_and_stops_cleanly() {
    let folder = folder_with(&[("night.csv", &night())]);
    let arguments = [
        "demo",
        "--beds",
        "2",
        "--listen",
        "127.0.0.1:0",
        "--replay",
        "night.csv",
    ];
    let mut demo = Process::start(folder.path(), &arguments);
    let address = demo.says("The central station is at http://");
    let station = Client::plain(address.trim_end_matches('/'));

    let beds = eventually("three beds with vital signs", || {
        let beds = station.get("/api/v1/beds").json();
        let live = rows(&beds)
            .iter()
            .filter(|bed| bed["vitals"]["spo2"].is_number());
        (live.count() == 3).then_some(beds)
    });
    assert_eq!(column(&beds, "bed"), ["1A", "1B", "night"]);

    demo.says("1A SpO2 7");
    // The recording alarms too in time, so the order of the incidents depends on the clock.
    wait_until("bed 1A has an incident", || {
        column(&station.get("/api/v1/incidents").json(), "bed").contains(&json!("1A"))
    });
    assert!(demo.interrupt().success());
    demo.says("Stopped.");
}

#[test]
fn the_pictures_in_the_manual_are_what_the_product_draws_today() {
    let methods = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/methods");
    let folder = folder_with(&[]);
    let drawing = Command::new(methods.join("draw"))
        .arg(env!("CARGO_BIN_EXE_wardwatch"))
        .arg(folder.path())
        .output()
        .unwrap();
    assert!(drawing.status.success());

    let pictures = file_names(folder.path());
    assert!(pictures.len() >= 8);
    for picture in pictures {
        let fresh = fs::read(folder.path().join(&picture)).unwrap();
        let kept = fs::read(methods.join(&picture)).unwrap();
        assert!(
            fresh == kept,
            "{picture} is out of date: run docs/methods/draw"
        );
    }
}

#[test]
fn bench_accounts_for_every_alarm_and_prints_its_figures() {
    let output = run(
        Path::new("."),
        &["bench", "--beds", "30", "--seconds", "1", "--json"],
    );
    let report: Value = serde_json::from_str(&output).unwrap();
    assert_eq!(report["beds"], 30, "{report}");
    assert_eq!(report["alarms"], 41, "{report}");
    assert_eq!(report["lost"], 0, "{report}");
    for figure in ["p50_ms", "p99_ms", "burst_ms"] {
        assert!(report[figure].as_f64() > Some(0.0), "{report}");
    }
}
