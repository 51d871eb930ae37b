//! Each simulated story does to the monitor what it is meant to.

use std::time::Duration;

use alarm_engine::{
    Monitor, Point, Priority, Profile, Sample, Settings, Setup, Signal, Transition,
};
use wardwatch_recordings::{Scenario, Signals, Simulator};

fn simulator(scenario: Scenario, seed: u64) -> Simulator {
    Simulator::new(scenario, Signals::Numbers, seed, Duration::ZERO)
}

fn read_minutes(simulator: &mut Simulator, minutes: usize) -> Vec<Point> {
    let mut points = Vec::new();
    for _ in 0..minutes * 60 * 125 {
        simulator.read(&mut points);
    }
    points
}

#[derive(Debug, Default)]
struct Outcome {
    /// The conditions that would call a nurse.
    calls: Vec<String>,
    /// How many violations were held back.
    held: usize,
}

fn outcome(scenario: Scenario, seed: u64) -> Outcome {
    let mut simulator = simulator(scenario, seed);
    let setup = Setup::new(Profile::built_in("adult-ward").unwrap()).unwrap();
    let mut monitor = Monitor::new(setup.rule_set(&Settings::default()).unwrap());
    let mut events = Vec::new();
    for point in read_minutes(&mut simulator, 12) {
        let channel = &simulator.channels()[point.channel];
        if let Signal::Parameter(parameter) = channel.signal {
            let sample = Sample::new(parameter, point.at, point.reading, channel.period);
            events.extend(monitor.handle_sample(sample));
        }
    }

    let mut outcome = Outcome::default();
    for event in events {
        if event.transition == Transition::Held {
            outcome.held += 1;
        } else if event.transition == Transition::Raised && event.alarm.priority > Priority::Low {
            outcome.calls.push(event.alarm.condition);
        }
    }
    outcome
}

#[test]
fn the_seed_decides_everything() {
    let first_minute = |seed| read_minutes(&mut simulator(Scenario::Movement, seed), 1);
    assert_eq!(first_minute(1), first_minute(1));
    assert_ne!(first_minute(1), first_minute(2));
}

#[test]
fn well_patients_call_nobody_and_the_others_do() {
    for seed in 0..3 {
        let stable = outcome(Scenario::Stable, seed);
        assert_eq!(stable.calls, [""; 0]);
        assert_eq!(stable.held, 0);

        for scenario in [Scenario::Movement, Scenario::SleepApnoea] {
            let Outcome { calls, held } = outcome(scenario, seed);
            assert!(calls.is_empty(), "{scenario:?}: {calls:?}");
            assert!(held >= 5, "{scenario:?}: {held} held");
        }

        let deteriorating = outcome(Scenario::Deteriorating, seed);
        assert!(deteriorating.calls.contains(&"spo2_low".to_owned()));
        let probe_off = outcome(Scenario::ProbeOff, seed);
        assert!(probe_off.calls.contains(&"spo2_lost".to_owned()));
    }
}
