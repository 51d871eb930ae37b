//! What a name may be. Names end up in pages, frames and logs, so they are checked once, where they
//! come in.

/// Stands in place of a bed's name in an incident that concerns the whole ward.
pub const WHOLE_WARD: &str = "ward";

const LONGEST_NAME: usize = 64;

/// Accepts the name of a person, ward, tier or adapter: one line of up to 64 characters.
pub fn check_name(what: &str, name: &str) -> Result<(), String> {
    check(what, name).map_err(|error| error.to_string())
}

/// Accepts the name of a bed, which also appears in the API's paths.
pub fn check_bed_name(name: &str) -> Result<(), String> {
    check_bed(name).map_err(|error| error.to_string())
}

/// Why somebody must choose another name.
#[derive(Debug, thiserror::Error)]
enum NameError<'a> {
    #[error("{what} is empty")]
    Empty { what: &'a str },
    #[error("{what} is longer than {LONGEST_NAME} characters")]
    TooLong { what: &'a str },
    #[error("{what} {name:?} contains a control character")]
    ControlCharacter { what: &'a str, name: &'a str },
    #[error("a bed cannot be called {0:?}")]
    Reserved(&'a str),
    #[error("the bed's name {0:?} begins or ends with a space")]
    OuterSpace(&'a str),
}

fn check<'a>(what: &'a str, name: &'a str) -> Result<(), NameError<'a>> {
    if name.trim().is_empty() {
        return Err(NameError::Empty { what });
    }
    if name.chars().count() > LONGEST_NAME {
        return Err(NameError::TooLong { what });
    }
    if name.contains(char::is_control) {
        return Err(NameError::ControlCharacter { what, name });
    }
    Ok(())
}

fn check_bed(name: &str) -> Result<(), NameError<'_>> {
    check("the bed's name", name)?;
    if matches!(name, WHOLE_WARD | "." | "..") {
        return Err(NameError::Reserved(name));
    }
    if name.trim() != name {
        return Err(NameError::OuterSpace(name));
    }
    Ok(())
}
