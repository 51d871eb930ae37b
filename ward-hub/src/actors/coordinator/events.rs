//! Takes the beds' alarm events, and confirms them once they are safe.

use std::sync::Arc;
use std::time::Duration;

use proto::v1::{self, Confirmation, hub_message};
use service::{Changes, Trace, TraceSpan};

use super::{Arrival, Coordinator};
use crate::storage::history::MarkKind;
use crate::storage::journal;

impl Coordinator {
    pub(super) fn handle_event(&mut self, bed: String, mut event: v1::AlarmEvent) {
        let now = self.now();
        let span = self.trace_arrival(&bed, &mut event);
        let (is_applied, confirmation) =
            self.intake.handle_event(&mut self.ward, now, &bed, &event);
        if let Some(span) = span {
            self.end_span(span, &bed, &event);
        }
        self.writing.backlog.push(Arrival {
            bed,
            confirmation,
            applied: is_applied.then_some(event),
        });
    }

    /// Continues the alarm's trace, and gives the alarm its new place in it.
    fn trace_arrival(&self, bed: &str, event: &mut v1::AlarmEvent) -> Option<TraceSpan> {
        let inbox = self.intake.inboxes.get(bed);
        let is_new =
            inbox.is_none_or(|inbox| inbox.confirmation(event.run).sequence < event.sequence);
        let begins = matches!(
            event.transition(),
            v1::Transition::Raised | v1::Transition::Changed
        );
        if !is_new || !begins {
            return None;
        }
        let alarm = event.alarm.as_mut()?;

        let waited = Duration::from_millis(event.waited_ms.into());
        let stream = self
            .telemetry
            .span("stream", Trace(&alarm.traceparent), waited);
        let after_stream = stream.with("bed", bed).ended(Duration::ZERO);
        let span = self
            .telemetry
            .span("incident", Trace(&after_stream), Duration::ZERO);
        alarm.traceparent = span.traceparent();
        Some(span)
    }

    /// Ends the span, naming the incident that the event's alarm has joined if there is one.
    fn end_span(&self, span: TraceSpan, bed: &str, event: &v1::AlarmEvent) {
        if let Some(alarm) = &event.alarm
            && let Some(incident) = self.ward.incident_with_alarm(bed, event.run, alarm.id)
        {
            let _ends_at_once = span.with("incident", &incident.id);
        }
    }

    /// Writes how far each bed has got together with what its events did, which is in `changes`.
    pub(super) fn write_with_backlog(&mut self, mut changes: Changes) {
        let arrivals = std::mem::take(&mut self.writing.backlog);
        for Arrival { bed, applied, .. } in &arrivals {
            let Some(event) = applied else {
                continue;
            };
            self.instruments.alarm_events.add(1, &[]);
            journal::save_bed(&mut changes, bed, self.intake.inboxes.get(bed));
            if let Some(alarm) = &event.alarm
                && let Some(marked) = MarkKind::of(event.transition())
            {
                self.mark(bed, marked, alarm);
            }
        }
        self.writing.store.write(changes);

        for arrival in arrivals {
            self.confirm(&arrival.bed, vec![arrival.confirmation]);
        }
    }

    /// Writes the backlog at once. This must come before anything that changes a bed's patient, or
    /// that assumes that every applied event has been written.
    pub(super) fn clear_backlog(&mut self) {
        if !self.writing.backlog.is_empty() {
            self.carry_out(Changes::default());
        }
    }

    /// Sends the confirmations once all that has been written is safe, or is known not to be.
    fn confirm(&self, bed: &str, confirmations: Vec<Confirmation>) {
        let Some(session) = self.live_beds.session(bed) else {
            return;
        };
        let unsaved = Arc::clone(&self.writing.unsaved);
        let bed = bed.to_owned();
        self.writing.durability.when_safe(move |is_safe| {
            if !is_safe {
                unsaved.lock().insert(bed);
            }
            for mut confirmation in confirmations {
                confirmation.unsaved = !is_safe;
                session.tell_bed(hub_message::Body::Confirmation(confirmation));
            }
        });
    }

    /// Once the disk and etcd work again, confirms what the beds have been keeping meanwhile.
    pub(super) fn confirm_unsaved(&mut self) {
        if self.writing.durability.is_failing() {
            return;
        }
        let beds = std::mem::take(&mut *self.writing.unsaved.lock());
        if !beds.is_empty() {
            self.clear_backlog();
        }
        for bed in &beds {
            if let Some(inbox) = self.intake.inboxes.get(bed) {
                let confirmations = inbox
                    .applied
                    .iter()
                    .map(|(run, _)| inbox.confirmation(*run));
                self.confirm(bed, confirmations.collect());
            }
        }
    }
}
