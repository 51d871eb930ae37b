//! Reads TOML files, and says where in them something is wrong.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use alarm_engine::Refusal;
use serde::de::DeserializeOwned;

const LARGEST_BYTES: u64 = 1024 * 1024;

/// A file that was refused: `hub.toml:7: cause`.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    /// For a cause that names its own place.
    pub fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }
}

/// The text of a config file, with its path.
#[derive(Clone, Debug)]
pub struct ConfigFile {
    path: PathBuf,
    text: String,
}

impl ConfigFile {
    /// Reads a file in UTF-8, or in UTF-16 with a byte-order mark, as some Windows editors save it.
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let mut file = Self::with_text(path, String::new());
        let mut bytes = Vec::new();
        let read = File::open(path)
            .and_then(|opened| opened.take(LARGEST_BYTES + 1).read_to_end(&mut bytes));
        if read.map_err(|error| file.error(None, error))? as u64 > LARGEST_BYTES {
            return Err(file.error(None, "a config file can be at most 1 MiB"));
        }
        let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
        file.text = text.replace("\r\n", "\n").replace('\r', "\n");
        // A name in a comment, saved in an old code page, does no harm.
        let is_in_comment = |at: usize| {
            file.text[..at]
                .rsplit('\n')
                .next()
                .is_some_and(|line| line.trim_start().starts_with('#'))
        };
        if let Some((at, _)) = file
            .text
            .match_indices('\u{fffd}')
            .find(|(at, _)| is_damaged && !is_in_comment(*at))
        {
            return Err(file.error(Some(at), "this is not UTF-8 text; save the file as UTF-8"));
        }
        Ok(file)
    }

    /// A config that is not on disk, as if it were at `path`.
    pub fn with_text(path: &Path, text: String) -> Self {
        Self {
            path: path.to_owned(),
            text,
        }
    }

    /// The file's text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Reads the file as `T`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, ConfigError> {
        toml::from_str(&self.text).map_err(|error| self.refused(&error.into()))
    }

    /// A path that the file gives, taken from the file's own folder.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    /// An error at a byte of the file, or about the file as a whole.
    pub fn error(&self, offset: Option<usize>, cause: impl std::fmt::Display) -> ConfigError {
        let path = self.path.display();
        let Some(before) = offset.and_then(|offset| self.text.get(..offset)) else {
            return ConfigError(format!("{path}: {cause}"));
        };
        let line = before.matches('\n').count();
        let shown: String = self
            .text
            .lines()
            .nth(line)
            .unwrap_or_default()
            .trim()
            .chars()
            .take(100)
            .collect();
        // A line that holds a secret must not reach a log.
        let is_secret = ["secret", "password", "token", "@", "sha256", "uthorization"]
            .iter()
            .any(|word| shown.contains(word));
        let shown = if is_secret || shown.is_empty() {
            String::new()
        } else {
            format!("\n    {shown}")
        };
        ConfigError(format!("{path}:{}: {cause}{shown}", line + 1))
    }

    /// An error at the first line from `from` on that sets `key`, or else at `from`.
    pub fn error_at_key(
        &self,
        from: usize,
        key: &str,
        cause: impl std::fmt::Display,
    ) -> ConfigError {
        let mut offset = from;
        for (index, line) in self
            .text
            .get(from..)
            .unwrap_or_default()
            .split_inclusive('\n')
            .enumerate()
        {
            if line
                .split('=')
                .next()
                .is_some_and(|name| name.trim() == key)
            {
                return self.error(Some(offset), cause);
            }
            if index > 0 && line.starts_with("[[") {
                break;
            }
            offset += line.len();
        }
        self.error(Some(from), cause)
    }

    /// The engine's refusal of something in this file.
    pub fn refused(&self, refusal: &Refusal) -> ConfigError {
        self.error(refusal.offset(), refusal)
    }
}

/// Reads a table whose type depended on one of its keys. A refusal is the key at fault, or nothing, and the cause.
pub fn parse_table<T: DeserializeOwned>(table: toml::Table) -> Result<T, (String, String)> {
    serde_path_to_error::deserialize(table).map_err(|error| {
        let (path, cause) = (error.path().to_string(), error.inner().message());
        let key = path.split(['.', '[']).next().unwrap_or_default().to_owned();
        if key.is_empty() || cause.starts_with("unknown field") {
            (key, cause.to_owned())
        } else {
            (key, format!("{path}: {cause}"))
        }
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn parse(bytes: impl AsRef<[u8]>) -> Result<BTreeMap<String, String>, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), bytes).unwrap();
        let parsed = ConfigFile::read(file.path()).and_then(|file| file.parse());
        parsed.map_err(|error| {
            error
                .to_string()
                .replace(&file.path().display().to_string(), "FILE")
        })
    }

    #[test]
    fn files_from_windows_editors_read_the_same() {
        let text = "\u{feff}# Süd\r\nward = \"Süd\"\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(text).unwrap()["ward"], "Süd");
        assert_eq!(parse(utf16), parse(text));
        assert_eq!(parse(b"# S\xfcd\nward = '4'").unwrap()["ward"], "4");
    }

    #[test]
    fn an_error_has_its_line_but_never_a_secret() {
        assert!(
            parse(b"a = 'x'\nward = 'S\xfcd'\n")
                .unwrap_err()
                .starts_with("FILE:2: this is not UTF-8")
        );
        assert!(
            parse("\nward = 4\n")
                .unwrap_err()
                .ends_with("expected a string\n    ward = 4")
        );
        assert!(
            !parse("secret = 'hunter2\n")
                .unwrap_err()
                .contains("hunter2")
        );
        assert!(
            parse(vec![b'#'; 2_000_000])
                .unwrap_err()
                .contains("at most 1 MiB")
        );
    }
}
