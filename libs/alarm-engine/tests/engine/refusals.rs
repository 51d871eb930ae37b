//! Contradictory settings are refused by name.

use wardwatch_alarm_engine::{Library, Settings};

use crate::bed::*;

#[test]
fn a_contradictory_rule_is_refused_with_its_name_and_place() {
    let graded = "method='graded'; parameter='heart_rate'; above=120";
    let limit = "method='limit'; parameter='spo2'";
    let zones = "method='zones'; limits.heart_rate";
    let cases = [
        (
            format!("{graded}; emergency=100"),
            "the emergency value 100 must be above the limit 120",
        ),
        (
            format!("{graded}; emergency=nan"),
            "emergency is not a number",
        ),
        (
            format!("{graded}; intervals=['4s','15s','60s']"),
            "15 s follows 4 s",
        ),
        (
            format!("{graded}; middle=1.5"),
            "middle must be between 0 and 1",
        ),
        (
            format!("{graded}; decrement=-1"),
            "decrement cannot be negative",
        ),
        (
            format!("{graded}; anchor='baseline'; emergency=180"),
            "remove emergency",
        ),
        (
            format!("{graded}; delay='5s'"),
            "delay means nothing to the method graded",
        ),
        (
            format!("{graded}; priority='high'; emergency_priority='low'"),
            "cannot be lower than priority",
        ),
        (
            "method='graded'; parameter='noise'; above=70".into(),
            "the knowledge base has none for noise_high",
        ),
        (format!("{limit}; below=nan"), "below is not a number"),
        (format!("{limit}; below=inf"), "below is not a number"),
        (format!("{limit}; below=0.9"), "outside the range of spo2"),
        (
            format!("{limit}; below=90; above=99"),
            "either above or below",
        ),
        (limit.into(), "above or below is missing"),
        (
            "method='limit'; parameter='sp02'; below=90".into(),
            "did you mean \"spo2\"",
        ),
        (
            format!("{zones} = {{ hard=[40,140], soft=[30,120] }}"),
            "limits.heart_rate: the soft limits [30.0, 120.0] must be inside",
        ),
        (
            format!("{zones} = {{ hard=[140,40], soft=[50,120] }}"),
            "low limit first",
        ),
        (
            format!("{zones} = {{ hard=[40,nan], soft=[50,120] }}"),
            "not a number",
        ),
        (format!("{zones} = {{ hard=[40,140] }}"), "soft is missing"),
        (
            "method='fuzzy'; limits.spo2.hard=[85,inf]; soft_percent=9; soft_at=1; hard_at=2"
                .into(),
            "can never be reached",
        ),
        (
            "method='pattern'; parameter='spo2'; below=90; count=9; min_duration='9s'; window='1m'"
                .into(),
            "cannot fit",
        ),
        (
            "method='combined'; of=['nobody']".into(),
            "unknown rule \"nobody\"",
        ),
        (
            "method='combined'; of=['mine']".into(),
            "cycle: mine → mine",
        ),
    ];
    for (keys, expected) in cases {
        let refusal = with_rules(&format!(
            "# Ward 4\n[[rule]]\nid = 'mine'\n{}",
            keys.replace(';', "\n")
        ))
        .unwrap_err();
        let message = refusal.to_string();
        assert!(
            message.starts_with("rule \"mine\": ") && message.contains(expected),
            "{keys}: {message}"
        );
        assert_eq!(refusal.offset(), Some("# Ward 4\n".len()));
    }
}

#[test]
fn a_cycle_through_several_rules_is_spelt_out() {
    let text =
        "rule = [{ id='a', method='combined', of=['b'] }, { id='b', method='combined', of=['c'] },
                        { id='c', method='combined', of=['a'] }]";
    assert!(
        with_rules(text)
            .unwrap_err()
            .to_string()
            .ends_with("cycle: a → b → c → a")
    );
}

#[test]
fn a_contradictory_setting_is_refused_by_its_key() {
    let cases = [
        (
            "limits.spo2.low = 75",
            "limits.spo2.low: the emergency value 80 must be below the limit 75",
        ),
        (
            "limits.spo2.emergency_low = 95",
            "limits.spo2.low: the emergency value 95 must be below the limit 90",
        ),
        (
            "limits.heart_rate.low = 135",
            "limits.heart_rate.low (135) must be below limits.heart_rate.high (130)",
        ),
        ("limits.spo2.low = nan", "limits.spo2.low is not a number"),
        (
            "limits.spo2.emergency_high = 99",
            "limits.spo2.emergency_high needs limits.spo2.high",
        ),
        (
            "limits.pulse.sensitivity = 80",
            "unknown parameter \"pulse\"",
        ),
        ("presets = ['opiod']", "did you mean \"opioid\""),
        ("patterns = ['dips']", "unknown pattern \"dips\""),
    ];
    for (text, expected) in cases {
        let message = setup("adult-ward")
            .rule_set(&settings(text))
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
    assert!(
        setup("adult-ward")
            .rule_set(&settings("limits.spo2 = { low = 75, emergency_low = 65 }"))
            .is_ok()
    );
    assert!(Settings::from_toml("limits.spo2.low = 'ninety'").is_err());
}

#[test]
fn a_limit_that_a_rules_file_would_ignore_is_refused() {
    let setup =
        with_rules("rule = [{ id='a', method='limit', parameter='spo2', below=90 }]").unwrap();
    assert!(
        setup
            .rule_set(&settings("limits.spo2.low = 92"))
            .unwrap_err()
            .to_string()
            .contains("would have no effect")
    );
    assert!(
        setup
            .rule_set(&settings("limits.spo2.sensitivity = 90"))
            .is_ok()
    );
}

#[test]
fn a_broken_preset_is_refused_when_it_is_stored_and_not_when_it_is_needed() {
    let text = "preset = [{ name = 'odd', kind = 'drug', settings.limits.heart_rate.high = 20 }]";
    let refusal = setup("adult-ward")
        .with_library(&Library::from_toml(text).unwrap())
        .unwrap_err();
    assert!(
        refusal
            .to_string()
            .starts_with("preset \"odd\": limits.heart_rate.low (40)"),
        "{refusal}"
    );
}
