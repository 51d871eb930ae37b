//! The safety envelope: seven seeded properties, each for every built-in profile.

use std::time::Duration;

use fastrand::Rng;
use wardwatch_alarm_engine::*;

use crate::bed::*;

/// Runs `property` on each graded limit of each built-in profile, `rounds` times with different
/// seeds.
fn for_every_limit(rounds: u64, mut property: impl FnMut(&mut Case)) {
    for profile in Profile::built_in_names() {
        let setup = setup(profile);
        let usual = setup.rule_set(&Settings::default()).unwrap();
        let limits = usual.limits();
        let graded = limits.iter().filter(|limit| limit.emergency.is_some());
        assert!(graded.count() >= 7);

        for limit in &limits {
            let Some(emergency) = limit.emergency else {
                continue;
            };
            let WatchedLimit {
                parameter, side, ..
            } = *limit;
            for seed in 0..rounds {
                property(&mut Case {
                    name: format!("{profile} {parameter} {side:?}, seed {seed}"),
                    profile,
                    setup: &setup,
                    limit: limit.clone(),
                    emergency,
                    range: usual.catalogue().get(parameter).unwrap().range,
                    rng: Rng::with_seed(seed + limit.limit.to_bits() / 977),
                });
            }
        }
    }
}

struct Case<'a> {
    name: String,
    profile: &'a str,
    setup: &'a Setup,
    limit: WatchedLimit,
    emergency: f64,
    range: [f64; 2],
    rng: Rng,
}

impl Case<'_> {
    fn bed(&self, sensitivity: u8) -> Bed {
        let chosen = settings(&format!("sensitivity = {sensitivity}"));
        Bed::new(self.setup.rule_set(&chosen).unwrap())
    }

    fn any_bed(&mut self) -> Bed {
        let choices = [1, 100, self.rng.u8(1..=100), self.rng.u8(1..=50)];
        let sensitivity = choices[self.rng.usize(..4)];
        self.bed(sensitivity)
    }

    /// 0 is the limit and 1 the emergency value.
    fn level(&self, share: f64) -> f64 {
        let [least, most] = self.range;
        (self.limit.limit + share * (self.emergency - self.limit.limit)).clamp(least, most)
    }

    fn is_past(&self, reading: Reading, threshold: f64) -> bool {
        reading
            .value()
            .is_some_and(|value| self.limit.side.depth(value, threshold) > 0.0)
    }

    fn is_outside(&self, reading: Reading) -> bool {
        self.is_past(reading, self.limit.limit)
    }

    fn reading(&mut self, share: f64) -> Reading {
        Reading::Valid {
            value: self.level(share),
            quality: self.rng.f32(),
        }
    }

    fn give(&self, bed: &mut Bed, reading: Reading) {
        bed.sample(&[(self.limit.parameter.as_str(), reading)]);
    }

    /// Stretches inside, outside and without signal, of any depth, length and quality.
    fn wander(&mut self, seconds: usize, gaps: Gaps) -> Vec<Reading> {
        let mut readings = Vec::new();
        while readings.len() < seconds {
            let share = self.rng.f64() * 1.8 - 0.6;
            let drift = (self.rng.f64() - 0.5) / 50.0;
            let gap = match (gaps, self.rng.usize(..14)) {
                (Gaps::Sometimes, 0) => Some(BLANK),
                (Gaps::Sometimes, 1) => Some(OFF),
                (Gaps::Sometimes | Gaps::Never, _) => None,
            };
            let longest = [5, 30, 150][self.rng.usize(..3)];
            for second in 0..self.rng.u8(1..longest) {
                let reading = match gap {
                    Some(missing) => missing,
                    None => self.reading(share + drift * f64::from(second)),
                };
                readings.push(reading);
            }
        }
        readings
    }

    /// Gives the bed a history of any kind.
    fn unsettle(&mut self, bed: &mut Bed) {
        let seconds = self.rng.usize(..200);
        for reading in self.wander(seconds, Gaps::Sometimes) {
            self.give(bed, reading);
        }
    }

    fn assert_calls(&self, bed: &Bed) {
        let priority = bed.priority(Kind::Physiological);
        assert!(priority >= Some(Priority::Medium), "{}", self.name);
    }
}

/// Whether made-up readings include stretches without signal.
#[derive(Clone, Copy)]
enum Gaps {
    Sometimes,
    Never,
}

#[test]
fn nothing_holds_back_a_value_that_stays_past_the_emergency_threshold() {
    for_every_limit(6, |case| {
        let mut bed = case.any_bed();
        case.unsettle(&mut bed);
        let (_, interval) = *case.limit.envelope.last().unwrap();
        for second in 0..=interval.as_secs() {
            // Improving all the while, doubtful, and acknowledged again and again.
            let reading = case.reading(1.01 + 0.1 / (second + 1) as f64);
            case.give(&mut bed, reading);
            bed.acknowledge_all();
        }
        assert_eq!(
            bed.priority(Kind::Physiological),
            Some(Priority::High),
            "{}",
            case.name
        );
    });
}

#[test]
fn at_default_sensitivity_an_alarm_is_up_whenever_a_threshold_has_been_passed_for_its_time() {
    let mut due = 0;
    for_every_limit(3, |case| {
        let is_spo2 = case.limit.parameter == Parameter::SPO2;
        if is_spo2 && case.profile == "adult-ward" {
            assert_eq!(
                case.limit.envelope,
                [(90., secs(90)), (85., secs(30)), (80., secs(10))]
            );
        }

        let mut bed = case.bed(50);
        let mut runs = [Duration::ZERO; 3];
        let seconds = if is_spo2 { 10_000 } else { 1000 };
        for reading in case.wander(seconds, Gaps::Sometimes) {
            case.give(&mut bed, reading);
            for (index, (threshold, interval)) in case.limit.envelope.iter().enumerate() {
                if case.is_past(reading, *threshold) {
                    runs[index] += secs(1);
                } else {
                    runs[index] = Duration::ZERO;
                }
                // Poor quality is allowed half as long again, except for SpO2 and for emergencies.
                let stretch = if is_spo2 || index == 2 { 1.0 } else { 1.5 };
                if runs[index] > interval.mul_f64(stretch) {
                    due += 1;
                    case.assert_calls(&bed);
                }
            }
        }
    });
    assert!(due > 10_000, "only {due} seconds tested the envelope");
}

#[test]
fn a_patient_who_stays_in_range_is_never_disturbed() {
    for_every_limit(1, |case| {
        let mut bed = case.any_bed();
        for _ in 0..400 {
            let share = -0.3 * case.rng.f64();
            let reading = case.reading(share);
            case.give(&mut bed, reading);
        }
        assert!(
            bed.events
                .iter()
                .all(|event| event.alarm.priority == Priority::Low),
            "{}",
            case.name
        );
    });
}

#[test]
fn raising_the_sensitivity_never_makes_the_first_alarm_later() {
    let mut earlier = 0;
    for_every_limit(2, |case| {
        let readings = case.wander(300, Gaps::Sometimes);
        let mut sensitivities = [
            1,
            100,
            case.rng.u8(1..=100),
            case.rng.u8(1..=100),
            case.rng.u8(1..=100),
        ];
        sensitivities.sort_unstable();

        let mut firsts = Vec::new();
        for sensitivity in sensitivities {
            let mut bed = case.bed(sensitivity);
            for reading in &readings {
                case.give(&mut bed, *reading);
            }
            firsts.push(bed.first_alarm().unwrap_or(bed.now));
        }

        assert!(
            firsts.is_sorted_by(|a, b| a >= b),
            "{}: {sensitivities:?} gave {firsts:?}",
            case.name
        );
        if let Some(first) = readings
            .iter()
            .position(|reading| case.is_outside(*reading))
        {
            assert!(
                firsts[4] <= Time::ZERO + secs(first as u64),
                "{}: at 100 any violation alarms at once",
                case.name
            );
        }
        if firsts[4] < firsts[0] {
            earlier += 1;
        }
    });
    assert!(earlier > 50);
}

#[test]
fn every_hold_is_visible_and_ends_by_its_countdown() {
    let mut holds = 0;
    for_every_limit(3, |case| {
        let sensitivity = case.rng.u8(30..=100);
        let mut bed = case.bed(sensitivity);
        case.unsettle(&mut bed);
        let share = 0.01 + case.rng.f64() * 1.2;
        let reading = case.reading(share);
        case.give(&mut bed, reading);
        if bed.priority(Kind::Physiological) >= Some(Priority::Medium) {
            return;
        }

        let shown = bed.monitor.indicator().holds();
        let Some(remaining) = shown.iter().map(|hold| hold.remaining).min() else {
            panic!("{}: the hold is not shown", case.name);
        };
        assert!(remaining <= secs(32 * 60));
        for _ in 0..=remaining.as_secs() {
            case.give(&mut bed, reading);
        }
        case.assert_calls(&bed);
        holds += 1;
    });
    assert!(holds > 50);
}

#[test]
fn pausing_and_acknowledging_always_end_by_themselves() {
    for_every_limit(1, |case| {
        let mut bed = case.bed(100);
        let mut annunciator = Annunciator::default();
        let start = Time::ZERO;
        case.give(&mut bed, Reading::of(case.level(0.1)));
        let alarms = bed.alarms();

        let asked = secs(case.rng.u64(1..100_000));
        let longest = if case.rng.bool() {
            annunciator.handle_pause(start, asked, &alarms);
            let paused = annunciator.annunciation(start, &alarms, 75, false);
            assert_eq!(paused.paused_for, Some(asked.min(secs(300))));
            Annunciator::LONGEST_PAUSE
        } else {
            for alarm in &alarms {
                annunciator.handle_acknowledge(start, alarm, asked);
            }
            Annunciator::LONGEST_QUIET
        };
        let quiet = annunciator.annunciation(start, &alarms, 75, false);
        assert_eq!(quiet.light, Some(Priority::Medium), "{}", case.name);
        assert_eq!(quiet.sound, None, "{}", case.name);

        case.give(&mut bed, Reading::of(case.level(1.1)));
        let worse = annunciator
            .clone()
            .annunciation(start, &bed.alarms(), 75, false);
        assert_eq!(
            worse.sound,
            Some(Priority::High),
            "{}: an emergency breaks through",
            case.name
        );
        let later = annunciator.annunciation(start + asked.min(longest), &alarms, 75, false);
        assert_eq!(later.sound, Some(Priority::Medium), "{}", case.name);
    });
}

#[test]
fn a_parameter_that_stops_raises_a_technical_alarm_and_sooner_if_it_was_out_of_range() {
    let absences = [
        Absence::Blank,
        Absence::Disconnected,
        Absence::PoorSignal,
        Absence::Movement,
    ];
    for_every_limit(6, |case| {
        let mut bed = case.any_bed();
        let was_violating = case.rng.bool();
        for reading in case.wander(20, Gaps::Never) {
            case.give(&mut bed, reading);
        }
        let share = if was_violating {
            violating_share(case, &bed)
        } else {
            -0.2
        };
        case.give(&mut bed, Reading::of(case.level(share)));

        // One time in five there is no absence either: the source sends nothing at all.
        let absence = absences.get(case.rng.usize(..5)).copied();
        let seconds = if was_violating { 15 } else { 65 };
        for _ in 0..seconds {
            match absence {
                Some(absence) => case.give(&mut bed, Reading::Missing(absence)),
                None => bed.sample(&[]),
            }
        }

        let least = if was_violating {
            Priority::High
        } else {
            Priority::Medium
        };
        assert!(
            bed.priority(Kind::Technical) >= Some(least),
            "{}: {absence:?}, {}",
            case.name,
            bed.story()
        );
    });
}

/// A share that violates the case's limit or, if the bed's sensitivity leaves that unwatched, its
/// emergency value.
fn violating_share(case: &mut Case<'_>, bed: &Bed) -> f64 {
    let share = 0.01 + case.rng.f64();
    let limits = bed.monitor.indicator().rule_set().limits();
    let is_watched = limits
        .iter()
        .any(|limit| limit.parameter == case.limit.parameter && limit.limit == case.limit.limit);
    if is_watched { share } else { 1.1 }
}

#[test]
fn every_violation_is_alarmed_or_held_and_each_event_gives_words_and_numbers() {
    for_every_limit(2, |case| {
        let sensitivity = case.rng.u8(30..=100);
        let mut bed = case.bed(sensitivity);
        let rule = format!("{}_{}", case.limit.parameter, case.limit.side.as_str());

        let mut unalarmed = 0;
        // A violation is going on, and no alarm has been up during it.
        let mut is_pending = false;
        let mut was_outside = false;
        for reading in case.wander(800, Gaps::Sometimes) {
            case.give(&mut bed, reading);
            let is_outside = match reading {
                Reading::Valid { .. } => case.is_outside(reading),
                Reading::Missing(_) => was_outside,
            };
            if is_pending && !is_outside {
                unalarmed += 1;
            }
            let is_alarming = bed.alarms().iter().any(|alarm| alarm.rule == rule);
            is_pending = is_outside && (is_pending || !was_outside) && !is_alarming;
            was_outside = is_outside;
        }
        bed.events.extend(bed.monitor.handle_end(bed.now - secs(1)));
        if is_pending {
            unalarmed += 1;
        }

        let all_held = bed.all(Transition::Held);
        let held = all_held.iter().filter(|alarm| alarm.rule == rule).count();
        assert_eq!(held, unalarmed, "{}", case.name);
        for event in &bed.events {
            assert_has_words_and_numbers(&event.alarm.reason, &case.name);
        }
    });
}

fn assert_has_words_and_numbers(reason: &str, case_name: &str) {
    let words: Vec<&str> = reason.split(' ').collect();
    let is_number = |word: &&str| word.starts_with(|c: char| c.is_ascii_digit());
    assert!(words.iter().any(is_number), "{case_name}: {reason}");
    assert!(words.len() >= 5, "{case_name}: {reason}");
    assert!(!reason.contains("NaN"), "{case_name}: {reason}");
}

#[test]
fn the_same_input_gives_the_same_events_however_it_is_batched() {
    let mut events = 0;
    for_every_limit(1, |case| {
        let instants = irregular_instants(case);
        let end = instants.last().unwrap()[0].at;

        let mut replayed = case.bed(50).monitor;
        let mut expected = Vec::new();
        for sample in instants.iter().flatten() {
            expected.extend(replayed.handle_sample(*sample));
        }
        expected.extend(replayed.handle_end(end));

        let mut live = case.bed(50).monitor;
        let mut got = Vec::new();
        for mut samples in instants {
            case.rng.shuffle(&mut samples);
            for sample in samples {
                let lag = Duration::from_millis(case.rng.u64(..3000));
                got.extend(live.handle_time(sample.at - lag));
                got.extend(live.handle_sample(sample));
            }
        }
        got.extend(live.handle_end(end));

        assert_eq!(got, expected, "{}", case.name);
        events += got.len();
    });
    assert!(events > 500);
}

/// The samples of each instant, at uneven times with a long gap now and then. The case's parameter
/// wanders, and the others are steady and near their limits.
fn irregular_instants(case: &mut Case<'_>) -> Vec<Vec<Sample>> {
    let own = case.limit.parameter;
    let mut instants = Vec::new();
    let mut at = Time::ZERO;
    for reading in case.wander(600, Gaps::Sometimes) {
        let millis = if case.rng.u8(..100) == 0 {
            70_000
        } else {
            case.rng.u64(1..2000)
        };
        at = at + Duration::from_millis(millis);

        let mut samples = Vec::new();
        for (parameter, value) in [(Parameter::SPO2, 91.5), (Parameter::RESPIRATION_RATE, 23.0)] {
            if parameter != own {
                samples.push(Sample::new(parameter, at, Reading::of(value), secs(1)));
            }
        }
        samples.push(Sample::new(own, at, reading, secs(1)));
        instants.push(samples);
    }
    instants
}

#[test]
fn a_pause_mutes_the_high_alarm_that_was_up_but_not_a_second_one() {
    let mut bed = Bed::of("adult-ward", "sensitivity = 100");
    let mut annunciator = Annunciator::default();
    let first = bed.hold(1, &[("spo2", 70.)]).alarms();
    annunciator.handle_pause(Time::ZERO, secs(300), &first);
    let both = bed.hold(1, &[("spo2", 70.), ("heart_rate", 0.)]).alarms();

    let with_first = annunciator.annunciation(bed.now, &first, 75, false);
    assert_eq!(with_first.sound, None);
    let with_both = annunciator.annunciation(bed.now, &both, 75, false);
    assert_eq!(with_both.sound, Some(Priority::High));
}
