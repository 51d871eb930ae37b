//! Finds the part of a network error that is worth showing.

/// The innermost cause. Tonic's and hyper's own messages are only "transport error" and the like.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    match error.source() {
        Some(source) => root_cause(source),
        None => error.to_string(),
    }
}
