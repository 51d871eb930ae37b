//! Takes what the adapters report: deliveries, failures and people's replies.

use actix::{Context, Handler};
use alarm_engine::{Fault, Priority};
use nurse_call_adapter::{Action, Reply, Report};
use opentelemetry::KeyValue;

use super::Coordinator;
use crate::core::incident::Now;

/// The most characters that are kept of who has replied, and of a status.
const LONGEST_ADDRESS: usize = 64;
const LONGEST_STATUS: usize = 200;

impl Handler<Report> for Coordinator {
    type Result = ();

    fn handle(&mut self, report: Report, context: &mut Context<Self>) {
        let now = self.now();
        match report {
            Report::Delivered {
                adapter,
                page,
                after,
            } => {
                if page.action == Action::Call {
                    self.count_call(&adapter, "delivered");
                    let labels = [KeyValue::new("adapter", adapter.clone())];
                    self.instruments
                        .page_latency
                        .record(after.as_secs_f64(), &labels);
                }
                self.ward.handle_delivered(now, &adapter, &page);
            }
            Report::Failed {
                adapter,
                page,
                error,
            } => {
                if page.action == Action::Call {
                    self.count_call(&adapter, "failed");
                }
                self.ward
                    .handle_failed(now, &adapter, &page, &error.to_string());
            }
            Report::Health { adapter, failure } => {
                self.handle_adapter_health(now, &adapter, failure);
            }
            Report::Replied { adapter, reply } => self.handle_reply(&adapter, reply),
        }
        self.page_first(context);
    }
}

impl Coordinator {
    fn count_call(&self, adapter: &str, result: &'static str) {
        let labels = [
            KeyValue::new("adapter", adapter.to_owned()),
            KeyValue::new("result", result),
        ];
        self.instruments.pages.add(1, &labels);
    }

    fn handle_adapter_health(&mut self, now: Now, adapter: &str, failure: Option<String>) {
        let fault = failure.as_ref().map(|cause| Fault {
            condition: "adapter_failed",
            priority: Priority::Medium,
            reason: format!("Pages through {adapter} are failing: {cause}"),
        });
        self.ward
            .handle_fault(now, &format!("adapter {adapter}"), fault);
        if let Some(link) = self.adapters.get_mut(adapter) {
            link.failure = failure;
        }
    }

    fn handle_reply(&mut self, adapter: &str, reply: Reply) {
        let now = self.now();
        match reply {
            Reply::Acknowledged { incident, by } => {
                let person = self.person_at(adapter, &by);
                let _it_may_have_closed = self.ward.handle_accept(now, &incident, &person);
            }
            Reply::Declined { incident, by } => {
                let person = self.person_at(adapter, &by);
                let _it_may_have_closed = self.ward.handle_decline(now, &incident, &person);
            }
            Reply::Status { incident, status } => {
                let status: String = status.chars().take(LONGEST_STATUS).collect();
                self.ward
                    .handle_status(now, &incident, format!("{adapter}: {status}"));
            }
        }
    }

    /// Who has replied. A pager system knows a person only by their address.
    fn person_at(&self, adapter: &str, address: &str) -> String {
        if let Some(name) = self.ward.roster().name_at(adapter, address) {
            return name.to_owned();
        }
        let address: String = address
            .chars()
            .filter(|c| !c.is_control())
            .take(LONGEST_ADDRESS)
            .collect();
        format!("{address} ({adapter})")
    }
}
