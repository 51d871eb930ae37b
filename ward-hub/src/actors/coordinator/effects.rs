//! Carries out what the incident core has decided: pages first, and then the journal.

use std::time::Duration;

use actix::{AsyncContext, Context};
use nurse_call_adapter::{Page, SendPage};
use proto::v1::{self, hub_message};
use service::{Changes, Trace};

use super::Coordinator;
use super::write_delay::WriteDelay;
use crate::core::incident::Effect;
use crate::storage::journal;

impl Coordinator {
    /// Pages first and then writes, together with `changes`: paging never waits for the disk.
    pub(super) fn carry_out(&mut self, mut changes: Changes) {
        let effects = self.ward.take_effects(self.now());
        self.perform(effects, &mut changes);
        self.write_with_backlog(changes);
    }

    /// Pages at once, and leaves the log and the journal until the pages are out.
    pub(super) fn page_first(&mut self, context: &mut Context<Self>) {
        let pages = self.ward.take_pages();
        let is_write_planned = self.writing.delay.due().is_some();
        self.writing
            .delay
            .handle_change(self.clock.now(), pages.len());
        self.perform(pages, &mut Changes::default());
        if !is_write_planned {
            self.write_when_due(context);
        }
    }

    fn write_when_due(&mut self, context: &mut Context<Self>) {
        let left = match self.writing.delay.due() {
            Some(due) => due - self.clock.now(),
            None => Duration::ZERO,
        };
        if left.is_zero() {
            self.writing.delay = WriteDelay::default();
            self.carry_out(Changes::default());
        } else {
            context.run_later(left, Self::write_when_due);
        }
    }

    pub(super) fn perform(&mut self, effects: Vec<Effect>, changes: &mut Changes) {
        for effect in effects {
            match effect {
                Effect::Send { adapter, page } => self.send_page(&adapter, *page),
                Effect::Silence {
                    bed,
                    run,
                    alarm_id,
                    quiet_for,
                } => self.silence(&bed, run, alarm_id, quiet_for),
                Effect::Reached(after) => {
                    self.instruments
                        .alarm_to_page
                        .record(after.as_secs_f64(), &[]);
                }
                Effect::Answered {
                    traceparents,
                    after,
                } => {
                    for traceparent in &traceparents {
                        let _ends_at_once =
                            self.telemetry
                                .span("acknowledge", Trace(traceparent), after);
                    }
                }
                Effect::Note {
                    serial,
                    index,
                    entry,
                    traceparent,
                } => {
                    tracing::info!(
                        incident = serial,
                        alarm = entry.alarm,
                        trace_id = %Trace(&traceparent),
                        "{}",
                        entry.text
                    );
                    journal::save_entry(changes, serial, index, &entry);
                }
                Effect::Save(incident) => {
                    journal::save_incident(changes, &incident);
                    self.incident_changed.notify_one();
                }
                Effect::Retire(serial) => journal::retire_incident(changes, serial),
                Effect::Count(bed, counted) => self.count(&bed, counted),
            }
        }
    }

    fn send_page(&self, adapter: &str, page: Page) {
        match self.adapters.get(adapter) {
            Some(link) => link.dispatcher.do_send(SendPage(page)),
            None => tracing::warn!(
                adapter,
                "cannot withdraw a call through an adapter that is no longer configured"
            ),
        }
    }

    fn silence(&self, bed: &str, run: u64, alarm_id: u64, quiet_for: Duration) {
        let Some(session) = self.live_beds.session(bed) else {
            return;
        };
        session.tell_bed(hub_message::Body::Acknowledgement(v1::Acknowledgement {
            run,
            alarm_ids: vec![alarm_id],
            quiet_ms: quiet_for.as_millis() as u64,
        }));
    }
}
