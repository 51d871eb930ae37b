//! One hub around the real core: a store that outlasts its process, and a coordinator that knows
//! only beds' patients and lines of history.

use std::collections::BTreeMap;

use alarm_engine::{Fault, Time};
use proto::v1::Record;

use super::etcd_model::EtcdLink;
use crate::core::census::Occupancy;
use crate::core::election::hospital::Summary;
use crate::core::election::merge::{self, Dispute, Incoming, Subject, Verdict};
use crate::core::election::{
    Action, Batch, CoordinatorRequest, Cursor, Delivery, Election, Event, Failure, Member, Notice,
    Reply, Request, RoleChange, STATE_PREFIXES, Settings, Sibling, Snapshot, StoreRequest, Task,
    Waiter,
};
use crate::core::incident::Now;
use crate::core::record_keys::{PLACE, TIMELINE};

pub(super) struct HubModel {
    pub(super) settings: Settings,
    pub(super) etcd_link: EtcdLink,
    pub(super) store: StoreModel,
    pub(super) process: Option<Process>,
    /// How its last process ended, unless that was killed.
    pub(super) exit: Option<Result<(), Failure>>,
    pub(super) log: Vec<Notice>,
    pub(super) deliveries: BTreeMap<Waiter, Delivery>,
    last_waiter: u64,
}

#[derive(Default)]
pub(super) struct StoreModel {
    pub(super) records: Snapshot,
    pub(super) unsent: BTreeMap<String, Record>,
    cursor: Option<Cursor>,
    siblings: Vec<Member>,
}

pub(super) struct Process {
    pub(super) election: Election,
    pub(super) calls: BTreeMap<Task, Call>,
    pub(super) servers: Servers,
    pub(super) faults: BTreeMap<String, Fault>,
    pub(super) is_frozen: bool,
    pub(super) has_stalled_coordinator: bool,
    pub(super) must_wake: bool,
    /// Another program has taken one of its ports, so no role can open its servers.
    pub(super) has_lost_a_port: bool,
    pub(super) watchdog_fed_at: Time,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Servers {
    Standby,
    Serving,
    Closed,
}

/// A task's request, on its way there or back.
pub(super) struct Call {
    pub(super) due: Time,
    pub(super) stage: Stage,
}

pub(super) enum Stage {
    Request(Request),
    RoleChange(RoleChange),
    /// The other hub has merged the records, and answers when it knows what has become of them.
    Merged {
        by: usize,
        waiter: Waiter,
    },
    Reply(Reply),
}

impl HubModel {
    pub(super) fn new(ward: &str, host: &str) -> Self {
        let own = Member {
            grpc: format!("http://{host}:7400"),
            station: format!("http://{host}"),
            origins: Vec::new(),
        };
        Self {
            settings: Settings {
                ward: ward.to_owned(),
                own,
                neighbour: None,
                compacts: true,
            },
            etcd_link: EtcdLink::Up,
            store: StoreModel::default(),
            process: None,
            exit: None,
            log: Vec::new(),
            deliveries: BTreeMap::new(),
            last_waiter: 0,
        }
    }

    pub(super) fn start(&mut self, now: Time) {
        self.exit = None;
        self.process = Some(Process {
            election: Election::new(self.settings.clone(), self.store.siblings.clone()),
            calls: BTreeMap::new(),
            servers: Servers::Standby,
            faults: BTreeMap::new(),
            is_frozen: false,
            has_stalled_coordinator: false,
            must_wake: false,
            has_lost_a_port: false,
            watchdog_fed_at: now,
        });
        self.handle(now, Event::Start);
    }

    pub(super) fn running(&mut self) -> &mut Process {
        self.process.as_mut().unwrap()
    }

    /// Its process, unless that is frozen.
    pub(super) fn awake(&self) -> Option<&Process> {
        self.process.as_ref().filter(|process| !process.is_frozen)
    }

    pub(super) fn is_serving(&self) -> bool {
        self.awake()
            .is_some_and(|process| process.servers == Servers::Serving)
    }

    pub(super) fn handle(&mut self, time: Time, event: Event) {
        let unix_ms = 1_800_000_000_000 + (time - Time::ZERO).as_millis() as u64;
        let actions = self.running().election.handle(Now { time, unix_ms }, event);
        for action in actions {
            self.perform(time, action);
        }
    }

    fn perform(&mut self, now: Time, action: Action) {
        match action {
            Action::Request(task, request) => self.call(task, now, Stage::Request(request)),
            Action::Abandon(task) => {
                self.running().calls.remove(&task);
            }
            Action::ChangeRole(change) => self.call(Task::Role, now, Stage::RoleChange(change)),
            Action::SaveCursor(cursor) => self.store.cursor = Some(cursor),
            Action::SaveSiblings(siblings) => self.store.siblings = siblings,
            Action::KeepUnsent(records) => self.store.keep_unsent(records),
            Action::ForgetUnsent(keys) => self.store.unsent.retain(|key, _| !keys.contains(key)),
            Action::Tell(waiters, delivery) => {
                for waiter in waiters {
                    assert!(self.deliveries.insert(waiter, delivery).is_none());
                }
            }
            Action::RaiseFault { rule, fault } => {
                self.running().faults.insert(rule, fault);
            }
            Action::ClearFault { rule } => {
                self.running().faults.remove(&rule);
            }
            Action::ForgetFaults => self.running().faults.clear(),
            Action::FeedWatchdog => self.running().watchdog_fed_at = now,
            Action::Log(notice) => self.log.push(notice),
            Action::Exit(result) => {
                self.exit = Some(result);
                self.process = None;
            }
        }
    }

    pub(super) fn call(&mut self, task: Task, due: Time, stage: Stage) {
        self.running().calls.insert(task, Call { due, stage });
    }

    pub(super) fn change_role(&mut self, change: RoleChange) -> Reply {
        let opens_ports = matches!(change, RoleChange::Serve | RoleChange::StandBy);
        if opens_ports && self.running().has_lost_a_port {
            self.running().servers = Servers::Closed;
            return Reply::RoleChanged(Err(Failure::Server("the port is taken".to_owned())));
        }
        self.running().servers = match change {
            RoleChange::Serve => Servers::Serving,
            RoleChange::StopServing | RoleChange::AbortServing => Servers::Closed,
            RoleChange::StandBy => Servers::Standby,
        };
        Reply::RoleChanged(Ok(()))
    }

    /// Writes to the store, which shows the changes to the core.
    pub(super) fn write(&mut self, changes: Batch) {
        if let Some(process) = &mut self.process {
            let shown = changes
                .iter()
                .map(|(key, value)| (key.as_str(), value.as_deref()));
            process.must_wake |= process.election.handle_changes(shown);
        }
        for (key, value) in changes {
            match value {
                Some(value) => self.store.records.insert(key, value),
                None => self.store.records.remove(&key),
            };
        }
    }

    pub(super) fn put(&mut self, key: String, value: Vec<u8>) {
        self.write(Batch::from([(key, Some(value))]));
    }

    /// Asks what becomes of all that has been written. The answer appears in `deliveries`.
    pub(super) fn wait_for_delivery(&mut self) -> Waiter {
        self.last_waiter += 1;
        let waiter = Waiter(self.last_waiter);
        if let Some(delivery) = self.running().election.handle_waiter(waiter) {
            self.deliveries.insert(waiter, delivery);
        }
        waiter
    }

    pub(super) fn occupancy(&self, bed: &str) -> Option<Occupancy> {
        let bytes = self.store.records.get(&format!("{PLACE}{bed}"))?;
        Some(serde_json::from_slice(bytes).unwrap())
    }

    pub(super) fn put_occupancy(&mut self, bed: &str, occupancy: &Occupancy) {
        self.put(
            format!("{PLACE}{bed}"),
            serde_json::to_vec(occupancy).unwrap(),
        );
    }

    pub(super) fn ask_store(&mut self, request: StoreRequest) -> Reply {
        let store = &mut self.store;
        match request {
            StoreRequest::ReadCursor => Reply::Cursor(store.cursor),
            StoreRequest::ReadState => Reply::State(store.state()),
            StoreRequest::ReadUnsent => Reply::Unsent(store.unsent.values().cloned().collect()),
            StoreRequest::ReadValues(keys) => {
                let values = keys.iter().map(|key| store.records.get(key).cloned());
                Reply::Values(values.collect())
            }
            StoreRequest::KeepRecentAsUnsent => {
                store.keep_recent_as_unsent();
                Reply::Done
            }
            StoreRequest::Apply { changes, cursor } => {
                store.cursor = Some(cursor);
                self.write(changes);
                Reply::Done
            }
            StoreRequest::ReplaceState { state, cursor } => {
                store.cursor = Some(cursor);
                store.records.retain(|key, _| !is_in_state(key));
                store.records.extend(state);
                Reply::Done
            }
        }
    }

    pub(super) fn ask_coordinator(&mut self, request: CoordinatorRequest) -> Reply {
        match request {
            CoordinatorRequest::Merge(records) => Reply::Merged(Ok(self.merge(records))),
            CoordinatorRequest::Summarise if self.running().has_stalled_coordinator => {
                Reply::Summary(Err(Failure::Coordinator("it has stalled".to_owned())))
            }
            CoordinatorRequest::Summarise => Reply::Summary(Ok(Summary {
                station: self.settings.own.station.clone(),
                neighbour: self.settings.neighbour.clone(),
                ..Summary::default()
            })),
            CoordinatorRequest::AnswerOffers(_) => Reply::OffersAnswered,
        }
    }

    /// What it says when a sibling asks, if it can answer at all.
    pub(super) fn answer_sibling(&self, now: Time) -> Option<Sibling> {
        let process = self.awake()?;
        let duty = match process.servers {
            Servers::Standby => process.election.standby_duty(now),
            Servers::Serving => process.election.serving_duty(now),
            Servers::Closed => return None,
        };
        Some(Sibling {
            member: self.settings.own.clone(),
            duty,
            cursor: process.election.cursor(),
        })
    }

    /// Takes a sibling's records. A serving hub answers only when the returned waiter is told.
    pub(super) fn receive(&mut self, now: Time, records: Vec<Record>) -> Option<Waiter> {
        if !self.is_serving() {
            self.write(merge::taken_by_standby(&records));
            self.store.keep_unsent(records);
            return None;
        }
        let disputes = self.merge(records);
        self.running().election.handle_disputes(now, &disputes);
        Some(self.wait_for_delivery())
    }

    fn merge(&mut self, records: Vec<Record>) -> Vec<Dispute> {
        let Incoming {
            choices,
            mut others,
        } = Incoming::sort(records);
        let mut disputes = Vec::new();
        for choice in choices {
            let Subject::Occupancy { bed } = choice.subject() else {
                continue;
            };
            match choice.judge_occupancy(bed, self.occupancy(bed).as_ref()) {
                Verdict::KeepOwn => {}
                Verdict::TakeTheirs(theirs) => self.put_occupancy(bed, &theirs),
                Verdict::Disputed(dispute) => disputes.push(dispute),
            }
        }
        others.retain(|key, _| !self.store.records.contains_key(key));
        self.write(others);
        disputes
    }
}

impl StoreModel {
    pub(super) fn state(&self) -> Snapshot {
        self.records
            .iter()
            .filter(|(key, _)| is_in_state(key))
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }

    fn keep_unsent(&mut self, records: Vec<Record>) {
        for record in records {
            self.unsent.insert(record.key.clone(), record);
        }
    }

    fn keep_recent_as_unsent(&mut self) {
        for (key, value) in &self.records {
            self.unsent.entry(key.clone()).or_insert_with(|| Record {
                key: key.clone(),
                value: Some(value.clone()),
                bases: Vec::new(),
            });
        }
    }
}

fn is_in_state(key: &str) -> bool {
    STATE_PREFIXES.iter().any(|prefix| key.starts_with(prefix))
}

/// A bed with this patient in it, or with nobody named.
pub(super) fn occupancy_of(patient: Option<&str>) -> Occupancy {
    let patient = patient.map(|id| serde_json::json!({ "id": id }));
    let stay = serde_json::json!({
        "id": "1",
        "patient": patient,
        "settings_json": null,
        "is_displaced": false,
    });
    let occupancy = serde_json::json!({ "stay": stay, "cleared": 0, "is_vacant": false });
    serde_json::from_value(occupancy).unwrap()
}

pub(super) fn history_key(line: usize) -> String {
    format!("{TIMELINE}1/{line:06}")
}
