//! Simulated patients' raw waves, through the processing and the alarm engine.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Monitor, Parameter, Priority, Profile, Settings, Setup, Transition};
use recordings::{Scenario, Signals, Simulator};
use wardwatch_vitals::{Calibration, FrontEnd};

#[derive(Debug, Default)]
struct Outcome {
    /// When each condition was first raised, and at what priority.
    raised: BTreeMap<String, (f64, Priority)>,
    /// Each second that has a value, with that value's error.
    errors: BTreeMap<Parameter, Vec<(f64, f64)>>,
}

impl Outcome {
    fn calls(&self) -> Vec<&str> {
        self.raised
            .iter()
            .filter(|(_, (_, priority))| *priority > Priority::Low)
            .map(|(name, _)| name.as_str())
            .collect()
    }

    fn answered(&self, parameter: Parameter, seconds: std::ops::Range<f64>) -> Vec<f64> {
        self.errors
            .get(&parameter)
            .into_iter()
            .flatten()
            .filter(|(at, _)| seconds.contains(at))
            .map(|(_, error)| error.abs())
            .collect()
    }

    #[track_caller]
    fn is_within(&self, parameter: Parameter, seconds: std::ops::Range<f64>, most: f64) {
        let (length, errors) = (
            seconds.end - seconds.start,
            self.answered(parameter, seconds),
        );
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        assert!(
            errors.len() as f64 >= 0.85 * length && mean <= most,
            "{parameter}: {} seconds, off by {mean}",
            errors.len()
        );
    }
}

/// With only the first `channels` of the simulator's.
fn run(
    scenario: Scenario,
    signals: Signals,
    channels: usize,
    profile: &str,
    seconds: usize,
    seed: u64,
) -> Outcome {
    let mut simulator = Simulator::new(scenario, signals, seed, Duration::ZERO);
    let mut front_end = FrontEnd::new(
        &simulator.channels()[..channels.min(simulator.channels().len())],
        0,
        &Calibration::default(),
    );
    let mut monitor = Monitor::new(
        Setup::new(Profile::built_in(profile).unwrap())
            .unwrap()
            .rule_set(&Settings::default())
            .unwrap(),
    );
    let (mut points, mut samples, mut outcome) = (Vec::new(), Vec::new(), Outcome::default());
    for _ in 0..seconds * 125 {
        simulator.read(&mut points);
        points
            .drain(..)
            .for_each(|point| front_end.handle_point(point, &mut samples));
        for sample in samples.drain(..) {
            let error = sample
                .reading
                .value()
                .zip(simulator.truth(sample.parameter))
                .map(|(value, truth)| value - truth);
            outcome
                .errors
                .entry(sample.parameter)
                .or_default()
                .extend(error.map(|error| (sample.at.seconds(), error)));
            for event in monitor
                .handle_sample(sample)
                .into_iter()
                .filter(|event| event.transition == Transition::Raised)
            {
                outcome
                    .raised
                    .entry(event.alarm.condition)
                    .or_insert((event.at.seconds(), event.alarm.priority));
            }
        }
    }
    outcome
}

fn on_ward(scenario: Scenario, signals: Signals, seconds: usize) -> impl Iterator<Item = Outcome> {
    (0..3).map(move |seed| run(scenario, signals, usize::MAX, "adult-ward", seconds, seed))
}

#[test]
fn well_patients_call_nobody_even_when_they_move_or_pause_in_their_sleep() {
    for scenario in [Scenario::Stable, Scenario::Movement, Scenario::SleepApnoea] {
        for outcome in
            on_ward(scenario, Signals::Waves, 400).chain(on_ward(scenario, Signals::Mat, 400))
        {
            assert!(
                outcome.calls().is_empty() && !outcome.raised.contains_key("irregular_pulse"),
                "{scenario:?}: {:?}",
                outcome.raised
            );
        }
    }
}

#[test]
fn a_deteriorating_patient_is_measured_all_the_way_down_and_alarms() {
    for outcome in on_ward(Scenario::Deteriorating, Signals::Waves, 700) {
        outcome.is_within(Parameter::SPO2, 20.0..700.0, 0.5);
        [Parameter::HEART_RATE, Parameter::PULSE_RATE]
            .into_iter()
            .for_each(|rate| outcome.is_within(rate, 20.0..700.0, 2.0));
        outcome.is_within(Parameter::RESPIRATION_RATE, 30.0..700.0, 1.0);
        assert!(outcome.calls().contains(&"spo2_low"));
    }
}

#[test]
fn fibrillation_a_fallen_probe_and_an_arrest_each_raise_their_alarm() {
    assert!(
        on_ward(Scenario::AtrialFibrillation, Signals::Waves, 120)
            .all(|outcome| outcome.raised.contains_key("irregular_pulse"))
    );
    for outcome in on_ward(Scenario::ProbeOff, Signals::Waves, 140) {
        assert_eq!(outcome.calls(), ["pulse_rate_lost", "spo2_lost"]);
    }
    for outcome in on_ward(Scenario::Arrest, Signals::Waves, 160) {
        assert!(
            matches!(
                outcome.raised.get("apnoea"),
                Some((145.0..=155.0, Priority::High))
            ),
            "{:?}",
            outcome.raised
        );
    }
}

#[test]
fn leaving_the_bed_is_quiet_and_gives_no_vital_signs_until_the_patient_is_back() {
    for outcome in on_ward(Scenario::LeavesBed, Signals::Mat, 360) {
        assert_eq!(outcome.calls(), [""; 0]);
        for parameter in [Parameter::HEART_RATE, Parameter::RESPIRATION_RATE] {
            assert_eq!(
                outcome.answered(parameter, 140.0..240.0),
                [0.0; 0],
                "{parameter}"
            );
            outcome.is_within(parameter, 290.0..360.0, 2.0);
        }
    }
}

#[test]
fn signs_of_life_that_fade_without_that_movement_are_a_high_alarm() {
    for outcome in on_ward(Scenario::Arrest, Signals::Mat, 160) {
        assert!(
            matches!(
                outcome.raised.get("heart_rate_lost"),
                Some((120.0..=142.0, Priority::High))
            ),
            "{:?}",
            outcome.raised
        );
    }
}

#[test]
fn the_reference_channel_uncovers_a_drivers_heart_and_drowsiness_is_warned_of() {
    for seed in 0..3 {
        let seat = |scenario, channels, seconds| {
            run(scenario, Signals::Seat, channels, "driver", seconds, seed)
        };
        assert!(
            seat(Scenario::Stable, 1, 120)
                .answered(Parameter::HEART_RATE, 0.0..120.0)
                .len()
                < 10,
            "the road drowns it"
        );
        let awake = seat(Scenario::Stable, 2, 720);
        awake.is_within(Parameter::HEART_RATE, 30.0..720.0, 1.5);
        assert_eq!(awake.calls(), [""; 0]);
        let drowsy = seat(Scenario::Drowsy, 2, 720);
        assert!(
            drowsy.calls() == ["drowsiness"] && drowsy.raised["drowsiness"].0 > 420.0,
            "{:?}",
            drowsy.raised
        );
    }
}
