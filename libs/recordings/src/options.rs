//! What a user can tell a reader about a file.

use std::str::FromStr;

use alarm_engine::Catalogue;
use serde::Deserialize;

/// How to read a recording. The default recognises everything by itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The parameters to look for.
    pub catalogue: Catalogue,
    /// Columns or signals whose meaning is given and not guessed.
    pub columns: Vec<ColumnChoice>,
    /// Rows a second, for a table without a usable time column.
    pub rate: Option<f64>,
}

/// `NAME=COLUMN`: read the column with this label or number as this parameter, this wave, `time`,
/// or `ignore` it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct ColumnChoice {
    pub(crate) name: String,
    pub(crate) column: String,
}

impl ColumnChoice {
    fn parse(text: &str) -> Result<Self, ChoiceError> {
        let malformed = || ChoiceError::Malformed(text.to_owned());
        let (name, column) = text.split_once('=').ok_or_else(malformed)?;
        let name = name.trim();
        let column = column.trim();
        if name.is_empty() || column.is_empty() {
            return Err(malformed());
        }
        Ok(Self {
            name: name.to_owned(),
            column: column.to_owned(),
        })
    }

    /// Whether it names the column with this label, or with this index counted from 0.
    pub(crate) fn matches(&self, index: usize, label: &str) -> bool {
        self.column.eq_ignore_ascii_case(label) || self.column.parse() == Ok(index + 1)
    }
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text).map_err(|error| error.to_string())
    }
}

impl TryFrom<String> for ColumnChoice {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[derive(Debug, thiserror::Error)]
enum ChoiceError {
    #[error("{0:?} should be NAME=COLUMN, such as \"spo2=Sat left\" or \"spo2=3\"")]
    Malformed(String),
}
