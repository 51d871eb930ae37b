//! Measures how long something has been true.

use std::time::Duration;

/// How long something has been true without a break.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Run(Option<Duration>);

impl Run {
    pub(crate) fn advance(&mut self, is_true: bool, elapsed: Duration) {
        self.0 = is_true.then(|| self.length() + elapsed);
    }

    pub(crate) fn length(self) -> Duration {
        self.0.unwrap_or_default()
    }

    pub(super) fn is_on(self) -> bool {
        self.0.is_some()
    }

    /// No wait at all is over at once, even for a sample that repeats the time of the one before.
    pub(crate) fn is_longer_than(self, wait: Duration) -> bool {
        self.0.is_some_and(|length| length > wait || wait.is_zero())
    }
}
