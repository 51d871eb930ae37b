//! Which dry contacts are calling, and for which incidents.

use std::collections::BTreeSet;
use std::time::Duration;

use alarm_engine::Time;
use service::WHOLE_WARD;

use crate::page::HUB_LOST;
use crate::{Action, Page, PageError, Reply};

#[derive(Debug)]
pub(super) struct Calls {
    contacts: Vec<Contact>,
    /// Each call closes its contact for only this long.
    pulse: Option<Duration>,
}

#[derive(Debug)]
struct Contact {
    /// None for the contact of the whole ward, which every incident works.
    bed: Option<String>,
    incidents: BTreeSet<String>,
    pulse_until: Time,
    /// An input counts as pressed until it is seen to be let go, so one that is stuck answers for nothing.
    was_pressed: bool,
}

impl Calls {
    pub(super) fn new(beds: impl Iterator<Item = Option<String>>, pulse: Option<Duration>) -> Self {
        let contact = |bed| Contact {
            bed,
            incidents: BTreeSet::new(),
            pulse_until: Time::ZERO,
            was_pressed: true,
        };
        Self {
            contacts: beds.map(contact).collect(),
            pulse,
        }
    }

    pub(super) fn handle_page(&mut self, now: Time, page: &Page) -> Result<(), PageError> {
        // With the hub dead there is no fallback, so without a contact for the ward every bed's must call.
        let is_for_all = page.conditions == [HUB_LOST]
            && page.bed == WHOLE_WARD
            && self.contacts.iter().all(|contact| contact.bed.is_some());
        let mut own = self
            .contacts
            .iter_mut()
            .filter(|contact| is_for_all || contact.bed.as_ref().is_none_or(|bed| *bed == page.bed))
            .peekable();
        if own.peek().is_none() && page.action == Action::Call {
            return Err(PageError::Refused(format!(
                "no contact is wired for {}",
                page.bed
            )));
        }
        for contact in own {
            match page.action {
                Action::Call => {
                    contact.incidents.insert(page.incident.clone());
                    contact.pulse_until = now + self.pulse.unwrap_or_default();
                }
                Action::Acknowledged | Action::Cancel => {
                    _ = contact.incidents.remove(&page.incident)
                }
            }
        }
        Ok(())
    }

    /// For each contact, whether it is calling. A pulse always runs to its end.
    pub(super) fn calling(&self, now: Time) -> impl Iterator<Item = bool> {
        self.contacts.iter().map(move |contact| {
            if self.pulse.is_some() {
                now < contact.pulse_until
            } else {
                !contact.incidents.is_empty()
            }
        })
    }

    /// Takes each contact's reset input. A press acknowledges whatever that contact is calling for.
    pub(super) fn handle_inputs(&mut self, pressed: &[bool]) -> Vec<Reply> {
        let mut replies = Vec::new();
        for (contact, is_pressed) in self.contacts.iter_mut().zip(pressed) {
            if !std::mem::replace(&mut contact.was_pressed, *is_pressed) && *is_pressed {
                let by = format!(
                    "reset input of {}",
                    contact.bed.as_deref().unwrap_or("the ward")
                );
                replies.extend(
                    contact
                        .incidents
                        .iter()
                        .map(|incident| Reply::Acknowledged {
                            incident: incident.clone(),
                            by: by.clone(),
                        }),
                );
            }
        }
        replies
    }
}
