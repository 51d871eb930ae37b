//! Decides when the journal is written, so that writing takes no processor from pages that are on
//! their way.

use std::time::Duration;

use alarm_engine::Time;

/// Time for a page to leave on a line that is free.
const USUAL_WAIT: Duration = Duration::from_millis(3);
const WAIT_FOR_EACH_PAGE: Duration = Duration::from_millis(1);
/// This holds however long a burst goes on, because a bed sends an event again after 2 s.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct WriteDelay {
    first_change: Option<Time>,
    pages: u32,
}

impl WriteDelay {
    pub(super) fn handle_change(&mut self, now: Time, pages: usize) {
        self.first_change.get_or_insert(now);
        let pages = u32::try_from(pages).unwrap_or(u32::MAX);
        self.pages = self.pages.saturating_add(pages);
    }

    /// None while there is nothing to write.
    pub(super) fn due(&self) -> Option<Time> {
        let first_change = self.first_change?;
        let wait = USUAL_WAIT + WAIT_FOR_EACH_PAGE * self.pages;
        Some(first_change + wait.min(LONGEST_WAIT))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(ms: u64) -> Time {
        Time::default() + Duration::from_millis(ms)
    }

    #[test]
    fn pages_put_the_writing_off_but_not_for_ever() {
        let mut delay = WriteDelay::default();
        assert_eq!(delay.due(), None);
        delay.handle_change(at(10), 0);
        assert_eq!(delay.due(), Some(at(13)));
        delay.handle_change(at(12), 20);
        assert_eq!(delay.due(), Some(at(33)));
        delay.handle_change(at(30), 100_000);
        assert_eq!(delay.due(), Some(at(510)));
    }
}
