//! What a name may be. Names end up in pages, frames and logs, so they are checked once, where they come in.

/// Stands in place of a bed's name in an incident that concerns the whole ward.
pub const WHOLE_WARD: &str = "ward";

const LONGEST_NAME: usize = 64;

/// Accepts the name of a person, ward, tier or adapter: one line of up to 64 characters.
pub fn check_name(what: &str, name: &str) -> Result<(), String> {
    match name {
        _ if name.trim().is_empty() => Err(format!("{what} is empty")),
        _ if name.chars().count() > LONGEST_NAME => {
            Err(format!("{what} is longer than {LONGEST_NAME} characters"))
        }
        _ if name.contains(char::is_control) => {
            Err(format!("{what} {name:?} contains a control character"))
        }
        _ => Ok(()),
    }
}

/// Accepts the name of a bed, which also appears in the API's paths.
pub fn check_bed_name(name: &str) -> Result<(), String> {
    check_name("the bed's name", name)?;
    match name {
        WHOLE_WARD | "." | ".." => Err(format!("a bed cannot be called {name:?}")),
        _ if name.trim() != name => Err(format!(
            "the bed's name {name:?} begins or ends with a space"
        )),
        _ => Ok(()),
    }
}
