//! What can be wrong with an EDF or BDF file.

use crate::wording::quote;

#[derive(Debug, thiserror::Error)]
pub(crate) enum EdfError {
    #[error("this is not an EDF or BDF file: it does not begin like one")]
    OtherFormat,
    #[error("the file is cut short: it ends inside its header")]
    HeaderCutShort,
    #[error("the header's {field} is {}, which is not a number", quote(.text))]
    NotANumber { field: &'static str, text: String },
    #[error("no usable signal: the header gives {signals} signals in records of {seconds} s")]
    ImpossibleLayout { signals: usize, seconds: f64 },
    #[error("a data record of {bytes} bytes cannot be read; the most is 16 MiB")]
    ImpossibleRecordSize { bytes: usize },
    #[error("the file is cut short: it holds {present} of its {promised} data records")]
    DataCutShort { present: u64, promised: u64 },
    #[error("signal {}: its least and greatest value are the same", quote(.label))]
    EmptyRange { label: String },
    /// The record is counted from 1.
    #[error("data record {record} begins before the one before it has ended")]
    Overlap { record: u64 },
}
