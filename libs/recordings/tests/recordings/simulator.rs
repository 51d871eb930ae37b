//! Each simulated story does to the monitor what it is meant to.

use std::time::Duration;

use alarm_engine::{
    Monitor, Point, Priority, Profile, Sample, Settings, Setup, Signal, Transition,
};
use wardwatch_recordings::{Scenario, Signals, Simulator};

fn simulate(scenario: Scenario, seed: u64, minutes: usize) -> (Simulator, Vec<Point>) {
    let (mut simulator, mut points) = (
        Simulator::new(scenario, Signals::Numbers, seed, Duration::ZERO),
        Vec::new(),
    );
    (0..minutes * 60 * 125).for_each(|_| simulator.read(&mut points));
    (simulator, points)
}

/// The conditions that would call a nurse, and how many violations were held back.
fn outcome(scenario: Scenario, seed: u64) -> (Vec<String>, usize) {
    let (simulator, points) = simulate(scenario, seed, 12);
    let setup = Setup::new(Profile::built_in("adult-ward").unwrap()).unwrap();
    let mut monitor = Monitor::new(setup.rule_set(&Settings::default()).unwrap());
    let mut events = Vec::new();
    for point in points {
        let channel = &simulator.channels()[point.channel];
        if let Signal::Parameter(parameter) = channel.signal {
            events.extend(monitor.handle_sample(Sample::new(
                parameter,
                point.at,
                point.reading,
                channel.period,
            )));
        }
    }
    let calls = events.iter().filter(|event| {
        event.transition == Transition::Raised && event.alarm.priority > Priority::Low
    });
    (
        calls.map(|event| event.alarm.condition.clone()).collect(),
        events
            .iter()
            .filter(|e| e.transition == Transition::Held)
            .count(),
    )
}

#[test]
fn the_seed_decides_everything() {
    assert_eq!(
        simulate(Scenario::Movement, 1, 1).1,
        simulate(Scenario::Movement, 1, 1).1
    );
    assert_ne!(
        simulate(Scenario::Movement, 1, 1).1,
        simulate(Scenario::Movement, 2, 1).1
    );
}

#[test]
fn well_patients_call_nobody_and_the_others_do() {
    for seed in 0..3 {
        assert_eq!(outcome(Scenario::Stable, seed), (vec![], 0));
        for scenario in [Scenario::Movement, Scenario::SleepApnoea] {
            let (calls, held) = outcome(scenario, seed);
            assert!(
                calls.is_empty() && held >= 5,
                "{scenario:?}: {calls:?}, {held} held"
            );
        }
        assert!(
            outcome(Scenario::Deteriorating, seed)
                .0
                .contains(&"spo2_low".to_owned())
        );
        assert!(
            outcome(Scenario::ProbeOff, seed)
                .0
                .contains(&"spo2_lost".to_owned())
        );
    }
}
