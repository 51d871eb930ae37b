//! Why a file's series, or one of them, cannot be read as signals.

use std::fmt;

use alarm_engine::{Parameter, Signal};

use crate::wording::{describe_rate, quote, quote_all};

#[derive(Debug, thiserror::Error)]
pub(crate) enum SelectionError {
    #[error(
        "no usable signal: found {}. Say what a column holds with --column NAME=COLUMN",
        Ignored::list(.found)
    )]
    NoSignal { found: Vec<Ignored> },
    #[error("{count} signals, and at most {most} can be read")]
    TooManySignals { count: usize, most: usize },
    #[error("there is no column {}; there are {}", quote(.column), quote_all(.labels))]
    NoSuchColumn { column: String, labels: Vec<String> },
    #[error("column {}: {why}", quote(.column))]
    UnusableColumn { column: String, why: Unusable },
    #[error("{} is not a parameter or a wave; write NAME=COLUMN", quote(.name))]
    UnknownName { name: String },
}

/// Why a series cannot be the signal that it seems, or is said, to be.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unusable {
    #[error("it has no samples")]
    NoSamples,
    #[error("{}; the wave {signal} needs {least} to 10,000 Hz", describe_rate(*.rate))]
    Rate {
        rate: f64,
        signal: Signal,
        least: f64,
    },
    #[error("in {unit}, so not {parameter}")]
    Unit { unit: String, parameter: Parameter },
}

/// A series that is not read.
#[derive(Debug)]
pub(crate) struct Ignored {
    pub(crate) label: String,
    /// None if it is unknown or unwanted.
    pub(crate) why: Option<Unusable>,
}

impl Ignored {
    pub(crate) fn list(all: &[Self]) -> String {
        if all.is_empty() {
            return "nothing".to_owned();
        }
        let described: Vec<String> = all.iter().map(Self::to_string).collect();
        described.join(", ")
    }
}

impl fmt::Display for Ignored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.why {
            Some(why) => write!(f, "{} ({why})", quote(&self.label)),
            None => f.write_str(&quote(&self.label)),
        }
    }
}
