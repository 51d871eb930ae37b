//! Who would be paged at each tier, for one incident.

use std::collections::BTreeSet;

use alarm_engine::Priority;
use nurse_call_adapter::Recipient;

use crate::core::escalation::Tier;
use crate::core::incident::context::Context;
use crate::core::incident::record::{Incident, Route};
use crate::core::roster::Roster;

/// A tier that has somebody to page.
pub(super) struct StaffedTier {
    /// Its place among all the policy's tiers.
    pub(super) index: usize,
    pub(super) routes: Vec<Route>,
}

/// The tiers that have somebody to page, from the first to the top. It is never empty.
pub(super) fn ladder(
    context: &Context,
    incident: &Incident,
    priority: Priority,
) -> Vec<StaffedTier> {
    let tiers = context.policy.tiers.iter().enumerate();
    let tiers = tiers.filter(|(_, tier)| tier.is_for(incident.kind, priority));

    let staffed_without = |spared: &BTreeSet<String>| {
        let mut ladder = Vec::new();
        for (index, tier) in tiers.clone() {
            if let Some(routes) = routes(tier, &context.roster, &incident.bed, spared) {
                ladder.push(StaffedTier { index, routes });
            }
        }
        ladder
    };

    let available = staffed_without(&incident.declined);
    if !available.is_empty() {
        return available;
    }
    // Those who cannot attend are spared only while there is somebody else.
    let everybody = staffed_without(&BTreeSet::new());
    if !everybody.is_empty() {
        return everybody;
    }

    // Nobody is assigned at all. The adapters' own default addresses are better than silence.
    tiers
        .map(|(index, tier)| StaffedTier {
            index,
            routes: default_routes(tier),
        })
        .collect()
}

/// None if the tier has a role, and nobody is left in it for this bed.
fn routes(
    tier: &Tier,
    roster: &Roster,
    bed: &str,
    spared: &BTreeSet<String>,
) -> Option<Vec<Route>> {
    let Some(role) = &tier.role else {
        return Some(default_routes(tier));
    };
    let names: Vec<&String> = roster
        .responsible(role, bed)
        .map(|staff| &staff.name)
        .filter(|name| !spared.contains(*name))
        .collect();
    if names.is_empty() {
        return None;
    }

    let mut routes = Vec::new();
    for adapter in &tier.adapters {
        for &name in &names {
            let recipient = Recipient {
                name: name.clone(),
                address: roster.address(name, adapter),
            };
            routes.push(Route {
                adapter: adapter.clone(),
                recipient: Some(recipient),
            });
        }
    }
    Some(routes)
}

fn default_routes(tier: &Tier) -> Vec<Route> {
    let route = |adapter: &String| Route {
        adapter: adapter.clone(),
        recipient: None,
    };
    tier.adapters.iter().map(route).collect()
}
