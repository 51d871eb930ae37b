//! Chooses what is kept of one bed's news.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::{Kind, Priority, Time};
use proto::v1;
use serde::{Deserialize, Serialize};

use super::trend::{Reading, Second};
use crate::core::census::StayId;

/// Long enough to hold the onset of a violation that took a while to verify.
const BEFORE: Duration = Duration::from_secs(60);
const AFTER: Duration = Duration::from_secs(30);
/// Bounds the memory of a bed that floods.
const MOST_SAMPLES: usize = 200_000;
const MOST_PARAMETERS: usize = 128;

/// Something to keep about a stay.
pub(crate) enum Line {
    Second(StayId, Second),
    /// They are converted where they are written, so that an alarm does not wait for that.
    Waves(StayId, VecDeque<ReceivedWave>),
    Mark(StayId, Mark),
}

/// A piece of a wave, and when it reached the hub.
pub(crate) struct ReceivedWave {
    at: Time,
    pub(super) unix_ms: u64,
    wave: v1::Waveform,
}

/// What happened to an alarm, or a violation that never became one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = Marked)]
pub(crate) enum MarkKind {
    Raised,
    Changed,
    Cleared,
    Held,
}

impl MarkKind {
    pub(crate) fn of(transition: v1::Transition) -> Option<Self> {
        match transition {
            v1::Transition::Raised | v1::Transition::Unspecified => Some(Self::Raised),
            v1::Transition::Changed => Some(Self::Changed),
            v1::Transition::Cleared => Some(Self::Cleared),
            v1::Transition::Acknowledged => None,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(crate) unix_ms: u64,
    pub(crate) event: MarkKind,
    pub(crate) kind: Kind,
    pub(crate) condition: String,
    pub(crate) parameter: Option<String>,
    pub(crate) priority: Priority,
    pub(crate) reason: String,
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
    /// As the bed itself says, so that nothing is filed under a patient whom it has not heard of
    /// yet.
    stay: Option<StayId>,
    last_second: u64,
    /// How old each parameter's reading was in the last second that was kept.
    ages_ms: BTreeMap<String, u32>,
    settings: Arc<v1::SettingsReport>,
    recent: VecDeque<ReceivedWave>,
    samples: usize,
    keeps_until: Time,
}

impl Recording {
    pub(crate) fn handle_settings(&mut self, settings: Arc<v1::SettingsReport>) {
        self.settings = settings;
    }

    pub(crate) fn handle_vitals(&mut self, unix_ms: u64, vitals: &v1::Vitals) -> Vec<Line> {
        let stay = (vitals.stay != 0).then_some(StayId(vitals.stay));
        if self.stay.is_some() && self.stay != stay {
            *self = Self {
                settings: Arc::clone(&self.settings),
                ..Self::default()
            };
        }
        self.stay = stay;
        let Some(stay) = stay else { return Vec::new() };
        let second = unix_ms / 1000;
        if second == self.last_second {
            return Vec::new();
        }
        self.last_second = second;

        let mut readings = BTreeMap::new();
        let mut ages_ms = BTreeMap::new();
        let well_named = vitals
            .vitals
            .iter()
            .filter(|vital| vital.parameter.len() <= 32);
        for vital in well_named.take(MOST_PARAMETERS) {
            if let Some(reading) = self.reading(vital) {
                readings.insert(vital.parameter.clone(), reading);
            }
            ages_ms.insert(vital.parameter.clone(), vital.age_ms);
        }
        self.ages_ms = ages_ms;

        if readings.is_empty() {
            return Vec::new();
        }
        vec![Line::Second(stay, Second { unix_ms, readings })]
    }

    fn reading(&self, vital: &v1::Vital) -> Option<Reading> {
        let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
        let slow = finite(vital.value)?;
        let raw = if self.is_new(vital) && !vital.by_hand {
            Some(finite(vital.raw).unwrap_or(slow))
        } else {
            None
        };
        let limits = match self.settings.info(&vital.parameter) {
            Some(info) => [finite(info.low), finite(info.high)],
            None => [None, None],
        };
        Some(Reading {
            slow,
            fast: finite(vital.fast).unwrap_or(slow),
            raw,
            limits,
        })
    }

    /// A stream's readings are all young. A cuff's is new when it is younger than it was.
    fn is_new(&self, vital: &v1::Vital) -> bool {
        let new_below_ms = match self.ages_ms.get(&vital.parameter) {
            Some(age_before) => age_before.saturating_add(500),
            None => 2000,
        };
        vital.age_ms < 1000 || vital.age_ms < new_below_ms
    }

    pub(crate) fn handle_wave(&mut self, now: Time, unix_ms: u64, wave: v1::Waveform) -> Vec<Line> {
        let size =
            |wave: &v1::Waveform| wave.samples.len() + wave.wave.len() + wave.label.len() + 16;
        self.samples += size(&wave);
        self.recent.push_back(ReceivedWave {
            at: now,
            unix_ms,
            wave,
        });
        while let Some(oldest) = self.recent.front()
            && (now - oldest.at > BEFORE || self.samples > MOST_SAMPLES)
        {
            self.samples -= size(&oldest.wave);
            self.recent.pop_front();
        }
        if now < self.keeps_until {
            self.take_recent()
        } else {
            Vec::new()
        }
    }

    pub(crate) fn handle_alarm(&mut self, now: Time) -> Vec<Line> {
        self.keeps_until = now + AFTER;
        self.take_recent()
    }

    fn take_recent(&mut self) -> Vec<Line> {
        self.samples = 0;
        let recent = std::mem::take(&mut self.recent);
        match self.stay {
            Some(stay) => vec![Line::Waves(stay, recent)],
            None => Vec::new(),
        }
    }
}

impl Stretch {
    pub(super) fn of(received: ReceivedWave) -> Option<Self> {
        let wave = received.wave;
        if !wave.rate_hz.is_finite() {
            return None;
        }
        let samples = wave.samples.into_iter();
        Some(Self {
            unix_ms: received.unix_ms,
            wave: wave.wave,
            label: wave.label,
            rate_hz: wave.rate_hz,
            samples: samples
                .map(|sample| sample.is_finite().then_some(sample))
                .collect(),
        })
    }
}
