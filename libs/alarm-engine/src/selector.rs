//! Turns the samples of all sensors into one stream for each parameter.

use std::collections::BTreeMap;

use crate::catalogue::Catalogue;
use crate::parameter::Parameter;
use crate::quantity::Quantity;
use crate::sensors::Sensors;
use crate::signal::{Absence, Reading, Sample};
use crate::time::Time;

/// Turns the samples of all sensors into one stream for each parameter, and drops impossible
/// values.
#[derive(Clone, Debug)]
pub struct Selector {
    catalogue: Catalogue,
    parameters: BTreeMap<Parameter, Sensors>,
    /// The samples of the newest instant, to which more may still belong.
    pending: Vec<Sample>,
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

    /// Takes the next sample. If it belongs to another instant than the last, returns what was
    /// chosen for that one.
    pub fn handle_sample(&mut self, sample: Sample) -> Option<(Time, Vec<Sample>)> {
        let complete = self.close_if(|pending| pending != sample.at);
        self.pending.push(sample);
        complete
    }

    /// Says that no sample from before `now` is still to come. Returns what was chosen for an
    /// instant that this ends.
    pub fn handle_time(&mut self, now: Time) -> Option<(Time, Vec<Sample>)> {
        self.close_if(|pending| pending < now)
    }

    fn close_if(&mut self, is_complete: impl Fn(Time) -> bool) -> Option<(Time, Vec<Sample>)> {
        let at = self.pending.first()?.at;
        if !is_complete(at) {
            return None;
        }
        let samples = std::mem::take(&mut self.pending);
        Some((at, self.choose(&samples)))
    }

    /// Chooses at most one sample for each parameter.
    fn choose(&mut self, samples: &[Sample]) -> Vec<Sample> {
        let mut selected = Vec::new();
        let mut reported = Vec::new();
        for sample in samples {
            let Some(quantity) = self.catalogue.get(sample.parameter) else {
                continue;
            };
            let sample = without_impossible_value(*sample, quantity);

            let sensors = self.parameters.entry(sample.parameter).or_default();
            let own_name = sensors.record(sample);
            // A rule may name one sensor, as in `spo2_2`, whichever sensor is chosen.
            if let Some(parameter) = own_name
                && self.catalogue.get(parameter).is_some()
            {
                selected.push(Sample {
                    parameter,
                    ..sample
                });
            }
            if !reported
                .iter()
                .any(|(parameter, _)| *parameter == sample.parameter)
            {
                reported.push((sample.parameter, sample.at));
            }
        }

        for (parameter, now) in reported {
            if let Some(sensors) = self.parameters.get_mut(&parameter)
                && let Some(sample) = sensors.select(now)
            {
                selected.push(sample);
            }
        }
        // The order in which an instant's samples came must not show in the result.
        selected.sort_by_key(|sample| sample.parameter);
        selected
    }
}

fn without_impossible_value(mut sample: Sample, quantity: &Quantity) -> Sample {
    if let Some(value) = sample.reading.value()
        && !quantity.admits(value)
    {
        sample.reading = Reading::Missing(Absence::PoorSignal);
    }
    sample
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::secs;

    const OFF: Reading = Reading::Missing(Absence::Disconnected);

    fn select(selector: &mut Selector, second: u64, readings: &[Reading]) -> Option<Reading> {
        let at = Time::ZERO + secs(second);
        let mut samples = Vec::new();
        for (sensor, reading) in (0..).zip(readings) {
            samples.push(Sample {
                sensor,
                ..Sample::new(Parameter::SPO2, at, *reading, secs(1))
            });
        }
        selector
            .choose(&samples)
            .first()
            .map(|sample| sample.reading)
    }

    #[test]
    fn two_sensors_that_agree_outvote_a_third_in_either_direction() {
        for (lone, pair) in [(70.0, 96.0), (96.0, 70.0)] {
            let mut selector = Selector::new(Catalogue::default());
            let readings = [Reading::of(lone), Reading::of(pair), Reading::of(pair)];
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
        let readings = [Reading::Missing(Absence::NotExpected), OFF];
        assert_eq!(select(&mut selector, 0, &readings), Some(OFF));
    }

    #[test]
    fn an_impossible_value_is_no_reading() {
        for value in [127.0, 0.0, f64::NAN] {
            let mut selector = Selector::new(Catalogue::default());
            let reading = select(&mut selector, 0, &[Reading::of(value)]);
            assert_eq!(reading, Some(Reading::Missing(Absence::PoorSignal)));
        }
    }
}
