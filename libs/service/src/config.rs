//! Reads TOML files, and says where in them something is wrong.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use alarm_engine::Refusal;
use serde::de::DeserializeOwned;

const LARGEST_BYTES: u64 = 1024 * 1024;
const LONGEST_QUOTED_LINE: usize = 100;
/// A line with one of these in it may hold a secret, which must not reach a log.
const SIGNS_OF_A_SECRET: [&str; 6] = ["secret", "password", "token", "@", "sha256", "uthorization"];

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
        let bytes = read_limited(path).map_err(|error| file.error(None, error))?;
        if bytes.len() as u64 > LARGEST_BYTES {
            return Err(file.error(None, "a config file can be at most 1 MiB"));
        }

        let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
        file.text = text.replace("\r\n", "\n").replace('\r', "\n");
        if is_damaged && let Some(offset) = first_undecodable_outside_comments(&file.text) {
            return Err(file.error(
                Some(offset),
                "this is not UTF-8 text; save the file as UTF-8",
            ));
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

        let index = before.matches('\n').count();
        let number = index + 1;
        match self.quotable_line(index) {
            Some(line) => ConfigError(format!("{path}:{number}: {cause}\n    {line}")),
            None => ConfigError(format!("{path}:{number}: {cause}")),
        }
    }

    /// An error at the first line from `from` on that sets `key`, or else at `from`.
    pub fn error_at_key(
        &self,
        from: usize,
        key: &str,
        cause: impl std::fmt::Display,
    ) -> ConfigError {
        let rest = self.text.get(from..).unwrap_or_default();
        let mut offset = from;
        for (index, line) in rest.split_inclusive('\n').enumerate() {
            let name = line.split('=').next().unwrap_or_default();
            if name.trim() == key {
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

    /// The beginning of a line, unless it is empty or may hold a secret.
    fn quotable_line(&self, index: usize) -> Option<String> {
        let line = self.text.lines().nth(index)?.trim();
        let shown: String = line.chars().take(LONGEST_QUOTED_LINE).collect();
        let is_secret = SIGNS_OF_A_SECRET.iter().any(|sign| shown.contains(sign));
        if is_secret || shown.is_empty() {
            return None;
        }
        Some(shown)
    }
}

/// Reads at most one byte more than the limit, which is enough to tell that a file is too large.
fn read_limited(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(LARGEST_BYTES + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Comments are passed over, because a name in one, saved in an old code page, does no harm.
fn first_undecodable_outside_comments(text: &str) -> Option<usize> {
    text.match_indices(char::REPLACEMENT_CHARACTER)
        .map(|(offset, _)| offset)
        .find(|offset| !is_in_comment(text, *offset))
}

fn is_in_comment(text: &str, offset: usize) -> bool {
    let line_so_far = text[..offset].rsplit('\n').next().unwrap_or_default();
    line_so_far.trim_start().starts_with('#')
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    type Keys = BTreeMap<String, String>;

    fn read(bytes: impl AsRef<[u8]>, file: &Path) -> Result<Keys, ConfigError> {
        std::fs::write(file, bytes).unwrap();
        ConfigFile::read(file)?.parse()
    }

    fn parsed(bytes: impl AsRef<[u8]>) -> BTreeMap<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        read(bytes, file.path()).unwrap()
    }

    /// The error's text, with `FILE` in place of the path.
    fn refusal(bytes: impl AsRef<[u8]>) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        let error = read(bytes, file.path()).unwrap_err();
        error
            .to_string()
            .replace(&file.path().display().to_string(), "FILE")
    }

    #[test]
    fn files_from_windows_editors_read_the_same() {
        let text = "\u{feff}# Süd\r\nward = \"Süd\"\r\n";
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parsed(text)["ward"], "Süd");
        assert_eq!(parsed(utf16), parsed(text));
        assert_eq!(parsed(b"# S\xfcd\nward = '4'")["ward"], "4");
    }

    #[test]
    fn an_error_has_its_line_but_never_a_secret() {
        assert!(refusal(b"a = 'x'\nward = 'S\xfcd'\n").starts_with("FILE:2: this is not UTF-8"));
        assert!(refusal("\nward = 4\n").ends_with("expected a string\n    ward = 4"));
        assert!(!refusal("secret = 'hunter2\n").contains("hunter2"));
        assert!(refusal(vec![b'#'; 2_000_000]).contains("at most 1 MiB"));
    }
}
