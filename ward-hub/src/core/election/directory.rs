//! Keeps the ward's summary in the hospital's directory, and notices when a ward that it watches
//! over is gone.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::{Fault, Priority, Time};
use proto::v1::Duty;

use super::context::{Context, unexpected_reply};
use super::etcd::{Condition, Found, KeyValue, Operation, Range, Transaction};
use super::hospital::{Summary, release, watch};
use super::keys::{Keys, LEADERS, last_part};
use super::messages::{CoordinatorRequest, Failure, Reply, Task};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Longer than a takeover, and than the hubs need to find etcd again after it was away.
const LOST_AFTER: Duration = Duration::from_secs(6);
/// Even an unchanged summary is published again, in case etcd has lost it.
const REPEAT_EVERY: Duration = Duration::from_secs(30);

pub(super) struct Directory {
    step: Step,
    published: Option<Publication>,
    /// Each watched ward that has no leader.
    missing: BTreeMap<String, Missing>,
}

struct Publication {
    summary: Summary,
    at: Time,
}

enum Missing {
    Since(Time),
    Reported,
}

#[derive(Default)]
enum Step {
    Waiting {
        until: Time,
    },
    #[default]
    Summarising,
    ReadingOldSummary(Publication),
    Publishing(Publication),
    Looking,
    Relisting(Findings),
    AnsweringOffers,
}

/// What a look at the other wards has found.
struct Findings {
    leaderless: Vec<String>,
    /// Those of them that etcd has forgotten, and that are still to be listed again.
    unlisted: std::vec::IntoIter<String>,
    offers: Vec<KeyValue>,
}

impl Directory {
    pub(super) fn new(now: Time) -> Self {
        Self {
            step: wait(now),
            published: None,
            missing: BTreeMap::new(),
        }
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        match self.step {
            Step::Waiting { until } => Some(until),
            _ => None,
        }
    }

    pub(super) fn handle_wake(&mut self, context: &mut Context) {
        if self.deadline().is_some_and(|due| context.now >= due) {
            report_disagreement(context);
            context.ask_coordinator(Task::Directory, CoordinatorRequest::Summarise);
            self.step = Step::Summarising;
        }
    }

    /// Fails only if the coordinator has stalled.
    pub(super) fn handle_reply(
        &mut self,
        context: &mut Context,
        reply: Reply,
    ) -> Result<(), Failure> {
        self.step = match (std::mem::take(&mut self.step), reply) {
            (_, Reply::Read(Err(_)) | Reply::Committed(Err(_)) | Reply::OffersLeft) => {
                self.skip_round(context.now)
            }
            (Step::Summarising, Reply::Summary(summary)) => self.handle_summary(context, summary?),
            (Step::ReadingOldSummary(new), Reply::Read(Ok(found))) => {
                let former = former_neighbour(found, &new.summary);
                publish(context, new, former)
            }
            (Step::Publishing(publication), Reply::Committed(Ok(_))) => {
                self.published = Some(publication);
                look(context)
            }
            (Step::Looking, Reply::Read(Ok(found))) => {
                let findings = self.examine(found);
                self.act_on(context, findings)
            }
            (Step::Relisting(findings), Reply::Committed(Ok(_))) => self.act_on(context, findings),
            (Step::AnsweringOffers, Reply::OffersAnswered) => wait(context.now),
            _ => unexpected_reply(),
        };
        Ok(())
    }

    fn handle_summary(&mut self, context: &mut Context, summary: Summary) -> Step {
        if context.serving_duty(context.now) != Duty::Leading {
            return self.skip_round(context.now);
        }
        let new = Publication {
            summary,
            at: context.now,
        };
        match &self.published {
            None => {
                context.read_etcd(Task::Directory, [Range::one(context.keys.summary())]);
                Step::ReadingOldSummary(new)
            }
            Some(old) if old.summary != new.summary || new.at - old.at >= REPEAT_EVERY => {
                publish(context, new, None)
            }
            Some(_) => look(context),
        }
    }

    /// That this hub cannot see says nothing of the other wards, so their time starts again.
    fn skip_round(&mut self, now: Time) -> Step {
        for missing in self.missing.values_mut() {
            if let Missing::Since(since) = missing {
                *since = now;
            }
        }
        wait(now)
    }

    fn examine(&self, found: Found) -> Findings {
        let [watched, leaders, offers] = found.ranges();
        let is_among =
            |keys: &[KeyValue], ward: &str| keys.iter().any(|found| last_part(&found.key) == ward);
        let unlisted: Vec<_> = self
            .missing
            .keys()
            .filter(|ward| !is_among(&watched, ward) && !is_among(&leaders, ward))
            .cloned()
            .collect();
        // A ward that has released this one has a value that says so.
        let mut leaderless: Vec<_> = watched
            .iter()
            .filter(|found| found.value.is_empty())
            .map(|found| last_part(&found.key))
            .filter(|ward| !is_among(&leaders, ward))
            .collect();
        leaderless.extend_from_slice(&unlisted);
        Findings {
            leaderless,
            unlisted: unlisted.into_iter(),
            offers,
        }
    }

    fn act_on(&mut self, context: &mut Context, mut findings: Findings) -> Step {
        if let Some(ward) = findings.unlisted.next() {
            context.write_etcd(Task::Directory, relisting(&context.settings.ward, &ward));
            return Step::Relisting(findings);
        }
        self.report(context, findings.leaderless);

        if findings.offers.is_empty() {
            return wait(context.now);
        }
        let request = CoordinatorRequest::AnswerOffers(findings.offers);
        context.ask_coordinator(Task::Directory, request);
        Step::AnsweringOffers
    }

    fn report(&mut self, context: &mut Context, leaderless: Vec<String>) {
        let is_back = |ward: &String, _: &mut Missing| !leaderless.contains(ward);
        for (ward, _) in self.missing.extract_if(.., is_back) {
            context.clear_fault(&rule_for(&ward));
        }
        for ward in leaderless {
            let missing = self
                .missing
                .entry(ward.clone())
                .or_insert(Missing::Since(context.now));
            if let Missing::Since(since) = *missing
                && context.now - since >= LOST_AFTER
            {
                *missing = Missing::Reported;
                context.raise_fault(&rule_for(&ward), ward_lost(&ward));
            }
        }
    }
}

fn wait(now: Time) -> Step {
    Step::Waiting {
        until: now + LOOK_EVERY,
    }
}

fn report_disagreement(context: &mut Context) {
    let last = context.disagreement.as_ref();
    match last.and_then(|last| last.fault(context.now)) {
        Some(fault) => context.raise_fault("disagreement", fault),
        None => context.clear_fault("disagreement"),
    }
}

/// The neighbour in the summary that etcd has, if the `new` one names another or none.
fn former_neighbour(found: Found, new: &Summary) -> Option<String> {
    let [old] = found.ranges();
    let old = Summary::decode(old.first()?)?;
    if old.neighbour == new.neighbour {
        return None;
    }
    old.neighbour
}

fn publish(context: &mut Context, new: Publication, former_neighbour: Option<String>) -> Step {
    let ward = &context.settings.ward;
    let mut operations = vec![Operation::put(context.keys.summary(), new.summary.encode())];
    if let Some(neighbour) = &new.summary.neighbour {
        operations.push(watch(neighbour, ward));
    }
    if let Some(former) = &former_neighbour {
        operations.push(release(former, ward));
    }

    let is_leader = Condition::Holds {
        key: context.keys.leader(),
        value: context.settings.own.encode(),
    };
    let transaction = Transaction {
        conditions: vec![is_leader],
        operations,
    };
    context.write_etcd(Task::Directory, transaction);
    Step::Publishing(new)
}

fn look(context: &mut Context) -> Step {
    let ranges = [
        Range::folder(context.keys.watched()),
        Range::folder(LEADERS.into()),
        Range::folder(context.keys.transfers()),
    ];
    context.read_etcd(Task::Directory, ranges);
    Step::Looking
}

/// Lists a missing `ward` again after etcd has lost it, so that it goes on being missed.
fn relisting(neighbour: &str, ward: &str) -> Transaction {
    let key = Keys::of(ward).summary();
    let summary = Summary {
        neighbour: Some(neighbour.to_owned()),
        ..Summary::default()
    };
    Transaction {
        conditions: vec![Condition::Absent { key: key.clone() }],
        operations: vec![
            Operation::put(key, summary.encode()),
            watch(neighbour, ward),
        ],
    }
}

fn rule_for(ward: &str) -> String {
    format!("ward {ward}")
}

fn ward_lost(ward: &str) -> Fault {
    Fault {
        condition: "ward_lost",
        priority: Priority::High,
        reason: format!(
            "Ward {ward} has no hub in contact, so its alarms may reach nobody: go there"
        ),
    }
}
