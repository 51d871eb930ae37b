//! Writes an incident's pages, and takes what the adapters say of their delivery.

use std::collections::BTreeSet;

use nurse_call_adapter::{Action, Page, Recipient};

use super::Paging;
use crate::core::incident::effect::Effect;
use crate::core::incident::record::Route;
use crate::core::incident::timeline::TimelineEvent;

impl Paging<'_> {
    pub(super) fn compose(&mut self, action: Action, route: &Route) -> Page {
        let incident = &*self.incident;
        let id = self.context.next_id();
        let mut page = Page::new(id, incident.id.clone(), action, incident.bed.clone());
        page.ward.clone_from(&self.context.ward);
        page.tier = incident.tier.clone().unwrap_or_default();
        page.recipient.clone_from(&route.recipient);
        if let Some(occupant) = self.context.occupants.get(&incident.bed)
            && Some(occupant.stay) == incident.stay
        {
            page.patient.clone_from(&occupant.patient);
        }
        page.kind = incident.kind;
        page.priority = self.priority();
        page.conditions = incident.present_conditions();
        page.reason = incident.reason();
        page.traceparent.clone_from(&incident.headline.traceparent);
        page.measurement.clone_from(&incident.headline.measurement);
        page
    }

    /// Sends a call, and remembers that its route must be told when it is over.
    pub(super) fn call(&mut self, route: Route, page: Page) {
        self.queue(&route, page);
        self.incident.cancelling.remove(&route);
        self.incident.called.insert(route);
    }

    pub(super) fn send(&mut self, action: Action, route: &Route) {
        let page = self.compose(action, route);
        self.queue(route, page);
    }

    pub(super) fn tell_all(&mut self, action: Action, routes: BTreeSet<Route>) {
        for route in routes {
            self.send(action, &route);
        }
    }

    fn queue(&mut self, route: &Route, page: Page) {
        self.context.pages.push(Effect::Send {
            adapter: route.adapter.clone(),
            page: Box::new(page),
        });
    }

    pub(in crate::core::incident) fn handle_delivered(&mut self, adapter: &str, page: &Page) {
        let route = route_of(adapter, page);
        match page.action {
            Action::Call => {
                self.note(
                    TimelineEvent::Delivered,
                    format!("Call delivered to {route}"),
                );
                if let Some(alarm) = self.incident.undelivered.take() {
                    let after = self.now.time - alarm.arrived_at + alarm.waited_at_bed;
                    self.context.effects.push(Effect::Reached(after));
                }
            }
            Action::Acknowledged => {}
            Action::Cancel => {
                self.note(
                    TimelineEvent::Delivered,
                    format!("Cancel delivered to {route}"),
                );
                self.incident.cancelling.remove(&route);
            }
        }
    }

    pub(in crate::core::incident) fn handle_failed(
        &mut self,
        adapter: &str,
        page: &Page,
        cause: &str,
    ) {
        let route = route_of(adapter, page);
        self.note(
            TimelineEvent::Failed,
            format!("{:?} to {route} failed: {cause}", page.action),
        );
        let is_still_paging = self.incident.is_urgent && self.incident.acknowledgement.is_none();
        if page.action == Action::Call && is_still_paging {
            self.call_fallback(route, page);
        }
    }

    /// Sends a call that has failed through the adapter's fallback too. The tier's wait stays as it
    /// is.
    fn call_fallback(&mut self, failed: Route, failed_page: &Page) {
        let Some(fallback) = self.context.policy.fallbacks.get(&failed.adapter) else {
            return;
        };

        let id = format!("{}/{}", failed_page.id, failed.adapter);
        if has_failed_on(&id, fallback) {
            return;
        }

        let recipient = failed.recipient.map(|person| Recipient {
            address: self.context.roster.address(&person.name, fallback),
            name: person.name,
        });
        let route = Route {
            adapter: fallback.clone(),
            recipient,
        };
        self.note(
            TimelineEvent::Paging,
            format!("Paging {} ({route}) as the fallback", failed_page.tier),
        );
        let mut page = self.compose(Action::Call, &route);
        page.id = id;
        page.tier.clone_from(&failed_page.tier);
        self.call(route, page);
    }
}

/// A fallback page's id is `ID/ADAPTER/ADAPTER…`, with each adapter that it has failed on. So two
/// adapters that are each other's fallback make no loop.
fn has_failed_on(page_id: &str, adapter: &str) -> bool {
    // An adapter's name may itself hold a slash, so the id cannot be split.
    format!("{page_id}/").contains(&format!("/{adapter}/"))
}

fn route_of(adapter: &str, page: &Page) -> Route {
    Route {
        adapter: adapter.to_owned(),
        recipient: page.recipient.clone(),
    }
}
