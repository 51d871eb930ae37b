//! The course of a load test: start everything, alarm steadily, and then alarm all at once.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use service::Destination;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::baselines::Baseline;
use crate::beds::{Bed, Order};
use crate::children::{self, Child};
use crate::plan::Plan;
use crate::receiver::{self, Deliveries, Route};
use crate::report::Report;

const CONNECTED_WITHIN: Duration = Duration::from_secs(60);
/// An alarm that has not been paged by then is lost.
const DELIVERED_WITHIN: Duration = Duration::from_secs(20);
/// Not a whole part of a second, so that alarms meet the beds' other messages at every phase.
const BETWEEN_ALARMS: Duration = Duration::from_micros(97_300);
const LARGEST_BURST: usize = 1000;

/// Runs the plan, and ends every process that it has started. It blocks its own thread now and
/// then.
pub async fn run(plan: &Plan) -> Result<Report> {
    let folder = tempfile::tempdir()?;
    let deliveries = Arc::new(Deliveries::default());
    let receiver = receiver::start(Arc::clone(&deliveries))?;
    let hubs = Hubs::start(plan, folder.path(), receiver).await?;
    let mut baselines = vec![Baseline::relay(receiver)?];
    if let Some(program) = &plan.alertmanager {
        baselines.push(Baseline::alertmanager(program, folder.path(), receiver).await?);
    }
    let beds = connect_beds(plan, &hubs, &deliveries).await?;
    sleep(Duration::from_secs(2)).await;

    let began = Instant::now();
    let cpu_before = hubs.cpu_seconds();
    alarm_steadily(plan, &beds, &mut baselines, &deliveries).await?;
    let cores = match (cpu_before, hubs.cpu_seconds()) {
        (Some(before), Some(after)) => Some((after - before) / began.elapsed().as_secs_f64()),
        _ => None,
    };
    deliveries.settled(DELIVERED_WITHIN).await;
    let mut report = Report::of_steady(plan, &deliveries.take(), cores);

    let burst = plan.beds.min(LARGEST_BURST);
    for baseline in &mut baselines {
        if baseline.route == Route::Alertmanager {
            baseline.send(burst, &deliveries)?;
            deliveries.settled(DELIVERED_WITHIN).await;
            report.add_batch(&deliveries.take());
            baseline.send_separately(burst, &deliveries)?;
            deliveries.settled(DELIVERED_WITHIN).await;
        }
    }
    sleep(Duration::from_secs(2)).await;
    let now = Instant::now();
    for bed in &beds[..burst] {
        bed.order(Order::Raise(deliveries.expect(Route::Hub, Some(now))));
    }
    deliveries.settled(DELIVERED_WITHIN).await;
    report.add_burst(
        &deliveries.take(),
        hubs.peak_mib(),
        deliveries.other_pages(),
    );
    Ok(report)
}

#[derive(Default)]
struct Hubs {
    processes: Vec<Child>,
    /// For each ward, where its beds may connect.
    addresses: Vec<Vec<Destination>>,
}

impl Hubs {
    async fn start(plan: &Plan, folder: &Path, receiver: SocketAddr) -> Result<Self> {
        let hubs_in_a_ward = if plan.etcd.is_empty() { 1 } else { 2 };
        let mut hubs = Self::default();
        for ward in 0..plan.wards {
            let mut addresses = Vec::new();
            for _ in 0..hubs_in_a_ward {
                let number = hubs.processes.len();
                let (hub, address) = children::hub(plan, folder, ward, number, receiver).await?;
                hubs.processes.push(hub);
                addresses.push(address);
            }
            hubs.addresses.push(addresses);
        }
        Ok(hubs)
    }

    fn cpu_seconds(&self) -> Option<f64> {
        self.processes.iter().map(Child::cpu_seconds).sum()
    }

    fn peak_mib(&self) -> Option<f64> {
        self.processes
            .iter()
            .filter_map(Child::peak_mib)
            .reduce(f64::max)
    }
}

async fn connect_beds(plan: &Plan, hubs: &Hubs, deliveries: &Arc<Deliveries>) -> Result<Vec<Bed>> {
    let mut beds = Vec::new();
    for index in 0..plan.beds {
        let addresses = hubs.addresses[index % hubs.addresses.len()].clone();
        beds.push(Bed::start(
            index,
            plan.beds,
            addresses,
            Arc::clone(deliveries),
        ));
    }
    let all_connected = async {
        for bed in &mut beds {
            bed.connected().await;
        }
    };
    timeout(CONNECTED_WITHIN, all_connected)
        .await
        .context("not every bed could connect")?;
    Ok(beds)
}

/// Each round sends one alarm along each route, spaced so that they do not meet.
async fn alarm_steadily(
    plan: &Plan,
    beds: &[Bed],
    baselines: &mut [Baseline],
    deliveries: &Deliveries,
) -> Result<()> {
    let mut round_start = Instant::now();
    let rounds_in_alarm = (beds.len() / 2).min(10);
    let rounds = (plan.seconds as f64 / BETWEEN_ALARMS.as_secs_f64()).ceil() as usize;
    for round in 0..rounds + rounds_in_alarm {
        sleep_until(round_start).await;
        if round < rounds {
            beds[round % beds.len()].order(Order::Raise(deliveries.expect(Route::Hub, None)));
            for (turn, baseline) in (1..).zip(&mut *baselines) {
                sleep_until(round_start + turn * BETWEEN_ALARMS / 4).await;
                baseline.send(1, deliveries)?;
            }
        }
        sleep_until(round_start + 3 * BETWEEN_ALARMS / 4).await;
        if let Some(earlier) = round.checked_sub(rounds_in_alarm) {
            beds[earlier % beds.len()].order(Order::Clear);
        }
        round_start += BETWEEN_ALARMS;
    }
    Ok(())
}
