//! Measures how long something has been true.

use std::time::Duration;

/// How long something has been true without a break.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Run(Option<Duration>);

impl Run {
    pub(crate) fn advance(&mut self, is_true: bool, elapsed: Duration) {
        self.0 = if is_true {
            Some(self.length() + elapsed)
        } else {
            None
        };
    }

    pub(crate) fn length(self) -> Duration {
        self.0.unwrap_or_default()
    }

    /// How much longer it must go on to have lasted for `wait`.
    pub(super) fn short_of(self, wait: Duration) -> Duration {
        wait.saturating_sub(self.length())
    }

    pub(super) fn is_on(self) -> bool {
        self.0.is_some()
    }

    /// A wait of zero is over at once, even for a sample that repeats the time of the one before.
    pub(crate) fn is_longer_than(self, wait: Duration) -> bool {
        self.0.is_some_and(|length| length > wait || wait.is_zero())
    }
}
