//! Decides which page an adapter sends next, and when a failed one is tried again.

#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Priority, Time};

use crate::adapter::PageError;
use crate::page::{Action, Page, Recipient};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);
/// A refusal may come from a setting on the other side that somebody mends, so it is tried again
/// too, but seldom.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(30);
/// One dropped connection is not worth waking the fallback for.
const ATTEMPTS_BEFORE_FALLBACK: u32 = 2;
/// A call is tried for as long as it is wanted. A withdrawal, which is an acknowledgement or a
/// cancel, is given up after this.
const LONGEST_WITHDRAWAL: Duration = Duration::from_secs(24 * 3600);
/// Far more than a bed has while a line is down for days, unless it floods.
const MOST_LANES_OF_A_BED: usize = 256;
/// A bed with more calls than this waiting lets the other beds go first.
const FAIR_SHARE: usize = 16;

/// The pages that an adapter has yet to deliver. At most three wait in a lane, and a bed has only
/// so many lanes of incidents that are over.
#[derive(Debug, Default)]
pub(crate) struct Queue {
    lanes: BTreeMap<Lane, VecDeque<Waiting>>,
    /// The lanes whose first page has been found due, in the order in which they are sent.
    ready: BTreeMap<Rank, Lane>,
    /// The other lanes, apart from those whose first page is under way, by when they are due.
    scheduled: BTreeMap<DueTime, Lane>,
    arrivals: u64,
}

/// The pages of one incident to one person, which go in order, one at a time. Lanes sort by bed
/// first, so that those of one bed are neighbours.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Lane {
    bed: String,
    incident: String,
    recipient: Option<Recipient>,
}

/// What it took to queue a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pushed {
    NothingDropped,
    /// The bed had too many lanes, so the oldest one of an incident that is over was dropped.
    InPlaceOfEndedIncident,
}

/// What became of an attempt.
#[derive(Debug, PartialEq)]
pub(crate) enum Outcome {
    /// With the time since the page was queued.
    Delivered(Page, Duration),
    /// Reported once for each page, which is still tried again.
    Failing(Page),
    /// Nothing new to report.
    Retrying,
}

impl Queue {
    pub(crate) fn push(&mut self, now: Time, page: Page) -> Pushed {
        let is_over_share = self.other_calls_of_bed(&page) > FAIR_SHARE;
        let pushed = self.make_room(&page.bed);

        let lane = Lane {
            bed: page.bed.clone(),
            incident: page.incident.clone(),
            recipient: page.recipient.clone(),
        };
        self.unschedule(&lane);

        let pages = self.lanes.entry(lane.clone()).or_default();
        pages.retain(|old| !old.is_replaced_by(&page));
        self.arrivals += 1;
        pages.push_back(Waiting {
            page,
            arrival: self.arrivals,
            is_over_share,
            queued: now,
            failures: 0,
            due: Some(now),
        });

        self.schedule(lane);
        pushed
    }

    /// Up to `most` pages to send now, by rank.
    pub(crate) fn take_due(&mut self, now: Time, most: usize) -> Vec<(Lane, Page)> {
        let latest = DueTime {
            at: now,
            arrival: u64::MAX,
        };
        for (_, lane) in self.scheduled.extract_if(..=latest, |_, _| true) {
            if let Some(first) = self.lanes.get(&lane).and_then(VecDeque::front) {
                self.ready.insert(first.rank(), lane);
            }
        }

        let mut taken = Vec::new();
        while taken.len() < most {
            let Some((_, lane)) = self.ready.pop_first() else {
                break;
            };
            let Some(first) = self.lanes.get_mut(&lane).and_then(VecDeque::front_mut) else {
                break;
            };
            first.due = None;
            taken.push((lane, first.page.clone()));
        }
        taken
    }

    /// Takes the result of the attempt that was under way in `lane`.
    pub(crate) fn handle_result(
        &mut self,
        now: Time,
        lane: &Lane,
        result: &Result<(), PageError>,
    ) -> Outcome {
        let Some(pages) = self.lanes.get_mut(lane) else {
            return Outcome::Retrying;
        };
        let Some(sent) = pages.pop_front() else {
            return Outcome::Retrying;
        };

        let outcome = match result {
            Ok(()) => Outcome::Delivered(sent.page, now - sent.queued),
            Err(error) => handle_failure(now, pages, sent, error),
        };

        if pages.is_empty() {
            self.lanes.remove(lane);
        }
        self.schedule(lane.clone());
        outcome
    }

    pub(crate) fn len(&self) -> usize {
        self.lanes.values().map(VecDeque::len).sum()
    }

    fn lanes_of_bed(&self, bed: &str) -> impl Iterator<Item = (&Lane, &VecDeque<Waiting>)> {
        let first = Lane {
            bed: bed.to_owned(),
            incident: String::new(),
            recipient: None,
        };
        self.lanes
            .range(first..)
            .take_while(move |(lane, _)| lane.bed == bed)
    }

    /// How many calls of the page's bed are waiting for other incidents than the page's own.
    fn other_calls_of_bed(&self, page: &Page) -> usize {
        self.lanes_of_bed(&page.bed)
            .filter(|(lane, _)| lane.incident != page.incident)
            .filter(|(_, pages)| pages[0].page.action == Action::Call)
            .count()
    }

    fn make_room(&mut self, bed: &str) -> Pushed {
        if self.lanes_of_bed(bed).count() < MOST_LANES_OF_A_BED {
            return Pushed::NothingDropped;
        }

        let oldest = self
            .lanes_of_bed(bed)
            .filter(|(_, pages)| can_be_dropped(pages))
            .min_by_key(|(_, pages)| pages[0].arrival)
            .map(|(lane, _)| lane.clone());
        let Some(oldest) = oldest else {
            return Pushed::NothingDropped;
        };

        self.unschedule(&oldest);
        self.lanes.remove(&oldest);
        Pushed::InPlaceOfEndedIncident
    }

    fn schedule(&mut self, lane: Lane) {
        if let Some(first) = self.lanes.get(&lane).and_then(VecDeque::front)
            && let Some(due) = first.due_time()
        {
            self.scheduled.insert(due, lane);
        }
    }

    fn unschedule(&mut self, lane: &Lane) {
        let Some(first) = self.lanes.get(lane).and_then(VecDeque::front) else {
            return;
        };
        self.ready.remove(&first.rank());
        if let Some(due) = first.due_time() {
            self.scheduled.remove(&due);
        }
    }
}

/// Whether a lane's incident is over, and none of its pages is under way.
fn can_be_dropped(pages: &VecDeque<Waiting>) -> bool {
    let is_over = pages
        .back()
        .is_some_and(|last| last.page.action == Action::Cancel);
    is_over && !pages[0].is_under_way()
}

/// Puts a page that has failed back in its lane, unless it is no longer worth trying.
fn handle_failure(
    now: Time,
    pages: &mut VecDeque<Waiting>,
    mut sent: Waiting,
    error: &PageError,
) -> Outcome {
    let was_reported = sent.failures >= ATTEMPTS_BEFORE_FALLBACK;
    sent.failures += 1;
    let wait = match error {
        PageError::Unavailable(_) => backoff(sent.failures),
        PageError::Refused(_) => {
            sent.failures = sent.failures.max(ATTEMPTS_BEFORE_FALLBACK);
            RETRY_AFTER_REFUSAL
        }
    };

    // A newer page that is waiting in the lane takes this one's place.
    let is_kept = pages.is_empty()
        && (sent.page.action == Action::Call || now - sent.queued < LONGEST_WITHDRAWAL);
    let needs_fallback = sent.failures >= ATTEMPTS_BEFORE_FALLBACK || !is_kept;
    let outcome = if needs_fallback && !was_reported {
        Outcome::Failing(sent.page.clone())
    } else {
        Outcome::Retrying
    };

    if is_kept {
        sent.due = Some(now + wait);
        pages.push_back(sent);
    }
    outcome
}

/// The wait before the next attempt, which doubles with each failure.
fn backoff(failures: u32) -> Duration {
    let doublings = (failures - 1).min(8);
    FIRST_RETRY
        .saturating_mul(1 << doublings)
        .min(SLOWEST_RETRY)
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

impl Waiting {
    fn is_under_way(&self) -> bool {
        self.due.is_none()
    }

    /// A newer page replaces an older one that is not under way. But a call that has not been
    /// tried yet gets one try, however soon it is withdrawn.
    fn is_replaced_by(&self, newer: &Page) -> bool {
        if self.is_under_way() {
            return false;
        }
        let is_untried_call = self.page.action == Action::Call && self.failures == 0;
        newer.action == Action::Call || !is_untried_call
    }

    fn due_time(&self) -> Option<DueTime> {
        Some(DueTime {
            at: self.due?,
            arrival: self.arrival,
        })
    }

    fn rank(&self) -> Rank {
        Rank {
            is_withdrawal: self.page.action != Action::Call,
            is_over_share: self.is_over_share,
            keeps_failing: self.failures > 1,
            priority: Reverse(self.page.priority),
            failures: self.failures,
            arrival: self.arrival,
        }
    }
}

/// The lowest rank is sent first. The fields are compared from the top, and `false` is lower.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_withdrawal: bool,
    is_over_share: bool,
    keeps_failing: bool,
    priority: Reverse<Priority>,
    failures: u32,
    arrival: u64,
}

/// When a page is due. Its arrival tells it from others that are due at the same time.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct DueTime {
    at: Time,
    arrival: u64,
}
