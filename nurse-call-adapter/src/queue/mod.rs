//! Decides which page an adapter sends next, and when a failed one is tried again.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Priority, Time};

use crate::{Action, Page, PageError, Recipient};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);
/// A refusal may be a setting on the other side that somebody mends, so it is tried again too, but seldom.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(30);
/// One dropped connection is not worth waking the fallback for.
const ATTEMPTS_BEFORE_FALLBACK: u32 = 2;
/// A call is tried for as long as it is wanted. The news that it is no longer wanted is given up after this.
const LONGEST_WITHDRAWAL: Duration = Duration::from_secs(24 * 3600);
/// Far more than a bed has while a line is down for days, unless it floods.
const MOST_LANES_OF_A_BED: usize = 256;
/// A bed with more calls than this waiting lets the other beds go first.
const FAIR_SHARE: usize = 16;

/// The pages of one incident to one person go in order, one at a time. The bed comes first.
pub(crate) type Lane = (String, String, Option<Recipient>);

/// At most three pages wait in a lane, and a bed has only so many lanes of incidents that are over.
#[derive(Debug, Default)]
pub(crate) struct Queue {
    lanes: BTreeMap<Lane, VecDeque<Waiting>>,
    /// The first page of each lane, unless that is under way: by rank once it is due, and until then by time.
    ready: BTreeMap<Rank, Lane>,
    resting: BTreeMap<(Time, u64), Lane>,
    arrivals: u64,
}

#[derive(Debug)]
struct Waiting {
    page: Page,
    arrival: u64,
    is_over_share: bool,
    queued: Time,
    failures: u32,
    /// None while it is under way.
    due: Option<Time>,
}

/// Calls before withdrawals, then by priority, then those that have failed least.
type Rank = (bool, bool, bool, Reverse<Priority>, u32, u64);

impl Waiting {
    fn rank(&self) -> Rank {
        let Self {
            page,
            is_over_share,
            failures,
            arrival,
            ..
        } = self;
        (
            page.action != Action::Call,
            *is_over_share,
            *failures > 1,
            Reverse(page.priority),
            *failures,
            *arrival,
        )
    }
}

/// What became of an attempt.
#[derive(Debug, PartialEq)]
pub(crate) enum Outcome {
    Delivered(Page, Duration),
    /// Reported once for each page, which is still tried again.
    Failing(Page),
    /// Nothing new to report.
    Retrying,
}

impl Queue {
    /// Says whether the pages of an incident that is over had to make room.
    pub(crate) fn push(&mut self, now: Time, page: Page) -> bool {
        let of_bed = || {
            self.lanes
                .range((page.bed.clone(), String::new(), None)..)
                .take_while(|(lane, _)| lane.0 == page.bed)
        };
        let has_call = |(lane, pages): &(&Lane, &VecDeque<Waiting>)| {
            lane.1 != page.incident && pages[0].page.action == Action::Call
        };
        let is_over = |(_, pages): &(&Lane, &VecDeque<Waiting>)| {
            pages[0].due.is_some()
                && pages
                    .back()
                    .is_some_and(|last| last.page.action == Action::Cancel)
        };
        let (is_over_share, is_full) = (
            of_bed().filter(has_call).count() > FAIR_SHARE,
            of_bed().count() >= MOST_LANES_OF_A_BED,
        );
        let oldest = of_bed()
            .filter(|_| is_full)
            .filter(is_over)
            .min_by_key(|(_, pages)| pages[0].arrival)
            .map(|(lane, _)| lane.clone());
        let has_dropped = oldest
            .inspect(|lane| self.unlist(lane))
            .and_then(|lane| self.lanes.remove(&lane))
            .is_some();
        let key = (
            page.bed.clone(),
            page.incident.clone(),
            page.recipient.clone(),
        );
        self.unlist(&key);
        let lane = self.lanes.entry(key.clone()).or_default();
        // Newer news replaces older, but a call that has not had one try yet gets it, however soon it is withdrawn.
        let is_withdrawal = page.action != Action::Call;
        lane.retain(|old| {
            old.due.is_none()
                || is_withdrawal && old.page.action == Action::Call && old.failures == 0
        });
        self.arrivals += 1;
        lane.push_back(Waiting {
            page,
            arrival: self.arrivals,
            is_over_share,
            queued: now,
            failures: 0,
            due: Some(now),
        });
        self.list(key);
        has_dropped
    }

    fn list(&mut self, lane: Lane) {
        let first = self.lanes.get(&lane).and_then(VecDeque::front);
        self.resting
            .extend(first.and_then(|first| Some(((first.due?, first.arrival), lane))));
    }

    fn unlist(&mut self, lane: &Lane) {
        if let Some(first) = self.lanes.get(lane).and_then(VecDeque::front) {
            self.ready.remove(&first.rank());
            first
                .due
                .into_iter()
                .for_each(|due| drop(self.resting.remove(&(due, first.arrival))));
        }
    }

    /// Up to `most` pages to send now, by rank.
    pub(crate) fn take_due(&mut self, now: Time, most: usize) -> Vec<(Lane, Page)> {
        for (_, lane) in self.resting.extract_if(..=(now, u64::MAX), |_, _| true) {
            self.ready.extend(
                self.lanes
                    .get(&lane)
                    .and_then(VecDeque::front)
                    .map(|first| (first.rank(), lane)),
            );
        }
        let start = || {
            let (_, lane) = self.ready.pop_first()?;
            let first = self.lanes.get_mut(&lane)?.front_mut()?;
            first.due = None;
            Some((lane, first.page.clone()))
        };
        std::iter::from_fn(start).take(most).collect()
    }

    pub(crate) fn handle_result(
        &mut self,
        now: Time,
        lane: &Lane,
        result: &Result<(), PageError>,
    ) -> Outcome {
        let Some((pages, mut sent)) = self
            .lanes
            .get_mut(lane)
            .and_then(|pages| pages.pop_front().map(|sent| (pages, sent)))
        else {
            return Outcome::Retrying;
        };
        let outcome = match result {
            Ok(()) => Outcome::Delivered(sent.page, now - sent.queued),
            Err(error) => {
                let was_reported = sent.failures >= ATTEMPTS_BEFORE_FALLBACK;
                sent.failures += 1;
                let mut wait = FIRST_RETRY
                    .saturating_mul(1 << (sent.failures - 1).min(8))
                    .min(SLOWEST_RETRY);
                if matches!(error, PageError::Refused(_)) {
                    (sent.failures, wait) = (
                        sent.failures.max(ATTEMPTS_BEFORE_FALLBACK),
                        RETRY_AFTER_REFUSAL,
                    );
                }
                let is_kept = pages.is_empty()
                    && (sent.page.action == Action::Call || now - sent.queued < LONGEST_WITHDRAWAL);
                let is_news =
                    !was_reported && (sent.failures >= ATTEMPTS_BEFORE_FALLBACK || !is_kept);
                let outcome = if is_news {
                    Outcome::Failing(sent.page.clone())
                } else {
                    Outcome::Retrying
                };
                pages.extend(is_kept.then_some(Waiting {
                    due: Some(now + wait),
                    ..sent
                }));
                outcome
            }
        };
        if pages.is_empty() {
            self.lanes.remove(lane);
        }
        self.list(lane.clone());
        outcome
    }

    pub(crate) fn len(&self) -> usize {
        self.lanes.values().map(VecDeque::len).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::page::example;

    fn at(seconds: f64) -> Time {
        Time::from_seconds(seconds)
    }

    fn down() -> Result<(), PageError> {
        Err(PageError::Unavailable("down".into()))
    }

    /// Sends what is due, with this result, and returns the pages' ids.
    fn attempt(queue: &mut Queue, seconds: f64, result: &Result<(), PageError>) -> Vec<String> {
        let due = queue.take_due(at(seconds), 9);
        due.iter()
            .for_each(|(lane, _)| drop(queue.handle_result(at(seconds), lane, result)));
        due.into_iter().map(|(_, page)| page.id).collect()
    }

    #[test]
    fn a_call_is_retried_ever_more_slowly_and_never_given_up() {
        let mut queue = Queue::default();
        queue.push(at(0.0), example("call", Action::Call));
        let tries = [0.0, 0.24, 0.25, 0.74, 0.75]
            .map(|seconds| attempt(&mut queue, seconds, &down()).len());
        assert_eq!(tries, [1, 0, 1, 0, 1]);
        assert!(
            (1..20_000)
                .all(|round| attempt(&mut queue, 5.0 * f64::from(round), &down()) == ["call"])
        );
        assert_eq!(
            (attempt(&mut queue, 1e6, &Ok(())), queue.len()),
            (vec!["call".to_owned()], 0)
        );
    }

    #[test]
    fn a_failure_is_reported_once_and_a_refusal_at_once() {
        for (error, expected) in [
            (down(), [false, true, false]),
            (Err(PageError::Refused("no".into())), [true, false, false]),
        ] {
            let mut queue = Queue::default();
            queue.push(at(0.0), example("call", Action::Call));
            let reported = [0.0, 60.0, 120.0].map(|seconds| {
                let (lane, _) = queue.take_due(at(seconds), 1).remove(0);
                matches!(
                    queue.handle_result(at(seconds), &lane, &error),
                    Outcome::Failing(_)
                )
            });
            assert_eq!(reported, expected);
        }
    }

    #[test]
    fn a_withdrawal_stops_a_failing_call_but_never_overtakes_a_fresh_one() {
        let mut queue = Queue::default();
        queue.push(at(0.0), example("call", Action::Call));
        queue.push(at(0.0), example("cancel", Action::Cancel));
        assert_eq!(
            [
                attempt(&mut queue, 0.0, &Ok(())),
                attempt(&mut queue, 0.0, &Ok(()))
            ],
            [["call"], ["cancel"]]
        );

        queue.push(at(1.0), example("call", Action::Call));
        attempt(&mut queue, 1.0, &down());
        queue.push(at(1.0), example("answered", Action::Acknowledged));
        assert_eq!(
            (attempt(&mut queue, 1.0, &Ok(())), queue.len()),
            (vec!["answered".to_owned()], 0)
        );
    }

    #[test]
    fn a_bed_that_floods_neither_fills_the_queue_nor_keeps_another_beds_call_waiting() {
        let mut queue = Queue::default();
        for (incident, action) in
            (0..2000).flat_map(|incident| [(incident, Action::Call), (incident, Action::Cancel)])
        {
            queue.push(
                at(0.0),
                Page {
                    incident: format!("{incident}"),
                    ..example("flood", action)
                },
            );
        }
        queue.push(
            at(0.0),
            Page {
                bed: "other".into(),
                priority: Priority::Medium,
                ..example("other", Action::Call)
            },
        );
        assert!(queue.len() <= 2 * MOST_LANES_OF_A_BED + 2);
        assert!(
            queue
                .take_due(at(0.0), FAIR_SHARE + 2)
                .iter()
                .any(|(_, page)| page.id == "other")
        );
    }

    #[test]
    fn the_most_urgent_goes_first_and_repeats_do_not_pile_up() {
        let mut queue = Queue::default();
        for _ in 0..100 {
            queue.push(
                at(0.0),
                Page {
                    incident: "a".into(),
                    priority: Priority::Medium,
                    ..example("medium", Action::Call)
                },
            );
            queue.push(
                at(0.0),
                Page {
                    incident: "b".into(),
                    ..example("cancel", Action::Cancel)
                },
            );
            queue.push(
                at(0.0),
                Page {
                    incident: "c".into(),
                    ..example("high", Action::Call)
                },
            );
        }
        assert_eq!(
            (attempt(&mut queue, 0.0, &Ok(())).join(" "), queue.len()),
            ("high medium cancel".to_owned(), 0)
        );
    }
}
