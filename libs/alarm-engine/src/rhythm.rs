//! The life-threatening rhythms, the rates that define them, and what the waves show of them.

use std::fmt;

use serde::Deserialize;

use crate::refusal::{Refusal, refuse};

/// A rhythm that needs somebody at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rhythm {
    /// No beat.
    Asystole,
    /// Several beats in a row far too slow.
    ExtremeBradycardia,
    /// Many beats in a row far too fast.
    ExtremeTachycardia,
    /// A fast run of wide beats.
    VentricularTachycardia,
    /// A fibrillating or fluttering wave.
    VentricularFibrillation,
}

impl Rhythm {
    /// Every one.
    pub const ALL: &[Self] = &[
        Self::Asystole,
        Self::ExtremeBradycardia,
        Self::ExtremeTachycardia,
        Self::VentricularTachycardia,
        Self::VentricularFibrillation,
    ];

    /// The condition of its alarm.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Asystole => "asystole",
            Self::ExtremeBradycardia => "extreme_bradycardia",
            Self::ExtremeTachycardia => "extreme_tachycardia",
            Self::VentricularTachycardia => "ventricular_tachycardia",
            Self::VentricularFibrillation => "ventricular_fibrillation",
        }
    }
}

impl fmt::Display for Rhythm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A profile's `[rhythm]` table: the rates, a minute, that make a rhythm life-threatening.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RhythmRates {
    /// Under this is extreme bradycardia.
    pub bradycardia: f64,
    /// Over this is extreme tachycardia.
    pub tachycardia: f64,
    /// Ventricular beats over this are ventricular tachycardia.
    pub ventricular: f64,
}

impl RhythmRates {
    pub(crate) fn checked(self) -> Result<Self, Refusal> {
        check_rate("bradycardia", self.bradycardia, 20.0, 99.0)?;
        check_rate("tachycardia", self.tachycardia, 100.0, 280.0)?;
        check_rate("ventricular", self.ventricular, 100.0, 250.0)?;
        Ok(self)
    }
}

fn check_rate(name: &str, rate: f64, least: f64, most: f64) -> Result<(), Refusal> {
    if !(least..=most).contains(&rate) {
        refuse!("rhythm.{name} ({rate}) must be from {least} to {most}");
    }
    Ok(())
}

/// What the waves show at one moment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Finding {
    /// The rhythm is there, and why.
    Present(Rhythm, String),
    /// A channel shows the rhythm, and why the others outvote it.
    Overruled(Rhythm, String),
    /// A channel that would show the rhythm has heartbeats. Without that its alarm does not end: a
    /// rhythm is not over because it cannot be seen.
    Visible(Rhythm),
    /// An ECG that could be read no longer can, and why.
    Unreadable(String),
}
