//! Why a source's settings are refused, and why a source stops working.

use std::io;
use std::path::PathBuf;

use alarm_engine::Parameter;
use recordings::ReadError;

/// Why a source cannot be opened or read. Show it, drop the source and open it again.
#[derive(Debug, thiserror::Error)]
pub(super) enum SourceError {
    /// The I2C bus, the SPI device or the serial port cannot be opened.
    #[error("{0}")]
    OpenDevice(String),
    #[error(transparent)]
    Recording(#[from] ReadError),

    #[error("the {chip} does not answer; is it plugged in? ({cause})")]
    I2cTransfer { chip: &'static str, cause: String },
    #[error("{0}")]
    SpiTransfer(String),
    #[error("the chip at I2C address 0x57 is not a MAX30102: its id is {id:#04x}")]
    NotAMax30102 { id: u8 },
    #[error("the MAX30102 does not come out of its reset")]
    Max30102InReset,
    #[error("the MAX30102 has stopped sampling")]
    Max30102Stopped,
    #[error("the MCP3008 does not answer; is it plugged in?")]
    Mcp3008Missing,
    #[error("the ADS1115 does not finish its conversions")]
    Ads1115Busy,
    #[error("input {input} of the mat is stuck at a rail; check its converter and its wires")]
    MatInputStuck { input: u8 },

    #[error("the oximeter's port has failed; is it plugged in? ({0})")]
    OximeterPort(io::Error),
    #[error("the oximeter sends nothing that can be read; check its cable and its format")]
    OximeterSilent,

    /// The address is not one at which the bed may listen.
    #[error("{0}")]
    ListenAddress(String),
    /// The port for HL7 messages cannot be bound.
    #[error("{0}")]
    BindHl7(String),
    #[error("cannot listen on {address}: {error}")]
    BindTcp { address: String, error: io::Error },
    #[error("cannot listen at {}: {error}", path.display())]
    BindSocket { path: PathBuf, error: io::Error },
    #[error("{address}: {error}")]
    MonitorConnection { address: String, error: io::Error },
    /// The task that receives HL7 messages was cancelled, as it is when the bed stops.
    #[error("the receiver of HL7 messages has stopped")]
    MonitorTaskEnded,
}

/// Why a `[[source]]` table is refused. Show it at [`Self::key`].
#[derive(Debug, thiserror::Error)]
pub(super) enum SourceConfigError {
    #[error("kind must be replay, simulator, max30102, mat, nonin, bci, hl7 or stream, not {0:?}")]
    UnknownKind(String),
    /// A key is unknown, is missing or has the wrong type.
    #[error("{cause}")]
    Table { key: String, cause: String },
    #[error("there is no calibration for the sensor {0:?}")]
    NoCalibration(String),
    #[error(transparent)]
    Recording(#[from] ReadError),

    #[error("inputs and reference must be different numbers from 0 to {highest}")]
    MatInputs { highest: u8 },
    #[error("an MCP3008 takes chip_select, and no bus or address")]
    Mcp3008OnI2c,
    #[error("an ADS1115 takes bus and address, and no chip_select")]
    Ads1115OnSpi,

    #[error("format must be 1, 2, 7 or 8")]
    NoninFormat,
    #[error("rate must be at least 25 packets a second")]
    BciRate,

    #[error("codes: {0} is not a parameter")]
    UnknownParameter(Parameter),
    /// The address is not one at which the bed may listen.
    #[error("{0}")]
    ListenAddress(String),
    /// The address is not one to which the bed may connect.
    #[error("{0}")]
    ConnectAddress(String),
    #[error("give either listen or connect")]
    ListenOrConnect,
    #[error("give listen or socket, or neither for standard input")]
    ListenAndSocket,
}

impl SourceConfigError {
    /// The key at fault.
    pub(super) fn key(&self) -> &str {
        match self {
            Self::UnknownKind(_) | Self::ListenOrConnect => "kind",
            Self::Table { key, .. } => key,
            Self::NoCalibration(_) => "sensor",
            Self::Recording(_) => "path",
            Self::MatInputs { .. } => "inputs",
            Self::Mcp3008OnI2c | Self::Ads1115OnSpi => "converter",
            Self::NoninFormat => "format",
            Self::BciRate => "rate",
            Self::UnknownParameter(_) => "codes",
            Self::ListenAddress(_) => "listen",
            Self::ConnectAddress(_) => "connect",
            Self::ListenAndSocket => "socket",
        }
    }
}
