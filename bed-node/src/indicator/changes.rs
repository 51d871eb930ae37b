//! How the indicator takes new settings, a new patient and a standby from the hub.

use std::time::Duration;

use alarm_engine::{Alarm, Indicator, RuleSet};
use proto::v1::bed_message::Body;
use proto::v1::{self, SettingsChange, SettingsReport};
use service::Changes;

use super::{AlarmIndicator, Asker};
use crate::occupancy::{self, is_about_patient};
use crate::processors::Forget;
use crate::settings::{self, BedSettings};
use crate::uplink::Up;

impl AlarmIndicator {
    pub(super) fn report(&self) -> SettingsReport {
        let (stay, vacant) = (self.occupancy.stay, self.occupancy.is_vacant);
        SettingsReport {
            stay,
            vacant,
            ..self.settings.report(self.core.rule_set())
        }
    }

    /// The hub takes a report as proof that the change will outlast a restart.
    fn report_once_written(&self, changes: Changes, report: SettingsReport, asker: Option<Asker>) {
        let (uplink, store) = (self.wiring.uplink.clone(), &self.wiring.store);
        let news = SettingsReport {
            request: 0,
            refusal: None,
            ..report.clone()
        };
        self.wiring.settings.send_replace(news.clone());
        store.write(changes);
        store.when_written(move |_| {
            if let Some(asker) = asker {
                asker.answer(Body::Settings(report));
            }
            if let Some(uplink) = uplink {
                uplink.do_send(Up::Settings(news));
            }
        });
    }

    pub(super) fn change_settings(&mut self, change: &SettingsChange, asker: Asker) {
        let (mut changes, mut refusal) = (Changes::default(), None);
        if change.settings_json.is_some() || change.library_json.is_some() {
            refusal = self
                .settings
                .changed(change)
                .map(|new| self.apply(new, Indicator::handle_rules, &mut changes))
                .err();
            let outcome = if refusal.is_some() {
                "refused"
            } else {
                "changed"
            };
            tracing::info!(bed = self.wiring.bed, refusal, "settings {outcome}");
        }
        if let Some(length) = change.standby_ms.filter(|_| refusal.is_none()) {
            self.set_standby(Duration::from_millis(length.into()));
        }
        self.report_once_written(
            changes,
            SettingsReport {
                request: change.request,
                refusal,
                ..self.report()
            },
            Some(asker),
        );
    }

    fn apply(
        &mut self,
        (settings, rules): (BedSettings, RuleSet),
        switch: fn(&mut Indicator, RuleSet),
        changes: &mut Changes,
    ) {
        changes.put(settings::STORE_KEY.into(), &settings.chosen);
        self.wiring
            .catalogue
            .send_replace(rules.catalogue().clone());
        switch(&mut self.core, rules);
        self.core.handle_fault(settings::STORE_KEY, None);
        self.settings = settings;
    }

    pub(super) fn occupy(
        &mut self,
        v1::Occupancy {
            stay,
            cleared,
            vacant,
            settings_json,
        }: v1::Occupancy,
    ) {
        let (mut changes, is_new_stay) = (Changes::default(), stay != self.occupancy.stay);
        let is_cleared = cleared != 0 && cleared != self.occupancy.cleared;
        if is_cleared {
            self.wiring.generation.advance();
            self.occupancy.measured.clear();
            self.rhythm = Default::default();
        }
        if is_cleared || is_new_stay && settings_json.is_some() {
            let with = |settings_json| {
                self.settings.changed(&SettingsChange {
                    settings_json,
                    ..Default::default()
                })
            };
            let brought = with(settings_json.or(Some("{}".into())));
            let fault = brought
                .as_ref()
                .err()
                .map(|cause| settings::lost("patient's own", cause));
            if let Ok(new) = brought.or_else(|_| with(Some("{}".into()))) {
                self.apply(
                    new,
                    if is_cleared {
                        Indicator::handle_new_patient
                    } else {
                        Indicator::handle_rules
                    },
                    &mut changes,
                );
            }
            self.core.handle_fault(settings::STORE_KEY, fault);
        }
        if is_cleared || is_new_stay && self.occupancy.stay != 0 {
            self.wiring.sequencer.do_send(Forget);
            self.core.forget_observations();
        }
        if is_new_stay || vacant != self.occupancy.is_vacant {
            self.set_standby(Duration::ZERO);
        }
        (
            self.occupancy.stay,
            self.occupancy.cleared,
            self.occupancy.is_vacant,
        ) = (stay, cleared, vacant);
        changes.put(occupancy::STORE_KEY.into(), &self.occupancy);
        self.report_once_written(changes, self.report(), None);
    }

    /// To the hub, the patient's alarms end when a standby begins, and are raised when it ends.
    pub(super) fn set_standby(&mut self, length: Duration) {
        self.publish(false);
        let until = (!length.is_zero())
            .then(|| self.wiring.clock.now() + length.min(proto::LONGEST_STANDBY));
        if std::mem::replace(&mut self.occupancy.standby_until, until).is_some() == until.is_some()
        {
            return;
        }
        tracing::info!(
            bed = self.wiring.bed,
            "standby {}",
            if until.is_some() { "begins" } else { "ends" }
        );
        for alarm in self.core.alarms().into_iter().filter(is_about_patient) {
            if until.is_some() {
                let mut ended: Alarm = alarm;
                ended.reason = "the bed is on standby".into();
                self.tell(v1::Transition::Cleared, ended, self.wiring.clock.now());
                continue;
            }
            if self.interlock.handle_alarm(&alarm) {
                self.save_interlock();
            }
            self.tell(v1::Transition::Raised, alarm, self.wiring.clock.now());
        }
    }
}
