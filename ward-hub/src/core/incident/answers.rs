//! Takes what people and adapters say about an incident.

use nurse_call_adapter::Page;

use super::paging::Paging;
use super::{Alarm, Happening, NotOpen, Now, Ward};

impl Ward {
    fn by_id(&mut self, now: Now, id: &str) -> Option<Paging<'_>> {
        self.paging(now, self.find(id)?.serial)
    }

    fn open_by_id(&mut self, now: Now, id: &str) -> Result<Paging<'_>, NotOpen> {
        self.by_id(now, id)
            .filter(|paging| paging.incident.is_open())
            .ok_or(NotOpen)
    }

    pub(crate) fn handle_acknowledge(
        &mut self,
        now: Now,
        id: &str,
        by: &str,
    ) -> Result<(), NotOpen> {
        self.open_by_id(now, id)
            .map(|mut paging| paging.acknowledge(by, true))
    }

    /// An acknowledgement that came back through an adapter.
    pub(crate) fn handle_accept(&mut self, now: Now, id: &str, by: &str) -> Result<(), NotOpen> {
        self.open_by_id(now, id)
            .map(|mut paging| paging.acknowledge(by, false))
    }

    /// Somebody at the bed has acknowledged this alarm, or what is left of it on the bed's light.
    pub(crate) fn handle_bedside_acknowledge(&mut self, now: Now, alarm: &Alarm) {
        let serial = self.latest.get(&(alarm.bed.clone(), alarm.kind)).copied();
        // One that arrives late must not answer for an alarm that came after it.
        let covers = |paging: &Paging<'_>| {
            paging
                .incident
                .alarms
                .iter()
                .any(|up| up.is(alarm) && up.priority <= alarm.priority)
        };
        if let Some(mut paging) = serial
            .and_then(|serial| self.paging(now, serial))
            .filter(covers)
        {
            paging.acknowledge("bedside", true);
        }
    }

    pub(crate) fn handle_decline(&mut self, now: Now, id: &str, by: &str) -> Result<(), NotOpen> {
        self.open_by_id(now, id)
            .map(|mut paging| paging.decline(by))
    }

    pub(crate) fn handle_delivered(&mut self, now: Now, adapter: &str, page: &Page) {
        if let Some(mut paging) = self.by_id(now, &page.incident) {
            paging.handle_delivered(adapter, page);
        }
    }

    pub(crate) fn handle_failed(&mut self, now: Now, adapter: &str, page: &Page, cause: &str) {
        if let Some(mut paging) = self.by_id(now, &page.incident) {
            paging.handle_failed(adapter, page, cause);
        }
    }

    pub(crate) fn handle_status(&mut self, now: Now, id: &str, text: String) {
        if let Some(mut paging) = self.by_id(now, id) {
            paging.note(Happening::Status, text);
        }
    }
}
