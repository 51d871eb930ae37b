//! What sources deliver: channels of points, and samples of vital signs.

use std::fmt;
use std::time::Duration;

use crate::parameter::Parameter;
use crate::time::{Time, secs};

/// Why there is no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    /// An empty cell or a no-value marker, with no cause given.
    Blank,
    /// The sensor is off the patient or unplugged.
    Disconnected,
    /// There is a signal, but not one to trust.
    PoorSignal,
    /// The patient's movement drowns the signal.
    Movement,
    /// The signs of life that a mat felt have ended, and the patient did not get up.
    Faded,
    /// No value is expected: the bed is empty, or the value is a by-product that cannot always be
    /// derived.
    NotExpected,
}

/// A value with its quality, or the reason why there is none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// A usable value.
    Valid {
        /// In the parameter's unit.
        value: f64,
        /// From 0 (barely usable) to 1 (clean, or not judged by the source).
        quality: f32,
    },
    /// No value. It is never zero or the last good one.
    Missing(Absence),
}

impl Reading {
    /// A value that its source does not doubt.
    pub const fn of(value: f64) -> Self {
        Self::Valid {
            value,
            quality: 1.0,
        }
    }

    /// The value, if there is one.
    pub fn value(self) -> Option<f64> {
        match self {
            Self::Valid { value, .. } => Some(value),
            Self::Missing(_) => None,
        }
    }
}

/// One reading of one parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// What was measured.
    pub parameter: Parameter,
    /// When.
    pub at: Time,
    /// The result.
    pub reading: Reading,
    /// The usual time between this sensor's samples.
    pub period: Duration,
    /// Tells apart several sensors of one parameter. Any number will do, as long as a sensor keeps
    /// it.
    pub sensor: u16,
    /// What another sensor says, if it disagrees and is as credible.
    pub(crate) conflicting_value: Option<f64>,
}

impl Sample {
    /// A sample from the parameter's only sensor.
    pub fn new(parameter: Parameter, at: Time, reading: Reading, period: Duration) -> Self {
        Self {
            parameter,
            at,
            reading,
            period,
            sensor: 0,
            conflicting_value: None,
        }
    }
}

/// How long a sample says anything about the patient: a few periods, and at least 10 s.
pub(crate) fn staleness(period: Duration) -> Duration {
    period.saturating_mul(3).max(secs(10))
}

/// A kind of waveform.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Wave {
    /// Red light through or from the tissue.
    Red,
    /// Infrared light through or from the tissue.
    Infrared,
    /// The pulse wave, rising with each beat.
    Pleth,
    /// One ECG lead, in mV.
    Ecg,
    /// Arterial pressure, in mmHg.
    Abp,
    /// Chest impedance or a breathing belt.
    Resp,
    /// One element of a mat under the mattress.
    Mat,
    /// A sensor beside the mat that feels the background vibration but not the patient.
    MatReference,
}

impl Wave {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Red,
        Self::Infrared,
        Self::Pleth,
        Self::Ecg,
        Self::Abp,
        Self::Resp,
        Self::Mat,
        Self::MatReference,
    ];

    /// The name as it is spelt in files and in the API.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Red => "red",
            Self::Infrared => "ir",
            Self::Pleth => "pleth",
            Self::Ecg => "ecg",
            Self::Abp => "abp",
            Self::Resp => "resp",
            Self::Mat => "mat",
            Self::MatReference => "mat_reference",
        }
    }
}

/// What a channel carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Signal {
    /// Finished numbers.
    Parameter(Parameter),
    /// A waveform, from which numbers are still to be derived.
    Wave(Wave),
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Parameter(parameter) => parameter.fmt(f),
            Self::Wave(wave) => f.pad(wave.as_str()),
        }
    }
}

/// One series of a source: a column of a file, or one output of a sensor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// The source's own name for it, such as `II`.
    pub label: String,
    /// What it carries.
    pub signal: Signal,
    /// The usual time between its points.
    pub period: Duration,
}

impl Channel {
    /// A channel with a point every `period`.
    pub fn new(label: impl Into<String>, signal: Signal, period: Duration) -> Self {
        Self {
            label: label.into(),
            signal,
            period,
        }
    }
}

/// One value of one channel. A source gives its points in order of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// An index into the source's channels.
    pub channel: usize,
    /// When it was measured.
    pub at: Time,
    /// The value, or why there is none.
    pub reading: Reading,
}
