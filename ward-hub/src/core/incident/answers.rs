//! Takes what people and adapters say about an incident.

use nurse_call_adapter::Page;

use super::alarm::Alarm;
use super::context::Now;
use super::paging::{BedSound, Paging};
use super::timeline::TimelineEvent;
use super::ward::Ward;

/// Why an answer to an incident was not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NotOpen;

impl Ward {
    pub(crate) fn handle_acknowledge(
        &mut self,
        now: Now,
        id: &str,
        by: &str,
    ) -> Result<(), NotOpen> {
        self.open_by_id(now, id)?.acknowledge(by, BedSound::Stops);
        Ok(())
    }

    /// An acknowledgement that came back through an adapter.
    pub(crate) fn handle_accept(&mut self, now: Now, id: &str, by: &str) -> Result<(), NotOpen> {
        self.open_by_id(now, id)?.acknowledge(by, BedSound::GoesOn);
        Ok(())
    }

    /// Somebody at the bed has acknowledged this alarm, or what is left of it on the bed's light.
    pub(crate) fn handle_bedside_acknowledge(&mut self, now: Now, alarm: &Alarm) {
        let serial = self.latest_serial(&alarm.bed, alarm.kind);
        let Some(mut paging) = serial.and_then(|serial| self.paging(now, serial)) else {
            return;
        };
        // One that arrives late must not answer for an alarm that came after it.
        let was_seen = |up: &Alarm| up.is(alarm) && up.priority <= alarm.priority;
        if paging.incident.alarms.iter().any(was_seen) {
            paging.acknowledge("bedside", BedSound::Stops);
        }
    }

    pub(crate) fn handle_decline(&mut self, now: Now, id: &str, by: &str) -> Result<(), NotOpen> {
        self.open_by_id(now, id)?.decline(by);
        Ok(())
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
            paging.note(TimelineEvent::Status, text);
        }
    }

    fn by_id(&mut self, now: Now, id: &str) -> Option<Paging<'_>> {
        self.paging(now, self.find(id)?.serial)
    }

    fn open_by_id(&mut self, now: Now, id: &str) -> Result<Paging<'_>, NotOpen> {
        match self.by_id(now, id) {
            Some(paging) if paging.incident.is_open() => Ok(paging),
            _ => Err(NotOpen),
        }
    }
}
