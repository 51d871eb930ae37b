//! Chooses what is kept of one bed's news.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use alarm_engine::Time;
use proto::v1;
use serde::{Deserialize, Serialize};

use super::files::{File, Series};
use crate::census::StayId;

/// Long enough to hold the onset of a violation that took a while to verify.
const BEFORE: Duration = Duration::from_secs(60);
const AFTER: Duration = Duration::from_secs(30);
/// Bounds the memory of a bed that floods.
const MOST_SAMPLES: usize = 200_000;

/// One line, and the file that it belongs in.
pub(crate) struct Line {
    pub(super) file: File,
    pub(super) json: Vec<u8>,
}

/// A line of trends.
#[derive(Serialize, Deserialize)]
pub(crate) struct Vitals {
    pub(crate) unix_ms: u64,
    pub(crate) values: BTreeMap<String, f64>,
}

/// A line of waves. `unix_ms` is when it reached the hub, just after its last sample.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stretch {
    pub(crate) unix_ms: u64,
    pub(crate) wave: String,
    pub(crate) label: String,
    pub(crate) rate_hz: f32,
    pub(crate) samples: Vec<Option<f32>>,
}

#[derive(Default)]
pub(crate) struct Recording {
    /// As the bed itself says, so that nothing is filed under a patient whom it has not heard of yet.
    stay: Option<StayId>,
    last_second: u64,
    recent: VecDeque<(Time, u64, v1::Waveform)>,
    samples: usize,
    keeps_until: Time,
}

impl Recording {
    fn line(&self, series: Series, unix_ms: u64, value: &impl Serialize) -> Option<Line> {
        let mut json = serde_json::to_vec(value).ok()?;
        json.push(b'\n');
        Some(Line { file: File::at(self.stay?, series, unix_ms), json })
    }

    pub(crate) fn handle_vitals(&mut self, unix_ms: u64, vitals: &v1::Vitals) -> Vec<Line> {
        let stay = Some(StayId(vitals.stay)).filter(|stay| stay.0 != 0);
        if std::mem::replace(&mut self.stay, stay).is_some_and(|before| Some(before) != stay) {
            *self = Self { stay, ..Self::default() };
        }
        let measured =
            |vital: &v1::Vital| Some((vital.parameter.clone(), vital.value.filter(|value| value.is_finite())?));
        let values: BTreeMap<_, _> = vitals.vitals.iter().filter_map(measured).collect();
        if values.is_empty() || std::mem::replace(&mut self.last_second, unix_ms / 1000) == unix_ms / 1000 {
            return Vec::new();
        }
        self.line(Series::Trends, unix_ms, &Vitals { unix_ms, values }).into_iter().collect()
    }

    pub(crate) fn handle_wave(&mut self, now: Time, unix_ms: u64, stretch: v1::Waveform) -> Vec<Line> {
        let size = |stretch: &v1::Waveform| stretch.samples.len() + stretch.wave.len() + stretch.label.len() + 16;
        self.samples += size(&stretch);
        self.recent.push_back((now, unix_ms, stretch));
        while let Some((.., old)) =
            self.recent.pop_front_if(|(at, ..)| now - *at > BEFORE || self.samples > MOST_SAMPLES)
        {
            self.samples -= size(&old);
        }
        if now < self.keeps_until { self.take_recent() } else { Vec::new() }
    }

    pub(crate) fn handle_alarm(&mut self, now: Time) -> Vec<Line> {
        self.keeps_until = now + AFTER;
        self.take_recent()
    }

    fn take_recent(&mut self) -> Vec<Line> {
        self.samples = 0;
        let recent = std::mem::take(&mut self.recent);
        let line = |(_, unix_ms, v1::Waveform { wave, label, rate_hz, samples, .. })| {
            let samples = samples.into_iter().map(|sample| Some(sample).filter(|sample| sample.is_finite())).collect();
            self.line(Series::Waves, unix_ms, &Stretch { unix_ms, wave, label, rate_hz, samples })
        };
        recent.into_iter().filter(|(.., stretch)| stretch.rate_hz.is_finite()).filter_map(line).collect()
    }
}
