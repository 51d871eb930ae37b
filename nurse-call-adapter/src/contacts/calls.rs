//! Which dry contacts are calling, and for which incidents.

use std::collections::BTreeSet;
use std::time::Duration;

use alarm_engine::Time;
use service::WHOLE_WARD;

use crate::adapter::{PageError, Reply};
use crate::page::{Action, HUB_LOST, Page};

#[derive(Debug)]
pub(super) struct Calls {
    contacts: Vec<Contact>,
    /// Each call closes its contact for only this long.
    pulse: Option<Duration>,
}

impl Calls {
    pub(super) fn new(beds: impl Iterator<Item = Option<String>>, pulse: Option<Duration>) -> Self {
        Self {
            contacts: beds.map(Contact::new).collect(),
            pulse,
        }
    }

    pub(super) fn handle_page(&mut self, now: Time, page: &Page) -> Result<(), PageError> {
        // With the hub dead there is no fallback, so if the ward has no contact of its own, every
        // bed's contact must call.
        let is_about_hub = page.conditions == [HUB_LOST] && page.bed == WHOLE_WARD;
        let is_for_all = is_about_hub && self.contacts.iter().all(|contact| contact.bed.is_some());
        let is_concerned = |contact: &Contact| is_for_all || contact.serves(&page.bed);

        if page.action == Action::Call && !self.contacts.iter().any(is_concerned) {
            return Err(PageError::Refused(format!(
                "no contact is wired for {}",
                page.bed
            )));
        }

        for contact in &mut self.contacts {
            if !is_concerned(contact) {
                continue;
            }
            match page.action {
                Action::Call => {
                    contact.incidents.insert(page.incident.clone());
                    contact.pulse_until = now + self.pulse.unwrap_or_default();
                }
                Action::Acknowledged | Action::Cancel => {
                    contact.incidents.remove(&page.incident);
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
        for (contact, &is_pressed) in self.contacts.iter_mut().zip(pressed) {
            if is_pressed && !contact.was_pressed {
                replies.extend(contact.acknowledgements());
            }
            contact.was_pressed = is_pressed;
        }
        replies
    }
}

#[derive(Debug)]
struct Contact {
    /// None for the contact of the whole ward, which calls for every incident.
    bed: Option<String>,
    incidents: BTreeSet<String>,
    pulse_until: Time,
    /// An input counts as pressed until it is seen to be let go, so that one which is stuck
    /// acknowledges nothing.
    was_pressed: bool,
}

impl Contact {
    fn new(bed: Option<String>) -> Self {
        Self {
            bed,
            incidents: BTreeSet::new(),
            pulse_until: Time::ZERO,
            was_pressed: true,
        }
    }

    fn serves(&self, bed: &str) -> bool {
        self.bed.as_ref().is_none_or(|own| own == bed)
    }

    fn acknowledgements(&self) -> impl Iterator<Item = Reply> {
        let place = self.bed.as_deref().unwrap_or("the ward");
        self.incidents
            .iter()
            .map(move |incident| Reply::Acknowledged {
                incident: incident.clone(),
                by: format!("reset input of {place}"),
            })
    }
}
