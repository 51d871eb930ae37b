//! Ward stories in simulated time.

mod answers;
mod escalation;
mod merging;
mod simulation;
mod trouble;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use alarm_engine::{Kind, Priority, Span, Time};
use nurse_call_adapter::{Action, Page};

use super::*;
use crate::core::escalation::{Policy, Tier};
use crate::core::roster::{Roster, Staff};
use crate::core::tally::Counted;

const MEDIUM: Priority = Priority::Medium;
const HIGH: Priority = Priority::High;

fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// A bed nurse and then a charge nurse, a minute each; reminders after 5 minutes; rejoining within
/// 2 minutes.
fn policy() -> Policy {
    let tiers = ["nurse", "charge"]
        .map(|name| Tier::new(name, vec!["pager".into()], Span::seconds(60)))
        .into();
    Policy {
        remind_after: secs(300),
        rejoin: secs(120),
        outage_beds: 3,
        tiers,
        fallbacks: BTreeMap::new(),
    }
}

/// Each tier calls the people whose role is its name.
fn policy_with_roles() -> Policy {
    let mut policy = policy();
    for tier in &mut policy.tiers {
        tier.role = Some(tier.name.clone());
    }
    policy
}

fn staff(name: &str, role: &str, beds: &[&str]) -> Staff {
    let addresses = BTreeMap::from([
        ("pager".to_owned(), format!("{name}-1")),
        ("phone".to_owned(), format!("{name}-2")),
    ]);
    Staff {
        name: name.into(),
        roles: vec![role.into()],
        beds: beds.iter().map(|bed| (*bed).to_owned()).collect(),
        addresses,
    }
}

struct SimWard {
    ward: Ward,
    now: Now,
    alarms: u64,
    pages: Vec<(String, Page)>,
    silenced: Vec<(u64, Duration)>,
    timeline: Vec<Entry>,
    counted: Vec<Counted>,
    /// As the journal would hold them.
    saved: BTreeMap<u64, String>,
}

impl SimWard {
    fn new() -> Self {
        Self::with(policy(), Vec::new())
    }

    fn with(policy: Policy, staff: Vec<Staff>) -> Self {
        let ward = Ward::new("4 West".into(), policy, Roster(staff), 1 << 40);
        let now = Now {
            time: Time::ZERO,
            unix_ms: 1_000_000,
        };
        Self {
            ward,
            now,
            alarms: 0,
            pages: Vec::new(),
            silenced: Vec::new(),
            timeline: Vec::new(),
            counted: Vec::new(),
            saved: BTreeMap::new(),
        }
    }

    fn collect(&mut self) {
        for effect in self.ward.take_effects(self.now) {
            match effect {
                Effect::Send { adapter, page } => self.pages.push((adapter, *page)),
                Effect::Silence {
                    alarm_id,
                    quiet_for,
                    ..
                } => self.silenced.push((alarm_id, quiet_for)),
                Effect::Note { entry, .. } => self.timeline.push(entry),
                Effect::Save(incident) => {
                    let json = serde_json::to_string(&incident).unwrap();
                    self.saved.insert(incident.serial, json);
                }
                Effect::Retire(serial) => {
                    self.saved.remove(&serial);
                }
                Effect::Reached(_) | Effect::Answered { .. } => {}
                Effect::Count(_, counted) => self.counted.push(counted),
            }
        }
    }

    fn advance(&mut self, seconds: u64) -> &mut Self {
        for _ in 0..seconds {
            self.now = Now {
                time: self.now.time + secs(1),
                unix_ms: self.now.unix_ms + 1000,
            };
            self.ward.handle_timeout(self.now);
            self.collect();
        }
        self
    }

    fn raise(&mut self, bed: &str, condition: &str, priority: Priority) -> Alarm {
        self.alarms += 1;
        let kind = if condition.ends_with("_lost") {
            Kind::Technical
        } else {
            Kind::Physiological
        };
        let alarm = Alarm {
            run: 7,
            id: self.alarms,
            kind,
            ..Alarm::of_hub(bed, condition, condition, priority, condition.into())
        };
        self.ward.handle_alarm(self.now, alarm.clone());
        alarm
    }

    fn update(&mut self, alarm: Alarm) -> &mut Self {
        self.ward.handle_alarm(self.now, alarm);
        self
    }

    fn clear(&mut self, alarm: &Alarm) -> &mut Self {
        self.ward.handle_cleared(self.now, alarm);
        self
    }

    fn incident(&self) -> &Incident {
        self.ward.open().next().unwrap()
    }

    fn acknowledge(&mut self, by: &str) -> &mut Self {
        self.ward
            .handle_acknowledge(self.now, &self.incident().id.clone(), by)
            .unwrap();
        self
    }

    fn decline(&mut self, by: &str) -> &mut Self {
        self.ward
            .handle_decline(self.now, &self.incident().id.clone(), by)
            .unwrap();
        self
    }

    /// A new hub, from the journal alone.
    fn restart(&mut self) -> &mut Self {
        self.collect();
        let old = &self.ward.context;
        let mut ward = Ward::new(
            old.ward.clone(),
            old.policy.clone(),
            old.roster.clone(),
            old.run + (1 << 40),
        );
        ward.resume(
            self.now,
            self.ward.last_serial,
            self.saved
                .values()
                .map(|json| serde_json::from_str(json).unwrap())
                .collect(),
        );
        self.ward = ward;
        self
    }

    /// The pages since the last call: a tier or an address for each call, "cancel" for each cancel.
    fn paged(&mut self) -> String {
        self.collect();
        let word = |(_, page): (String, Page)| match page.action {
            Action::Call => Some(
                page.recipient
                    .and_then(|recipient| recipient.address)
                    .unwrap_or(page.tier),
            ),
            Action::Cancel => Some("cancel".to_owned()),
            Action::Acknowledged => None,
        };
        self.pages
            .drain(..)
            .filter_map(word)
            .collect::<Vec<_>>()
            .join(" ")
    }
}
