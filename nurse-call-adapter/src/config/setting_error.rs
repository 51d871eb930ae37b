//! What can be wrong with an `[[adapter]]` table of any kind.

#[derive(Debug, thiserror::Error)]
pub(super) enum SettingError {
    /// A key is unknown or missing, or its value has the wrong type.
    #[error("{0}")]
    Malformed(String),
    #[error("{0}")]
    InvalidName(String),
    #[error("another adapter has the same name")]
    DuplicateName,
    #[error("unknown kind {0:?}; there are: webhook, relay, modbus, espa, tap, hl7, remote")]
    UnknownKind(String),
    #[error("its fallback is not the name of another adapter")]
    UnknownFallback,
    #[error("max_length must be at least 8")]
    MaxLengthTooSmall,
    #[error("timeout must be from 100ms to 2m")]
    TimeoutOutOfRange,
}
