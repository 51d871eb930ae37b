//! Alarm load and missed events, for profiles and baselines side by side.

mod baseline;
mod envelope;
mod run;
mod tally;

use std::time::Duration;

use alarm_engine::{Catalogue, Priority, Refusal, RuleSet, Settings, Setup, Time, WatchedLimit};
use recordings::{ReadError, Recording};
use serde::Serialize;
use vitals::Calibration;

use self::run::{Contender, Run};
use self::tally::Totals;
use crate::pipeline::{Wanted, read_inputs};

/// Runs several ways of alarming over the same recordings.
#[derive(Debug)]
pub struct Evaluation {
    catalogue: Catalogue,
    limits: Vec<WatchedLimit>,
    /// Baselines first.
    contenders: Vec<Contender>,
    monitored: Duration,
}

/// What one way of alarming did. Only physiological alarms of medium or high priority count, unless
/// stated.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The baseline or profile.
    pub name: String,
    /// Alarms that began at, or rose to, medium or high.
    pub interruptions: u64,
    /// The same, for 24 hours of recording.
    pub interruptions_per_patient_day: f64,
    /// Against the bare limit. None if that never alarmed.
    pub fewer_percent: Option<f64>,
    /// With at least one alarm up.
    pub hours_in_alarm: f64,
    /// Stretches past a threshold for longer than the envelope allows.
    pub envelope_events: u64,
    /// Those in which, at some moment, no alarm was up.
    pub missed_envelope_events: u64,
    /// Seconds later than a bare limit, over the violations that held an envelope event; 0 if
    /// already alarming.
    pub mean_added_delay_s: Option<f64>,
    /// The longest of those.
    pub longest_added_delay_s: Option<f64>,
    /// Violations that were held back.
    pub held: u64,
    /// Technical alarms of medium or high priority.
    pub technical_alarms: u64,
}

impl Evaluation {
    /// Compares `candidates` with the baselines, on the limits and the envelope of `reference` as
    /// it stands.
    pub fn new(reference: &Setup, candidates: Vec<(String, RuleSet)>) -> Result<Self, Refusal> {
        let usual = reference.rule_set(&Settings::default())?;
        let limits: Vec<_> = usual
            .limits()
            .into_iter()
            .filter(|limit| limit.priority > Priority::Low)
            .collect();

        let baselines = baseline::baselines(reference, &limits)?;
        let contender = |(name, rules)| Contender {
            name,
            rules,
            totals: Totals::default(),
        };
        let contenders = baselines
            .into_iter()
            .chain(candidates)
            .map(contender)
            .collect();
        Ok(Self {
            catalogue: usual.catalogue().clone(),
            limits,
            contenders,
            monitored: Duration::ZERO,
        })
    }

    /// Adds one patient's recording. Nothing carries over from one to the next.
    pub fn add(
        &mut self,
        recording: &mut Recording,
        calibration: &Calibration,
    ) -> Result<(), ReadError> {
        let mut run = Run::new(&self.catalogue, &self.limits, &mut self.contenders);
        read_inputs(
            recording,
            calibration,
            Wanted::SamplesAndEvidence,
            |input| {
                run.handle_input(&input);
                Ok::<_, ReadError>(())
            },
        )?;

        // The last sample stands for one more period.
        let last = recording.position();
        let periods = recording.channels().iter().map(|channel| channel.period);
        let end = last + periods.min().unwrap_or_default();
        run.handle_end(last, end);
        self.monitored += end - Time::ZERO;
        Ok(())
    }

    /// The length of all the recordings so far.
    pub fn hours(&self) -> f64 {
        self.monitored.as_secs_f64() / 3600.0
    }

    /// The baselines, then the candidates.
    pub fn outcomes(&self) -> Vec<Outcome> {
        self.contenders
            .iter()
            .map(|contender| self.outcome(contender))
            .collect()
    }

    fn outcome(&self, contender: &Contender) -> Outcome {
        let totals = &contender.totals;
        let interruptions = totals.interruptions as f64;
        let fewer_percent = match self.contenders.first() {
            Some(bare) if bare.totals.interruptions > 0 => {
                Some(100.0 * (1.0 - interruptions / bare.totals.interruptions as f64))
            }
            _ => None,
        };
        let delays = || totals.delays.iter().copied();
        let total_delay = delays().reduce(|sum, delay| sum + delay);

        Outcome {
            name: contender.name.clone(),
            interruptions: totals.interruptions,
            interruptions_per_patient_day: interruptions * 24.0 / self.hours(),
            fewer_percent,
            hours_in_alarm: totals.in_alarm.as_secs_f64() / 3600.0,
            envelope_events: totals.envelope_events,
            missed_envelope_events: totals.missed,
            mean_added_delay_s: total_delay.map(|sum| sum / totals.delays.len() as f64),
            longest_added_delay_s: delays().reduce(f64::max),
            held: totals.held,
            technical_alarms: totals.technical,
        }
    }
}

#[cfg(test)]
mod tests {
    use alarm_engine::Profile;
    use recordings::Options;

    use super::*;

    #[derive(Debug, PartialEq)]
    struct Figures {
        interruptions: u64,
        seconds_in_alarm: u64,
        missed: u64,
        longest_delay: Option<f64>,
    }

    const QUIET: Figures = Figures {
        interruptions: 0,
        seconds_in_alarm: 0,
        missed: 0,
        longest_delay: None,
    };

    /// Each step is a saturation and the seconds that it lasts.
    fn evaluate(steps: &[(u8, usize)]) -> Vec<Outcome> {
        let values = steps
            .iter()
            .flat_map(|(value, seconds)| std::iter::repeat_n(value, *seconds));
        let mut table = "time,spo2\n".to_owned();
        for (second, value) in values.enumerate() {
            table += &format!("{second},{value}\n");
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), table).unwrap();
        let mut recording = Recording::open(file.path(), &Options::default()).unwrap();

        let setup = Setup::new(Profile::built_in("adult-ward").unwrap()).unwrap();
        let candidate = |sensitivity: &str| {
            let settings = Settings::default().with_sensitivity(sensitivity.parse().unwrap());
            (sensitivity.to_owned(), setup.rule_set(&settings).unwrap())
        };
        let candidates = vec![candidate("medium"), candidate("low")];
        let mut evaluation = Evaluation::new(&setup, candidates).unwrap();
        evaluation
            .add(&mut recording, &Calibration::default())
            .unwrap();
        evaluation.outcomes()
    }

    fn figures(outcomes: &[Outcome], name: &str) -> Figures {
        let outcome = outcomes.iter().find(|one| one.name == name).unwrap();
        Figures {
            interruptions: outcome.interruptions,
            seconds_in_alarm: (outcome.hours_in_alarm * 3600.0).round() as u64,
            missed: outcome.missed_envelope_events,
            longest_delay: outcome.longest_added_delay_s,
        }
    }

    #[test]
    fn settling_and_verification_each_show_their_own_gain() {
        let mut steps = [(96, 40), (88, 20)].repeat(5);
        steps.push((96, 100));
        let dips = evaluate(&steps);

        assert_eq!(
            figures(&dips, "bare limit"),
            Figures {
                interruptions: 5,
                seconds_in_alarm: 100,
                ..QUIET
            }
        );
        assert_eq!(
            figures(&dips, "bare limit + settling"),
            Figures {
                interruptions: 1,
                seconds_in_alarm: 328,
                ..QUIET
            }
        );
        assert_eq!(
            figures(&dips, "15 s delay"),
            Figures {
                interruptions: 5,
                seconds_in_alarm: 25,
                ..QUIET
            }
        );
        assert_eq!(figures(&dips, "depth × time budget"), QUIET);
        assert_eq!(figures(&dips, "medium"), QUIET);
    }

    #[test]
    fn an_alarm_that_comes_later_than_the_envelope_allows_is_a_miss() {
        let deep = evaluate(&[(96, 10), (75, 20), (96, 100)]);
        assert_eq!(
            figures(&deep, "15 s delay"),
            Figures {
                interruptions: 1,
                seconds_in_alarm: 5,
                missed: 1,
                longest_delay: Some(15.0)
            }
        );
        assert_eq!(
            figures(&deep, "medium"),
            Figures {
                interruptions: 1,
                seconds_in_alarm: 78,
                longest_delay: Some(10.0),
                ..QUIET
            }
        );

        let long = evaluate(&[(96, 10), (88, 100), (96, 100)]);
        assert_eq!(figures(&long, "low"), Figures { missed: 1, ..QUIET });
        assert_eq!(
            figures(&long, "medium"),
            Figures {
                interruptions: 1,
                seconds_in_alarm: 78,
                longest_delay: Some(90.0),
                ..QUIET
            }
        );
    }
}
