//! Reads one table of a config file, once one of its keys has told which type it has.

use serde::de::DeserializeOwned;

/// Reads a table whose type depended on one of its keys. A refusal is the key at fault, which is
/// empty if no one key is, and the cause.
pub fn parse_table<T: DeserializeOwned>(table: toml::Table) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(table).map_err(|error| key_and_cause(&error))
}

fn key_and_cause(error: &serde_path_to_error::Error<toml::de::Error>) -> (String, String) {
    let path = error.path().to_string();
    let key = path.split(['.', '[']).next().unwrap_or_default().to_owned();
    let cause = error.inner().message();
    if key.is_empty() || names_its_own_key(cause) {
        (key, cause.to_owned())
    } else {
        (key, format!("{path}: {cause}"))
    }
}

/// Whether the path would only repeat what the cause says. The `toml` crate keeps nothing of
/// serde's errors but their text, so there is no type to go by. Only the wording depends on this.
fn names_its_own_key(cause: &str) -> bool {
    cause.starts_with("unknown field")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Line {
        baud: u32,
    }

    fn refusal(text: &str) -> (String, String) {
        parse_table::<Line>(text.parse().unwrap()).unwrap_err()
    }

    #[test]
    fn a_refusal_names_the_key_once() {
        let (key, cause) = refusal("boud = 9600");
        assert_eq!(key, "boud");
        assert_eq!(cause, "unknown field `boud`, expected `baud`");

        let (key, cause) = refusal("baud = true");
        assert_eq!(key, "baud");
        assert_eq!(cause, "baud: invalid type: boolean `true`, expected u32");
    }
}
