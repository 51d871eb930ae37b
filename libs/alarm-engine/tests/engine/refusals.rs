//! Contradictory settings are refused by name.

use wardwatch_alarm_engine::{Library, Settings};

use crate::bed::*;

/// Checks that the rule with these keys is refused with its name, its place and the `expected`
/// words.
fn assert_rule_refused(keys: &str, expected: &str) {
    let text = format!(
        "# Ward 4\n[[rule]]\nid = 'mine'\n{}",
        keys.replace(';', "\n")
    );
    let refusal = with_rules(&text).unwrap_err();

    let message = refusal.to_string();
    assert!(message.starts_with("rule \"mine\": "), "{keys}: {message}");
    assert!(message.contains(expected), "{keys}: {message}");
    assert_eq!(refusal.offset(), Some("# Ward 4\n".len()));
}

#[test]
fn a_contradictory_graded_rule_is_refused_with_its_name_and_place() {
    let graded = "method='graded'; parameter='heart_rate'; above=120";
    assert_rule_refused(
        &format!("{graded}; emergency=100"),
        "the emergency value 100 must be above the limit 120",
    );
    assert_rule_refused(
        &format!("{graded}; emergency=nan"),
        "emergency is not a number",
    );
    assert_rule_refused(
        &format!("{graded}; intervals=['4s','15s','60s']"),
        "15 s follows 4 s",
    );
    assert_rule_refused(
        &format!("{graded}; middle=1.5"),
        "middle must be between 0 and 1",
    );
    assert_rule_refused(
        &format!("{graded}; decrement=-1"),
        "decrement cannot be negative",
    );
    assert_rule_refused(
        &format!("{graded}; anchor='baseline'; emergency=180"),
        "remove emergency",
    );
    assert_rule_refused(
        &format!("{graded}; delay='5s'"),
        "delay means nothing to the method graded",
    );
    assert_rule_refused(
        &format!("{graded}; priority='high'; emergency_priority='low'"),
        "cannot be lower than priority",
    );
    assert_rule_refused(
        "method='graded'; parameter='noise'; above=70",
        "the knowledge base has none for noise_high",
    );
}

#[test]
fn a_contradictory_limit_is_refused_with_its_name_and_place() {
    let limit = "method='limit'; parameter='spo2'";
    assert_rule_refused(&format!("{limit}; below=nan"), "below is not a number");
    assert_rule_refused(&format!("{limit}; below=inf"), "below is not a number");
    assert_rule_refused(&format!("{limit}; below=0.9"), "outside the range of spo2");
    assert_rule_refused(
        &format!("{limit}; below=90; above=99"),
        "either above or below",
    );
    assert_rule_refused(limit, "above or below is missing");
    assert_rule_refused(
        "method='limit'; parameter='sp02'; below=90",
        "did you mean \"spo2\"",
    );
}

#[test]
fn contradictory_zones_are_refused_with_their_name_and_place() {
    let zones = "method='zones'; limits.heart_rate";
    assert_rule_refused(
        &format!("{zones} = {{ hard=[40,140], soft=[30,120] }}"),
        "limits.heart_rate: the soft limits [30.0, 120.0] must be inside",
    );
    assert_rule_refused(
        &format!("{zones} = {{ hard=[140,40], soft=[50,120] }}"),
        "low limit first",
    );
    assert_rule_refused(
        &format!("{zones} = {{ hard=[40,nan], soft=[50,120] }}"),
        "not a number",
    );
    assert_rule_refused(&format!("{zones} = {{ hard=[40,140] }}"), "soft is missing");
}

#[test]
fn a_rule_that_could_never_hold_is_refused_with_its_name_and_place() {
    assert_rule_refused(
        "method='fuzzy'; limits.spo2.hard=[85,inf]; soft_percent=9; soft_at=1; hard_at=2",
        "can never be reached",
    );
    assert_rule_refused(
        "method='pattern'; parameter='spo2'; below=90; count=9; min_duration='9s'; window='1m'",
        "cannot fit",
    );
    assert_rule_refused(
        "method='combined'; of=['nobody']",
        "unknown rule \"nobody\"",
    );
    assert_rule_refused("method='combined'; of=['mine']", "cycle: mine → mine");
}

#[test]
fn a_cycle_through_several_rules_is_spelt_out() {
    let text = "rule = [{ id='a', method='combined', of=['b'] },
                        { id='b', method='combined', of=['c'] },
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
