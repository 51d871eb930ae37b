//! What other settings would have done, and when a change is suggested.

use wardwatch_alarm_engine::*;

use crate::bed::{secs, settings, setup};

/// A night that began long after the bed did, with a dip to each value for its seconds, ten minutes
/// apart.
fn night(dips: &[(f64, usize)]) -> Memory {
    let mut values = Vec::new();
    for &(value, seconds) in dips {
        values.extend([96.0; 600]);
        values.extend(vec![value; seconds]);
    }
    values.extend([96.0; 600]);

    let mut memory = Memory::default();
    for (second, value) in (1_000_000..).zip(values) {
        let at = Time::ZERO + secs(second);
        let sample = Sample::new(Parameter::SPO2, at, Reading::of(value), secs(1));
        memory.handle_sample(&sample);
    }
    memory
}

fn preview(memory: &Memory, proposed: &str) -> Preview {
    memory
        .preview(
            &setup("adult-ward"),
            &Settings::default(),
            &settings(proposed),
        )
        .unwrap()
}

fn suggestion(dips: &[(f64, usize)]) -> Option<Suggestion> {
    night(dips)
        .suggest(&setup("adult-ward"), &Settings::default())
        .unwrap()
}

#[test]
fn a_looser_limit_names_what_it_would_have_held_and_a_tighter_one_what_it_would_have_added() {
    let memory = night(&[(89.0, 300), (75.0, 60), (89.0, 300), (92.0, 300)]);
    let looser = preview(&memory, "limits.spo2.low = 88");
    assert_eq!(looser.in_force, 3);
    assert_eq!(looser.proposed, 1);
    assert_eq!(looser.held.len(), 2);
    assert_eq!(looser.added.len(), 0);
    assert!(looser.held[0].reason.starts_with("SpO2 89 %"));
    assert!(looser.held[0].ago < looser.held[1].ago);
    assert_eq!(looser.covers, secs(5 * 600 + 960 - 1));

    let tighter = preview(&memory, "limits.spo2.low = 94");
    assert_eq!(tighter.proposed, 4);
    assert_eq!(tighter.held.len(), 0);
    assert_eq!(tighter.added.len(), 1);
}

#[test]
fn an_alarm_that_would_come_later_or_stay_medium_is_not_passed_off_as_unchanged() {
    assert!(preview(&night(&[(89.0, 400)]), "sensitivity = 20").longest_delay > secs(30));

    let lowered = preview(&night(&[(78.0, 400)]), "limits.spo2.emergency_low = 70");
    assert_eq!(lowered.in_force, 1);
    assert_eq!(lowered.proposed, 1);
    assert_eq!(lowered.lowered.len(), 1);
}

#[test]
fn contradictory_settings_have_no_preview() {
    let refused = night(&[]).preview(
        &setup("adult-ward"),
        &Settings::default(),
        &settings("limits.spo2.low = 70"),
    );
    assert!(refused.unwrap_err().to_string().contains("emergency value"));
}

#[test]
fn frequent_shallow_alarms_get_a_suggestion_that_does_what_it_says() {
    let dips = [
        (89.0, 300),
        (89.0, 300),
        (75.0, 60),
        (89.0, 300),
        (89.0, 300),
    ];
    let found = suggestion(&dips).unwrap();
    assert!(
        found
            .text
            .ends_with("A limit of 88, in place of 90, would have made that 1."),
        "{}",
        found.text
    );

    let tried = night(&dips)
        .preview(&setup("adult-ward"), &Settings::default(), &found.settings)
        .unwrap();
    assert_eq!(tried.in_force, 5);
    assert_eq!(tried.proposed, 1);
}

#[test]
fn rare_alarms_and_deep_ones_get_none() {
    assert_eq!(suggestion(&[(89.0, 300); 3]), None);
    assert_eq!(suggestion(&[(75.0, 60); 8]), None);
}
