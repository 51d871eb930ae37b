//! The commands that a user runs by hand.

use std::path::Path;

use serde_json::{Value, json};

use crate::process::{Process, eventually, run};
use crate::ward::request;

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files
        .iter()
        .for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// A short dip, and then a deep one.
fn night() -> String {
    let spo2 = |second| {
        if (10..15).contains(&second) {
            88
        } else if (40..60).contains(&second) {
            78
        } else {
            97
        }
    };
    (0..200).fold("time,spo2\n".to_owned(), |text, second| {
        text + &format!("{second},{}\n", spo2(second))
    })
}

#[test]
fn replay_prints_each_event_with_all_its_fields() {
    let folder = folder_with(&[("night.csv", &night())]);
    let replay =
        |more: &[&str]| run(folder.path(), &[&["replay", "night.csv"], more].concat()).unwrap();
    let events: Vec<Value> = replay(&["--json"])
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(
        events
            .iter()
            .map(|event| event["event"].clone())
            .collect::<Vec<_>>(),
        ["held", "raised", "cleared"]
    );
    let raised = json!({ "t": 50.0, "event": "raised", "alarm": "2", "rule": "spo2_low", "kind": "physiological",
                         "condition": "spo2_low", "priority": "high", "reason": "SpO2 78 %, below 80 for 11 s" });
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
    let rules =
        "rule = [{ id = '<b>&', method = 'limit', parameter = 'spo2', below = 90, delay = '8s' }]";
    let folder = folder_with(&[("<script>.csv", &night()), ("rules.toml", rules)]);
    let report = |name| {
        run(
            folder.path(),
            &[
                "replay",
                "<script>.csv",
                "--rules",
                "rules.toml",
                "--report",
                name,
            ],
        )
    };
    report("out.html").unwrap();
    let page = std::fs::read_to_string(folder.path().join("out.html")).unwrap();
    for wanted in [
        "&lt;script&gt;.csv",
        "&lt;b&gt;&amp;",
        "SpO2 78 %, below 90 for 9 s",
        "held back: not longer than the delay",
    ] {
        assert!(page.contains(wanted), "{wanted}");
    }
    assert!(
        !["<script", "<b>", "src=", "href="]
            .iter()
            .any(|unwanted| page.contains(unwanted))
    );
    assert!(
        report("<script>.csv")
            .unwrap_err()
            .contains("must end in .html")
    );
}

#[test]
fn evaluate_sets_profiles_beside_the_baselines() {
    let folder = folder_with(&[("a.csv", &night()), ("b.csv", &night())]);
    let output = run(
        folder.path(),
        &[
            "evaluate",
            "a.csv",
            "b.csv",
            "--sensitivity",
            "medium,100",
            "--json",
        ],
    )
    .unwrap();
    let results = serde_json::from_str::<Value>(&output).unwrap()["results"].take();
    let row = |index: usize| {
        ["name", "interruptions", "missed_envelope_events"].map(|key| results[index][key].clone())
    };
    assert_eq!(
        json!([0, 2, 6].map(row)),
        json!([
            ["bare limit", 4, 0],
            ["15 s delay", 2, 2],
            ["adult-ward at 50", 2, 0]
        ])
    );
    assert_eq!(results.as_array().unwrap().len(), 8);
    assert!(
        run(folder.path(), &["evaluate", "a.csv", "missing.csv"])
            .unwrap_err()
            .contains("missing.csv")
    );
}

#[test]
fn a_built_in_profile_can_be_copied_edited_and_used() {
    let folder = folder_with(&[("night.csv", &night())]);
    for name in run(folder.path(), &["profile"]).unwrap().lines() {
        std::fs::write(
            folder.path().join("copy.toml"),
            run(folder.path(), &["profile", name]).unwrap(),
        )
        .unwrap();
        assert_eq!(
            run(folder.path(), &["check", "copy.toml"]).unwrap(),
            "copy.toml: ok (a profile)\n"
        );
    }
    let edited = run(folder.path(), &["profile", "adult-ward"])
        .unwrap()
        .replace(
            "spo2 = { low = 90 }",
            "spo2 = { low = 77, emergency_low = 70 }",
        );
    std::fs::write(folder.path().join("copy.toml"), edited).unwrap();
    assert!(
        run(
            folder.path(),
            &["replay", "night.csv", "--profile", "copy.toml"]
        )
        .unwrap()
        .contains("0 medium or high")
    );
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
        let error = run(folder.path(), &["check", "file.toml"]).unwrap_err();
        assert!(error.starts_with(&format!("error: {expected}")), "{error}");
        assert!(!folder.path().join("data").exists());
    }
}

#[test]
fn the_example_configs_pass_check() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy/examples");
    let names: Vec<_> = examples
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    assert!(names.len() >= 3);
    for name in names.iter().filter(|name| name.ends_with(".toml")) {
        run(&examples, &["check", name]).unwrap();
    }
}

#[test]
fn the_demo_shows_a_recording_beside_simulated_beds_pages_and_stops_cleanly() {
    let folder = folder_with(&[("night.csv", &night())]);
    let mut demo = Process::start(
        folder.path(),
        &[
            "demo",
            "--beds",
            "2",
            "--listen",
            "127.0.0.1:0",
            "--replay",
            "night.csv",
        ],
    );
    let address = demo
        .says("The central station is at http://")
        .replace('/', "");
    let get =
        |path| serde_json::from_str::<Value>(&request(&address, "GET", path, &[], "").1).unwrap();
    let names = eventually("three beds with vital signs", || {
        let beds = get("/api/v1/beds");
        let live: Vec<Value> = beds
            .as_array()?
            .iter()
            .filter(|bed| bed["vitals"]["spo2"].is_number())
            .map(|bed| bed["bed"].clone())
            .collect();
        (live.len() == 3).then_some(live)
    });
    assert_eq!(names, ["1A", "1B", "night"]);
    demo.says("1A SpO2 7");
    assert_eq!(get("/api/v1/incidents")[0]["bed"], "1A");
    assert!(demo.interrupt().success());
    demo.says("Stopped.");
}

#[test]
fn the_pictures_in_the_manual_are_what_the_product_draws_today() {
    let (methods, folder) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/methods"),
        folder_with(&[]),
    );
    let mut draw = std::process::Command::new(methods.join("draw"));
    assert!(
        draw.arg(env!("CARGO_BIN_EXE_wardwatch"))
            .arg(folder.path())
            .output()
            .unwrap()
            .status
            .success()
    );
    let drawn: Vec<_> = folder
        .path()
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
        .collect();
    assert!(drawn.len() >= 8);
    for picture in drawn {
        let [fresh, kept] = [picture.path(), methods.join(picture.file_name())]
            .map(|path| std::fs::read(path).unwrap());
        assert!(
            fresh == kept,
            "{:?} is out of date: run docs/methods/draw",
            picture.file_name()
        );
    }
}

#[test]
fn bench_accounts_for_every_alarm_and_prints_its_figures() {
    let output = run(
        Path::new("."),
        &["bench", "--beds", "30", "--seconds", "1", "--json"],
    )
    .unwrap();
    let report: serde_json::Value = serde_json::from_str(&output).unwrap();
    assert_eq!(
        ["beds", "alarms", "lost"].map(|key| report[key].as_u64()),
        [30, 41, 0].map(Some),
        "{report}"
    );
    assert!(
        ["p50_ms", "p99_ms", "burst_ms"]
            .iter()
            .all(|key| report[key].as_f64() > Some(0.0)),
        "{report}"
    );
}
