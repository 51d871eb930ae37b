//! The safety envelope: seven seeded properties, each for every built-in profile.

use std::time::Duration;

use fastrand::Rng;
use wardwatch_alarm_engine::*;

use crate::bed::*;

/// Runs `property` on each graded limit of each built-in profile, `rounds` times with different seeds.
fn for_every_limit(rounds: u64, mut property: impl FnMut(&mut Case)) {
    for profile in Profile::built_in_names() {
        let setup = setup(profile);
        let usual = setup.rule_set(&Settings::default()).unwrap();
        let limits = usual.limits();
        assert!(
            limits
                .iter()
                .filter(|limit| limit.emergency.is_some())
                .count()
                >= 7
        );
        for (limit, seed) in limits
            .iter()
            .flat_map(|limit| (0..rounds).map(move |seed| (limit, seed)))
        {
            let Some(emergency) = limit.emergency else {
                continue;
            };
            let name = format!(
                "{profile} {} {:?}, seed {seed}",
                limit.parameter, limit.side
            );
            let range = usual.catalogue().get(limit.parameter).unwrap().range;
            let rng = Rng::with_seed(seed + limit.limit.to_bits() / 977);
            property(&mut Case {
                name,
                profile,
                setup: &setup,
                limit: limit.clone(),
                emergency,
                range,
                rng,
            });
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
        Bed::new(
            self.setup
                .rule_set(&settings(&format!("sensitivity = {sensitivity}")))
                .unwrap(),
        )
    }

    fn any_bed(&mut self) -> Bed {
        let sensitivity = [1, 100, self.rng.u8(1..=100), self.rng.u8(1..=50)][self.rng.usize(..4)];
        self.bed(sensitivity)
    }

    /// 0 is the limit and 1 the emergency value.
    fn level(&self, share: f64) -> f64 {
        (self.limit.limit + share * (self.emergency - self.limit.limit))
            .clamp(self.range[0], self.range[1])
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
    fn wander(&mut self, seconds: usize, with_gaps: bool) -> Vec<Reading> {
        let mut readings = Vec::new();
        while readings.len() < seconds {
            let (share, drift) = (self.rng.f64() * 1.8 - 0.6, (self.rng.f64() - 0.5) / 50.0);
            let gap = [BLANK, OFF].get(self.rng.usize(..14)).filter(|_| with_gaps);
            let longest = [5, 30, 150][self.rng.usize(..3)];
            for second in 0..self.rng.u8(1..longest) {
                readings.push(
                    gap.copied()
                        .unwrap_or_else(|| self.reading(share + drift * f64::from(second))),
                );
            }
        }
        readings
    }

    fn unsettle(&mut self, bed: &mut Bed) {
        let seconds = self.rng.usize(..200);
        self.wander(seconds, true)
            .into_iter()
            .for_each(|reading| self.give(bed, reading));
    }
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
            let ids: Vec<u64> = bed
                .monitor
                .indicator()
                .alarms()
                .iter()
                .map(|alarm| alarm.id)
                .collect();
            ids.into_iter()
                .for_each(|id| bed.monitor.indicator_mut().handle_acknowledge(id));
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
        let (mut bed, mut runs) = (case.bed(50), [Duration::ZERO; 3]);
        for reading in case.wander(if is_spo2 { 10_000 } else { 1000 }, true) {
            case.give(&mut bed, reading);
            for (index, (threshold, interval)) in case.limit.envelope.iter().enumerate() {
                let past = reading
                    .value()
                    .is_some_and(|value| case.limit.side.depth(value, *threshold) > 0.0);
                runs[index] = if past {
                    runs[index] + secs(1)
                } else {
                    Duration::ZERO
                };
                // Poor quality is allowed half as long again, except for SpO2 and for emergencies.
                if runs[index] > interval.mul_f64(if is_spo2 || index == 2 { 1.0 } else { 1.5 }) {
                    due += 1;
                    assert!(
                        bed.priority(Kind::Physiological) >= Some(Priority::Medium),
                        "{}",
                        case.name
                    );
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
        let readings = case.wander(300, true);
        let mut sensitivities = [
            1,
            100,
            case.rng.u8(1..=100),
            case.rng.u8(1..=100),
            case.rng.u8(1..=100),
        ];
        sensitivities.sort_unstable();
        let firsts = sensitivities.map(|sensitivity| {
            let mut bed = case.bed(sensitivity);
            readings
                .iter()
                .for_each(|reading| case.give(&mut bed, *reading));
            bed.first_alarm().unwrap_or(bed.now)
        });
        assert!(
            firsts.is_sorted_by(|a, b| a >= b),
            "{}: {sensitivities:?} gave {firsts:?}",
            case.name
        );
        let violates = |reading: &Reading| {
            reading
                .value()
                .is_some_and(|v| case.limit.side.depth(v, case.limit.limit) > 0.0)
        };
        if let Some(first) = readings.iter().position(violates) {
            assert!(
                firsts[4] <= Time::ZERO + secs(first as u64),
                "{}: at 100 any violation alarms at once",
                case.name
            );
        }
        earlier += usize::from(firsts[4] < firsts[0]);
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
        if bed.priority(Kind::Physiological) < Some(Priority::Medium) {
            let remaining = bed
                .monitor
                .indicator()
                .holds()
                .iter()
                .map(|hold| hold.remaining)
                .min();
            let remaining =
                remaining.unwrap_or_else(|| panic!("{}: the hold is not shown", case.name));
            assert!(remaining <= secs(32 * 60));
            (0..=remaining.as_secs()).for_each(|_| case.give(&mut bed, reading));
            assert!(
                bed.priority(Kind::Physiological) >= Some(Priority::Medium),
                "{}",
                case.name
            );
            holds += 1;
        }
    });
    assert!(holds > 50);
}

#[test]
fn pausing_and_acknowledging_always_end_by_themselves() {
    for_every_limit(1, |case| {
        let (mut bed, mut annunciator, start) = (case.bed(100), Annunciator::default(), Time::ZERO);
        case.give(&mut bed, Reading::of(case.level(0.1)));
        let alarms = bed.monitor.indicator().alarms();
        let asked = secs(case.rng.u64(1..100_000));
        let longest = if case.rng.bool() {
            annunciator.handle_pause(start, asked, &alarms);
            assert_eq!(
                annunciator
                    .annunciation(start, &alarms, 75, false)
                    .paused_for,
                Some(asked.min(secs(300)))
            );
            Annunciator::LONGEST_PAUSE
        } else {
            alarms
                .iter()
                .for_each(|alarm| annunciator.handle_acknowledge(start, alarm, asked));
            Annunciator::LONGEST_QUIET
        };
        let quiet = annunciator.annunciation(start, &alarms, 75, false);
        assert_eq!(
            (quiet.light, quiet.sound),
            (Some(Priority::Medium), None),
            "{}",
            case.name
        );

        case.give(&mut bed, Reading::of(case.level(1.1)));
        let worse =
            annunciator
                .clone()
                .annunciation(start, &bed.monitor.indicator().alarms(), 75, false);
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
    let ways = [
        Absence::Blank,
        Absence::Disconnected,
        Absence::PoorSignal,
        Absence::Movement,
    ]
    .map(Some);
    for_every_limit(6, |case| {
        let (mut bed, was_violating) = (case.any_bed(), case.rng.bool());
        for reading in case.wander(20, false) {
            case.give(&mut bed, reading);
        }
        let share = if was_violating {
            0.01 + case.rng.f64()
        } else {
            -0.2
        };
        let is_watched = bed
            .monitor
            .indicator()
            .rule_set()
            .limits()
            .iter()
            .any(|limit| {
                (limit.parameter, limit.limit) == (case.limit.parameter, case.limit.limit)
            });
        case.give(
            &mut bed,
            Reading::of(case.level(if is_watched || !was_violating {
                share
            } else {
                1.1
            })),
        );
        let way = ways.get(case.rng.usize(..5)).copied().flatten();
        for _ in 0..if was_violating { 15 } else { 65 } {
            match way {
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
            "{}: {way:?}, {}",
            case.name,
            bed.story()
        );
    });
}

#[test]
fn every_violation_is_alarmed_or_held_and_each_event_gives_words_and_numbers() {
    for_every_limit(2, |case| {
        let sensitivity = case.rng.u8(30..=100);
        let (mut bed, rule) = (
            case.bed(sensitivity),
            format!("{}_{}", case.limit.parameter, case.limit.side.as_str()),
        );
        let (mut unalarmed, mut pending, mut was_outside) = (0, false, false);
        for reading in case.wander(800, true) {
            case.give(&mut bed, reading);
            let outside = reading.value().map_or(was_outside, |value| {
                case.limit.side.depth(value, case.limit.limit) > 0.0
            });
            let alarmed = bed
                .monitor
                .indicator()
                .alarms()
                .iter()
                .any(|alarm| alarm.rule == rule);
            unalarmed += usize::from(pending && !outside);
            pending = outside && (pending || !was_outside) && !alarmed;
            was_outside = outside;
        }
        bed.events.extend(bed.monitor.handle_end(bed.now - secs(1)));
        let held = bed
            .all(Transition::Held)
            .iter()
            .filter(|alarm| alarm.rule == rule)
            .count();
        assert_eq!(held, unalarmed + usize::from(pending), "{}", case.name);
        for reason in bed.events.iter().map(|event| &event.alarm.reason) {
            let numbers = reason
                .split(' ')
                .filter(|word| word.starts_with(|c: char| c.is_ascii_digit()))
                .count();
            assert!(
                numbers >= 1 && reason.split(' ').count() >= 5 && !reason.contains("NaN"),
                "{}: {reason}",
                case.name
            );
        }
    });
}

#[test]
fn the_same_input_gives_the_same_events_however_it_is_batched() {
    let mut events = 0;
    for_every_limit(1, |case| {
        let own = case.limit.parameter;
        let others = [Parameter::SPO2, Parameter::RESPIRATION_RATE]
            .into_iter()
            .filter(|p| *p != own);
        let mut instants = Vec::new();
        let mut at = Time::ZERO;
        for reading in case.wander(600, true) {
            at = at
                + Duration::from_millis(if case.rng.u8(..100) == 0 {
                    70_000
                } else {
                    case.rng.u64(1..2000)
                });
            let other = |parameter| {
                (
                    parameter,
                    Reading::of(if parameter == Parameter::SPO2 {
                        91.5
                    } else {
                        23.0
                    }),
                )
            };
            let all = others
                .clone()
                .map(other)
                .chain([(case.limit.parameter, reading)]);
            instants.push(
                all.map(|(parameter, reading)| Sample::new(parameter, at, reading, secs(1)))
                    .collect::<Vec<_>>(),
            );
        }
        let mut replayed = case.bed(50).monitor;
        let mut expected: Vec<Event> = instants
            .iter()
            .flatten()
            .flat_map(|sample| replayed.handle_sample(*sample))
            .collect();
        expected.extend(replayed.handle_end(at));

        let (mut live, mut got) = (case.bed(50).monitor, Vec::new());
        for mut samples in instants {
            case.rng.shuffle(&mut samples);
            for sample in samples {
                got.extend(
                    live.handle_time(sample.at - Duration::from_millis(case.rng.u64(..3000))),
                );
                got.extend(live.handle_sample(sample));
            }
        }
        got.extend(live.handle_end(at));
        assert_eq!(got, expected, "{}", case.name);
        events += got.len();
    });
    assert!(events > 500);
}

#[test]
fn a_pause_mutes_the_high_alarm_that_was_up_but_not_a_second_one() {
    let (mut bed, mut annunciator) = (
        Bed::of("adult-ward", "sensitivity = 100"),
        Annunciator::default(),
    );
    let first = bed.hold(1, &[("spo2", 70.)]).monitor.indicator().alarms();
    annunciator.handle_pause(Time::ZERO, secs(300), &first);
    let both = bed
        .hold(1, &[("spo2", 70.), ("heart_rate", 0.)])
        .monitor
        .indicator()
        .alarms();
    assert_eq!(
        [first, both].map(|up| annunciator.annunciation(bed.now, &up, 75, false).sound),
        [None, Some(Priority::High)]
    );
}
