//! The hub's own technical alarms.

use std::time::Duration;

use alarm_engine::{Fault, Priority};
use service::Tls;

use super::Coordinator;
use crate::actors::messages::NodeFault;
use crate::core::incident::Now;

/// A node that is refused tries again every second, so this long without an attempt means that it
/// has gone.
const NODE_FAULT_ENDS_AFTER: Duration = Duration::from_secs(10);

impl Coordinator {
    pub(super) fn handle_node_fault(&mut self, bed: &str, fault: NodeFault) {
        let fault = describe(bed, fault);
        let now = self.now();
        let rule = format!("{} {bed}", fault.condition);
        self.ward.handle_fault(now, &rule, Some(fault));
        self.health.node_faults.insert(rule, now.time);
    }

    /// Raises and clears the faults of everything that the hub depends on.
    pub(super) fn check_health(&mut self) {
        let now = self.now();
        let history = self.history_fault();
        let accounts = self.accounts_fault();
        if let Some(cause) = self.health.tls.as_ref().and_then(Tls::take_refusal) {
            self.handle_node_fault("", NodeFault::Refused { cause });
        }

        for (rule, fault) in self.writing.store.faults("The hub") {
            self.ward.handle_fault(now, rule, fault);
        }
        self.ward.handle_fault(now, "history", history);
        self.ward.handle_fault(now, "accounts", accounts);
        if let Some(tls) = &self.health.tls {
            for (rule, fault) in tls.faults(now.unix_ms) {
                self.ward.handle_fault(now, rule, fault);
            }
        }
        if let Some(cluster_faults) = &self.health.cluster_faults {
            for (rule, fault) in cluster_faults.take() {
                self.ward.handle_fault(now, &rule, fault);
            }
        }

        self.end_node_faults(now);
        self.record_gauges();
    }

    fn history_fault(&self) -> Option<Fault> {
        let cause = self.counting.recorder.failure()?;
        Some(Fault {
            condition: "history_failed",
            priority: Priority::Medium,
            reason: format!("The hub cannot save trends: {cause}"),
        })
    }

    fn accounts_fault(&self) -> Option<Fault> {
        let cause = self.health.logins.as_ref()?.failure()?;
        let first_line = cause.lines().next().unwrap_or_default();
        Some(Fault {
            condition: "accounts_unusable",
            priority: Priority::Low,
            reason: format!("The changed file of accounts cannot be used: {first_line}"),
        })
    }

    fn end_node_faults(&mut self, now: Now) {
        let node_faults = &mut self.health.node_faults;
        let ended = node_faults.extract_if(.., |_, seen| now.time - *seen > NODE_FAULT_ENDS_AFTER);
        for (rule, _) in ended {
            self.ward.handle_fault(now, &rule, None);
        }
    }

    fn record_gauges(&self) {
        let known = self.live_beds.read(|beds| beds.len());
        let online = self
            .live_beds
            .read(|beds| beds.values().filter(|state| state.online).count());
        let open = self.ward.open().count();
        self.instruments.beds_known.record(known as u64, &[]);
        self.instruments.beds_online.record(online as u64, &[]);
        self.instruments.incidents_open.record(open as u64, &[]);
    }
}

fn describe(bed: &str, fault: NodeFault) -> Fault {
    match fault {
        NodeFault::Claimed => Fault {
            condition: "bed_claimed_twice",
            priority: Priority::Medium,
            reason: format!(
                "Two nodes call themselves bed {bed}; the second one's patient is not watched here"
            ),
        },
        NodeFault::Flooding => Fault {
            condition: "bed_flooding",
            priority: Priority::Medium,
            reason: format!(
                "Bed {bed} sends more than the hub takes: its waves are dropped, and its alarms \
                 may be late"
            ),
        },
        // It is low, or a stolen node could keep the ward's pagers going. A bed that was known
        // pages anyway, because it is offline.
        NodeFault::Refused { cause } => Fault {
            condition: "bed_refused",
            priority: Priority::Low,
            reason: format!("A node is refused, and is not watched here: {cause}"),
        },
    }
}
