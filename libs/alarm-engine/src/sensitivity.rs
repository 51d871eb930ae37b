//! One number that sets how long the engine waits before it alarms.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};

use crate::refusal::{Refusal, refuse};
use crate::signal::Absence;

/// From 1, which tolerates brief and shallow violations, to 100, where any violation alarms at
/// once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Sensitivity(u8);

impl Default for Sensitivity {
    fn default() -> Self {
        Self(50)
    }
}

impl Sensitivity {
    /// The sensitivity with this index, if that is from 1 to 100.
    pub(crate) fn from_index(index: u8) -> Option<Self> {
        (1..=100).contains(&index).then_some(Self(index))
    }

    /// The index, from 1 to 100.
    pub fn index(self) -> u8 {
        self.0
    }

    /// What waits and budgets are multiplied by: nearly 2 at 1, exactly 1 at 50, and 0 at 100.
    pub(crate) fn wait_factor(self) -> f64 {
        f64::from(100 - self.0) / 50.0
    }

    /// A wait that is written for the sensitivity 50, at this sensitivity.
    pub(crate) fn scale(self, wait: Duration) -> Duration {
        wait * u32::from(100 - self.0) / 50
    }

    /// As [`Self::scale`], for waits that guard an emergency, which a low sensitivity must not
    /// lengthen.
    pub(crate) fn shorten(self, wait: Duration) -> Duration {
        self.scale(wait).min(wait)
    }

    /// How long a signal may be absent for this cause before that is an alarm.
    pub(crate) fn technical_wait(self, cause: Absence) -> Duration {
        let at_low = match cause {
            Absence::PoorSignal | Absence::Faded => 30.0,
            Absence::Blank | Absence::Disconnected | Absence::Movement | Absence::NotExpected => {
                60.0
            }
        };
        let index = f64::from(self.0);
        Duration::from_secs_f64(match self.0 {
            ..=20 => at_low,
            21..=80 => at_low + (10.0 - at_low) * (index - 20.0) / 60.0,
            // The wait is never zero, because every sensor drops a sample now and then.
            81.. => 10.0 - 8.0 * (index - 80.0) / 20.0,
        })
    }

    /// The sounder's volume in percent. The least is still meant to be heard.
    pub fn volume(self) -> u8 {
        50 + self.0 / 2
    }
}

impl FromStr for Sensitivity {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let sensitivity = match text {
            "low" => Some(Self(20)),
            "medium" => Some(Self(50)),
            "high" => Some(Self(80)),
            number => number.parse().ok().and_then(Self::from_index),
        };
        let Some(sensitivity) = sensitivity else {
            refuse!(
                "sensitivity must be a whole number from 1 to 100, or low, medium or high, \
                 not {text}"
            );
        };
        Ok(sensitivity)
    }
}

impl<'de> Deserialize<'de> for Sensitivity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(
            untagged,
            expecting = "sensitivity must be a whole number from 1 to 100, or low, medium or high"
        )]
        enum NumberOrWord {
            Number(f64),
            Word(String),
        }

        let text = match NumberOrWord::deserialize(deserializer)? {
            NumberOrWord::Number(number) => number.to_string(),
            NumberOrWord::Word(word) => word,
        };
        text.parse().map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Sensitivity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn technical_waits_meet_their_fixed_points() {
        let wait = |level: &str, cause| {
            level
                .parse::<Sensitivity>()
                .unwrap()
                .technical_wait(cause)
                .as_secs()
        };
        assert_eq!(wait("low", Absence::PoorSignal), 30);
        assert_eq!(wait("high", Absence::PoorSignal), 10);
        assert_eq!(wait("1", Absence::Disconnected), 60);
        assert_eq!(wait("low", Absence::Disconnected), 60);
        assert_eq!(wait("high", Absence::Disconnected), 10);
        assert_eq!(wait("100", Absence::Disconnected), 2);
    }

    #[test]
    fn only_1_to_100_is_a_sensitivity() {
        for text in ["0", "101", "-5", "50.5", "\"loud\"", "true"] {
            let error = serde_json::from_str::<Sensitivity>(text)
                .unwrap_err()
                .to_string();
            assert!(error.contains("from 1 to 100"), "{error}");
        }
    }
}
