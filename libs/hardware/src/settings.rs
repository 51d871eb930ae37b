//! How pins and serial lines are written in a config file.

use std::collections::BTreeSet;

use serde::Deserialize;

const HIGHEST_PIN: u8 = 27;

/// A GPIO pin by its BCM number: `17`, or `{ pin = 17, active = "low" }`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "PinSetting")]
pub struct Pin {
    pub(crate) number: u8,
    /// Unless it is given, an output is active high and an input active low, like a button to
    /// ground.
    pub(crate) is_active_high: Option<bool>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a pin is its BCM number, or { pin = 17, active = \"low\" }"
)]
enum PinSetting {
    Number(u8),
    Table { pin: u8, active: Level },
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Level {
    High,
    Low,
}

/// What must be put right in a config's pins or serial lines.
#[derive(Debug, thiserror::Error)]
enum SettingError {
    #[error(
        "there is no GPIO {0} on the header; use BCM numbers, 0 to {HIGHEST_PIN}, and not pin \
         positions"
    )]
    NoSuchPin(u8),
    #[error("GPIO {0} is used twice")]
    PinUsedTwice(u8),
    #[error("{0:?} is not a framing; write it like \"8N1\" or \"7E2\"")]
    NotAFraming(String),
}

impl TryFrom<PinSetting> for Pin {
    type Error = SettingError;

    fn try_from(setting: PinSetting) -> Result<Self, SettingError> {
        let pin = match setting {
            PinSetting::Number(number) => Self {
                number,
                is_active_high: None,
            },
            PinSetting::Table { pin, active } => Self {
                number: pin,
                is_active_high: Some(active == Level::High),
            },
        };
        if pin.number > HIGHEST_PIN {
            return Err(SettingError::NoSuchPin(pin.number));
        }
        Ok(pin)
    }
}

impl Pin {
    /// Its BCM number.
    pub fn number(self) -> u8 {
        self.number
    }
}

/// Refuses a pin that is given two jobs.
pub fn check_pins(pins: impl IntoIterator<Item = Pin>) -> Result<(), String> {
    check_distinct(pins).map_err(|error| error.to_string())
}

fn check_distinct(pins: impl IntoIterator<Item = Pin>) -> Result<(), SettingError> {
    let mut seen = BTreeSet::new();
    for pin in pins {
        if !seen.insert(pin.number) {
            return Err(SettingError::PinUsedTwice(pin.number));
        }
    }
    Ok(())
}

/// Data bits, parity and stop bits, written like `"8N1"` or `"7E2"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Framing {
    pub(crate) data_bits: u8,
    /// `N`, `E` or `O`.
    pub(crate) parity: u8,
    pub(crate) stop_bits: u8,
}

impl Framing {
    /// What most devices use.
    pub const EIGHT_N_1: Self = Self {
        data_bits: 8,
        parity: b'N',
        stop_bits: 1,
    };
    /// What TAP specifies.
    pub const SEVEN_E_1: Self = Self {
        data_bits: 7,
        parity: b'E',
        stop_bits: 1,
    };
    /// What ESPA 4.4.4 specifies.
    pub const SEVEN_E_2: Self = Self {
        data_bits: 7,
        parity: b'E',
        stop_bits: 2,
    };
    /// What Modbus RTU specifies.
    pub const EIGHT_E_1: Self = Self {
        data_bits: 8,
        parity: b'E',
        stop_bits: 1,
    };

    fn parse(text: String) -> Result<Self, SettingError> {
        match *text.to_ascii_uppercase().as_bytes() {
            [
                data @ (b'7' | b'8'),
                parity @ (b'N' | b'E' | b'O'),
                stop @ (b'1' | b'2'),
            ] => Ok(Self {
                data_bits: data - b'0',
                parity,
                stop_bits: stop - b'0',
            }),
            _ => Err(SettingError::NotAFraming(text)),
        }
    }
}

impl TryFrom<String> for Framing {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(text).map_err(|error| error.to_string())
    }
}
