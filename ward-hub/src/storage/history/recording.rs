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
    /// Each with when it reached the hub. They are converted where they are written, off the alarm's way.
    Waves(StayId, VecDeque<(Time, u64, v1::Waveform)>),
    Mark(StayId, Mark),
}

/// What happened to an alarm, or a violation that never became one.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Marked {
    Raised,
    Changed,
    Cleared,
    Held,
}

impl Marked {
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
    pub(crate) event: Marked,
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
    /// As the bed itself says, so that nothing is filed under a patient whom it has not heard of yet.
    stay: Option<StayId>,
    last_second: u64,
    /// How old each parameter's reading was in the last second that was kept.
    ages_ms: BTreeMap<String, u32>,
    settings: Arc<v1::SettingsReport>,
    recent: VecDeque<(Time, u64, v1::Waveform)>,
    samples: usize,
    keeps_until: Time,
}

impl Recording {
    pub(crate) fn handle_settings(&mut self, settings: Arc<v1::SettingsReport>) {
        self.settings = settings;
    }

    pub(crate) fn handle_vitals(&mut self, unix_ms: u64, vitals: &v1::Vitals) -> Vec<Line> {
        let stay = Some(StayId(vitals.stay)).filter(|stay| stay.0 != 0);
        if std::mem::replace(&mut self.stay, stay).is_some_and(|before| Some(before) != stay) {
            *self = Self {
                stay,
                settings: Arc::clone(&self.settings),
                ..Self::default()
            };
        }
        let is_new_second =
            |_: &StayId| std::mem::replace(&mut self.last_second, unix_ms / 1000) != unix_ms / 1000;
        let Some(stay) = stay.filter(is_new_second) else {
            return Vec::new();
        };
        let vitals = || {
            vitals
                .vitals
                .iter()
                .filter(|vital| vital.parameter.len() <= 32)
                .take(MOST_PARAMETERS)
        };
        let readings: BTreeMap<_, _> = vitals()
            .filter_map(|vital| Some((vital.parameter.clone(), self.reading(vital)?)))
            .collect();
        self.ages_ms = vitals()
            .map(|vital| (vital.parameter.clone(), vital.age_ms))
            .collect();
        if readings.is_empty() {
            Vec::new()
        } else {
            vec![Line::Second(stay, Second { unix_ms, readings })]
        }
    }

    fn reading(&self, vital: &v1::Vital) -> Option<Reading> {
        let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
        let slow = finite(vital.value)?;
        // A stream's readings are all young. A cuff's is new when it is younger than it was.
        let is_new = vital.age_ms < 1000
            || vital.age_ms
                < self
                    .ages_ms
                    .get(&vital.parameter)
                    .map_or(2000, |was| was.saturating_add(500));
        let limits = self
            .settings
            .info(&vital.parameter)
            .map_or([None; 2], |info| [info.low, info.high].map(finite));
        Some(Reading {
            slow,
            fast: finite(vital.fast).unwrap_or(slow),
            raw: finite(vital.raw)
                .or(Some(slow))
                .filter(|_| is_new && !vital.by_hand),
            limits,
        })
    }

    pub(crate) fn handle_wave(
        &mut self,
        now: Time,
        unix_ms: u64,
        stretch: v1::Waveform,
    ) -> Vec<Line> {
        let size = |stretch: &v1::Waveform| {
            stretch.samples.len() + stretch.wave.len() + stretch.label.len() + 16
        };
        self.samples += size(&stretch);
        self.recent.push_back((now, unix_ms, stretch));
        while let Some((.., old)) = self
            .recent
            .pop_front_if(|(at, ..)| now - *at > BEFORE || self.samples > MOST_SAMPLES)
        {
            self.samples -= size(&old);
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
        self.stay
            .map(|stay| Line::Waves(stay, recent))
            .into_iter()
            .collect()
    }
}

impl Stretch {
    pub(super) fn of(
        unix_ms: u64,
        v1::Waveform {
            wave,
            label,
            rate_hz,
            samples,
            ..
        }: v1::Waveform,
    ) -> Option<Self> {
        let samples = samples
            .into_iter()
            .map(|sample| Some(sample).filter(|sample| sample.is_finite()))
            .collect();
        rate_hz.is_finite().then_some(Self {
            unix_ms,
            wave,
            label,
            rate_hz,
            samples,
        })
    }
}
