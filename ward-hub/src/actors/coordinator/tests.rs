//! An event is paged before it is written. Nothing may take it for written in between.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use actix::{Addr, AsyncContext, Context, Message};
use alarm_engine::Span;
use proto::v1;
use service::{Changes, Clock, Store, Telemetry, TelemetryConfig, Watchdog};

use super::{Coordinator, Execute, Setup};
use crate::actors::durability::Durability;
use crate::actors::messages::{BedEvent, FromBed};
use crate::core::escalation::{Policy, Tier};
use crate::core::incident::Numbering;
use crate::core::roster::Roster;
use crate::storage::history::{Recorder, Retention};
use crate::storage::journal;

fn start(folder: &Path) -> Addr<Coordinator> {
    let store = Store::open(&folder.join("hub")).unwrap();
    let restored = journal::restore(&store);
    let setup = Setup {
        ward: "4 West".into(),
        policy: Policy {
            remind_after: Duration::from_secs(300),
            rejoin: Duration::from_secs(120),
            outage_beds: 3,
            tiers: vec![Tier::new("ward", Vec::new(), Span::seconds(60))],
            fallbacks: BTreeMap::new(),
        },
        roster: Roster::default(),
        adapters: BTreeMap::new(),
        clock: Clock::start(),
        durability: Durability::alone(store.clone()),
        store,
        recorder: Recorder::start(folder.join("history"), Retention::default()).unwrap(),
        live_beds: Arc::default(),
        incident_changed: Arc::default(),
        telemetry: Telemetry::start("wardwatch-hub", "4 West", &TelemetryConfig::default())
            .unwrap(),
        tls: None,
        logins: None,
        numbering: Numbering::default(),
        cluster_faults: None,
        watchdog: Watchdog::default(),
    };
    let context = Context::new();
    let coordinator = Coordinator::new(context.address(), setup, restored);
    context.run(coordinator)
}

fn raised() -> v1::AlarmEvent {
    let alarm = v1::Alarm {
        id: 1,
        condition: "spo2_low".into(),
        priority: v1::Priority::High.into(),
        ..Default::default()
    };
    v1::AlarmEvent {
        run: 7,
        sequence: 1,
        alarm: Some(alarm),
        ..Default::default()
    }
}

/// Asks what a command finds.
struct Inspect;

struct Seen {
    open_incidents: usize,
    backlog: usize,
}

impl Message for Inspect {
    type Result = Seen;
}

impl Execute<Inspect> for Coordinator {
    fn execute(&mut self, _: Inspect, _: &mut Changes) -> Seen {
        Seen {
            open_incidents: self.ward.open().count(),
            backlog: self.writing.backlog.len(),
        }
    }
}

#[test]
fn a_request_finds_the_event_before_it_on_its_way_to_the_disk() {
    let folder = tempfile::tempdir().unwrap();
    let seen = actix::System::new().block_on(async {
        let coordinator = start(folder.path());
        coordinator.do_send(FromBed {
            bed: "1".into(),
            news: BedEvent::Event(raised()),
        });
        coordinator.send(Inspect).await.unwrap()
    });
    assert_eq!(seen.open_incidents, 1);
    assert_eq!(seen.backlog, 0);
}

/// Confirms a bed's unsaved events just after a new one, and counts the incidents on disk.
struct ConfirmLate;

impl Message for ConfirmLate {
    type Result = usize;
}

impl Execute<ConfirmLate> for Coordinator {
    fn execute(&mut self, _: ConfirmLate, _: &mut Changes) -> usize {
        self.writing.unsaved.lock().insert("1".into());
        self.handle_event("1".into(), raised());
        self.confirm_unsaved();

        // This blocks the coordinator, so that the count is of what is on disk when the
        // confirmation leaves.
        let (written, is_written) = std::sync::mpsc::channel();
        self.writing
            .store
            .when_written(move |_| written.send(()).unwrap());
        is_written.recv().unwrap();
        journal::restore(&self.writing.store).incidents.len()
    }
}

#[test]
fn a_late_confirmation_covers_no_event_that_is_only_in_memory() {
    let folder = tempfile::tempdir().unwrap();
    let on_disk = actix::System::new().block_on(async {
        let coordinator = start(folder.path());
        coordinator.send(ConfirmLate).await.unwrap()
    });
    assert_eq!(on_disk, 1);
}
