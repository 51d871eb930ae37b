//! `hl7`: vital signs from an existing monitor or its gateway, as PCD-01 over MLLP.

mod config;
mod inbox;
mod mindray;
mod observations;
mod receiver;
#[cfg(test)]
mod tests;

pub(super) use self::config::Config;

/// Every value that is read from a message is finite.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    use self::observations::Dialect;

    let Ok(message) = hl7::Message::parse(bytes, hl7::Charset::default()) else {
        return;
    };
    let dialect = Dialect {
        codes: std::collections::BTreeMap::new(),
        is_older_mindray: true,
    };
    for observation in dialect.observations(&message).into_iter().flatten() {
        assert!(observation.reading.value().is_none_or(f64::is_finite));
    }
}
