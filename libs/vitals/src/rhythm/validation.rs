//! Chooses the [`Tuning`] by cross-validation, on alarms that experts have judged. It needs the recordings:
//! `WARDWATCH_DATA=FOLDER cargo test --release -p wardwatch-vitals --lib -- --ignored --nocapture`

use std::path::Path;

use alarm_engine::{Finding, Profile, Rhythm, RhythmRates, Settings, Setup, Time};

use super::evidence::Evidence;
use super::judge::RhythmJudge;
use super::listener::RhythmListener;
use super::tuning::{TUNED, Tuning};

const FOLDS: usize = 10;
const SHUFFLES: u64 = 20;
/// An alarm counts if it is up in the last 16 s of 90, and it stays up for 10 s.
const COUNTS_FROM: f64 = 64.0;
const LABELS: [&str; 5] = [
    "Asystole",
    "Bradycardia",
    "Tachycardia",
    "Ventricular_Tachycardia",
    "Ventricular_Flutter_Fib",
];

/// Every tuning that is tried for one rhythm, the strictest first.
fn candidates(rhythm: Rhythm) -> Vec<Tuning> {
    fn each<T: Copy>(all: Vec<Tuning>, values: &[T], set: fn(&mut Tuning, T)) -> Vec<Tuning> {
        let changed = |mut tuning, value| {
            set(&mut tuning, value);
            tuning
        };
        all.into_iter()
            .flat_map(|tuning| values.iter().map(move |value| changed(tuning, *value)))
            .collect()
    }
    let all = vec![TUNED];
    match rhythm {
        Rhythm::Asystole => all,
        Rhythm::ExtremeBradycardia => {
            let all = each(all, &[5, 4], |tuning, value| tuning.slow_beats = value);
            each(all, &[1.0, 1.05, 1.1, 1.15], |tuning, value| {
                tuning.slowing_margin = value;
            })
        }
        Rhythm::ExtremeTachycardia => each(all, &[17, 15, 13, 11], |tuning, value| {
            tuning.fast_beats = value;
        }),
        Rhythm::VentricularFibrillation => {
            each(all, &[0.45, 0.5, 0.55], |tuning, value| tuning.leak = value)
        }
        Rhythm::VentricularTachycardia => {
            let all = each(all, &[5, 4], |tuning, value| tuning.run_waves = value);
            let all = each(all, &[0.96, 0.93, 0.9, 0.85], |tuning, value| {
                tuning.run_likeness = value;
            });
            let all = each(all, &[0.6, 0.7, 0.85], |tuning, value| tuning.width = value);
            let all = each(all, &[0.3, 0.2, 0.12], |tuning, value| {
                tuning.evenness = value;
            });
            each(all, &[0.55, 0.7, 0.85], |tuning, value| {
                tuning.weakness = value;
            })
        }
    }
}

fn evidence_of(path: &Path) -> Vec<Evidence> {
    let mut recording = recordings::Recording::open(path, &recordings::Options::default()).unwrap();
    let mut listener = RhythmListener::new(recording.channels(), 0);
    let mut points = vec![];
    let mut evidence = vec![];
    while recording.read(&mut points).unwrap() {
        for point in points.drain(..) {
            listener.handle_point(point, &mut evidence);
        }
    }
    evidence.retain(|one| one.at.seconds() > COUNTS_FROM);
    evidence
}

fn alarms(
    evidence: &[Evidence],
    rhythm: Rhythm,
    tuning: Tuning,
    rates: Option<RhythmRates>,
) -> bool {
    let mut judge = RhythmJudge::default();
    judge.tuning = tuning;
    for one in evidence {
        judge.handle_evidence(one.clone());
    }
    let findings = judge.handle_time(Time::from_seconds(91.0), rates);
    findings
        .iter()
        .any(|(_, finding)| matches!(finding, Finding::Present(found, _) if *found == rhythm))
}

/// Whether a record's alarm was true, and whether each candidate raises it.
type Outcome = (bool, Vec<bool>);

/// Misses and false alarms.
fn errors<'a>(records: impl Iterator<Item = &'a Outcome>, candidate: usize) -> (u32, u32) {
    records.fold((0, 0), |(missed, wrong), (is_true, raised)| {
        (
            missed + u32::from(*is_true && !raised[candidate]),
            wrong + u32::from(!is_true && raised[candidate]),
        )
    })
}

fn best<'a>(records: impl Iterator<Item = &'a Outcome> + Clone, candidates: usize) -> usize {
    let cost = |(missed, wrong)| 5 * missed + wrong;
    (0..candidates)
        .min_by_key(|candidate| cost(errors(records.clone(), *candidate)))
        .unwrap()
}

#[test]
#[ignore = "needs the recordings"]
fn the_tuning_misses_no_more_than_the_best_of_its_grid() {
    let folder = Path::new(&std::env::var("WARDWATCH_DATA").unwrap()).join("icu-alarms");
    let rules = Setup::new(Profile::built_in("adult-icu").unwrap())
        .unwrap()
        .rule_set(&Settings::default())
        .unwrap();
    let labels = std::fs::read_to_string(folder.join("labels.csv")).unwrap();
    let rows: Vec<Vec<&str>> = labels
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    let mut missed = 0.0;
    let mut wrong = 0.0;
    let mut better = Vec::new();
    for (&rhythm, label) in Rhythm::ALL.iter().zip(LABELS) {
        let grid = candidates(rhythm);
        let outcome = |row: &Vec<&str>| {
            let evidence = evidence_of(&folder.join(format!("{}.hea", row[0])));
            (
                row[2] == "1",
                grid.iter()
                    .map(|tuning| alarms(&evidence, rhythm, *tuning, rules.rhythm()))
                    .collect(),
            )
        };
        let mut records: Vec<Outcome> = rows
            .iter()
            .filter(|row| row[1] == label)
            .map(outcome)
            .collect();
        let mut own_missed = 0.0;
        let mut own_wrong = 0.0;
        for seed in 0..SHUFFLES {
            fastrand::Rng::with_seed(seed).shuffle(&mut records);
            for fold in 0..FOLDS {
                let part = |is_left_out| {
                    records
                        .iter()
                        .enumerate()
                        .filter(move |(index, _)| (index % FOLDS == fold) == is_left_out)
                        .map(|(_, record)| record)
                };
                let (missed, wrong) = errors(part(true), best(part(false), grid.len()));
                own_missed += f64::from(missed) / SHUFFLES as f64;
                own_wrong += f64::from(wrong) / SHUFFLES as f64;
            }
        }
        println!("{rhythm}: {own_missed:.1} missed and {own_wrong:.1} false among those left out");
        missed += own_missed;
        wrong += own_wrong;
        let chosen = best(records.iter(), grid.len());
        let tuned = grid.iter().position(|one| *one == TUNED).unwrap();
        if errors(records.iter(), chosen).0 < errors(records.iter(), tuned).0 {
            better.push((rhythm, errors(records.iter(), chosen), grid[chosen]));
        }
    }
    let all = rows.len() as f64;
    let true_ones = rows.iter().filter(|row| row[2] == "1").count() as f64;
    let score = 100.0 * (all - missed - wrong) / (all + 4.0 * missed);
    println!(
        "cross-validated: score {score:.1}, with {:.1} % of true alarms kept",
        100.0 * (1.0 - missed / true_ones)
    );
    assert!(better.is_empty(), "{better:#?}");
}
