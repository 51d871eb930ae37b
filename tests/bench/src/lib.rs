//! A load test on loopback: real hubs as processes of their own, and simulated beds that each have a connection.

mod beds;
mod children;
mod receiver;
mod report;
mod rivals;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use self::beds::{Bed, Order};
use self::children::Child;
use self::receiver::{Ledger, Way};
pub use self::report::Report;
use self::rivals::Rival;

const CONNECTED_WITHIN: Duration = Duration::from_secs(60);
/// An alarm that has not been paged by then is lost.
const DELIVERED_WITHIN: Duration = Duration::from_secs(20);
/// Not a whole part of a second, so that alarms meet the beds' other messages at every phase.
const BETWEEN_ALARMS: Duration = Duration::from_micros(97_300);
const LARGEST_BURST: usize = 1000;

/// What to run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Plan {
    /// The `wardwatch` binary.
    pub program: PathBuf,
    /// In all the wards together.
    pub beds: usize,
    /// Of steady running, before the burst.
    pub seconds: u64,
    /// Prometheus Alertmanager's binary, to measure beside the hub.
    pub alertmanager: Option<PathBuf>,
    /// With these members, each of the wards has an active hub and a standby.
    pub etcd: Vec<String>,
    /// At least one.
    pub wards: usize,
}

/// Runs the plan, and ends every process that it has started. It blocks its own thread now and then.
pub async fn run(plan: &Plan) -> Result<Report> {
    let (folder, ledger) = (tempfile::tempdir()?, Arc::new(Ledger::default()));
    let receiver = receiver::start(Arc::clone(&ledger))?;
    let (mut hubs, mut wards) = (Vec::new(), Vec::new());
    for ward in 0..plan.wards {
        let mut addresses = Vec::new();
        for _ in 0..if plan.etcd.is_empty() { 1 } else { 2 } {
            let (hub, address) =
                children::hub(plan, folder.path(), (ward, hubs.len()), receiver).await?;
            hubs.push(hub);
            addresses.push(address);
        }
        wards.push(addresses);
    }
    let mut rivals = vec![Rival::relay(receiver)?];
    if let Some(program) = &plan.alertmanager {
        rivals.push(Rival::alertmanager(program, folder.path(), receiver).await?);
    }
    let start = |index| {
        Bed::start(
            index,
            plan.beds,
            wards[index % wards.len()].clone(),
            Arc::clone(&ledger),
        )
    };
    let mut beds: Vec<_> = (0..plan.beds).map(start).collect();
    let connected = async {
        for bed in &mut beds {
            bed.connected().await;
        }
    };
    timeout(CONNECTED_WITHIN, connected)
        .await
        .context("not every bed could connect")?;
    sleep(Duration::from_secs(2)).await;

    let (began, used) = (
        Instant::now(),
        hubs.iter().map(Child::cpu_seconds).sum::<Option<f64>>(),
    );
    steady(plan, &beds, &mut rivals, &ledger).await?;
    let used = hubs
        .iter()
        .map(Child::cpu_seconds)
        .sum::<Option<f64>>()
        .zip(used)
        .map(|(after, before)| after - before);
    let cores = used.map(|seconds| seconds / began.elapsed().as_secs_f64());
    ledger.settled(DELIVERED_WITHIN).await;
    let mut report = Report::of_steady(plan, &ledger.take(), cores);

    let size = plan.beds.min(LARGEST_BURST);
    for rival in rivals
        .iter_mut()
        .filter(|rival| rival.way == Way::Alertmanager)
    {
        rival.send(size, &ledger)?;
        ledger.settled(DELIVERED_WITHIN).await;
        report.add_batch(&ledger.take());
        rival.send_apart(size, &ledger)?;
        ledger.settled(DELIVERED_WITHIN).await;
    }
    sleep(Duration::from_secs(2)).await;
    let now = Instant::now();
    beds[..size]
        .iter()
        .for_each(|bed| bed.order(Order::Raise(ledger.expect(Way::Hub, Some(now)))));
    ledger.settled(DELIVERED_WITHIN).await;
    report.add_burst(
        &ledger.take(),
        hubs.iter().filter_map(Child::peak_mib).reduce(f64::max),
        ledger.strays(),
    );
    Ok(report)
}

/// Each round sends one alarm along each way, spaced so that they do not meet.
async fn steady(plan: &Plan, beds: &[Bed], rivals: &mut [Rival], ledger: &Ledger) -> Result<()> {
    let (mut next, lasts) = (Instant::now(), (beds.len() / 2).min(10));
    let rounds = (plan.seconds as f64 / BETWEEN_ALARMS.as_secs_f64()).ceil() as usize;
    for round in 0..rounds + lasts {
        sleep_until(next).await;
        if round < rounds {
            beds[round % beds.len()].order(Order::Raise(ledger.expect(Way::Hub, None)));
            for (turn, rival) in (1..).zip(&mut *rivals) {
                sleep_until(next + turn * BETWEEN_ALARMS / 4).await;
                rival.send(1, ledger)?;
            }
        }
        sleep_until(next + 3 * BETWEEN_ALARMS / 4).await;
        round
            .checked_sub(lasts)
            .into_iter()
            .for_each(|earlier| beds[earlier % beds.len()].order(Order::Clear));
        next += BETWEEN_ALARMS;
    }
    Ok(())
}
