//! How pins and serial lines are written in a config file.

use serde::Deserialize;

/// A GPIO pin by its BCM number: `17`, or `{ pin = 17, active = "low" }`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "WrittenPin")]
pub struct Pin {
    pub(crate) number: u8,
    /// Unless it is given, an output is active high and an input active low, like a button to ground.
    pub(crate) is_active_high: Option<bool>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "a pin is its BCM number, or { pin = 17, active = \"low\" }"
)]
enum WrittenPin {
    Number(u8),
    Table { pin: u8, active: Level },
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Level {
    High,
    Low,
}

impl TryFrom<WrittenPin> for Pin {
    type Error = String;

    fn try_from(written: WrittenPin) -> Result<Self, String> {
        match written {
            WrittenPin::Number(number @ ..=27) => Ok(Self {
                number,
                is_active_high: None,
            }),
            WrittenPin::Table {
                pin: number @ ..=27,
                active,
            } => Ok(Self {
                number,
                is_active_high: Some(active == Level::High),
            }),
            WrittenPin::Number(number) | WrittenPin::Table { pin: number, .. } => Err(format!(
                "there is no GPIO {number} on the header; use BCM numbers, 0 to 27, and not pin positions"
            )),
        }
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
    let mut seen = std::collections::BTreeSet::new();
    pins.into_iter().try_for_each(|pin| {
        if seen.insert(pin.number) {
            Ok(())
        } else {
            Err(format!("GPIO {} is used twice", pin.number))
        }
    })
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
}

impl TryFrom<String> for Framing {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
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
            _ => Err(format!(
                "{text:?} is not a framing; write it like \"8N1\" or \"7E2\""
            )),
        }
    }
}
