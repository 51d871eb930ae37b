//! Simulated beds. Each sends what a real one does: a heartbeat, a snapshot and vitals every second, and a 125 Hz wave
//! four times a second.

use std::sync::Arc;
use std::time::Duration;

use proto::Outbox;
use proto::v1::bed_message::Body;
use proto::v1::hub_client::HubClient;
use proto::v1::{self, Transition, hub_message};
use service::{Clock, Destination};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, interval_at, sleep};
use tokio_stream::wrappers::ReceiverStream;

use crate::receiver::{Ledger, mark};

const VITALS: [(&str, f64); 4] = [
    ("spo2", 96.0),
    ("pulse_rate", 72.0),
    ("heart_rate", 72.0),
    ("respiration_rate", 15.0),
];

pub(crate) enum Order {
    /// With the alarm's number in the ledger.
    Raise(usize),
    Clear,
}

pub(crate) struct Bed {
    orders: mpsc::UnboundedSender<Order>,
    is_connected: watch::Receiver<bool>,
}

impl Bed {
    /// Number `index` of `all`, which are spread evenly over each second.
    pub(crate) fn start(
        index: usize,
        all: usize,
        hubs: Vec<Destination>,
        ledger: Arc<Ledger>,
    ) -> Self {
        let ((orders, inbox), (connected, is_connected), run) = (
            mpsc::unbounded_channel(),
            watch::channel(false),
            service::run_id(),
        );
        let mut node = Node {
            hello: v1::Hello {
                bed: format!("{}", index + 1),
                run,
            },
            first_tick: Instant::now() + Duration::from_secs_f64(index as f64 / all as f64),
            clock: Clock::start(),
            outbox: Outbox::new(run, Vec::new()),
            orders: inbox,
            connected,
            ledger,
            alarm: None,
            stay: 0,
            ticks: 0,
            rng: fastrand::Rng::with_seed(index as u64),
        };
        tokio::spawn(async move {
            for hub in hubs.iter().cycle() {
                node.stream(hub).await;
                sleep(Duration::from_millis(250)).await;
            }
        });
        Self {
            orders,
            is_connected,
        }
    }

    pub(crate) async fn connected(&mut self) {
        drop(
            self.is_connected
                .wait_for(|is_connected| *is_connected)
                .await,
        );
    }

    pub(crate) fn order(&self, order: Order) {
        drop(self.orders.send(order));
    }
}

struct Node {
    hello: v1::Hello,
    first_tick: Instant,
    clock: Clock,
    outbox: Outbox,
    orders: mpsc::UnboundedReceiver<Order>,
    connected: watch::Sender<bool>,
    ledger: Arc<Ledger>,
    alarm: Option<v1::Alarm>,
    stay: u64,
    ticks: u64,
    rng: fastrand::Rng,
}

impl Node {
    /// Ends with the connection.
    async fn stream(&mut self, hub: &Destination) -> Option<()> {
        let (link, outgoing) = mpsc::channel(32);
        link.send(Body::Hello(self.hello.clone()).into())
            .await
            .ok()?;
        let opened = HubClient::new(hub.connect().await.ok()?)
            .monitor(ReceiverStream::new(outgoing))
            .await;
        let (mut incoming, mut ticks) = (
            opened.ok()?.into_inner(),
            interval_at(self.first_tick, Duration::from_millis(250)),
        );
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        self.outbox.handle_connection();
        loop {
            let mut bodies = tokio::select! {
                order = self.orders.recv() => self.handle_order(order?),
                message = incoming.message() => self.handle_hub(message.ok()??.body?),
                _ = ticks.tick() => self.handle_tick(),
            };
            bodies.extend(
                std::iter::from_fn(|| self.outbox.next_to_send(self.clock.now()))
                    .map(Body::AlarmEvent),
            );
            for body in bodies {
                link.send(body.into()).await.ok()?;
            }
        }
    }

    fn handle_order(&mut self, order: Order) -> Vec<Body> {
        let (now, unix_ms) = (self.clock.now(), service::unix_ms());
        self.alarm
            .take()
            .into_iter()
            .for_each(|old| _ = self.outbox.push(now, Transition::Cleared, old, unix_ms));
        if let Order::Raise(number) = order {
            let alarm = self.alarm.insert(v1::Alarm {
                id: number as u64 + 1,
                rule: "spo2_low".into(),
                kind: v1::Kind::Physiological.into(),
                condition: "spo2_low".into(),
                priority: v1::Priority::Medium.into(),
                reason: format!("SpO2 84 %, below 85 for 31 s ({})", mark(number)),
                parameter: "spo2".into(),
                value: Some(84.0),
                traceparent: format!(
                    "00-{:032x}-{:016x}-01",
                    self.rng.u128(1..),
                    self.rng.u64(1..)
                ),
                ..Default::default()
            });
            self.outbox
                .push(now, Transition::Raised, alarm.clone(), unix_ms);
            self.ledger.handle_sent(number);
        }
        Vec::new()
    }

    fn handle_hub(&mut self, body: hub_message::Body) -> Vec<Body> {
        match body {
            hub_message::Body::Confirmation(confirmation) => drop(
                self.outbox
                    .handle_confirmation(self.clock.now(), confirmation),
            ),
            hub_message::Body::Occupancy(v1::Occupancy { stay, vacant, .. }) => {
                self.stay = stay;
                self.connected.send_replace(true);
                return vec![Body::Settings(v1::SettingsReport {
                    stay,
                    vacant,
                    settings_json: "{}".into(),
                    ..Default::default()
                })];
            }
            _ => {}
        }
        Vec::new()
    }

    fn handle_tick(&mut self) -> Vec<Body> {
        let [first, end] = [self.ticks, self.ticks + 1].map(|tick| tick * 125 / 4);
        // With noise, since the hub compresses the waves around each alarm.
        let samples = (first..end)
            .map(|sample| (sample as f32 * 0.06).sin() + 0.02 * self.rng.f32())
            .collect();
        let wave = v1::Waveform {
            wave: "pleth".into(),
            label: "pleth".into(),
            rate_hz: 125.0,
            start_us: first * 8000,
            samples,
        };
        let mut bodies = vec![Body::Waveform(wave)];
        if self.ticks.is_multiple_of(4) {
            let vitals = VITALS.map(|(parameter, usual)| {
                let [value, fast, raw] = [(); 3].map(|()| Some(usual + 2.0 * self.rng.f64()));
                v1::Vital {
                    parameter: parameter.into(),
                    value,
                    fast,
                    raw,
                    quality: 1.0,
                    ..Default::default()
                }
            });
            bodies.push(Body::Heartbeat(v1::Heartbeat {}));
            bodies.push(Body::Snapshot(
                self.outbox
                    .snapshot(self.clock.now(), self.alarm.iter().cloned().collect()),
            ));
            bodies.push(Body::Vitals(v1::Vitals {
                vitals: vitals.into(),
                stay: self.stay,
                ..Default::default()
            }));
        }
        self.ticks += 1;
        bodies
    }
}
