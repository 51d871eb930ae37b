//! The hub's own technical alarms.

use std::time::Duration;

use alarm_engine::{Fault, Priority};

use super::Coordinator;

/// A node that is refused tries again every second, so this long without an attempt means that it has gone.
const TROUBLE_ENDS_AFTER: Duration = Duration::from_secs(10);

/// Something that a node keeps doing.
#[derive(Clone, Debug)]
pub(crate) enum NodeFault {
    /// A second node says that it is this bed.
    Claimed,
    Flooding,
    /// With the cause. The name is that in its certificate.
    Refused(String),
}

impl Coordinator {
    pub(super) fn handle_trouble(&mut self, bed: &str, trouble: NodeFault) {
        let (condition, priority, reason) = match trouble {
            NodeFault::Claimed => (
                "bed_claimed_twice",
                Priority::Medium,
                format!(
                    "Two nodes call themselves bed {bed}; the second one's patient is not watched here"
                ),
            ),
            NodeFault::Flooding => (
                "bed_flooding",
                Priority::Medium,
                format!(
                    "Bed {bed} sends more than the hub takes: its waves are dropped, and its alarms may be late"
                ),
            ),
            // Low, or a stolen node could keep the ward's pagers going. A bed that was known calls as offline.
            NodeFault::Refused(cause) => (
                "bed_refused",
                Priority::Low,
                format!("A node is refused, and is not watched here: {cause}"),
            ),
        };
        let (now, rule) = (self.now(), format!("{condition} {bed}"));
        self.ward.handle_fault(
            now,
            &rule,
            Some(Fault {
                condition,
                priority,
                reason,
            }),
        );
        self.troubles.insert(rule, now.time);
    }

    pub(super) fn check_health(&mut self) {
        let now = self.now();
        let history = self.recorder.failure().map(|cause| Fault {
            condition: "history_failed",
            priority: Priority::Medium,
            reason: format!("The hub cannot save trends: {cause}"),
        });
        let accounts = self
            .logins
            .as_ref()
            .and_then(|logins| logins.failure())
            .map(|cause| Fault {
                condition: "accounts_unusable",
                priority: Priority::Low,
                reason: format!(
                    "The changed file of accounts cannot be used: {}",
                    cause.lines().next().unwrap_or_default()
                ),
            });
        if let Some(cause) = self.tls.as_ref().and_then(|tls| tls.take_refusal()) {
            self.handle_trouble("", NodeFault::Refused(cause));
        }
        let certificates = self.tls.iter().flat_map(|tls| tls.faults(now.unix_ms));
        let others = [("history", history), ("accounts", accounts)]
            .into_iter()
            .chain(certificates);
        for (rule, fault) in self.store.faults("The hub").into_iter().chain(others) {
            self.ward.handle_fault(now, rule, fault);
        }
        for (rule, fault) in self
            .cluster
            .iter()
            .flat_map(|cluster| cluster.take_faults())
        {
            self.ward.handle_fault(now, &rule, fault);
        }
        for (rule, _) in self
            .troubles
            .extract_if(.., |_, last| now.time - *last > TROUBLE_ENDS_AFTER)
        {
            self.ward.handle_fault(now, &rule, None);
        }
        let (known, online) = self.live_beds.read(|beds| {
            (
                beds.len(),
                beds.values().filter(|state| state.online).count(),
            )
        });
        self.instruments.beds_known.record(known as u64, &[]);
        self.instruments.beds_online.record(online as u64, &[]);
        self.instruments
            .incidents_open
            .record(self.ward.open().count() as u64, &[]);
    }
}
