//! The character sets that a message can be in.

use encoding_rs::{Encoding, WINDOWS_1252};
use serde::Deserialize;

/// The character set of a peer's messages that name none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Charset(pub(crate) &'static Encoding);

impl Default for Charset {
    /// Latin-1, which is what senders use undeclared.
    fn default() -> Self {
        Self(WINDOWS_1252)
    }
}

impl TryFrom<String> for Charset {
    type Error = String;

    /// By HL7's name, such as `8859/15`, or the usual one.
    fn try_from(name: String) -> Result<Self, String> {
        Self::named(&name)
            .ok_or_else(|| format!("{name:?} is not a character set that can be read"))
    }
}

impl Charset {
    /// None if the name is unknown, or if delimiters would not be ASCII in that character set.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let label = name
            .to_ascii_lowercase()
            .replace("8859/", "iso-8859-")
            .replace("unicode ", "")
            .replace("gb 18030-2000", "gb18030");
        Encoding::for_label(label.as_bytes())
            .filter(|encoding| encoding.is_ascii_compatible())
            .map(Self)
    }
}
