//! Whose records a store holds.

/// Whose records a store holds, so that no backup brings another's patients.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Owner<'a> {
    /// A hub of this ward.
    Hub(&'a str),
    /// This bed.
    Bed(&'a str),
}

/// Stores keep this text, so it must not change.
impl std::fmt::Display for Owner<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Hub(ward) => write!(out, "a hub of {ward}"),
            Self::Bed(bed) => write!(out, "bed {bed}"),
        }
    }
}
