//! The figures of one run.

use std::fmt;

use serde::Serialize;

use crate::Plan;
use crate::receiver::{Trip, Way};

/// As `wardwatch bench --json` prints it. What cannot be measured on this system is null.
#[derive(Debug, Serialize)]
pub struct Report {
    beds: usize,
    wards: usize,
    seconds: u64,
    #[serde(flatten)]
    hub: Figures,
    /// Of all the hubs together, in steady running.
    hub_cpu_cores: Option<f64>,
    /// The peak of the largest.
    hub_rss_mib: Option<f64>,
    burst_alarms: usize,
    other_pages: usize,
    relay: Figures,
    #[serde(skip_serializing_if = "Option::is_none")]
    alertmanager: Option<Figures>,
    /// The burst as one request, which beds could not make.
    #[serde(skip_serializing_if = "Option::is_none")]
    alertmanager_batch_ms: Option<f64>,
}

#[derive(Debug, Serialize)]
struct Figures {
    /// Those of the burst too.
    alarms: usize,
    lost: usize,
    p50_ms: Option<f64>,
    p99_ms: Option<f64>,
    burst_ms: Option<f64>,
}

/// In milliseconds, shortest first, and how many never came.
fn times(trips: &[Trip], way: Way) -> (Vec<f64>, usize) {
    let own = || trips.iter().filter(|trip| trip.way == way);
    let mut times: Vec<_> = own()
        .filter_map(|trip| Some((trip.came? - trip.sent?).as_micros() as f64 / 1000.0))
        .collect();
    times.sort_by(f64::total_cmp);
    let lost = own().count() - times.len();
    (times, lost)
}

impl Figures {
    fn of(trips: &[Trip], way: Way) -> Self {
        let (times, lost) = times(trips, way);
        let rank = |share: f64| {
            times
                .get(((times.len() as f64 * share).ceil() as usize).saturating_sub(1))
                .copied()
        };
        Self {
            alarms: times.len() + lost,
            lost,
            p50_ms: rank(0.5),
            p99_ms: rank(0.99),
            burst_ms: None,
        }
    }

    fn add_burst(&mut self, trips: &[Trip], way: Way) {
        let (times, lost) = times(trips, way);
        (self.alarms, self.lost) = (self.alarms + times.len() + lost, self.lost + lost);
        self.burst_ms = times.last().copied().filter(|_| lost == 0);
    }
}

impl Report {
    pub(crate) fn of_steady(plan: &Plan, trips: &[Trip], cores: Option<f64>) -> Self {
        Self {
            beds: plan.beds,
            wards: plan.wards,
            seconds: plan.seconds,
            hub: Figures::of(trips, Way::Hub),
            hub_cpu_cores: cores.map(|cores| (cores * 1000.0).round() / 1000.0),
            hub_rss_mib: None,
            burst_alarms: 0,
            other_pages: 0,
            alertmanager_batch_ms: None,
            relay: Figures::of(trips, Way::Relay),
            alertmanager: plan
                .alertmanager
                .as_ref()
                .map(|_| Figures::of(trips, Way::Alertmanager)),
        }
    }

    pub(crate) fn add_batch(&mut self, trips: &[Trip]) {
        self.alertmanager
            .iter_mut()
            .for_each(|figures| figures.add_burst(trips, Way::Alertmanager));
        self.alertmanager_batch_ms = self
            .alertmanager
            .as_ref()
            .and_then(|figures| figures.burst_ms);
    }

    pub(crate) fn add_burst(&mut self, trips: &[Trip], peak_mib: Option<f64>, other_pages: usize) {
        self.hub.add_burst(trips, Way::Hub);
        self.alertmanager
            .iter_mut()
            .for_each(|figures| figures.add_burst(trips, Way::Alertmanager));
        self.burst_alarms = trips.iter().filter(|trip| trip.way == Way::Hub).count();
        (self.hub_rss_mib, self.other_pages) = (peak_mib.map(f64::round), other_pages);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |value: Option<f64>, decimals: usize| {
            value.map_or("-".into(), |value| format!("{value:.decimals$}"))
        };
        let Self {
            beds,
            seconds,
            burst_alarms,
            ..
        } = self;
        writeln!(
            f,
            "{beds} beds for {seconds} s, and then {burst_alarms} alarms at once. Times are from sending to the webhook.\n"
        )?;
        writeln!(
            f,
            "{:14}{:>8}{:>6}{:>11}{:>9}{:>11}",
            "", "Alarms", "Lost", "Median ms", "p99 ms", "Burst ms"
        )?;
        let rows = [
            ("Wardwatch", Some(&self.hub)),
            ("Alertmanager", self.alertmanager.as_ref()),
            ("Bare relay", Some(&self.relay)),
        ];
        for (
            name,
            Figures {
                alarms,
                lost,
                p50_ms,
                p99_ms,
                burst_ms,
            },
        ) in rows
            .into_iter()
            .filter_map(|(name, row)| Some((name, row?)))
        {
            writeln!(
                f,
                "{name:14}{alarms:>8}{lost:>6}{:>11}{:>9}{:>11}",
                shown(*p50_ms, 2),
                shown(*p99_ms, 2),
                shown(*burst_ms, 0)
            )?;
        }
        if let Some(batch) = self.alertmanager_batch_ms {
            writeln!(
                f,
                "\nGiven the burst as one request, Alertmanager took {batch:.0} ms."
            )?;
        }
        write!(
            f,
            "\nHub: {} cores, and at most {} MiB.",
            shown(self.hub_cpu_cores, 3),
            shown(self.hub_rss_mib, 0)
        )?;
        if self.other_pages > 0 {
            write!(
                f,
                " It also sent {} pages for faults, so it was not keeping up.",
                self.other_pages
            )?;
        }
        Ok(())
    }
}
