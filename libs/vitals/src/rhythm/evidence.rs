//! What one channel has to say about the rhythm.

use std::collections::VecDeque;
use std::sync::Arc;

use alarm_engine::Time;

use crate::dsp::{mean, median};

const MOST_REMEMBERED: usize = 40;
/// How many of a run's latest waves describe it.
pub(super) const LATEST_WAVES: usize = 5;

/// From slow flutter to fine fibrillation.
pub(super) const FIBRILLATION_HERTZ: std::ops::Range<f64> = 2.2..9.0;
/// An ECG wave under this share of the normal beat may be a P wave.
pub(super) const SMALL: f64 = 0.5;

/// One channel's account of the last seconds, for a [`crate::RhythmJudge`].
#[derive(Clone, Debug)]
pub struct Evidence {
    /// The source, and its channel.
    pub(super) id: (u8, usize),
    pub(super) at: Time,
    /// As a reason names it, such as "lead II".
    pub(super) name: Arc<str>,
    pub(super) origin: Origin,
    /// None while the sensor is off or gives nothing.
    pub(super) account: Option<Account>,
}

/// The most trusted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Origin {
    Ecg,
    Artery,
    Light,
}

impl Origin {
    /// About how long after its QRS complex a beat shows here. An oximeter's own filters add to the pulse's travel.
    pub(super) fn transit(self) -> f64 {
        match self {
            Self::Ecg => 0.0,
            Self::Artery => 0.2,
            Self::Light => 0.45,
        }
    }
}

/// Times are in seconds, and those of the heart: a pulse's transit is taken off.
#[derive(Clone, Debug, Default)]
pub(super) struct Account {
    /// Oldest first.
    pub(super) beats: Vec<Beat>,
    /// When the patient's normal QRS complex was seen, even amid noise.
    pub(super) normals: Vec<f64>,
    /// When the last thing came that could have been a beat. None if the silence began as a sensor comes off.
    pub(super) quiet_since: Option<f64>,
    pub(super) has_had_beats: bool,
    pub(super) runs: Vec<Run>,
    pub(super) oscillation: Option<Oscillation>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Beat {
    pub(super) at: f64,
    /// Its best correlation with a shape that this channel has shown before.
    pub(super) likeness: f64,
    /// Its strength, as a share of the usual beat's.
    pub(super) size: f64,
    /// The strongest thing since the beat before that was not taken for a beat, as a share of this one.
    pub(super) passed_over: f64,
}

/// Waves in quick succession, with no normal beat among them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub(super) count: u32,
    /// The first and the last of its latest waves.
    pub(super) from: f64,
    pub(super) to: f64,
    /// A minute.
    pub(super) rate: f64,
    pub(super) likeness: f64,
    /// Its mean frequency, as a share of the normal beat's. Wide beats have a low one.
    pub(super) sharpness: f64,
    /// Its height, as a share of the normal beat's.
    pub(super) size: f64,
    /// Each wave is like the one before. Otherwise they are only each unlike the normal beat.
    pub(super) is_uniform: bool,
}

/// One wave of a run, and the step to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) from: f64,
    pub(super) to: f64,
    pub(super) likeness: f64,
    /// In Hz.
    pub(super) frequency: f64,
    /// In mV.
    pub(super) height: f64,
}

impl Run {
    /// From the latest `steps` of a run of `count` waves, beside a normal beat of this frequency and height.
    pub(super) fn of(
        count: u32,
        steps: &[Step],
        (frequency, height): (f64, f64),
        is_uniform: bool,
    ) -> Option<Self> {
        let from = steps.first()?.from;
        let to = steps.last()?.to;
        let mean_of = |part: fn(&Step) -> f64| mean(steps.iter().map(part));
        Some(Self {
            count,
            from,
            to,
            rate: 60.0 * steps.len() as f64 / (to - from),
            likeness: mean_of(|step| step.likeness)?,
            sharpness: mean_of(|step| step.frequency)? / frequency,
            size: mean_of(|step| step.height)? / height,
            is_uniform,
        })
    }
}

/// The last seconds, if they have no stretch of baseline.
#[derive(Clone, Copy, Debug)]
pub(super) struct Oscillation {
    pub(super) hertz: f64,
    /// 0 for a sine, and about 0.7 for noise or for sharp complexes.
    pub(super) leak: f64,
}

impl Oscillation {
    /// Looser than what raises the alarm, since fibrillation waxes and wanes.
    pub(super) fn may_be_fibrillation(self) -> bool {
        self.leak < 0.58 && FIBRILLATION_HERTZ.contains(&self.hertz)
    }
}

pub(super) fn remember<T>(memory: &mut VecDeque<T>, item: T) {
    memory.drain(..memory.len().saturating_sub(MOST_REMEMBERED - 1));
    memory.push_back(item);
}

/// The mean rate, a minute. None for fewer than two.
pub(super) fn rate_of(times: &[f64]) -> Option<f64> {
    let span = Some(times.last()? - times.first()?).filter(|span| *span > 0.0)?;
    Some(60.0 * (times.len() - 1) as f64 / span)
}

pub(super) fn times_of(beats: &[Beat]) -> Vec<f64> {
    beats.iter().map(|beat| beat.at).collect()
}

pub(super) fn usual_interval(beats: &[Beat]) -> Option<f64> {
    median(beats.windows(2).map(|pair| pair[1].at - pair[0].at))
}
