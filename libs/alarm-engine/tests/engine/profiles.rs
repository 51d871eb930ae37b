//! Profiles, presets, patterns and changes of settings.

use wardwatch_alarm_engine::{Kind, Library, Priority, RuleSet, Transition};

use crate::bed::*;

fn origin(rule_set: &RuleSet, key: &str) -> String {
    let origin = rule_set
        .origins()
        .into_iter()
        .find(|origin| origin.key == key);
    match origin {
        Some(origin) => format!("{} from {}", origin.value, origin.from),
        None => String::new(),
    }
}

#[test]
fn presets_combine_by_precedence_whatever_order_they_are_named_in() {
    let library = Library::from_toml(
        "preset = [
          { name = 'ward', kind = 'default', \
            settings = { sensitivity = 40, limits.heart_rate.high = 125 } },
          { name = 'night', kind = 'clinician', \
            settings = { sensitivity = 30, limits.spo2.low = 92 } }]",
    );
    let setup = setup("adult-ward").with_library(&library.unwrap()).unwrap();
    let rules = setup
        .rule_set(&settings(
            "presets = ['hypercapnic', 'opioid', 'night']\nlimits.heart_rate.low = 35",
        ))
        .unwrap();
    assert_eq!(
        origin(&rules, "limits.spo2.low"),
        "88 from patient preset hypercapnic"
    );
    assert_eq!(
        origin(&rules, "limits.spo2.sensitivity"),
        "70 from drug preset opioid"
    );
    assert_eq!(
        origin(&rules, "sensitivity"),
        "30 from clinician preset night"
    );
    assert_eq!(
        origin(&rules, "limits.heart_rate.high"),
        "125 from default preset ward"
    );
    assert_eq!(
        origin(&rules, "limits.heart_rate.low"),
        "35 from set by hand"
    );
    assert_eq!(
        origin(&rules, "limits.pulse_rate.low"),
        "40 from profile adult-ward"
    );
    assert_eq!(
        origin(&rules, "limits.pulse_rate.emergency_low"),
        "30 from knowledge base"
    );
}

#[test]
fn a_parameter_can_be_more_sensitive_than_the_bed_until_the_whole_bed_is_set_above_it() {
    let first = |chosen, name, value| {
        Bed::of("adult-ward", chosen)
            .feed(name, &[(value, 100)])
            .story()
    };
    assert_eq!(
        first("limits.spo2.sensitivity = 75", "spo2", 88.),
        "45 raised medium"
    );
    assert_eq!(
        first("limits.spo2.sensitivity = 75", "heart_rate", 135.),
        "60 raised medium"
    );
    assert_eq!(
        first(
            "presets = ['opioid']\nsensitivity = 100\npatterns = []",
            "spo2",
            88.
        ),
        "0 raised medium"
    );
}

#[test]
fn a_low_sensitivity_stops_watching_a_minor_parameter_but_not_its_emergency() {
    let priority = |chosen, value| {
        Bed::of("adult-ward", chosen)
            .feed("temperature", &[(value, 1300)])
            .priority(Kind::Physiological)
    };
    assert_eq!(
        priority("sensitivity = 'medium'", 39.5),
        Some(Priority::Medium)
    );
    assert_eq!(priority("sensitivity = 'low'", 39.5), None);
    assert_eq!(priority("sensitivity = 1", 41.5), Some(Priority::High));
}

#[test]
fn short_dips_that_never_alarm_are_shown_as_a_pattern_and_held_once_each() {
    let dips = [(96., 40), (87., 10)].repeat(6);
    let mut bed = Bed::of("adult-ward", "");
    bed.feed("spo2", &dips).feed("spo2", &[(96., 5)]);
    assert_eq!(bed.priority(Kind::Physiological), Some(Priority::Low));
    assert_eq!(
        bed.all(Transition::Raised)[0].reason,
        "SpO2 below 90 on 5 occasions in 10 min; now 87 %"
    );
    assert_eq!(bed.all(Transition::Held).len(), 6);
    assert_eq!(
        Bed::of("adult-ward", "patterns = []")
            .feed("spo2", &dips)
            .story(),
        ""
    );
}

#[test]
fn a_pattern_added_to_the_library_runs_once_it_is_chosen() {
    let text = "pattern = [{ name = 'spikes', parameter = 'heart_rate', above = 100, count = 2, \
                window = '1m' }]";
    let setup = setup("adult-ward")
        .with_library(&Library::from_toml(text).unwrap())
        .unwrap();
    let story = |chosen| {
        Bed::new(setup.rule_set(&settings(chosen)).unwrap())
            .feed("heart_rate", &[(70., 5), (110., 2)].repeat(2))
            .story()
    };
    assert_eq!(story(""), "");
    assert_eq!(story("patterns = ['spikes']"), "12 raised medium");
}

/// The conditions that are raised when a driver's signs change from ordinary ones to these.
fn driver_alarms(heart: f64, breathing: f64, movement: f64) -> String {
    let signs = |heart, breathing, movement| {
        [
            ("heart_rate", heart),
            ("respiration_rate", breathing),
            ("movement", movement),
        ]
    };
    let mut bed = Bed::of("driver", "");
    bed.hold(400, &signs(76., 16., 12.));
    bed.hold(120, &signs(heart, breathing, movement));

    let raised = bed.all(Transition::Raised);
    let conditions: Vec<&str> = raised
        .iter()
        .map(|alarm| alarm.condition.as_str())
        .collect();
    conditions.join(" ")
}

#[test]
fn a_driver_is_warned_only_when_heart_breathing_and_movement_all_fall() {
    assert_eq!(driver_alarms(66., 13., 2.), "drowsiness");
    assert_eq!(driver_alarms(76., 13., 2.), "");
    assert_eq!(driver_alarms(66., 16., 2.), "");
    assert_eq!(driver_alarms(66., 13., 12.), "");
    assert_eq!(driver_alarms(86., 19., 22.), "");
}

#[test]
fn the_same_pulse_is_normal_for_a_newborn_and_an_alarm_for_an_adult() {
    let priority = |profile, rate| {
        Bed::of(profile, "")
            .feed("heart_rate", &[(rate, 120)])
            .priority(Kind::Physiological)
    };
    assert_eq!(priority("newborn", 150.), None);
    assert_eq!(priority("adult-ward", 70.), None);
    assert_eq!(priority("newborn", 70.), Some(Priority::Medium));
    assert_eq!(priority("adult-ward", 150.), Some(Priority::Medium));
}

#[test]
fn news2_is_for_adults_only() {
    let total = |profile| {
        Bed::of(profile, "")
            .feed("spo2", &[(93., 3)])
            .monitor
            .indicator()
            .news2()
            .map(|score| score.total())
    };
    assert_eq!(total("adult-ward"), Some(Some(2)));
    assert_eq!(total("child"), None);
}

#[test]
fn changing_settings_neither_restarts_a_wait_nor_repeats_an_alarm() {
    let mut bed = Bed::of("adult-ward", "");
    for round in 0..20 {
        bed.feed("spo2", &[(88., 10)]);
        let chosen = settings(&format!("limits.heart_rate.high = {}", 120 + round));
        bed.monitor
            .indicator_mut()
            .handle_rules(setup("adult-ward").rule_set(&chosen).unwrap());
    }
    assert_eq!(bed.story(), "90 raised medium");

    let looser = settings("limits.spo2.low = 86");
    let rules = setup("adult-ward").rule_set(&looser).unwrap();
    bed.monitor.indicator_mut().handle_rules(rules);
    assert!(
        bed.feed("spo2", &[(88., 70)])
            .story()
            .ends_with("268 cleared")
    );
}
