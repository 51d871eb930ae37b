//! Observations that a person enters.

use wardwatch_alarm_engine::*;

use crate::bed::{Bed, OFF, secs};

fn observe(bed: &mut Bed, parameter: Parameter, value: f64) -> Option<Priority> {
    bed.monitor
        .indicator_mut()
        .handle_observation(parameter, value, secs(0));
    bed.priority(Kind::Physiological)
}

fn shown(bed: &Bed) -> Option<f64> {
    bed.monitor
        .indicator()
        .vitals()
        .iter()
        .find(|vital| vital.parameter == Parameter::SYSTOLIC)?
        .value
}

#[test]
fn an_observation_alarms_at_once_and_its_correction_ends_that() {
    let mut bed = Bed::of("adult-ward", "");
    assert_eq!(observe(&mut bed, Parameter::SYSTOLIC, 120.0), None);
    assert_eq!(
        observe(&mut bed, Parameter::SYSTOLIC, 85.0),
        Some(Priority::Medium)
    );
    assert_eq!(
        observe(&mut bed, Parameter::SYSTOLIC, 12.0),
        Some(Priority::High)
    );
    assert_eq!(observe(&mut bed, Parameter::SYSTOLIC, 120.0), None);
    assert_eq!(shown(&bed), Some(120.0));
}

#[test]
fn an_observation_counts_for_twelve_hours_and_a_repeat_from_the_hub_changes_nothing() {
    let mut bed = Bed::of("adult-ward", "");
    bed.monitor
        .indicator_mut()
        .handle_observation(Parameter::SYSTOLIC, 120.0, secs(11 * 3600));
    bed.monitor
        .indicator_mut()
        .handle_observation(Parameter::SYSTOLIC, 60.0, secs(11 * 3600 + 5));
    assert_eq!(shown(bed.feed("spo2", &[(97.0, 3600)])), Some(120.0));
    assert_eq!(shown(bed.feed("spo2", &[(97.0, 5)])), None);
    assert_eq!(bed.story(), "");
}

#[test]
fn no_stream_outvotes_an_observation_until_somebody_has_acknowledged_it() {
    let mut bed = Bed::of("adult-ward", "");
    bed.feed("temperature", &[(37.0, 60)]);
    observe(&mut bed, Parameter::TEMPERATURE, 40.0);
    assert_eq!(
        bed.feed("temperature", &[(37.0, 3600)])
            .priority(Kind::Physiological),
        Some(Priority::Medium)
    );
    bed.acknowledge_all();
    assert_eq!(
        bed.feed("temperature", &[(37.0, 2)])
            .priority(Kind::Physiological),
        None
    );
}

#[test]
fn with_no_sensor_to_say_otherwise_an_acknowledged_observation_stays_up() {
    let mut bed = Bed::of("adult-ward", "");
    observe(&mut bed, Parameter::SYSTOLIC, 60.0);
    bed.acknowledge_all();
    assert_eq!(
        bed.feed("spo2", &[(97.0, 3600)])
            .priority(Kind::Physiological),
        Some(Priority::High)
    );
}

#[test]
fn an_observation_stands_in_for_a_failed_line_without_hiding_that_or_the_next_reading() {
    let mut bed = Bed::of("adult-ward", "");
    bed.feed("systolic", &[(120.0, 60)])
        .repeat(10, &[("systolic", OFF)]);
    observe(&mut bed, Parameter::SYSTOLIC, 130.0);
    bed.repeat(60, &[("systolic", OFF)]);
    assert_eq!(shown(&bed), Some(130.0));
    assert_eq!(bed.priority(Kind::Technical), Some(Priority::Medium));
    assert_eq!(
        bed.feed("systolic", &[(60.0, 60)])
            .priority(Kind::Physiological),
        Some(Priority::High)
    );
    assert_eq!(
        shown(bed.repeat(5, &[("systolic", OFF)])),
        None,
        "the observation is older than the last reading"
    );
}

#[test]
fn reduced_consciousness_calls_once_and_again_only_if_it_is_worse() {
    let mut bed = Bed::of("adult-ward", "");
    let rounds = [
        (0.0, None),
        (2.0, Some(Priority::Medium)),
        (2.0, None),
        (4.0, Some(Priority::High)),
    ];
    for (level, expected) in rounds {
        assert_eq!(observe(&mut bed, Parameter::CONSCIOUSNESS, level), expected);
        bed.acknowledge_all();
        bed.feed("spo2", &[(97.0, 2)]);
    }
}
