//! Cross-checks several sensors of one parameter and passes on the best.

use std::time::Duration;

use crate::parameter::Parameter;
use crate::signal::{Absence, Reading, Sample, staleness};
use crate::time::{Time, secs};

/// Two sensors agree when they differ by no more than this share of the larger value.
const AGREEMENT: f64 = 0.1;
/// Saturation has a narrow range, in which a tenth separates a well patient from a cyanosed one.
const SPO2_AGREEMENT: f64 = 0.04;
/// Another sensor must be this much better to take over, so that the number on the screen does not
/// flicker.
const TAKEOVER_MARGIN: f32 = 0.15;
/// A sensor that disagrees is taken seriously if it has this share of the chosen one's quality.
const CREDIBLE: f32 = 0.8;
/// How long a conflicting value counts. This is longer than any wait for a technical alarm.
const CONFLICT_LASTS: Duration = secs(90);

/// All the sensors of one parameter.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sensors {
    /// In the order in which they first reported.
    all: Vec<Sensor>,
    /// The index of the one whose samples are passed on.
    chosen: usize,
}

impl Sensors {
    /// Notes a sample, and returns its sensor's own name, such as `spo2_2`.
    pub(crate) fn record(&mut self, sample: Sample) -> Option<Parameter> {
        for sensor in &mut self.all {
            if sensor.latest.sensor == sample.sensor {
                sensor.record(sample);
                return sensor.own_name;
            }
        }

        let own_name = sample.parameter.of_sensor(self.all.len() + 1);
        let mut sensor = Sensor {
            own_name,
            latest: sample,
            last_valid: None,
        };
        sensor.record(sample);
        self.all.push(sensor);
        own_name
    }

    /// The best sensor's sample, if it is new at `now`.
    pub(crate) fn select(&mut self, now: Time) -> Option<Sample> {
        if let [only] = &self.all[..] {
            return Some(only.latest);
        }
        let scores: Vec<Option<f32>> = self
            .all
            .iter()
            .map(|sensor| self.score(&sensor.latest, now))
            .collect();
        let Some((best, best_score)) = first_of_the_best(&scores) else {
            return Some(self.absence_to_report(now));
        };
        if scores[self.chosen].is_none_or(|score| best_score > score + TAKEOVER_MARGIN) {
            self.chosen = best;
        }

        let chosen = &self.all[self.chosen].latest;
        if chosen.at < now {
            return None;
        }
        Some(self.cross_checked(chosen, now))
    }

    /// The sample, with a lower quality and the conflicting value if the other sensors contradict
    /// it.
    fn cross_checked(&self, chosen: &Sample, now: Time) -> Sample {
        let Agreement {
            agreeing,
            disagreeing,
        } = self.agreement(chosen, now);
        let mut sample = *chosen;
        if let Reading::Valid { quality, .. } = &mut sample.reading
            && disagreeing > agreeing
        {
            *quality *= 0.7;
        }
        sample.conflicting_value = if disagreeing >= agreeing {
            self.conflicting_value(chosen, now)
        } else {
            None
        };
        sample
    }

    /// The value furthest from `chosen` among sensors of about its quality, unless all agree with
    /// it.
    fn conflicting_value(&self, chosen: &Sample, now: Time) -> Option<f64> {
        let Reading::Valid {
            value: own,
            quality,
        } = chosen.reading
        else {
            return None;
        };
        let least_quality = CREDIBLE * quality.max(0.8);
        self.all
            .iter()
            .filter_map(|sensor| sensor.credible_value(least_quality, now))
            .filter(|value| !agree(chosen.parameter, own, *value))
            .max_by(|a, b| (a - own).abs().total_cmp(&(b - own).abs()))
    }

    /// Quality, raised by each sensor that agrees and by being prompt. None without a current
    /// value.
    fn score(&self, sample: &Sample, now: Time) -> Option<f32> {
        let Reading::Valid { quality, .. } = sample.reading else {
            return None;
        };
        if !is_current(sample, now) {
            return None;
        }
        let is_prompt = sample.period <= secs(10);
        Some(quality + 0.5 * self.agreement(sample, now).agreeing + f32::from(is_prompt))
    }

    fn agreement(&self, sample: &Sample, now: Time) -> Agreement {
        let mut agreement = Agreement::default();
        let Some(own) = sample.reading.value() else {
            return agreement;
        };
        for sensor in &self.all {
            let other = &sensor.latest;
            if other.sensor == sample.sensor || !is_current(other, now) {
                continue;
            }
            let Reading::Valid { value, quality } = other.reading else {
                continue;
            };
            if agree(sample.parameter, own, value) {
                agreement.agreeing += quality;
            } else {
                agreement.disagreeing += quality;
            }
        }
        agreement
    }

    /// What to pass on when no sensor has a value. A sensor that should have one comes first, so
    /// that a by-product which is not expected cannot hide its loss.
    fn absence_to_report(&self, now: Time) -> Sample {
        let chosen = &self.all[self.chosen];
        let sensor = if chosen.is_expected() {
            chosen
        } else {
            self.all
                .iter()
                .find(|sensor| sensor.is_expected())
                .unwrap_or(chosen)
        };
        let absence = match sensor.latest.reading {
            Reading::Missing(absence) => absence,
            Reading::Valid { .. } => Absence::Blank,
        };
        Sample {
            at: now,
            reading: Reading::Missing(absence),
            ..sensor.latest
        }
    }
}

#[derive(Clone, Debug)]
struct Sensor {
    /// The name by which a rule can ask for this sensor alone. None if that would be too long.
    own_name: Option<Parameter>,
    latest: Sample,
    last_valid: Option<Sample>,
}

impl Sensor {
    fn record(&mut self, sample: Sample) {
        if sample.reading.value().is_some() {
            self.last_valid = Some(sample);
        }
        // Rows that share a time may each fill other columns, so a blank in one replaces nothing.
        let is_blank = sample.reading == Reading::Missing(Absence::Blank);
        if !is_blank || sample.at != self.latest.at {
            self.latest = sample;
        }
    }

    fn is_expected(&self) -> bool {
        self.latest.reading != Reading::Missing(Absence::NotExpected)
    }

    /// Its last value, if that is recent and good enough. A cuff's single reading counts through
    /// the blanks that follow it, but not once the sensor reports a fault.
    fn credible_value(&self, least_quality: f32, now: Time) -> Option<f64> {
        if let Reading::Missing(absence) = self.latest.reading
            && absence != Absence::Blank
        {
            return None;
        }
        let last = self.last_valid.as_ref()?;
        if now - last.at > CONFLICT_LASTS {
            return None;
        }
        match last.reading {
            Reading::Valid { value, quality } if quality >= least_quality => Some(value),
            Reading::Valid { .. } | Reading::Missing(_) => None,
        }
    }
}

/// The summed quality of the other sensors that agree with a sample, and of those that do not.
#[derive(Clone, Copy, Debug, Default)]
struct Agreement {
    agreeing: f32,
    disagreeing: f32,
}

/// The index and the value of the highest score. Among equal scores the first wins.
fn first_of_the_best(scores: &[Option<f32>]) -> Option<(usize, f32)> {
    let mut best: Option<(usize, f32)> = None;
    for (index, score) in scores.iter().enumerate() {
        let Some(score) = *score else {
            continue;
        };
        if best.is_none_or(|(_, highest)| score.total_cmp(&highest).is_gt()) {
            best = Some((index, score));
        }
    }
    best
}

fn agree(parameter: Parameter, a: f64, b: f64) -> bool {
    let share = if parameter == Parameter::SPO2 {
        SPO2_AGREEMENT
    } else {
        AGREEMENT
    };
    (a - b).abs() <= share * a.abs().max(b.abs())
}

/// A sensor that has missed two samples gives way to one that is still reporting.
fn is_current(sample: &Sample, now: Time) -> bool {
    let two_samples = sample.period.saturating_mul(2).max(secs(2));
    now - sample.at <= two_samples.min(staleness(sample.period))
}
