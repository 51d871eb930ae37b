//! How the indicator tells the hub, the panel, the bedside page and the log what it has decided.

use std::cmp::Reverse;

use alarm_engine::{Alarm, Annunciation, Event, Time, Transition};
use proto::v1;
use screens::Readings;
use service::Trace;

use super::AlarmIndicator;
use crate::bed_frame::BedFrame;
use crate::interlock::Outcome;
use crate::messages::{PanelState, ToHub};

impl AlarmIndicator {
    /// Passes on the engine's events, and the state after them.
    pub(super) fn publish(&mut self) {
        let events = self.take_events();
        self.publish_events(events);
        self.publish_state();
    }

    /// As [`Self::publish`], but only if there are events.
    pub(super) fn publish_if_changed(&mut self) {
        let events = self.take_events();
        if !events.is_empty() {
            self.publish_events(events);
            self.publish_state();
        }
    }

    /// Logs what has happened to an alarm, and passes it on with its place in a trace.
    pub(super) fn publish_transition(
        &mut self,
        transition: v1::Transition,
        alarm: Alarm,
        at: Time,
    ) {
        let traceparent = match transition {
            v1::Transition::Cleared => self.traces.remove(alarm.id),
            v1::Transition::Acknowledged => self.traces.get(alarm.id),
            _ => {
                let now = self.wiring.clock.now();
                let telemetry = &self.wiring.telemetry;
                self.traces
                    .record(telemetry, &alarm, at, now, self.stage_times)
            }
        };

        tracing::info!(
            bed = self.wiring.bed,
            alarm = proto::alarm_id(self.wiring.run, alarm.id),
            trace_id = %Trace(&traceparent),
            t = at.seconds(),
            condition = alarm.condition,
            priority = %alarm.priority,
            reason = alarm.reason,
            "alarm {transition:?}"
        );
        let alarm = v1::Alarm {
            traceparent,
            ..alarm.into()
        };
        self.send_to_hub(ToHub::Event(transition, alarm));
    }

    pub(super) fn send_to_hub(&self, message: ToHub) {
        if let Some(uplink) = &self.wiring.uplink {
            uplink.do_send(message);
        }
    }

    /// The engine's events that a standby does not hide. If one of them trips the interlock, the
    /// interlock's own alarm follows them.
    fn take_events(&mut self) -> Vec<Event> {
        let mut events = self.core.take_events();
        events.retain(|event| self.occupancy.shows(&event.alarm));

        if self.trip_interlock(&events) == Outcome::Changed {
            self.handle_interlock_change();
            events.extend(self.core.take_events());
        }
        events
    }

    fn trip_interlock(&mut self, events: &[Event]) -> Outcome {
        for event in events {
            let is_up = matches!(event.transition, Transition::Raised | Transition::Changed);
            if is_up && self.interlock.handle_alarm(&event.alarm) == Outcome::Changed {
                return Outcome::Changed;
            }
        }
        Outcome::Unchanged
    }

    fn publish_events(&mut self, events: Vec<Event>) {
        for event in events {
            let transition = match event.transition {
                Transition::Raised => v1::Transition::Raised,
                Transition::Changed => v1::Transition::Changed,
                Transition::Cleared => v1::Transition::Cleared,
                Transition::Held => {
                    self.publish_held(event.alarm);
                    continue;
                }
            };
            self.publish_transition(transition, event.alarm, event.at);
        }
    }

    fn publish_held(&self, alarm: Alarm) {
        tracing::debug!(
            bed = self.wiring.bed,
            reason = alarm.reason,
            "violation held"
        );
        self.send_to_hub(ToHub::Held(alarm.into()));
    }

    fn publish_state(&mut self) {
        let mut alarms = self.shown_alarms();
        alarms.sort_by_key(|alarm| (Reverse(alarm.priority), alarm.kind, alarm.recovering));

        let PanelState {
            at, annunciation, ..
        } = self.publish_to_panel(&alarms);
        let vitals = self.vitals(at, &annunciation);
        if self.wiring.live.is_watched() {
            self.publish_to_bedside(&vitals, &alarms, &annunciation);
        }
        self.send_to_hub(ToHub::State {
            vitals,
            alarms: alarms.into_iter().map(Into::into).collect(),
        });
    }

    /// Decides what to show and sound, and returns what the panel was told.
    fn publish_to_panel(&mut self, alarms: &[Alarm]) -> PanelState {
        let volume = self.core.rule_set().sensitivity().volume();
        let annunciation = self.annunciator.annunciation(
            self.wiring.clock.now(),
            alarms,
            volume,
            self.has_unconfirmed_alarm,
        );
        let state = PanelState {
            at: self.wiring.clock.now(),
            annunciation,
            is_tripped: self.interlock.is_tripped(),
        };
        let before = self.wiring.panel.send_replace(state).annunciation;

        let has_changed =
            annunciation.sound != before.sound || annunciation.volume != before.volume;
        if has_changed && annunciation.sound.is_some() {
            tracing::info!(
                bed = self.wiring.bed,
                priority = ?annunciation.sound,
                volume = annunciation.volume,
                "sounding"
            );
        }
        state
    }

    fn vitals(&self, now: Time, annunciation: &Annunciation) -> v1::Vitals {
        let holds = if self.occupancy.is_on_standby() {
            Vec::new()
        } else {
            self.core.holds().into_iter().map(Into::into).collect()
        };
        let sounding = annunciation
            .sound
            .map_or(v1::Priority::Unspecified, Into::into);

        v1::Vitals {
            vitals: self.core.vitals().into_iter().map(Into::into).collect(),
            news2: self.core.news2().map(Into::into),
            holds,
            sounding: sounding.into(),
            paused_ms: annunciation.paused_for.unwrap_or_default().as_millis() as u32,
            standby_ms: self.occupancy.standby_left(now).as_millis() as u32,
            stay: self.occupancy.stay,
        }
    }

    fn publish_to_bedside(
        &self,
        vitals: &v1::Vitals,
        alarms: &[Alarm],
        annunciation: &Annunciation,
    ) {
        let is_fresh = true;
        self.wiring.live.publish(&BedFrame {
            r#type: "bed",
            bed: self.wiring.bed.clone(),
            stay: format!("{:016x}", vitals.stay),
            readings: Readings::new(Some(vitals), is_fresh, Some(&self.wiring.settings.borrow())),
            alarms: alarms.iter().map(Into::into).collect(),
            unanswered: annunciation.unanswered,
            volume: annunciation.volume,
        });
    }
}
