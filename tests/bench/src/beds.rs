//! Simulated beds. Each sends what a real one does: a heartbeat, a snapshot and vitals every
//! second, and a 125 Hz wave four times a second.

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

use crate::receiver::{Deliveries, mark};

const VITALS: [(&str, f64); 4] = [
    ("spo2", 96.0),
    ("pulse_rate", 72.0),
    ("heart_rate", 72.0),
    ("respiration_rate", 15.0),
];

pub(crate) enum Order {
    /// With the alarm's number among the deliveries.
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
        deliveries: Arc<Deliveries>,
    ) -> Self {
        let (orders, inbox) = mpsc::unbounded_channel();
        let (connected, is_connected) = watch::channel(false);
        let run = service::run_id();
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
            deliveries,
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
        let _bed_may_have_ended = self
            .is_connected
            .wait_for(|is_connected| *is_connected)
            .await;
    }

    pub(crate) fn order(&self, order: Order) {
        let _bed_may_have_ended = self.orders.send(order);
    }
}

struct Node {
    hello: v1::Hello,
    first_tick: Instant,
    clock: Clock,
    outbox: Outbox,
    orders: mpsc::UnboundedReceiver<Order>,
    connected: watch::Sender<bool>,
    deliveries: Arc<Deliveries>,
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
        let mut incoming = opened.ok()?.into_inner();
        let mut ticks = interval_at(self.first_tick, Duration::from_millis(250));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        self.outbox.handle_connection();
        loop {
            let mut bodies = tokio::select! {
                order = self.orders.recv() => self.handle_order(order?),
                message = incoming.message() => self.handle_hub(message.ok()??.body?),
                _ = ticks.tick() => self.handle_tick(),
            };
            while let Some(event) = self.outbox.next_to_send(self.clock.now()) {
                bodies.push(Body::AlarmEvent(event));
            }
            for body in bodies {
                link.send(body.into()).await.ok()?;
            }
        }
    }

    fn handle_order(&mut self, order: Order) -> Vec<Body> {
        let now = self.clock.now();
        let unix_ms = service::unix_ms();
        if let Some(old) = self.alarm.take() {
            self.outbox.push(now, Transition::Cleared, old, unix_ms);
        }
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
            self.deliveries.handle_sent(number);
        }
        Vec::new()
    }

    fn handle_hub(&mut self, body: hub_message::Body) -> Vec<Body> {
        match body {
            hub_message::Body::Confirmation(confirmation) => {
                self.outbox
                    .handle_confirmation(self.clock.now(), confirmation);
            }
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
        let first = self.ticks * 125 / 4;
        let end = (self.ticks + 1) * 125 / 4;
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
                let mut reading = || Some(usual + 2.0 * self.rng.f64());
                v1::Vital {
                    parameter: parameter.into(),
                    value: reading(),
                    fast: reading(),
                    raw: reading(),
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
