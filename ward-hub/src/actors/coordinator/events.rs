//! Takes the beds' alarm events, and confirms them once they are safe.

use std::time::Duration;

use proto::v1::{self, Confirmation, hub_message};
use service::{Changes, Trace, TraceSpan};

use super::Coordinator;
use crate::actors::session::ToBed;
use crate::storage::history::Marked;
use crate::storage::journal;

pub(crate) struct Arrival {
    bed: String,
    confirmation: Confirmation,
    /// None for a repeat.
    applied: Option<v1::AlarmEvent>,
}

impl Coordinator {
    pub(super) fn handle_event(&mut self, bed: String, mut event: v1::AlarmEvent) {
        let (now, span) = (self.now(), self.trace_arrival(&bed, &mut event));
        let (is_applied, confirmation) =
            self.intake.handle_event(&mut self.ward, now, &bed, &event);
        if let Some((span, alarm)) = span.zip(event.alarm.as_ref()) {
            drop(
                self.ward
                    .holding(&bed, event.run, alarm.id)
                    .map(|incident| span.with("incident", &incident.id)),
            );
        }
        self.backlog.push(Arrival {
            bed,
            confirmation,
            applied: is_applied.then_some(event),
        });
    }

    /// How far each bed has got is written together with what its events did, which is in `changes`.
    pub(super) fn write_with_backlog(&mut self, mut changes: Changes) {
        let arrivals = std::mem::take(&mut self.backlog);
        for (bed, event) in arrivals
            .iter()
            .filter_map(|arrival| Some((&arrival.bed, arrival.applied.as_ref()?)))
        {
            self.instruments.alarm_events.add(1, &[]);
            journal::save_bed(&mut changes, bed, self.intake.0.get(bed));
            if let Some((alarm, marked)) = event.alarm.as_ref().zip(Marked::of(event.transition()))
            {
                self.mark(bed, marked, alarm);
            }
        }
        self.store.write(changes);
        arrivals
            .into_iter()
            .for_each(|arrival| self.confirm(&arrival.bed, vec![arrival.confirmation]));
    }

    /// For whatever is about to change a bed's patient, or to take the intake for written.
    pub(super) fn clear_backlog(&mut self) {
        if !self.backlog.is_empty() {
            self.carry_out(Changes::default());
        }
    }

    /// Continues the alarm's trace, and gives the alarm its new place in it.
    fn trace_arrival(&self, bed: &str, event: &mut v1::AlarmEvent) -> Option<TraceSpan> {
        let is_next = self
            .intake
            .0
            .get(bed)
            .is_none_or(|inbox| inbox.confirmation(event.run).sequence < event.sequence);
        let begins = matches!(
            event.transition(),
            v1::Transition::Raised | v1::Transition::Changed
        );
        let alarm = event.alarm.as_mut().filter(|_| is_next && begins)?;
        let stream = self.telemetry.span(
            "stream",
            Trace(&alarm.traceparent),
            Duration::from_millis(event.waited_ms.into()),
        );
        let span = self.telemetry.span(
            "incident",
            Trace(&stream.with("bed", bed).ended(Duration::ZERO)),
            Duration::ZERO,
        );
        alarm.traceparent = span.traceparent();
        Some(span)
    }

    fn confirm(&self, bed: &str, confirmations: Vec<Confirmation>) {
        let Some(session) = self
            .live_beds
            .read(|beds| Some(beds.get(bed)?.session.clone()))
        else {
            return;
        };
        let (unsaved, bed) = (self.unsaved.clone(), bed.to_owned());
        self.durability.when_safe(move |is_written| {
            if !is_written {
                unsaved
                    .lock()
                    .unwrap_or_else(std::sync::PoisonError::into_inner)
                    .insert(bed);
            }
            for confirmation in confirmations {
                session.do_send(ToBed(hub_message::Body::Confirmation(Confirmation {
                    unsaved: !is_written,
                    ..confirmation
                })));
            }
        });
    }

    /// Once the disk and etcd work again, confirms what the beds have been keeping meanwhile.
    pub(super) fn confirm_unsaved(&mut self) {
        if self.durability.is_failing() {
            return;
        }
        let beds = std::mem::take(
            &mut *self
                .unsaved
                .lock()
                .unwrap_or_else(std::sync::PoisonError::into_inner),
        );
        if !beds.is_empty() {
            self.clear_backlog();
        }
        for (bed, inbox) in beds
            .iter()
            .filter_map(|bed| self.intake.0.get_key_value(bed))
        {
            self.confirm(
                bed,
                inbox
                    .applied
                    .iter()
                    .map(|(run, _)| inbox.confirmation(*run))
                    .collect(),
            );
        }
    }
}
