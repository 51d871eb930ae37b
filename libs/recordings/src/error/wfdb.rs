//! What can be wrong with a WFDB record.

use crate::wording::quote;

#[derive(Debug, thiserror::Error)]
pub(crate) enum WfdbError {
    #[error("a WFDB header can be at most 4 MiB")]
    HeaderTooLarge,
    #[error("the header is empty")]
    HeaderEmpty,
    #[error("the header is cut short: it has {found} of {expected} lines below this one")]
    HeaderCutShort { found: usize, expected: usize },
    #[error("the {field} is {}, which is not a number that fits", quote(.text))]
    NotANumber { field: &'static str, text: String },
    #[error("{} is not in the header's own folder", quote(.file))]
    OutsideFolder { file: String },
    #[error("the sampling rate {0} is not between 0.00001 and 100,000")]
    ImpossibleRate(f64),
    #[error("{format} {gain} is not a format and a gain that can be read")]
    ImpossibleFormatOrGain { format: String, gain: String },
    #[error("format {0} is compressed with FLAC; convert it to format 16 first")]
    CompressedFormat(u16),
    #[error("{0} is not a WFDB signal format")]
    UnknownFormat(u16),
    #[error("no usable signal: this header only lists signals, and has no samples")]
    NoSamples,
    /// The signal file cannot be opened, and `message` is what the system said.
    #[error("its samples are in {}: {message}", quote(.file))]
    SignalFileUnavailable { file: String, message: String },
    #[error("{} is cut short: it holds {present} of its {promised} frames", quote(.file))]
    SignalFileCutShort {
        file: String,
        present: u64,
        promised: u64,
    },
}
