//! How the indicator takes new settings, a new patient and a standby from the hub.

use std::time::Duration;

use alarm_engine::Alarm;
use proto::v1::bed_message::Body;
use proto::v1::{self, SettingsChange, SettingsReport};
use service::Changes;
use vitals::RhythmJudge;

use super::AlarmIndicator;
use crate::interlock::Outcome;
use crate::messages::{ClearMemory, ReplyTo, ToHub};
use crate::occupancy::{self, is_about_patient};
use crate::settings::{self, CheckedSettings};

/// Settings in which nothing is set by hand.
const DEFAULT_SETTINGS: &str = "{}";

/// Whom new settings are for.
#[derive(Clone, Copy)]
enum Patient {
    Same,
    New,
}

impl AlarmIndicator {
    pub(super) fn settings_report(&self) -> SettingsReport {
        SettingsReport {
            stay: self.occupancy.stay,
            vacant: self.occupancy.is_vacant,
            ..self.settings.report(self.core.rule_set())
        }
    }

    pub(super) fn change_settings(&mut self, change: &SettingsChange, reply_to: ReplyTo) {
        let mut changes = Changes::default();
        let mut refusal = None;
        if change.settings_json.is_some() || change.library_json.is_some() {
            match self.settings.changed(change) {
                Ok(new) => {
                    self.apply(new, Patient::Same, &mut changes);
                    tracing::info!(bed = self.wiring.bed, "settings changed");
                }
                Err(error) => {
                    refusal = Some(error.to_string());
                    tracing::info!(bed = self.wiring.bed, refusal, "settings refused");
                }
            }
        }

        if refusal.is_none()
            && let Some(length) = change.standby_ms
        {
            self.set_standby(Duration::from_millis(length.into()));
        }

        let report = SettingsReport {
            request: change.request,
            refusal,
            ..self.settings_report()
        };
        self.report_once_written(changes, report, Some(reply_to));
    }

    pub(super) fn handle_occupancy(&mut self, told: v1::Occupancy) {
        let mut changes = Changes::default();
        let is_new_stay = told.stay != self.occupancy.stay;
        let is_cleared = told.cleared != 0 && told.cleared != self.occupancy.cleared;

        if is_cleared {
            self.wiring.generation.advance();
            self.occupancy.measured.clear();
            self.rhythm = RhythmJudge::default();
            let json = told.settings_json.as_deref().unwrap_or(DEFAULT_SETTINGS);
            self.apply_patients_own(json, Patient::New, &mut changes);
        } else if is_new_stay && let Some(json) = &told.settings_json {
            self.apply_patients_own(json, Patient::Same, &mut changes);
        }

        let has_stay_ended = is_new_stay && self.occupancy.stay != 0;
        if is_cleared || has_stay_ended {
            self.wiring.clear_memory.do_send(ClearMemory);
            self.core.forget_observations();
        }
        if is_new_stay || told.vacant != self.occupancy.is_vacant {
            self.set_standby(Duration::ZERO);
        }

        self.occupancy.stay = told.stay;
        self.occupancy.cleared = told.cleared;
        self.occupancy.is_vacant = told.vacant;
        changes.put(occupancy::STORE_KEY.into(), &self.occupancy);
        self.report_once_written(changes, self.settings_report(), None);
    }

    /// Begins, prolongs or, with a length of zero, ends a standby. To the hub, the patient's alarms
    /// end when a standby begins, and are raised when it ends.
    pub(super) fn set_standby(&mut self, length: Duration) {
        self.publish_if_changed();

        let was_on_standby = self.occupancy.is_on_standby();
        if length.is_zero() {
            self.occupancy.standby_until = None;
            if was_on_standby {
                self.handle_standby_end();
            }
        } else {
            let until = self.wiring.clock.now() + length.min(proto::LONGEST_STANDBY);
            self.occupancy.standby_until = Some(until);
            if !was_on_standby {
                self.handle_standby_begin();
            }
        }
    }

    fn handle_standby_begin(&mut self) {
        tracing::info!(bed = self.wiring.bed, "standby begins");
        for mut alarm in self.alarms_about_patient() {
            alarm.reason = "the bed is on standby".into();
            self.publish_transition(v1::Transition::Cleared, alarm, self.wiring.clock.now());
        }
    }

    fn handle_standby_end(&mut self) {
        tracing::info!(bed = self.wiring.bed, "standby ends");
        for alarm in self.alarms_about_patient() {
            if self.interlock.handle_alarm(&alarm) == Outcome::Changed {
                self.handle_interlock_change();
            }
            self.publish_transition(v1::Transition::Raised, alarm, self.wiring.clock.now());
        }
    }

    fn alarms_about_patient(&self) -> Vec<Alarm> {
        let mut alarms = self.core.alarms();
        alarms.retain(is_about_patient);
        alarms
    }

    /// Applies the settings that came with a patient or, with an alarm that says so, the defaults.
    fn apply_patients_own(&mut self, json: &str, patient: Patient, changes: &mut Changes) {
        match self.settings.replaced(json) {
            Ok(own) => self.apply(own, patient, changes),
            Err(error) => {
                if let Ok(defaults) = self.settings.replaced(DEFAULT_SETTINGS) {
                    self.apply(defaults, patient, changes);
                }
                let fault = settings::lost("patient's own", &error);
                self.core.handle_fault(settings::STORE_KEY, Some(fault));
            }
        }
    }

    fn apply(&mut self, new: CheckedSettings, patient: Patient, changes: &mut Changes) {
        let CheckedSettings { settings, rules } = new;
        changes.put(settings::STORE_KEY.into(), &settings.chosen);
        self.wiring
            .catalogue
            .send_replace(rules.catalogue().clone());
        match patient {
            Patient::Same => self.core.handle_rules(rules),
            Patient::New => self.core.handle_new_patient(rules),
        }
        self.core.handle_fault(settings::STORE_KEY, None);
        self.settings = settings;
    }

    /// The hub takes a report as proof that the change will outlast a restart.
    fn report_once_written(
        &self,
        changes: Changes,
        report: SettingsReport,
        reply_to: Option<ReplyTo>,
    ) {
        let in_force = SettingsReport {
            request: 0,
            refusal: None,
            ..report.clone()
        };
        self.wiring.settings.send_replace(in_force.clone());

        let uplink = self.wiring.uplink.clone();
        self.wiring.store.write(changes);
        self.wiring.store.when_written(move |_| {
            if let Some(reply_to) = reply_to {
                reply_to.answer(Body::Settings(report));
            }
            if let Some(uplink) = uplink {
                uplink.do_send(ToHub::Settings(in_force));
            }
        });
    }
}
