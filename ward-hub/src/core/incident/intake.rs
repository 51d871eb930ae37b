//! Lets each bed's numbered events and snapshots into the ward once, and in order.

use std::collections::BTreeMap;
use std::time::Duration;

use proto::Inbox;
use proto::v1::{AlarmEvent, Confirmation, Snapshot, Transition};

use super::alarm::Alarm;
use super::context::Now;
use super::ward::Ward;

/// How far the hub has got with each bed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Intake {
    /// By bed.
    pub(crate) inboxes: BTreeMap<String, Inbox>,
}

impl Intake {
    /// Says whether the event was applied, and what to confirm once that is on disk.
    pub(crate) fn handle_event(
        &mut self,
        ward: &mut Ward,
        now: Now,
        bed: &str,
        event: &AlarmEvent,
    ) -> (bool, Confirmation) {
        let inbox = self.inboxes.entry(bed.to_owned()).or_default();
        let is_applied = inbox.accept_event(event);
        if is_applied && let Some(alarm) = &event.alarm {
            let alarm = Alarm {
                waited: Duration::from_millis(event.waited_ms.into()),
                ..Alarm::from_bed(bed, event.run, alarm)
            };
            match event.transition() {
                Transition::Raised | Transition::Changed | Transition::Unspecified => {
                    ward.handle_alarm(now, alarm);
                }
                Transition::Cleared => ward.handle_cleared(now, &alarm),
                Transition::Acknowledged => ward.handle_bedside_acknowledge(now, &alarm),
            }
        }
        (is_applied, inbox.confirmation(event.run))
    }

    pub(crate) fn handle_snapshot(
        &mut self,
        ward: &mut Ward,
        now: Now,
        bed: &str,
        run: u64,
        snapshot: &Snapshot,
    ) {
        let inbox = self.inboxes.entry(bed.to_owned()).or_default();
        if inbox.accept_snapshot(run, snapshot) {
            let alarms: Vec<Alarm> = snapshot
                .alarms
                .iter()
                .map(|alarm| Alarm::from_bed(bed, run, alarm))
                .collect();
            ward.handle_snapshot(
                now,
                bed,
                run,
                Duration::from_millis(snapshot.running_ms),
                &alarms,
            );
        }
    }
}
