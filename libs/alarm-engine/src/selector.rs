//! Cross-checks several sensors of one parameter and passes on the best.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::catalogue::Catalogue;
use crate::parameter::Parameter;
use crate::signal::{Absence, Reading, Sample, staleness};
use crate::time::{Time, secs};

/// Two sensors agree when they differ by no more than this share of the larger value.
const AGREEMENT: f64 = 0.1;
/// Saturation lives in a narrow band, where a tenth is the difference between well and blue.
const SPO2_AGREEMENT: f64 = 0.04;
/// A rival must be this much better to take over, so that the number on the screen does not flicker.
const TAKEOVER_MARGIN: f32 = 0.15;
/// A sensor that disagrees is taken seriously if it has this share of the chosen one's quality.
const CREDIBLE: f32 = 0.8;
/// Longer than any wait for a technical alarm.
const RIVAL_LASTS: Duration = secs(90);

/// Turns the samples of all sensors into one stream for each parameter, and drops impossible values.
#[derive(Clone, Debug)]
pub struct Selector {
    catalogue: Catalogue,
    parameters: BTreeMap<Parameter, Sensors>,
    /// The samples of the newest instant, to which more may still belong.
    pending: Vec<Sample>,
}

#[derive(Clone, Debug, Default)]
struct Sensors {
    /// Each sensor's latest sample and own name, in the order in which they first reported.
    latest: Vec<(Sample, Option<Parameter>)>,
    /// Each sensor's latest valid sample.
    last_valid: BTreeMap<u16, Sample>,
    chosen: usize,
}

impl Selector {
    /// A selector for the parameters of `catalogue`. It ignores others.
    pub fn new(catalogue: Catalogue) -> Self {
        Self {
            catalogue,
            parameters: BTreeMap::new(),
            pending: Vec::new(),
        }
    }

    /// Changes which parameters are known, keeping what each sensor last said.
    pub fn set_catalogue(&mut self, catalogue: Catalogue) {
        self.catalogue = catalogue;
    }

    /// Takes the next sample. If it belongs to another instant than the last, returns what was chosen for that one.
    pub fn handle_sample(&mut self, sample: Sample) -> Option<(Time, Vec<Sample>)> {
        let complete = self.close_if(|pending| pending != sample.at);
        self.pending.push(sample);
        complete
    }

    /// Says that no sample from before `now` is still to come. Returns what was chosen for an instant that this ends.
    pub fn handle_time(&mut self, now: Time) -> Option<(Time, Vec<Sample>)> {
        self.close_if(|pending| pending < now)
    }

    fn close_if(&mut self, is_complete: impl Fn(Time) -> bool) -> Option<(Time, Vec<Sample>)> {
        let at = self
            .pending
            .first()
            .map(|sample| sample.at)
            .filter(|at| is_complete(*at))?;
        let samples = std::mem::take(&mut self.pending);
        Some((at, self.choose(&samples)))
    }

    /// At most one sample for each parameter.
    fn choose(&mut self, samples: &[Sample]) -> Vec<Sample> {
        let mut selected = Vec::new();
        let mut touched = Vec::new();
        for sample in samples {
            let Some(quantity) = self.catalogue.get(sample.parameter) else {
                continue;
            };
            let mut sample = *sample;
            if sample
                .reading
                .value()
                .is_some_and(|value| !quantity.admits(value))
            {
                sample.reading = Reading::Missing(Absence::PoorSignal);
            }
            let own_name = self
                .parameters
                .entry(sample.parameter)
                .or_default()
                .record(sample);
            if let Some(parameter) = own_name.filter(|name| self.catalogue.get(*name).is_some()) {
                selected.push(Sample {
                    parameter,
                    ..sample
                });
            }
            if !touched
                .iter()
                .any(|(parameter, _)| *parameter == sample.parameter)
            {
                touched.push((sample.parameter, sample.at));
            }
        }
        selected.extend(
            touched
                .into_iter()
                .filter_map(|(name, now)| self.parameters.get_mut(&name)?.select(now)),
        );
        // The order in which an instant's samples came must not show in the result.
        selected.sort_by_key(|sample| sample.parameter);
        selected
    }
}

impl Sensors {
    fn record(&mut self, sample: Sample) -> Option<Parameter> {
        self.last_valid
            .extend(sample.reading.value().map(|_| (sample.sensor, sample)));
        if let Some((latest, own_name)) = self
            .latest
            .iter_mut()
            .find(|(known, _)| known.sensor == sample.sensor)
        {
            // Rows that share a time may each fill other columns.
            if (latest.at, Reading::Missing(Absence::Blank)) != (sample.at, sample.reading) {
                *latest = sample;
            }
            return *own_name;
        }
        let own_name = sample.parameter.of_sensor(self.latest.len() + 1);
        self.latest.push((sample, own_name));
        own_name
    }

    /// The best sensor's sample, if it is new at `now`.
    fn select(&mut self, now: Time) -> Option<Sample> {
        if let [(only, _)] = self.latest[..] {
            return Some(only);
        }
        let merits: Vec<Option<f32>> = self
            .latest
            .iter()
            .map(|(sample, _)| self.merit(sample, now))
            .collect();
        let best = (0..merits.len())
            .rev()
            .filter_map(|i| Some((i, merits[i]?)))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((best, best_merit)) = best else {
            return self.most_telling_absence(now);
        };
        if merits[self.chosen].is_none_or(|merit| best_merit > merit + TAKEOVER_MARGIN) {
            self.chosen = best;
        }
        let mut sample = self.latest[self.chosen].0;
        let (agreeing, disagreeing) = self.opinions(&sample, now);
        if let Reading::Valid { quality, .. } = &mut sample.reading
            && disagreeing > agreeing
        {
            *quality *= 0.7;
        }
        sample.rival = self
            .rival(&self.latest[self.chosen].0, now)
            .filter(|_| disagreeing >= agreeing);
        (sample.at >= now).then_some(sample)
    }

    /// The value furthest from `chosen` among sensors of about its quality. A cuff's single reading counts for a while.
    fn rival(&self, chosen: &Sample, now: Time) -> Option<f64> {
        let Reading::Valid {
            value: own,
            quality: own_quality,
        } = chosen.reading
        else {
            return None;
        };
        let still_counts = |(latest, _): &&(Sample, _)| {
            matches!(
                latest.reading,
                Reading::Valid { .. } | Reading::Missing(Absence::Blank)
            )
        };
        let others = self
            .latest
            .iter()
            .filter(still_counts)
            .filter_map(|(latest, _)| self.last_valid.get(&latest.sensor));
        let credible = others
            .filter(|other| now - other.at <= RIVAL_LASTS)
            .filter_map(|other| match other.reading {
                Reading::Valid { value, quality } => {
                    (quality >= CREDIBLE * own_quality.max(0.8)).then_some(value)
                }
                Reading::Missing(_) => None,
            });
        credible
            .filter(|value| !agree(chosen.parameter, own, *value))
            .max_by(|a, b| (a - own).abs().total_cmp(&(b - own).abs()))
    }

    /// Quality, raised by each sensor that agrees and by being prompt. None without a current value.
    fn merit(&self, sample: &Sample, now: Time) -> Option<f32> {
        let Reading::Valid { quality, .. } = sample.reading else {
            return None;
        };
        let prompt = sample.period <= secs(10);
        is_current(sample, now)
            .then(|| quality + 0.5 * self.opinions(sample, now).0 + f32::from(prompt))
    }

    /// The summed quality of the other sensors that agree with `sample`, and of those that do not.
    fn opinions(&self, sample: &Sample, now: Time) -> (f32, f32) {
        let (mut agreeing, mut disagreeing) = (0.0, 0.0);
        for (other, _) in self
            .latest
            .iter()
            .filter(|(other, _)| other.sensor != sample.sensor && is_current(other, now))
        {
            if let (Some(own), Reading::Valid { value, quality }) =
                (sample.reading.value(), other.reading)
            {
                let agrees = agree(sample.parameter, own, value);
                *(if agrees {
                    &mut agreeing
                } else {
                    &mut disagreeing
                }) += quality;
            }
        }
        (agreeing, disagreeing)
    }

    /// With no value anywhere, a sensor that owes one outranks a sensor that does not.
    fn most_telling_absence(&self, now: Time) -> Option<Sample> {
        let owes = |sample: &&Sample| sample.reading != Reading::Missing(Absence::NotExpected);
        let chosen = &self.latest[self.chosen].0;
        let mut all = std::iter::once(chosen).chain(self.latest.iter().map(|(sample, _)| sample));
        let speaker = all.find(owes).unwrap_or(chosen);
        let reading = match speaker.reading {
            Reading::Missing(absence) => Reading::Missing(absence),
            Reading::Valid { .. } => Reading::Missing(Absence::Blank),
        };
        Some(Sample {
            at: now,
            reading,
            ..*speaker
        })
    }
}

fn agree(parameter: Parameter, a: f64, b: f64) -> bool {
    (a - b).abs()
        <= if parameter == Parameter::SPO2 {
            SPO2_AGREEMENT
        } else {
            AGREEMENT
        } * a.abs().max(b.abs())
}

/// A sensor that has missed two samples gives way to one that is still reporting.
fn is_current(sample: &Sample, now: Time) -> bool {
    now - sample.at
        <= sample
            .period
            .saturating_mul(2)
            .max(Duration::from_secs(2))
            .min(staleness(sample.period))
}

#[cfg(test)]
mod tests {
    use super::*;

    const OFF: Reading = Reading::Missing(Absence::Disconnected);

    fn select(selector: &mut Selector, second: u64, readings: &[Reading]) -> Option<Reading> {
        let sample = |(sensor, reading): (u16, &Reading)| Sample {
            sensor,
            ..Sample::new(
                Parameter::SPO2,
                Time::ZERO + secs(second),
                *reading,
                secs(1),
            )
        };
        let samples: Vec<_> = (0..).zip(readings).map(sample).collect();
        selector
            .choose(&samples)
            .first()
            .map(|sample| sample.reading)
    }

    #[test]
    fn two_sensors_that_agree_outvote_a_third_in_either_direction() {
        for (lone, pair) in [(70.0, 96.0), (96.0, 70.0)] {
            let mut selector = Selector::new(Catalogue::default());
            let readings = [lone, pair, pair].map(Reading::of);
            assert_eq!(select(&mut selector, 0, &readings), Some(Reading::of(pair)));
        }
    }

    #[test]
    fn the_second_sensor_takes_over_at_once_and_only_both_off_is_a_loss() {
        let mut selector = Selector::new(Catalogue::default());
        assert_eq!(
            select(&mut selector, 0, &[Reading::of(97.0), Reading::of(96.0)]),
            Some(Reading::of(97.0))
        );
        assert_eq!(
            select(&mut selector, 1, &[OFF, Reading::of(96.0)]),
            Some(Reading::of(96.0))
        );
        assert_eq!(select(&mut selector, 2, &[OFF, OFF]), Some(OFF));
    }

    #[test]
    fn a_by_product_does_not_hide_the_loss_of_the_real_sensor() {
        let mut selector = Selector::new(Catalogue::default());
        assert_eq!(
            select(
                &mut selector,
                0,
                &[Reading::Missing(Absence::NotExpected), OFF]
            ),
            Some(OFF)
        );
    }

    #[test]
    fn an_impossible_value_is_no_reading() {
        for value in [127.0, 0.0, f64::NAN] {
            let reading = select(
                &mut Selector::new(Catalogue::default()),
                0,
                &[Reading::of(value)],
            );
            assert_eq!(reading, Some(Reading::Missing(Absence::PoorSignal)));
        }
    }
}
