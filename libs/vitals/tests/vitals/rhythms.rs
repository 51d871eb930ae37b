//! Simulated rhythms and artefacts, through the listener, the judge and the alarm engine. Each
//! lasts from 60 to 90 s.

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

/// What a test looks at of an event.
#[derive(Debug, PartialEq)]
struct Change {
    /// The second of the story.
    at: f64,
    transition: Transition,
    condition: String,
    reason: String,
}

impl Change {
    fn of(event: Event, pace: f64) -> Self {
        Self {
            at: event.at.seconds() * pace,
            transition: event.transition,
            condition: event.alarm.condition,
            reason: event.alarm.reason,
        }
    }
}

impl Bed {
    fn with_profile(self, profile: &'static str, pace: f64) -> Self {
        Self {
            profile,
            pace,
            ..self
        }
    }

    fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    fn altered(self, alter: fn(&mut Point)) -> Self {
        Self { alter, ..self }
    }

    fn vacant(self) -> Self {
        Self {
            is_vacant: true,
            ..self
        }
    }

    /// The next batch of points on the channels that this bed has.
    fn next_points(&self, simulator: &mut Simulator) -> Vec<Point> {
        let mut points = Vec::new();
        for _ in 0..self.batch {
            simulator.read(&mut points);
        }
        for point in &mut points {
            (self.alter)(point);
            point.at = Time::from_seconds(point.at.seconds() / self.pace);
        }

        let channels = self.sources.concat();
        points.retain(|point| channels.contains(&point.channel));
        points
    }

    fn events(&self) -> Vec<Event> {
        let mut simulator = Simulator::new(self.scenario, Signals::Icu, self.seed, Duration::ZERO);
        let setup = Setup::new(Profile::built_in(self.profile).unwrap()).unwrap();
        let least_sensitive = serde_json::from_str::<Settings>(r#"{"sensitivity": 1}"#).unwrap();
        let mut monitor = Monitor::new(setup.rule_set(&least_sensitive).unwrap());
        let mut judge = RhythmJudge::default();
        judge.handle_vacancy(self.is_vacant);
        let mut front_end = FrontEnd::new(simulator.channels(), 0, &Calibration::default());
        let mut listeners: Vec<_> = (0..self.sources.len())
            .map(|source| RhythmListener::new(simulator.channels(), source as u8))
            .collect();

        let mut samples = Vec::new();
        let mut evidence = Vec::new();
        let mut events = Vec::new();
        for _ in 0..130 * 125 / self.batch {
            let points = self.next_points(&mut simulator);
            let now = points.last().unwrap().at;
            for (channels, listener) in self.sources.iter().zip(&mut listeners) {
                for point in &points {
                    if channels.contains(&point.channel) {
                        listener.handle_point(*point, &mut evidence);
                    }
                }
            }
            for point in points {
                front_end.handle_point(point, &mut samples);
            }

            for one in evidence.drain(..) {
                judge.handle_evidence(one);
            }
            let findings = judge.handle_time(now, monitor.indicator().rule_set().rhythm());
            monitor.indicator_mut().handle_findings(findings);
            for sample in samples.drain(..) {
                events.extend(monitor.handle_sample(sample));
            }
            events.extend(monitor.handle_time(now));
        }
        events
    }

    /// The life-threatening rhythms that went through `transition`.
    fn rhythms(&self, transition: Transition) -> Vec<Change> {
        let mut changes = Vec::new();
        for event in self.events() {
            if event.transition == transition && event.alarm.rule.starts_with("rhythm:") {
                assert_eq!(event.alarm.priority, Priority::High);
                changes.push(Change::of(event, self.pace));
            }
        }
        changes
    }

    #[track_caller]
    fn alarms_once(&self, condition: &str, within: f64) {
        let raised = self.rhythms(Transition::Raised);
        let times: Vec<_> = raised
            .iter()
            .filter(|change| change.condition == condition)
            .map(|change| change.at)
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
    let with_ecg: &[&[usize]] = &[ALL, &[II], &[V], &[V, PLETH]];
    let without: &[&[usize]] = &[&[PLETH], &[ABP]];
    for (seed, channels) in (0..).zip(with_ecg.iter().chain(without)) {
        let bed = |scenario| bed(scenario, channels).with_seed(seed);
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
            .map(|change| change.condition)
            .collect::<Vec<_>>()
    };
    assert_eq!(names(Scenario::Tachycardia), ["extreme_tachycardia"]);
    assert!(!names(Scenario::VentricularFibrillation).contains(&"asystole".into()));
    assert!(!names(Scenario::VentricularTachycardia).contains(&"ventricular_fibrillation".into()));
}

#[test]
fn well_patients_and_common_artefacts_stay_quiet() {
    use Scenario::*;
    let scenarios = [
        Stable,
        Movement,
        AtrialFibrillation,
        MuscleNoise,
        BaselineWander,
        LineFlush,
        ProbeOff,
    ];
    for (seed, scenario) in (0..).zip(scenarios) {
        for channels in [ALL, &[II], &[PLETH], &[ABP]] {
            bed(scenario, channels).with_seed(seed).is_quiet();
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
    for (channels, objection) in [
        (&[II, PLETH], "the pulse is regular at "),
        (&[II, V], "lead V has beats at "),
    ] {
        let bed = bed(Scenario::LeadOff, channels);
        bed.is_quiet();
        let held = bed.rhythms(Transition::Held);
        let asystole = held.iter().find(|change| change.condition == "asystole");
        let reason = &asystole.unwrap().reason;
        assert!(
            reason.contains(&format!("lead II flat, but {objection}")),
            "{reason}"
        );
        assert!(reason.ends_with(": lead fault"), "{reason}");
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
                .any(|change| change.reason.ends_with(": artefact"))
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
    bed(Scenario::Standstill, &[II, PLETH])
        .altered(shake)
        .alarms_once("asystole", 4.5);
    bed(Scenario::VentricularFibrillation, &[II, PLETH])
        .altered(shake)
        .alarms_once("ventricular_fibrillation", 4.5);
}

#[test]
fn an_alarm_ends_once_the_heart_is_seen_to_beat_and_not_because_the_sensors_came_off() {
    let cleared = bed(Scenario::Standstill, ALL).rhythms(Transition::Cleared);
    assert!(
        cleared
            .iter()
            .any(|change| change.condition == "asystole" && (99.0..105.0).contains(&change.at)),
        "{cleared:?}"
    );

    let take_off = |point: &mut Point| {
        if point.at.seconds() > 70.0 {
            point.reading = Reading::Missing(Absence::Disconnected);
        }
    };
    let unplugged = bed(Scenario::Standstill, ALL).altered(take_off);
    assert_eq!(unplugged.rhythms(Transition::Cleared), []);
}

/// Between 0 and 1, and the same for the same time.
fn white_noise(at: Time) -> f64 {
    fastrand::Rng::with_seed((at.seconds() * 1e3) as u64).f64()
}

#[test]
fn signals_that_cannot_be_read_are_a_technical_alarm_and_no_rhythm() {
    let drown = |point: &mut Point| {
        if point.at.seconds() > 30.0 {
            point.reading = Reading::of(6.0 * white_noise(point.at));
        }
    };
    let bed = bed(Scenario::Stable, &[II]).altered(drown);
    bed.is_quiet();
    assert!(bed.events().iter().any(
        |event| event.alarm.kind == Kind::Technical && event.alarm.priority >= Priority::Medium
    ));
}

#[test]
fn a_lead_that_is_flat_from_the_start_is_asystole_unless_the_bed_is_vacant() {
    let flat = |point: &mut Point| {
        point.reading = Reading::of(0.01 * white_noise(point.at));
    };
    let occupied = bed(Scenario::Stable, &[II]).altered(flat);
    assert_eq!(
        occupied.rhythms(Transition::Raised)[0].condition,
        "asystole"
    );
    occupied.vacant().is_quiet();
    bed(Scenario::Standstill, &[II])
        .vacant()
        .alarms_once("asystole", 4.5);
}

#[test]
fn every_profile_watches_with_the_rates_of_its_patients() {
    for profile in Profile::built_in_names() {
        let pace = if profile == "newborn" { 1.4 } else { 1.0 };
        bed(Scenario::Standstill, ALL)
            .with_profile(profile, pace)
            .alarms_once("asystole", 4.5 * pace);
    }

    bed(Scenario::Tachycardia, ALL)
        .with_profile("child", 1.0)
        .is_quiet();
    bed(Scenario::Stable, ALL)
        .with_profile("newborn", 2.2)
        .is_quiet();
    bed(Scenario::Tachycardia, ALL)
        .with_profile("newborn", 1.35)
        .alarms_once("extreme_tachycardia", 7.0);
    // 60 a minute, which would be nothing in an adult.
    bed(Scenario::Bradycardia, ALL)
        .with_profile("newborn", 2.0)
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
fn invented(seconds: usize, heart: impl Fn(f64) -> [f64; 3]) -> Vec<Change> {
    let simulator = Simulator::new(Scenario::Stable, Signals::Icu, 0, Duration::ZERO);
    let mut listener = RhythmListener::new(simulator.channels(), 0);
    let mut evidence = Vec::new();
    let mut rng = fastrand::Rng::with_seed(1);
    for at in (0..seconds * 125).map(|sample| Time::from_seconds(sample as f64 / 125.0)) {
        for (channel, value) in heart(at.seconds()).into_iter().enumerate() {
            let reading = Reading::of(value + 0.01 * rng.f64());
            let point = Point {
                channel,
                at,
                reading,
            };
            listener.handle_point(point, &mut evidence);
        }
    }

    let setup = Setup::new(Profile::built_in("adult-icu").unwrap()).unwrap();
    let rules = setup.rule_set(&Settings::default()).unwrap();
    let end = Time::from_seconds(seconds as f64);
    let mut judge = RhythmJudge::default();
    for one in evidence {
        judge.handle_evidence(one);
    }
    let findings = judge.handle_time(end, rules.rhythm());

    let mut monitor = Monitor::new(rules);
    monitor.indicator_mut().handle_findings(findings);
    let events = monitor.handle_time(end).into_iter();
    events.map(|event| Change::of(event, 1.0)).collect()
}

/// Beats at `rate`, with complexes of this `width` in seconds and this `size`, and with a pulse of
/// this size.
fn beats(t: f64, rate: f64, width: f64, size: f64, pulse: f64) -> [f64; 3] {
    let bump = |centre: f64, width: f64| (-((t % (60.0 / rate) - centre) / width).powi(2)).exp();
    [
        size * bump(0.15, width),
        -0.8 * size * bump(0.16, width),
        pulse * (bump(0.2, 0.06) + 0.5 * bump(0.3, 0.09)),
    ]
}

#[track_caller]
fn stays_up(changes: &[Change], condition: &str, from: f64) {
    let own: Vec<_> = changes
        .iter()
        .filter(|change| change.condition == condition)
        .collect();
    assert_eq!(own.len(), 1, "{changes:?}");
    assert_eq!(own[0].transition, Transition::Raised, "{changes:?}");
    assert!((from..from + 6.0).contains(&own[0].at), "{changes:?}");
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
