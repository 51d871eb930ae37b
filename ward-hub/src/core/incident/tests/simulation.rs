//! Beds and a hub that both crash, over a link that loses, repeats and reorders, in simulated time.

use fastrand::Rng;
use proto::Outbox;
use proto::v1::{self, Transition};

use super::*;

const RUNS: u64 = 2000;
const TROUBLED_SECONDS: u64 = 120;
/// Long enough for a restarted bed's earlier alarms to be given up.
const CALM_SECONDS: u64 = 140;
const WAIT: u64 = 10;

#[derive(Clone)]
enum Message {
    Event(v1::AlarmEvent),
    Snapshot(u64, v1::Snapshot),
    Confirmation(v1::Confirmation),
}

struct InFlight {
    arrives_at_second: u64,
    bed: usize,
    message: Message,
}

struct SimBed {
    name: String,
    run: u64,
    started: Time,
    outbox: Outbox,
    disk: BTreeMap<u64, v1::AlarmEvent>,
    up: Vec<v1::Alarm>,
}

struct World {
    rng: Rng,
    hub: SimWard,
    intake: Intake,
    beds: Vec<SimBed>,
    link: Vec<InFlight>,
    /// By run and number: how often each event that a bed made has been applied.
    applied: BTreeMap<(u64, u64), u32>,
    /// The reason of every alarm that must page, which is unique.
    raised: Vec<String>,
    /// By incident: when it was last called, until that is withdrawn.
    calls: BTreeMap<String, u64>,
    repeats: u32,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut policy = Policy {
            remind_after: secs(40),
            rejoin: secs(15),
            ..policy()
        };
        for tier in &mut policy.tiers {
            tier.wait = Span::seconds(WAIT);
        }
        let bed = |run: u64| SimBed {
            name: format!("bed {run}"),
            run,
            started: Time::ZERO,
            outbox: Outbox::new(run, vec![]),
            disk: [].into(),
            up: vec![],
        };
        Self {
            rng: Rng::with_seed(seed),
            hub: SimWard::with(policy, Vec::new()),
            intake: Intake::default(),
            beds: vec![bed(1000), bed(2000)],
            link: Vec::new(),
            applied: BTreeMap::new(),
            raised: Vec::new(),
            calls: BTreeMap::new(),
            repeats: 0,
        }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn send(&mut self, second: u64, bed: usize, message: Message) {
        let is_troubled = second < TROUBLED_SECONDS;
        let copies = if is_troubled {
            [0, 0, 1, 1, 1, 2][self.rng.usize(..6)]
        } else {
            1
        };
        for _ in 0..copies {
            let delay = if is_troubled { self.rng.u64(..6) } else { 0 };
            self.link.push(InFlight {
                arrives_at_second: second + delay,
                bed,
                message: message.clone(),
            });
        }
    }

    fn announce(&mut self, index: usize, transition: Transition, alarm: v1::Alarm) {
        let bed = &mut self.beds[index];
        let (slot, event) = bed
            .outbox
            .push(self.hub.now.time, transition, alarm, 0)
            .unwrap();
        self.applied.insert((event.run, event.sequence), 0);
        bed.disk.insert(slot, event.clone());
    }

    fn step_bed(&mut self, second: u64, index: usize) {
        let is_troubled = second < TROUBLED_SECONDS;
        if is_troubled && self.chance(8) {
            let id = self.raised.len() as u64 + 1;
            let condition = ["spo2_low", "heart_rate_high", "asystole"][self.rng.usize(..3)];
            let priority = if self.chance(30) {
                v1::Priority::High
            } else {
                v1::Priority::Medium
            }
            .into();
            let alarm = v1::Alarm {
                id,
                rule: format!("rule {id}"),
                condition: condition.into(),
                priority,
                reason: format!("<{id}>"),
                ..Default::default()
            };
            self.raised.push(alarm.reason.clone());
            self.beds[index].up.push(alarm.clone());
            self.announce(index, Transition::Raised, alarm);
        }
        if (!is_troubled || self.chance(10)) && !self.beds[index].up.is_empty() {
            let alarm = self.beds[index].up.remove(0);
            self.announce(index, Transition::Cleared, alarm);
        }
        let restarts = is_troubled && self.chance(1);
        let now = self.hub.now.time;
        let bed = &mut self.beds[index];
        if restarts {
            bed.run += 1;
            bed.started = now;
            bed.up = Vec::new();
            bed.outbox = Outbox::new(bed.run, bed.disk.clone().into_iter().collect());
        }
        let mut messages: Vec<Message> = std::iter::from_fn(|| bed.outbox.next_to_send(now))
            .map(Message::Event)
            .collect();
        messages.push(Message::Snapshot(
            bed.run,
            bed.outbox
                .snapshot(Time::ZERO + (now - bed.started), bed.up.clone()),
        ));
        for message in messages {
            self.send(second, index, message);
        }
    }

    fn deliver(&mut self, second: u64) {
        let mut due: Vec<_> = self
            .link
            .extract_if(.., |sent| sent.arrives_at_second <= second)
            .collect();
        if second < TROUBLED_SECONDS {
            self.rng.shuffle(&mut due);
        }
        for InFlight {
            bed: index,
            message,
            ..
        } in due
        {
            let bed = &mut self.beds[index];
            let SimWard { ward, now, .. } = &mut self.hub;
            match message {
                Message::Snapshot(run, snapshot) => self
                    .intake
                    .handle_snapshot(ward, *now, &bed.name, run, &snapshot),
                Message::Confirmation(confirmation) => {
                    for slot in bed.outbox.handle_confirmation(now.time, confirmation) {
                        bed.disk.remove(&slot);
                    }
                }
                Message::Event(event) => {
                    let (is_applied, confirmation) =
                        self.intake.handle_event(ward, *now, &bed.name, &event);
                    *self.applied.get_mut(&(event.run, event.sequence)).unwrap() +=
                        u32::from(is_applied);
                    self.repeats += u32::from(!is_applied);
                    self.send(second, index, Message::Confirmation(confirmation));
                }
            }
        }
    }

    fn step_hub(&mut self, second: u64) {
        let is_troubled = second < TROUBLED_SECONDS;
        if self.chance(if is_troubled { 3 } else { 30 }) {
            let unanswered = self
                .hub
                .ward
                .open()
                .find(|incident| incident.acknowledgement.is_none());
            if let Some(id) = unanswered.map(|incident| incident.id.clone()) {
                self.hub
                    .ward
                    .handle_acknowledge(self.hub.now, &id, "A")
                    .unwrap();
            }
        }
        if is_troubled && self.chance(2) {
            // The hub dies with its adapters' queues full.
            self.hub.collect();
            self.hub.pages.clear();
            self.hub.restart();
        }
        self.hub.advance(1);
        for (adapter, page) in std::mem::take(&mut self.hub.pages) {
            match page.action {
                Action::Call => {
                    self.calls.insert(page.incident.clone(), second);
                }
                Action::Acknowledged => {}
                Action::Cancel => {
                    self.calls.remove(&page.incident);
                }
            }
            self.hub
                .ward
                .handle_delivered(self.hub.now, &adapter, &page);
        }
    }
}

#[test]
fn no_alarm_is_lost_or_applied_twice_no_call_stops_unanswered_and_every_call_is_cancelled() {
    let mut alarms = 0;
    let mut repeats = 0;
    for seed in 0..RUNS {
        let mut world = World::new(seed);
        for second in 0..TROUBLED_SECONDS + CALM_SECONDS {
            for index in 0..world.beds.len() {
                world.step_bed(second, index);
            }
            world.deliver(second);
            world.step_hub(second);
            for incident in world
                .hub
                .ward
                .open()
                .filter(|incident| incident.acknowledgement.is_none())
            {
                let is_paging = world
                    .calls
                    .get(&incident.id)
                    .is_some_and(|called| second - called <= WAIT);
                assert!(
                    is_paging,
                    "seed {seed}: incident {} has gone quiet at {second} s",
                    incident.id
                );
            }
        }
        assert!(
            world.applied.values().all(|times| *times == 1),
            "seed {seed}: {:?}",
            world.applied
        );
        let is_on_record =
            |reason: &String| {
                world.hub.timeline.iter().any(|entry| {
                    entry.event == TimelineEvent::Raised && entry.text.ends_with(reason)
                })
            };
        assert!(
            world.raised.iter().all(is_on_record),
            "seed {seed}: an alarm was lost"
        );
        assert!(
            world.calls.is_empty(),
            "seed {seed}: never cancelled: {:?}",
            world.calls
        );
        assert_eq!(world.hub.ward.open().count(), 0, "seed {seed}");
        assert!(
            world.beds.iter().all(|bed| bed.disk.is_empty()),
            "seed {seed}: an event was never confirmed"
        );
        alarms += world.raised.len();
        repeats += world.repeats;
    }
    assert!(alarms > 30_000, "too easy: {alarms} alarms");
    assert!(repeats > 100_000, "too easy: {repeats} repeats");
}
