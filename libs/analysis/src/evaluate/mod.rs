//! Alarm load and missed events, for profiles and baselines side by side.

mod baseline;
mod envelope;
mod tally;

use std::time::Duration;

use alarm_engine::{
    Catalogue, Priority, Refusal, RuleSet, Sample, Selector, Settings, Setup, Time, WatchedLimit,
};
use recordings::{ReadError, Recording};
use serde::Serialize;
use vitals::Calibration;

use self::envelope::Envelope;
use self::tally::{Tally, Totals};
use crate::pipeline::{Pipeline, for_each_input};

/// Runs several ways of alarming over the same recordings.
#[derive(Debug)]
pub struct Evaluation {
    catalogue: Catalogue,
    limits: Vec<WatchedLimit>,
    /// Baselines first.
    contenders: Vec<(String, RuleSet, Totals)>,
    monitored: Duration,
}

/// What one way of alarming did. Only physiological alarms of medium or high priority count, unless stated.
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
    /// Seconds later than a bare limit, over the violations that held an envelope event; 0 if already alarming.
    pub mean_added_delay_s: Option<f64>,
    /// The longest of those.
    pub longest_added_delay_s: Option<f64>,
    /// Violations that were held back.
    pub held: u64,
    /// Technical alarms of medium or high priority.
    pub technical_alarms: u64,
}

impl Evaluation {
    /// Compares `candidates` with the baselines, on the limits and the envelope of `reference` as it stands.
    pub fn new(reference: &Setup, candidates: Vec<(String, RuleSet)>) -> Result<Self, Refusal> {
        let usual = reference.rule_set(&Settings::default())?;
        let limits: Vec<_> = usual
            .limits()
            .into_iter()
            .filter(|limit| limit.priority > Priority::Low)
            .collect();
        let contenders = baseline::baselines(reference, &limits)?
            .into_iter()
            .chain(candidates);
        let contenders = contenders
            .map(|(name, rules)| (name, rules, Totals::default()))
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
        let mut run = Run {
            envelopes: self.limits.iter().map(Envelope::new).collect(),
            entries: self
                .contenders
                .iter_mut()
                .map(|(_, rules, totals)| (Pipeline::new(rules.clone()), Tally::default(), totals))
                .collect(),
        };
        let mut selector = Selector::new(self.catalogue.clone());
        for_each_input(recording, calibration, true, |input| {
            input
                .sample()
                .and_then(|sample| selector.handle_sample(sample))
                .into_iter()
                .for_each(|(at, chosen)| run.judge(at, &chosen));
            for (pipeline, tally, totals) in &mut run.entries {
                pipeline
                    .handle(input.clone())
                    .into_iter()
                    .for_each(|event| tally.handle_event(event, totals));
            }
            Ok::<_, ReadError>(())
        })?;
        let last = recording.position();
        selector
            .handle_time(last.just_after())
            .into_iter()
            .for_each(|(at, chosen)| run.judge(at, &chosen));
        // The last sample stands for one more period.
        let end = last
            + recording
                .channels()
                .iter()
                .map(|channel| channel.period)
                .min()
                .unwrap_or_default();
        for (pipeline, tally, totals) in &mut run.entries {
            pipeline
                .handle_end(last)
                .into_iter()
                .for_each(|event| tally.handle_event(event, totals));
            tally.handle_time(end, totals);
        }
        self.monitored += end - Time::ZERO;
        Ok(())
    }

    /// The length of all the recordings so far.
    pub fn hours(&self) -> f64 {
        self.monitored.as_secs_f64() / 3600.0
    }

    /// The baselines, then the candidates.
    pub fn outcomes(&self) -> Vec<Outcome> {
        let bare = self
            .contenders
            .first()
            .map(|(_, _, totals)| totals.interruptions as f64)
            .filter(|count| *count > 0.0);
        let outcome = |(name, _, totals): &(String, RuleSet, Totals)| Outcome {
            name: name.clone(),
            interruptions: totals.interruptions,
            interruptions_per_patient_day: totals.interruptions as f64 * 24.0 / self.hours(),
            fewer_percent: bare.map(|bare| 100.0 * (1.0 - totals.interruptions as f64 / bare)),
            hours_in_alarm: totals.in_alarm.as_secs_f64() / 3600.0,
            envelope_events: totals.envelope_events,
            missed_envelope_events: totals.missed,
            mean_added_delay_s: totals
                .delays
                .iter()
                .copied()
                .reduce(|sum, delay| sum + delay)
                .map(|sum| sum / totals.delays.len() as f64),
            longest_added_delay_s: totals.delays.iter().copied().reduce(f64::max),
            held: totals.held,
            technical_alarms: totals.technical,
        };
        self.contenders.iter().map(outcome).collect()
    }
}

/// The state within one recording.
struct Run<'a> {
    envelopes: Vec<Envelope>,
    entries: Vec<(Pipeline, Tally, &'a mut Totals)>,
}

impl Run<'_> {
    /// Lets every monitor finish the instant `at`, and holds each against what the envelope demands then.
    fn judge(&mut self, at: Time, chosen: &[Sample]) {
        let mut demands = Vec::new();
        for (index, envelope) in self.envelopes.iter_mut().enumerate() {
            chosen
                .iter()
                .for_each(|sample| envelope.handle_sample(index, sample, &mut demands));
        }
        for (pipeline, tally, totals) in &mut self.entries {
            pipeline
                .handle_time(at.just_after())
                .into_iter()
                .for_each(|event| tally.handle_event(event, totals));
            demands
                .iter()
                .for_each(|demand| tally.handle_demand(demand, totals));
        }
    }
}

#[cfg(test)]
mod tests {
    use alarm_engine::Profile;

    use super::*;

    /// By name: interruptions, seconds in alarm, missed events, longest delay.
    fn evaluate(steps: &[(u8, usize)]) -> impl Fn(&str) -> (u64, u64, u64, Option<f64>) + use<> {
        let values = steps
            .iter()
            .flat_map(|(value, count)| std::iter::repeat_n(value, *count));
        let rows: String = values
            .enumerate()
            .map(|(second, value)| format!("{second},{value}\n"))
            .collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), format!("time,spo2\n{rows}")).unwrap();
        let setup = Setup::new(Profile::built_in("adult-ward").unwrap()).unwrap();
        let at = |level: &str| {
            (
                level.to_owned(),
                setup
                    .rule_set(&Settings::default().with_sensitivity(level.parse().unwrap()))
                    .unwrap(),
            )
        };
        let mut evaluation = Evaluation::new(&setup, vec![at("medium"), at("low")]).unwrap();
        evaluation
            .add(
                &mut Recording::open(file.path(), &Default::default()).unwrap(),
                &Calibration::default(),
            )
            .unwrap();
        let outcomes = evaluation.outcomes();
        move |name| {
            let found = outcomes
                .iter()
                .find(|outcome| outcome.name == name)
                .unwrap();
            (
                found.interruptions,
                (found.hours_in_alarm * 3600.0).round() as u64,
                found.missed_envelope_events,
                found.longest_added_delay_s,
            )
        }
    }

    #[test]
    fn settling_and_verification_each_show_their_own_gain() {
        let of = evaluate(&[[(96, 40), (88, 20)].repeat(5), vec![(96, 100)]].concat());
        assert_eq!(
            [of("bare limit"), of("bare limit + settling")],
            [(5, 100, 0, None), (1, 328, 0, None)]
        );
        assert_eq!(
            [of("15 s delay"), of("depth × time budget"), of("medium")],
            [(5, 25, 0, None), (0, 0, 0, None), (0, 0, 0, None)]
        );
    }

    #[test]
    fn an_alarm_that_comes_later_than_the_envelope_allows_is_a_miss() {
        let deep = evaluate(&[(96, 10), (75, 20), (96, 100)]);
        assert_eq!(
            [deep("15 s delay"), deep("medium")],
            [(1, 5, 1, Some(15.0)), (1, 78, 0, Some(10.0))]
        );
        let long = evaluate(&[(96, 10), (88, 100), (96, 100)]);
        assert_eq!(
            [long("low"), long("medium")],
            [(0, 0, 1, None), (1, 78, 0, Some(90.0))]
        );
    }
}
