//! Moves an incident from tier to tier, and sets the time for the next.

use std::time::Duration;

use nurse_call_adapter::Action;

use super::ladder::{StaffedTier, ladder};
use super::reason::PageReason;
use super::{Paging, news};
use crate::core::incident::record::{Route, Undelivered};
use crate::core::incident::timeline::TimelineEvent;
use crate::core::tally::Counted;

/// Time for the beds to connect and say what is still up.
const LEAST_WAIT_AFTER_RESTART: Duration = Duration::from_secs(2);

impl Paging<'_> {
    /// Pages the first tier, whoever has answered or declined before.
    pub(super) fn start_over(&mut self, reason: PageReason) {
        self.incident.acknowledgement = None;
        self.incident.declined.clear();
        self.incident.calling_since = self.now.time;
        self.count(Counted::Call);
        self.incident.undelivered = if reason == PageReason::Reminder {
            None
        } else {
            Some(Undelivered {
                arrived_at: self.now.time,
                waited_at_bed: self.incident.headline.waited,
            })
        };
        news::catch_up(self.incident);
        if let Some(first) = self.ladder().into_iter().next() {
            let wait = self.page(first, reason);
            self.incident.due = self.now.time + wait;
        }
    }

    pub(super) fn page_next_tier(&mut self, reason: PageReason) {
        let current = self.tier_index();
        if let Some(next) = self.tier_from(current + 1) {
            if next.index > current {
                self.count(Counted::Escalation);
            }
            let wait = self.page(next, reason);
            self.incident.due = self.now.time + wait;
        }
    }

    /// Never puts the next tier off: news must not keep an incident from escalating.
    pub(super) fn page_same_tier(&mut self, reason: PageReason) {
        if let Some(same) = self.tier_from(self.tier_index()) {
            let wait = self.page(same, reason);
            self.incident.due = self.incident.due.min(self.now.time + wait);
        }
    }

    pub(super) fn page_all_so_far(&mut self, reason: PageReason) {
        // Somebody who could not come for a fever may well come for this.
        self.incident.declined.clear();
        let reached = self.incident.tier.clone();
        let current = self
            .tier_from(self.tier_index())
            .map_or(0, |tier| tier.index);
        for tier in self.ladder() {
            if tier.index < current {
                self.page(tier, reason);
            }
        }
        self.incident.tier = reached;
        self.page_same_tier(reason);
    }

    /// After a restart nobody knows what got through, and a duplicate beats a miss.
    pub(in crate::core::incident) fn resume(&mut self) {
        let now = self.now;
        let since = |then_ms: u64| Duration::from_millis(now.unix_ms.saturating_sub(then_ms));
        self.incident.closed_at = now.time;
        self.incident.calling_since = now.time;
        let rejoin = self.context.policy.rejoin;
        let is_just_closed = self
            .incident
            .closed_ms
            .is_some_and(|closed| since(closed) < rejoin);
        self.incident.calm_since = is_just_closed.then_some(now.time);
        self.tell_all(Action::Cancel, self.incident.cancelling.clone());

        if let Some(answer) = &self.incident.acknowledgement {
            // The wall clock may be wrong, but it can only bring the reminder forward, and never
            // put it off past a full wait.
            let remind_after = self.context.policy.remind_after;
            self.incident.due = now.time + remind_after.saturating_sub(since(answer.unix_ms));
            self.tell_all(Action::Acknowledged, self.incident.called.clone());
        } else if self.incident.is_urgent
            && let Some(same) = self.tier_from(self.tier_index())
        {
            // The wait goes on from where it was, or a hub that keeps crashing would never reach
            // the next tier.
            let left = Duration::from_millis(self.incident.due_ms.saturating_sub(now.unix_ms));
            let wait = self.page(same, PageReason::Restarted);
            self.incident.due = now.time + wait.min(left.max(LEAST_WAIT_AFTER_RESTART));
        }
    }

    fn ladder(&self) -> Vec<StaffedTier> {
        ladder(self.context, self.incident, self.priority())
    }

    /// The incident keeps its tier by name, so that a restart with more tiers resumes at the same
    /// people.
    fn tier_index(&self) -> usize {
        let name = self.incident.tier.as_ref();
        let mut tiers = self.context.policy.tiers.iter();
        tiers.position(|tier| Some(&tier.name) == name).unwrap_or(0)
    }

    /// The first tier from `index` on. The top one repeats, because an unanswered alarm must never
    /// go quiet.
    fn tier_from(&self, index: usize) -> Option<StaffedTier> {
        let mut ladder = self.ladder();
        match ladder.iter().position(|tier| tier.index >= index) {
            Some(position) => Some(ladder.swap_remove(position)),
            None => ladder.pop(),
        }
    }

    /// Calls a tier, and returns how long it has to answer.
    fn page(&mut self, staffed: StaffedTier, reason: PageReason) -> Duration {
        let tier = &self.context.policy.tiers[staffed.index];
        let name = tier.name.clone();
        let wait = tier.wait_for(self.incident.kind, self.priority());

        let whom = if staffed.routes.is_empty() {
            "the station only".to_owned()
        } else {
            let routes: Vec<String> = staffed.routes.iter().map(Route::to_string).collect();
            routes.join(", ")
        };
        self.note(
            TimelineEvent::Paging,
            format!("Paging {name} ({whom}): {}", reason.words()),
        );
        self.incident.tier = Some(name);
        for route in staffed.routes {
            let page = self.compose(Action::Call, &route);
            self.call(route, page);
        }
        wait
    }
}
