//! Hubs, etcd and the link between the hubs, on one simulated clock.

use std::collections::BTreeMap;
use std::time::Duration;

use alarm_engine::Time;
use proto::v1::Record;

use super::etcd_model::{EtcdLink, EtcdModel};
use super::hub_model::{Call, HubModel, Stage, history_key, occupancy_of};
use crate::core::election::etcd::{LeaseId, Revision};
use crate::core::election::{
    Delivery, EtcdRequest, Event, Keys, Member, Reply, Request, SiblingError, SiblingRequest, Task,
    Waiter,
};

pub(super) const WARD: &str = "4 West";
pub(super) const A: usize = 0;
pub(super) const B: usize = 1;

pub(super) fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub(super) fn millis(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub(super) struct SimWard {
    pub(super) now: Time,
    pub(super) etcd: EtcdModel,
    pub(super) hubs: Vec<HubModel>,
    pub(super) are_hubs_linked: bool,
    /// How long an answer takes.
    pub(super) latency: Duration,
    /// How long it takes to learn that no answer will come. A refused connection shows at once.
    pub(super) timeout: Duration,
    writer_by_term: BTreeMap<Term, usize>,
}

/// One time for which a leader's key has existed. Revisions start again when etcd is wiped, but
/// leases do not.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Term {
    created: Revision,
    lease: Option<LeaseId>,
}

/// What a hub does next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    due: Time,
    hub: usize,
    /// Without one, the core is woken.
    task: Option<Task>,
}

impl SimWard {
    /// Two hubs, of which neither has been started.
    pub(super) fn new() -> Self {
        Self {
            now: Time::ZERO,
            etcd: EtcdModel::default(),
            hubs: vec![HubModel::new(WARD, "a"), HubModel::new(WARD, "b")],
            are_hubs_linked: true,
            latency: millis(1),
            timeout: millis(1),
            writer_by_term: BTreeMap::new(),
        }
    }

    /// `leader` leads, and the other hub stands by.
    pub(super) fn led_by(leader: usize) -> Self {
        let mut ward = Self::new();
        ward.start(leader);
        ward.advance(secs(1));
        ward.start(1 - leader);
        ward.advance(secs(2));
        assert_eq!(ward.serving(), [leader]);
        ward
    }

    pub(super) fn start(&mut self, hub: usize) {
        self.hubs[hub].start(self.now);
    }

    pub(super) fn kill(&mut self, hub: usize) {
        self.hubs[hub].process = None;
    }

    pub(super) fn stop(&mut self, hub: usize) {
        self.hubs[hub].handle(self.now, Event::Stop);
    }

    pub(super) fn freeze(&mut self, hub: usize) {
        self.hubs[hub].running().is_frozen = true;
    }

    pub(super) fn thaw(&mut self, hub: usize) {
        self.hubs[hub].running().is_frozen = false;
    }

    /// Cuts `hub` off from etcd and from the other hub.
    pub(super) fn isolate(&mut self, hub: usize) {
        self.hubs[hub].etcd_link = EtcdLink::Cut;
        self.are_hubs_linked = false;
    }

    /// Mends every link, and etcd.
    pub(super) fn heal(&mut self) {
        for hub in &mut self.hubs {
            hub.etcd_link = EtcdLink::Up;
        }
        self.are_hubs_linked = true;
        self.etcd.come_back(self.now);
    }

    /// A hub that meets a bed for the first time gives it a stay without a patient.
    pub(super) fn connect_bed(&mut self, hub: usize, bed: &str) {
        self.hubs[hub].put_occupancy(bed, &occupancy_of(None));
    }

    pub(super) fn admit(&mut self, hub: usize, bed: &str, patient: &str) -> Waiter {
        assert!(self.hubs[hub].is_serving());
        self.hubs[hub].put_occupancy(bed, &occupancy_of(Some(patient)));
        self.hubs[hub].wait_for_delivery()
    }

    /// Adds a line to the history, which only the log carries and the state does not.
    pub(super) fn note(&mut self, hub: usize, line: usize, bytes: usize) {
        assert!(self.hubs[hub].is_serving());
        self.hubs[hub].put(history_key(line), vec![b'x'; bytes]);
    }

    pub(super) fn has_note(&self, hub: usize, line: usize) -> bool {
        let records = &self.hubs[hub].store.records;
        records.contains_key(&history_key(line))
    }

    pub(super) fn patient_in(&self, hub: usize, bed: &str) -> Option<String> {
        Some(self.hubs[hub].occupancy(bed)?.stay.patient?.id)
    }

    pub(super) fn delivery(&self, hub: usize, waiter: Waiter) -> Option<Delivery> {
        self.hubs[hub].deliveries.get(&waiter).copied()
    }

    /// The hubs of [`WARD`] that take beds.
    pub(super) fn serving(&self) -> Vec<usize> {
        [A, B]
            .into_iter()
            .filter(|hub| self.hubs[*hub].is_serving())
            .collect()
    }

    /// The hub that etcd shows as the leader of [`WARD`].
    pub(super) fn leader(&self) -> Option<usize> {
        let leader = self.etcd.get(&Keys::of(WARD).leader())?;
        Some(self.index_of(&Member::decode(leader)?))
    }

    /// The conditions of the cluster's technical alarms at `hub`.
    pub(super) fn alarms(&mut self, hub: usize) -> Vec<&'static str> {
        let faults = self.hubs[hub].running().faults.values();
        faults.map(|fault| fault.condition).collect()
    }

    pub(super) fn advance(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(turn) = self.next_turn()
            && turn.due <= end
        {
            self.now = self.now.max(turn.due);
            self.take_turn(turn);
        }
        self.now = end;
        self.etcd.expire_leases(end);
    }

    /// Advances until `holds` does, which must be within a minute.
    #[track_caller]
    pub(super) fn advance_until(&mut self, holds: impl Fn(&Self) -> bool) {
        let limit = self.now + secs(60);
        while !holds(self) {
            assert!(self.now < limit, "it has not happened within a minute");
            self.advance(millis(1));
        }
    }

    fn next_turn(&self) -> Option<Turn> {
        let mut turns = Vec::new();
        for (hub, model) in self.hubs.iter().enumerate() {
            let Some(process) = model.awake() else {
                continue;
            };
            let wake = if process.must_wake {
                Some(self.now)
            } else {
                process.election.deadline()
            };
            if let Some(due) = wake {
                let task = None;
                turns.push(Turn { due, hub, task });
            }
            for (task, Call { due, .. }) in &process.calls {
                turns.push(Turn {
                    due: *due,
                    hub,
                    task: Some(*task),
                });
            }
        }
        turns.into_iter().min()
    }

    fn take_turn(&mut self, Turn { hub, task, .. }: Turn) {
        let Some(task) = task else {
            self.hubs[hub].running().must_wake = false;
            self.hubs[hub].handle(self.now, Event::Wake);
            return;
        };
        let call = self.hubs[hub].running().calls.remove(&task).unwrap();
        let stage = match call.stage {
            Stage::Request(request) => self.carry_out(hub, request),
            Stage::RoleChange(change) => Stage::Reply(self.hubs[hub].change_role(change)),
            Stage::Merged { by, waiter } => self.await_merge(by, waiter),
            Stage::Reply(reply) => {
                self.hubs[hub].handle(self.now, Event::Reply(task, reply));
                return;
            }
        };
        let due = self.now + self.delay_of(&stage);
        self.hubs[hub].call(task, due, stage);
    }

    fn delay_of(&self, stage: &Stage) -> Duration {
        match stage {
            Stage::Reply(
                Reply::Read(Err(_))
                | Reply::Committed(Err(_))
                | Reply::Granted(Err(_))
                | Reply::Renewed(Err(_))
                | Reply::HandedOver(Err(_)),
            ) => self.timeout,
            Stage::Reply(Reply::Siblings(answers)) if answers.is_empty() => self.timeout,
            _ => self.latency,
        }
    }

    fn carry_out(&mut self, hub: usize, request: Request) -> Stage {
        let reply = match request {
            Request::Etcd(request) => self.ask_etcd(hub, request),
            Request::Store(request) => self.hubs[hub].ask_store(request),
            Request::Coordinator(request) => self.hubs[hub].ask_coordinator(request),
            Request::Siblings(SiblingRequest::Ask(members)) => {
                let answers = members
                    .iter()
                    .filter_map(|member| self.reach(member)?.answer_sibling(self.now));
                Reply::Siblings(answers.collect())
            }
            Request::Siblings(SiblingRequest::HandOver { to, records }) => {
                return self.hand_over(&to, records);
            }
        };
        Stage::Reply(reply)
    }

    /// Checks on the way that only the leader changes the ward's log.
    fn ask_etcd(&mut self, hub: usize, request: EtcdRequest) -> Reply {
        let keys = Keys::of(&self.hubs[hub].settings.ward);
        let head = |etcd: &EtcdModel| etcd.get(&keys.head()).cloned();
        let head_before = head(&self.etcd);
        let reply = self
            .etcd
            .handle(self.now, self.hubs[hub].etcd_link, request);
        if head(&self.etcd) == head_before {
            return reply;
        }

        let leader = self.etcd.get(&keys.leader());
        let leader = leader.expect("a hub has written while nobody was the leader");
        let term = Term {
            created: leader.created,
            lease: leader.lease,
        };
        let first_writer = *self.writer_by_term.entry(term).or_insert(hub);
        assert_eq!(first_writer, hub, "two hubs have written under one term");
        let holder = self.index_of(&Member::decode(leader).unwrap());
        assert_eq!(holder, hub, "a hub has written under another's term");
        reply
    }

    fn hand_over(&mut self, to: &Member, records: Vec<Record>) -> Stage {
        let answer = self.reach(to).and_then(|hub| hub.answer_sibling(self.now));
        if answer.is_none() {
            return Stage::Reply(Reply::HandedOver(Err(SiblingError::NoAnswer)));
        }
        let by = self.index_of(to);
        match self.hubs[by].receive(self.now, records) {
            Some(waiter) => Stage::Merged { by, waiter },
            None => Stage::Reply(Reply::HandedOver(Ok(()))),
        }
    }

    fn await_merge(&self, by: usize, waiter: Waiter) -> Stage {
        if !self.are_hubs_linked || !self.hubs[by].is_serving() {
            return Stage::Reply(Reply::HandedOver(Err(SiblingError::NoAnswer)));
        }
        match self.delivery(by, waiter) {
            Some(_) => Stage::Reply(Reply::HandedOver(Ok(()))),
            None => Stage::Merged { by, waiter },
        }
    }

    fn reach(&self, member: &Member) -> Option<&HubModel> {
        self.are_hubs_linked
            .then(|| &self.hubs[self.index_of(member)])
    }

    fn index_of(&self, member: &Member) -> usize {
        let is_it = |hub: &HubModel| hub.settings.own == *member;
        self.hubs.iter().position(is_it).unwrap()
    }
}
