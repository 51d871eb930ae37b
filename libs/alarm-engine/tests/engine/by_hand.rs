//! Observations that a person enters.

use wardwatch_alarm_engine::*;

use crate::bed::{Bed, secs};

fn observe(bed: &mut Bed, systolic: f64, then_wait: usize) {
    bed.monitor.handle_sample(Sample::by_hand(Parameter::SYSTOLIC, bed.now, systolic));
    bed.feed("spo2", &[(97.0, then_wait)]);
}

fn shown(bed: &Bed) -> Option<f64> {
    bed.monitor.indicator().vitals().iter().find(|vital| vital.parameter == Parameter::SYSTOLIC)?.value
}

#[test]
fn an_observation_alarms_and_its_correction_ends_that_at_once() {
    let mut bed = Bed::of("adult-ward", "");
    observe(&mut bed, 12.0, 13);
    assert_eq!((shown(&bed), bed.priority(Kind::Physiological)), (Some(12.0), Some(Priority::High)));
    observe(&mut bed, 120.0, 1);
    assert_eq!((shown(&bed), bed.priority(Kind::Physiological)), (Some(120.0), None));
}

#[test]
fn an_observation_counts_for_twelve_hours_however_often_they_came() {
    let mut bed = Bed::of("adult-ward", "");
    [5, 60, 60, 60, 12 * 3600].into_iter().for_each(|wait| observe(&mut bed, 120.0, wait));
    assert_eq!((shown(&bed), bed.story().as_str()), (Some(120.0), ""));
    bed.feed("spo2", &[(97.0, 5)]);
    assert_eq!(shown(&bed), None);
}

#[test]
fn an_observation_hides_neither_the_next_cuff_reading_nor_a_line_that_has_stopped() {
    let mut bed = Bed::of("adult-ward", "");
    observe(&mut bed, 120.0, 60);
    bed.monitor.handle_sample(Sample::new(Parameter::SYSTOLIC, bed.now, Reading::of(60.0), secs(900)));
    bed.feed("spo2", &[(97.0, 15)]);
    assert_eq!(bed.priority(Kind::Physiological), Some(Priority::High));

    let mut bed = Bed::of("adult-ward", "");
    bed.feed("systolic", &[(120.0, 60)]).feed("spo2", &[(97.0, 10)]);
    observe(&mut bed, 120.0, 60);
    assert_eq!(bed.priority(Kind::Technical), Some(Priority::Medium));
}

#[test]
fn an_observation_that_contradicts_a_working_line_is_a_dispute_only_if_it_is_outside_a_limit() {
    for (observed, expected) in [(70.0, Some(Priority::Medium)), (140.0, None)] {
        let mut bed = Bed::of("adult-ward", "");
        bed.feed("systolic", &[(120.0, 60)]);
        bed.monitor.handle_sample(Sample::by_hand(Parameter::SYSTOLIC, bed.now, observed));
        bed.feed("systolic", &[(120.0, 60)]);
        assert_eq!((shown(&bed), bed.priority(Kind::Technical)), (Some(120.0), expected));
    }
}
