//! Simulated rhythms and artefacts, through the listener, the judge and the alarm engine. Each lasts from 60 to 90 s.

use std::time::Duration;

use alarm_engine::{
    Absence, Event, Kind, Monitor, Point, Priority, Profile, Reading, Settings, Setup, Time,
    Transition,
};
use recordings::{Scenario, Signals, Simulator};
use wardwatch_vitals::{Calibration, FrontEnd, RhythmJudge, RhythmListener};

const II: usize = 0;
const V: usize = 1;
const PLETH: usize = 2;
const ABP: usize = 3;
const ALL: &[usize] = &[II, V, PLETH, ABP];

struct Bed {
    scenario: Scenario,
    profile: &'static str,
    /// Each source's channels.
    sources: Vec<&'static [usize]>,
    /// How many times faster than the simulated adult's the heart beats.
    pace: f64,
    /// Samples between two looks at the evidence.
    batch: usize,
    is_vacant: bool,
    seed: u64,
    alter: fn(&mut Point),
}

fn bed(scenario: Scenario, channels: &'static [usize]) -> Bed {
    Bed {
        scenario,
        profile: "adult-icu",
        sources: vec![channels],
        pace: 1.0,
        batch: 25,
        is_vacant: false,
        seed: 0,
        alter: |_| {},
    }
}

impl Bed {
    fn events(&self) -> Vec<Event> {
        let mut simulator = Simulator::new(self.scenario, Signals::Icu, self.seed, Duration::ZERO);
        let setup = Setup::new(Profile::built_in(self.profile).unwrap()).unwrap();
        let least_sensitive = serde_json::from_str::<Settings>(r#"{"sensitivity": 1}"#).unwrap();
        let (mut monitor, mut judge) = (
            Monitor::new(setup.rule_set(&least_sensitive).unwrap()),
            RhythmJudge::default(),
        );
        judge.handle_vacancy(self.is_vacant);
        let mut front_end = FrontEnd::new(simulator.channels(), 0, &Calibration::default());
        let mut listeners: Vec<_> = (0..self.sources.len())
            .map(|source| RhythmListener::new(simulator.channels(), source as u8))
            .collect();
        let (mut points, mut samples, mut evidence, mut events) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for _ in 0..130 * 125 / self.batch {
            (0..self.batch).for_each(|_| simulator.read(&mut points));
            for point in &mut points {
                (self.alter)(point);
                point.at = Time::from_seconds(point.at.seconds() / self.pace);
            }
            points.retain(|point| {
                self.sources
                    .iter()
                    .any(|channels| channels.contains(&point.channel))
            });
            for (channels, listener) in self.sources.iter().zip(&mut listeners) {
                let own = points
                    .iter()
                    .filter(|point| channels.contains(&point.channel));
                own.for_each(|point| listener.handle_point(*point, &mut evidence));
            }
            let now = points.last().unwrap().at;
            points
                .drain(..)
                .for_each(|point| front_end.handle_point(point, &mut samples));
            evidence
                .drain(..)
                .for_each(|evidence| judge.handle_evidence(evidence));
            let findings = judge.handle_time(now, monitor.indicator().rule_set().rhythm());
            monitor.indicator_mut().handle_findings(findings);
            events.extend(
                samples
                    .drain(..)
                    .flat_map(|sample| monitor.handle_sample(sample)),
            );
            events.extend(monitor.handle_time(now));
        }
        events
    }

    /// The life-threatening rhythms that went through `transition`: when, which and why.
    fn rhythms(&self, transition: Transition) -> Vec<(f64, String, String)> {
        let events = self.events().into_iter();
        let own = events.filter(|event| {
            event.transition == transition && event.alarm.rule.starts_with("rhythm:")
        });
        own.inspect(|event| assert_eq!(event.alarm.priority, Priority::High))
            .map(|event| {
                (
                    event.at.seconds() * self.pace,
                    event.alarm.condition,
                    event.alarm.reason,
                )
            })
            .collect()
    }

    #[track_caller]
    fn alarms_once(&self, condition: &str, within: f64) {
        let raised = self.rhythms(Transition::Raised);
        let times: Vec<_> = raised
            .iter()
            .filter(|(_, raised, _)| raised == condition)
            .map(|(at, ..)| *at)
            .collect();
        let is_in_time = matches!(times[..], [at] if (60.0..=60.0 + within).contains(&at));
        assert!(
            is_in_time,
            "{condition} in {} on {:?}: {raised:?}",
            self.profile, self.sources
        );
    }

    #[track_caller]
    fn is_quiet(&self) {
        assert_eq!(
            self.rhythms(Transition::Raised),
            [],
            "{:?} in {} on {:?}",
            self.scenario,
            self.profile,
            self.sources
        );
    }
}

#[test]
fn each_rhythm_alarms_in_time_on_whichever_channels_can_show_it() {
    let (with_ecg, without): (&[&[usize]], &[&[usize]]) =
        (&[ALL, &[II], &[V], &[V, PLETH]], &[&[PLETH], &[ABP]]);
    for (seed, channels) in (0..).zip(with_ecg.iter().chain(without)) {
        let bed = |scenario| Bed {
            seed,
            ..bed(scenario, channels)
        };
        bed(Scenario::Standstill).alarms_once("asystole", 4.5);
        bed(Scenario::Bradycardia).alarms_once("extreme_bradycardia", 10.0);
        bed(Scenario::Tachycardia).alarms_once("extreme_tachycardia", 7.0);
        if with_ecg.contains(channels) {
            bed(Scenario::VentricularTachycardia).alarms_once("ventricular_tachycardia", 4.0);
            bed(Scenario::VentricularFibrillation).alarms_once("ventricular_fibrillation", 4.5);
        } else {
            bed(Scenario::VentricularFibrillation).alarms_once("asystole", 4.5);
        }
    }
}

#[test]
fn a_rhythm_is_not_given_the_name_of_one_that_is_treated_otherwise() {
    let names = |scenario| {
        bed(scenario, ALL)
            .rhythms(Transition::Raised)
            .into_iter()
            .map(|(_, name, _)| name)
            .collect::<Vec<_>>()
    };
    assert_eq!(names(Scenario::Tachycardia), ["extreme_tachycardia"]);
    assert!(!names(Scenario::VentricularFibrillation).contains(&"asystole".into()));
    assert!(!names(Scenario::VentricularTachycardia).contains(&"ventricular_fibrillation".into()));
}

#[test]
fn well_patients_and_common_artefacts_stay_quiet() {
    use Scenario::*;
    for (seed, scenario) in (0..).zip([
        Stable,
        Movement,
        AtrialFibrillation,
        MuscleNoise,
        BaselineWander,
        LineFlush,
        ProbeOff,
    ]) {
        for channels in [ALL, &[II], &[PLETH], &[ABP]] {
            Bed {
                seed,
                ..bed(scenario, channels)
            }
            .is_quiet();
        }
    }
}

#[test]
fn early_beats_too_weak_for_a_pulse_are_no_bradycardia_if_an_ecg_shows_them() {
    bed(Scenario::Bigeminy, ALL).is_quiet();
    bed(Scenario::Bigeminy, &[II]).is_quiet();
}

#[test]
fn a_flat_lead_is_outvoted_by_a_pulse_or_another_lead_but_alone_it_alarms() {
    for (channels, witness) in [
        (&[II, PLETH], "the pulse is regular at "),
        (&[II, V], "lead V has beats at "),
    ] {
        let bed = bed(Scenario::LeadOff, channels);
        bed.is_quiet();
        let held = bed.rhythms(Transition::Held);
        let (_, _, reason) = held
            .iter()
            .find(|(_, condition, _)| condition == "asystole")
            .unwrap();
        assert!(
            reason.contains(&format!("lead II flat, but {witness}"))
                && reason.ends_with(": lead fault"),
            "{reason}"
        );
    }
    bed(Scenario::LeadOff, &[II]).alarms_once("asystole", 4.5);
}

#[test]
fn a_tremor_is_outvoted_by_a_pulse_or_another_lead_but_alone_it_alarms() {
    for channels in [&[II, PLETH], &[II, V], &[II, ABP]] {
        let bed = bed(Scenario::Tremor, channels);
        bed.is_quiet();
        assert!(
            bed.rhythms(Transition::Held)
                .iter()
                .any(|(.., reason)| reason.ends_with(": artefact"))
        );
    }
    bed(Scenario::Tremor, &[II]).alarms_once("ventricular_tachycardia", 4.0);
}

#[test]
fn noise_on_the_other_channels_does_not_outvote_a_true_arrest() {
    let shake = |point: &mut Point| {
        let mut rng = fastrand::Rng::with_seed((point.at.seconds() * 7.0) as u64);
        if point.channel != II && point.at.seconds() > 55.0 {
            point.reading = Reading::of(3.0 * rng.f64());
        }
    };
    Bed {
        alter: shake,
        ..bed(Scenario::Standstill, &[II, PLETH])
    }
    .alarms_once("asystole", 4.5);
    Bed {
        alter: shake,
        ..bed(Scenario::VentricularFibrillation, &[II, PLETH])
    }
    .alarms_once("ventricular_fibrillation", 4.5);
}

#[test]
fn an_alarm_ends_once_the_heart_is_seen_to_beat_and_not_because_the_sensors_came_off() {
    let cleared = bed(Scenario::Standstill, ALL).rhythms(Transition::Cleared);
    assert!(
        cleared
            .iter()
            .any(|(at, condition, _)| condition == "asystole" && (99.0..105.0).contains(at)),
        "{cleared:?}"
    );
    let take_off = |point: &mut Point| {
        if point.at.seconds() > 70.0 {
            point.reading = Reading::Missing(Absence::Disconnected);
        }
    };
    assert_eq!(
        Bed {
            alter: take_off,
            ..bed(Scenario::Standstill, ALL)
        }
        .rhythms(Transition::Cleared),
        []
    );
}

#[test]
fn signals_that_cannot_be_read_are_a_technical_alarm_and_no_rhythm() {
    let drown = |point: &mut Point| {
        if point.at.seconds() > 30.0 {
            point.reading = Reading::of(
                6.0 * fastrand::Rng::with_seed((point.at.seconds() * 1e3) as u64).f64(),
            );
        }
    };
    let bed = Bed {
        alter: drown,
        ..bed(Scenario::Stable, &[II])
    };
    bed.is_quiet();
    assert!(bed.events().iter().any(
        |event| event.alarm.kind == Kind::Technical && event.alarm.priority >= Priority::Medium
    ));
}

#[test]
fn a_lead_that_is_flat_from_the_start_is_asystole_unless_the_bed_is_vacant() {
    let flat = |point: &mut Point| {
        point.reading =
            Reading::of(0.01 * fastrand::Rng::with_seed((point.at.seconds() * 1e3) as u64).f64())
    };
    let occupied = Bed {
        alter: flat,
        ..bed(Scenario::Stable, &[II])
    };
    assert_eq!(occupied.rhythms(Transition::Raised)[0].1, "asystole");
    Bed {
        is_vacant: true,
        ..occupied
    }
    .is_quiet();
    Bed {
        is_vacant: true,
        ..bed(Scenario::Standstill, &[II])
    }
    .alarms_once("asystole", 4.5);
}

#[test]
fn every_profile_watches_with_the_rates_of_its_patients() {
    for profile in Profile::built_in_names() {
        let pace = if profile == "newborn" { 1.4 } else { 1.0 };
        Bed {
            profile,
            pace,
            ..bed(Scenario::Standstill, ALL)
        }
        .alarms_once("asystole", 4.5 * pace);
    }
    Bed {
        profile: "child",
        ..bed(Scenario::Tachycardia, ALL)
    }
    .is_quiet();
    Bed {
        profile: "newborn",
        pace: 2.2,
        ..bed(Scenario::Stable, ALL)
    }
    .is_quiet();
    Bed {
        profile: "newborn",
        pace: 1.35,
        ..bed(Scenario::Tachycardia, ALL)
    }
    .alarms_once("extreme_tachycardia", 7.0);
    // 60 a minute, which would be nothing in an adult.
    Bed {
        profile: "newborn",
        pace: 2.0,
        ..bed(Scenario::Bradycardia, ALL)
    }
    .alarms_once("extreme_bradycardia", 10.0);
}

#[test]
fn channels_vote_alike_from_one_source_or_two_and_however_they_are_batched() {
    for scenario in [Scenario::LeadOff, Scenario::VentricularTachycardia] {
        let together = bed(scenario, &[II, PLETH]);
        let apart = Bed {
            sources: vec![&[II], &[PLETH]],
            batch: 325,
            ..bed(scenario, ALL)
        };
        assert_eq!(together.events(), apart.events());
    }
}

/// The events of a story of `seconds` in which two leads and a pulse are given by `heart`.
fn invented(seconds: usize, heart: impl Fn(f64) -> [f64; 3]) -> Vec<(f64, Transition, String)> {
    let channels = Simulator::new(Scenario::Stable, Signals::Icu, 0, Duration::ZERO)
        .channels()
        .to_vec();
    let rules = Setup::new(Profile::built_in("adult-icu").unwrap())
        .unwrap()
        .rule_set(&Settings::default())
        .unwrap();
    let (mut listener, mut judge, mut evidence) = (
        RhythmListener::new(&channels, 0),
        RhythmJudge::default(),
        Vec::new(),
    );
    let mut rng = fastrand::Rng::with_seed(1);
    for at in (0..seconds * 125).map(|sample| Time::from_seconds(sample as f64 / 125.0)) {
        for (channel, value) in heart(at.seconds()).into_iter().enumerate() {
            listener.handle_point(
                Point {
                    channel,
                    at,
                    reading: Reading::of(value + 0.01 * rng.f64()),
                },
                &mut evidence,
            );
        }
    }
    evidence
        .into_iter()
        .for_each(|evidence| judge.handle_evidence(evidence));
    let (end, rates, mut monitor) = (
        Time::from_seconds(seconds as f64),
        rules.rhythm(),
        Monitor::new(rules),
    );
    monitor
        .indicator_mut()
        .handle_findings(judge.handle_time(end, rates));
    monitor
        .handle_time(end)
        .into_iter()
        .map(|event| (event.at.seconds(), event.transition, event.alarm.condition))
        .collect()
}

/// Beats at `rate`, with complexes of this `width` in seconds and this `size`, and with a pulse of this size.
fn beats(t: f64, rate: f64, width: f64, size: f64, pulse: f64) -> [f64; 3] {
    let bump = |centre: f64, width: f64| (-((t % (60.0 / rate) - centre) / width).powi(2)).exp();
    [
        size * bump(0.15, width),
        -0.8 * size * bump(0.16, width),
        pulse * (bump(0.2, 0.06) + 0.5 * bump(0.3, 0.09)),
    ]
}

#[track_caller]
fn stays_up(events: &[(f64, Transition, String)], condition: &str, from: f64) {
    let own: Vec<_> = events
        .iter()
        .filter(|(.., found)| found == condition)
        .collect();
    assert!(
        matches!(own[..], [(at, Transition::Raised, _)] if (from..from + 6.0).contains(at)),
        "{events:?}"
    );
}

#[test]
fn fibrillation_or_a_standstill_with_tall_p_waves_is_never_learnt_as_normal() {
    let wave = |t: f64, lead: f64| {
        (0.4 + 0.2 * (1.3 * t + lead).sin()) * (31.0 * t + 2.0 * ((2.3 + lead) * t).sin()).sin()
    };
    let fibrillation = |t| {
        if t < 40.0 {
            beats(t, 75.0, 0.014, 1.0, 1.0)
        } else {
            [wave(t, 0.0), wave(t, 0.7), 0.0]
        }
    };
    stays_up(
        &invented(300, fibrillation),
        "ventricular_fibrillation",
        40.0,
    );
    let standstill = |t| {
        if t < 40.0 {
            beats(t, 75.0, 0.014, 1.0, 1.0)
        } else {
            beats(t, 75.0, 0.03, 0.35, 0.0)
        }
    };
    stays_up(&invented(300, standstill), "asystole", 40.0);
}

#[test]
fn slow_wide_beats_stay_quiet_and_do_not_hide_the_tachycardia_that_follows() {
    let heart = |t| match t {
        ..40.0 => beats(t, 75.0, 0.014, 1.0, 1.0),
        ..160.0 => beats(t, 84.0, 0.05, 1.3, 1.0),
        _ => beats(t, 126.0, 0.05, 1.3, 0.5),
    };
    stays_up(&invented(300, heart), "ventricular_tachycardia", 160.0);
}
