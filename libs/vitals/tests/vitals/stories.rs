//! Simulated patients' raw waves, through the processing and the alarm engine.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use alarm_engine::{
    Event, Monitor, Parameter, Priority, Profile, Sample, Settings, Setup, Transition,
};
use recordings::{Scenario, Signals, Simulator};
use wardwatch_vitals::{Calibration, FrontEnd};

#[derive(Debug, Default)]
struct Outcome {
    /// How each condition was first raised.
    raised: BTreeMap<String, Raised>,
    /// One for each sample that has a value.
    answers: Vec<Answer>,
}

#[derive(Debug)]
struct Raised {
    at: f64,
    priority: Priority,
}

#[derive(Debug)]
struct Answer {
    parameter: Parameter,
    at: f64,
    error: f64,
}

impl Outcome {
    fn handle_sample(&mut self, sample: &Sample, truth: Option<f64>) {
        if let Some(value) = sample.reading.value()
            && let Some(truth) = truth
        {
            self.answers.push(Answer {
                parameter: sample.parameter,
                at: sample.at.seconds(),
                error: (value - truth).abs(),
            });
        }
    }

    fn handle_event(&mut self, event: Event) {
        if event.transition == Transition::Raised {
            let raised = Raised {
                at: event.at.seconds(),
                priority: event.alarm.priority,
            };
            self.raised.entry(event.alarm.condition).or_insert(raised);
        }
    }

    fn calls(&self) -> Vec<&str> {
        self.raised
            .iter()
            .filter(|(_, raised)| raised.priority > Priority::Low)
            .map(|(name, _)| name.as_str())
            .collect()
    }

    /// The error of each value in these seconds.
    fn errors(&self, parameter: Parameter, seconds: Range<f64>) -> Vec<f64> {
        self.answers
            .iter()
            .filter(|answer| answer.parameter == parameter && seconds.contains(&answer.at))
            .map(|answer| answer.error)
            .collect()
    }

    #[track_caller]
    fn assert_within(&self, parameter: Parameter, seconds: Range<f64>, most: f64) {
        let length = seconds.end - seconds.start;
        let errors = self.errors(parameter, seconds);
        let answered = errors.len() as f64;
        assert!(answered >= 0.85 * length, "{parameter}: {answered} seconds");

        let mean = errors.iter().sum::<f64>() / answered;
        assert!(mean <= most, "{parameter}: off by {mean}");
    }

    #[track_caller]
    fn assert_raised_high(&self, condition: &str, from: f64, to: f64) {
        let Some(raised) = self.raised.get(condition) else {
            panic!("no {condition} in {:?}", self.raised);
        };
        assert_eq!(raised.priority, Priority::High);
        assert!((from..=to).contains(&raised.at), "{raised:?}");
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
    let channels = &simulator.channels()[..channels.min(simulator.channels().len())];
    let mut front_end = FrontEnd::new(channels, 0, &Calibration::default());
    let setup = Setup::new(Profile::built_in(profile).unwrap()).unwrap();
    let mut monitor = Monitor::new(setup.rule_set(&Settings::default()).unwrap());

    let mut points = Vec::new();
    let mut samples = Vec::new();
    let mut outcome = Outcome::default();
    for _ in 0..seconds * 125 {
        simulator.read(&mut points);
        for point in points.drain(..) {
            front_end.handle_point(point, &mut samples);
        }
        for sample in samples.drain(..) {
            outcome.handle_sample(&sample, simulator.truth(sample.parameter));
            for event in monitor.handle_sample(sample) {
                outcome.handle_event(event);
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
            let raised = &outcome.raised;
            assert!(outcome.calls().is_empty(), "{scenario:?}: {raised:?}");
            assert!(
                !raised.contains_key("irregular_pulse"),
                "{scenario:?}: {raised:?}"
            );
        }
    }
}

#[test]
fn a_deteriorating_patient_is_measured_all_the_way_down_and_alarms() {
    for outcome in on_ward(Scenario::Deteriorating, Signals::Waves, 700) {
        outcome.assert_within(Parameter::SPO2, 20.0..700.0, 0.5);
        outcome.assert_within(Parameter::HEART_RATE, 20.0..700.0, 2.0);
        outcome.assert_within(Parameter::PULSE_RATE, 20.0..700.0, 2.0);
        outcome.assert_within(Parameter::RESPIRATION_RATE, 30.0..700.0, 1.0);
        assert!(outcome.calls().contains(&"spo2_low"));
    }
}

#[test]
fn fibrillation_a_fallen_probe_and_an_arrest_each_raise_their_alarm() {
    for outcome in on_ward(Scenario::AtrialFibrillation, Signals::Waves, 120) {
        assert!(outcome.raised.contains_key("irregular_pulse"));
    }
    for outcome in on_ward(Scenario::ProbeOff, Signals::Waves, 140) {
        assert_eq!(outcome.calls(), ["pulse_rate_lost", "spo2_lost"]);
    }
    for outcome in on_ward(Scenario::Arrest, Signals::Waves, 160) {
        outcome.assert_raised_high("apnoea", 145.0, 155.0);
    }
}

#[test]
fn leaving_the_bed_is_quiet_and_gives_no_vital_signs_until_the_patient_is_back() {
    for outcome in on_ward(Scenario::LeavesBed, Signals::Mat, 360) {
        assert_eq!(outcome.calls(), [""; 0]);
        for parameter in [Parameter::HEART_RATE, Parameter::RESPIRATION_RATE] {
            assert_eq!(
                outcome.errors(parameter, 140.0..240.0),
                [0.0; 0],
                "{parameter}"
            );
            outcome.assert_within(parameter, 290.0..360.0, 2.0);
        }
    }
}

#[test]
fn signs_of_life_that_fade_without_that_movement_are_a_high_alarm() {
    for outcome in on_ward(Scenario::Arrest, Signals::Mat, 160) {
        outcome.assert_raised_high("heart_rate_lost", 120.0, 142.0);
    }
}

#[test]
fn the_reference_channel_uncovers_a_drivers_heart_and_drowsiness_is_warned_of() {
    for seed in 0..3 {
        let seat = |scenario, channels, seconds| {
            run(scenario, Signals::Seat, channels, "driver", seconds, seed)
        };

        let without_reference = seat(Scenario::Stable, 1, 120);
        let answered = without_reference.errors(Parameter::HEART_RATE, 0.0..120.0);
        assert!(answered.len() < 10, "the road drowns it");

        let awake = seat(Scenario::Stable, 2, 720);
        awake.assert_within(Parameter::HEART_RATE, 30.0..720.0, 1.5);
        assert_eq!(awake.calls(), [""; 0]);

        let drowsy = seat(Scenario::Drowsy, 2, 720);
        let raised = &drowsy.raised;
        assert_eq!(drowsy.calls(), ["drowsiness"], "{raised:?}");
        assert!(raised["drowsiness"].at > 420.0, "{raised:?}");
    }
}
