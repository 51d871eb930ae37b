//! A parameter's unit and plausible range, and how its values are written.

use serde::Deserialize;

/// How a parameter is shown, and which values it can have.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Quantity {
    /// What a nurse calls it.
    #[serde(default)]
    pub label: String,
    /// Its unit, or nothing.
    pub unit: String,
    /// The least and greatest value that a sensor can report. Anything else is a fault or a
    /// no-value marker.
    pub range: [f64; 2],
    /// Digits shown after the decimal point.
    #[serde(default)]
    pub decimals: u8,
    #[serde(default)]
    pub(crate) cadence: Cadence,
}

impl Quantity {
    /// The bare number, at the parameter's precision.
    pub fn number(&self, value: f64) -> String {
        format!("{:.*}", usize::from(self.decimals), self.rounded(value))
    }

    /// The value at the parameter's precision.
    pub(crate) fn rounded(&self, value: f64) -> f64 {
        let scale = 10f64.powi(self.decimals.into());
        // Adding zero turns -0 into 0, which would otherwise be written with its sign.
        (value * scale).round() / scale + 0.0
    }

    /// The value with one digit more than the parameter's precision.
    pub(crate) fn finely_rounded(&self, value: f64) -> f64 {
        let scale = 10f64.powi(i32::from(self.decimals) + 1);
        (value * scale).round() / scale
    }

    /// The number and its unit: "78 %", "185/min".
    pub(crate) fn with_unit(&self, number: &str) -> String {
        let gap = if self.unit.is_empty() || self.unit.starts_with('/') {
            ""
        } else {
            " "
        };
        format!("{number}{gap}{}", self.unit)
    }

    /// "SpO2 78 %", with an extra digit or two if rounding would make the value look equal to
    /// `threshold`.
    pub(crate) fn beside(&self, value: f64, threshold: f64) -> String {
        let usual = usize::from(self.decimals);
        let distinct =
            |digits: &usize| format!("{value:.digits$}") != format!("{threshold:.digits$}");
        let number = match (usual..usual + 3).find(distinct) {
            Some(digits) if digits > usual => format!("{value:.digits$}"),
            _ => self.number(value),
        };
        format!("{} {}", self.label, self.with_unit(&number))
    }

    /// "SpO2 78 %".
    pub(crate) fn reading(&self, value: f64) -> String {
        format!("{} {}", self.label, self.with_unit(&self.number(value)))
    }

    /// A threshold, with at most one digit more than readings have.
    pub(crate) fn threshold(&self, value: f64) -> String {
        self.finely_rounded(value).to_string()
    }

    /// Whether a sensor can report this value.
    pub fn admits(&self, value: f64) -> bool {
        let [least, most] = self.range;
        (least..=most).contains(&value)
    }
}

/// How readings of a parameter arrive, which decides what their absence means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cadence {
    /// A steady stream, whose end is a technical alarm.
    #[default]
    Continuous,
    /// Either a stream or single readings far apart, as from a cuff.
    Intermittent,
    /// Context, or a by-product of a signal that is watched already. Its end raises no alarm.
    Auxiliary,
}
