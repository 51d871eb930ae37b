//! Decides when the journal is written, so that writing takes no core from pages that are on their way.

use std::time::Duration;

use alarm_engine::Time;

/// Time for a page to leave on a line that is free.
const USUAL_WAIT: Duration = Duration::from_millis(3);
const WAIT_FOR_EACH_PAGE: Duration = Duration::from_millis(1);
/// However long a burst goes on. A bed sends an event again after 2 s.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Lull {
    first_change: Option<Time>,
    pages: u32,
}

impl Lull {
    pub(super) fn handle_change(&mut self, now: Time, pages: usize) {
        self.first_change.get_or_insert(now);
        self.pages = self
            .pages
            .saturating_add(pages.try_into().unwrap_or(u32::MAX));
    }

    /// None while there is nothing to write.
    pub(super) fn due(&self) -> Option<Time> {
        Some(self.first_change? + (USUAL_WAIT + WAIT_FOR_EACH_PAGE * self.pages).min(LONGEST_WAIT))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_put_the_writing_off_but_not_for_ever() {
        let (mut lull, at) = (Lull::default(), |ms| {
            Time::default() + Duration::from_millis(ms)
        });
        assert_eq!(lull.due(), None);
        lull.handle_change(at(10), 0);
        assert_eq!(lull.due(), Some(at(13)));
        lull.handle_change(at(12), 20);
        assert_eq!(lull.due(), Some(at(33)));
        lull.handle_change(at(30), 100_000);
        assert_eq!(lull.due(), Some(at(510)));
    }
}
