//! Why a setting was not accepted.

/// A setting that was refused, with a message that names it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    message: String,
    offset: Option<usize>,
}

impl Refusal {
    pub(crate) fn new(message: String) -> Self {
        Self {
            message,
            offset: None,
        }
    }

    /// The byte in the refused file at which the offending table starts, where that is known.
    pub fn offset(&self) -> Option<usize> {
        self.offset
    }

    /// Says where in the file the cause is, unless a more exact place is known already.
    pub(crate) fn at(self, offset: Option<usize>) -> Self {
        Self {
            offset: self.offset.or(offset),
            ..self
        }
    }

    /// Puts the name of the rule or key before the message.
    pub(crate) fn within(self, subject: impl std::fmt::Display) -> Self {
        Self {
            message: format!("{subject}: {}", self.message),
            ..self
        }
    }
}

impl From<toml::de::Error> for Refusal {
    fn from(error: toml::de::Error) -> Self {
        Self {
            message: error.message().to_owned(),
            offset: error.span().map(|span| span.start),
        }
    }
}

/// Returns from the function with a [`Refusal`] that has this message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::refusal::Refusal::new(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// Refuses a name, suggesting the nearest known one or else listing them.
pub(crate) fn unknown<'a>(
    what: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Refusal {
    let known: Vec<&str> = known.into_iter().collect();
    let nearest = known
        .iter()
        .map(|candidate| (strsim::damerau_levenshtein(name, candidate), candidate))
        .min();
    Refusal::new(match nearest {
        Some((distance, nearest)) if distance <= 2 => {
            format!("unknown {what} {name:?}; did you mean {nearest:?}?")
        }
        Some(_) => format!("unknown {what} {name:?}; there are: {}", known.join(", ")),
        None => format!("unknown {what} {name:?}; none is defined"),
    })
}
