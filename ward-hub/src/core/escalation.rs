//! Who is paged in which order, and how long each has to answer.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Kind, Priority, Span};
use serde::Deserialize;

/// The `[escalation]` table, with each adapter's fallback.
#[derive(Clone, Debug)]
pub(crate) struct Policy {
    pub(crate) remind_after: Duration,
    pub(crate) rejoin: Duration,
    /// This many beds lost together make one ward incident.
    pub(crate) outage_beds: usize,
    pub(crate) tiers: Vec<Tier>,
    pub(crate) fallbacks: BTreeMap<String, String>,
}

impl Policy {
    /// Whether the adapter is in a tier or is a fallback.
    pub(crate) fn uses(&self, adapter: &str) -> bool {
        let in_tiers = self.tiers.iter().flat_map(|tier| &tier.adapters);
        in_tiers
            .chain(self.fallbacks.values())
            .any(|used| used == adapter)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tier {
    pub(crate) name: String,
    pub(crate) adapters: Vec<String>,
    pub(crate) wait: Span,
    /// In place of `wait` for a high-priority incident.
    pub(crate) wait_high: Option<Span>,
    /// In place of `wait` for a technical incident that is not high.
    pub(crate) wait_technical: Option<Span>,
    /// Pages the staff with this role who look after the bed. Without it the adapters are paged as
    /// they are.
    pub(crate) role: Option<String>,
    /// The tier is only for these. Without them it is for all.
    pub(crate) priorities: Option<Vec<Priority>>,
    pub(crate) kinds: Option<Vec<Kind>>,
}

impl Tier {
    /// A tier for every incident.
    pub(crate) fn new(name: &str, adapters: Vec<String>, wait: Span) -> Self {
        Self {
            name: name.to_owned(),
            adapters,
            wait,
            wait_high: None,
            wait_technical: None,
            role: None,
            priorities: None,
            kinds: None,
        }
    }

    pub(crate) fn is_for(&self, kind: Kind, priority: Priority) -> bool {
        let is_for_kind = self
            .kinds
            .as_ref()
            .is_none_or(|kinds| kinds.contains(&kind));
        let is_for_priority = self
            .priorities
            .as_ref()
            .is_none_or(|priorities| priorities.contains(&priority));
        is_for_kind && is_for_priority
    }

    pub(crate) fn wait_for(&self, kind: Kind, priority: Priority) -> Duration {
        let special = match (priority, kind) {
            (Priority::High, _) => self.wait_high,
            (Priority::Medium | Priority::Low, Kind::Technical) => self.wait_technical,
            (Priority::Medium | Priority::Low, Kind::Physiological) => None,
        };
        special.unwrap_or(self.wait).0
    }
}
