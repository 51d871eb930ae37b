//! The open `hl7` source: it takes from the inbox what a task has received.

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::{Channel, Span, Time};
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use super::inbox::{Complaint, Inbox};
use crate::messages::Delivery;
use crate::source::driver::Source;
use crate::source::error::SourceError;
use crate::source::sensors::{Sensors, never_heard};

/// A complaint lasts this long after the last message that earned it.
const COMPLAINT_LASTS: Duration = Duration::from_secs(90);

pub(super) struct Receiver {
    inbox: Arc<Mutex<Inbox>>,
    /// Fills the inbox, and ends only with the reason why.
    task: JoinHandle<SourceError>,
    period: Option<Span>,
    opened: Time,
    sensors: Sensors,
    complaint: Option<Complaint>,
    complained_at: Time,
    has_data: bool,
}

impl Receiver {
    pub(super) fn new(
        inbox: Arc<Mutex<Inbox>>,
        task: JoinHandle<SourceError>,
        period: Option<Span>,
        now: Time,
    ) -> Self {
        Self {
            inbox,
            task,
            period,
            opened: now,
            sensors: Sensors::default(),
            complaint: None,
            complained_at: now,
            has_data: false,
        }
    }

    fn empty_inbox(&mut self, now: Time, delivery: &mut Delivery) {
        let mut inbox = self.inbox.lock();
        for observation in inbox.waiting.drain(..) {
            if observation.reading.value().is_none() {
                continue;
            }
            self.has_data = true;
            delivery.samples.extend(self.sensors.sample(
                now,
                observation.parameter,
                &observation.sensor,
                observation.reading,
                self.period,
            ));
        }

        if let Some(complaint) = inbox.complaint.take() {
            self.complaint = Some(complaint);
            self.complained_at = now;
        } else if now - self.complained_at >= COMPLAINT_LASTS {
            self.complaint = None;
        }
    }
}

impl Source for Receiver {
    fn channels(&self) -> Vec<Channel> {
        Vec::new()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        self.empty_inbox(now, delivery);
        delivery.complaint = match &self.complaint {
            Some(complaint) => Some(complaint.to_string()),
            None if self.has_data => None,
            None => never_heard(now - self.opened, self.period),
        };

        if self.task.is_finished() {
            let ended = Handle::current().block_on(&mut self.task);
            return Err(ended.unwrap_or(SourceError::MonitorTaskEnded));
        }
        Ok(now)
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.task.abort();
    }
}
