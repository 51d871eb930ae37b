//! The figures of one run.

use std::fmt;

use serde::Serialize;

use crate::plan::Plan;
use crate::receiver::{Delivery, Route};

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

/// In milliseconds, shortest first, and how many never arrived.
fn times(sent_alarms: &[Delivery], route: Route) -> (Vec<f64>, usize) {
    let own = || {
        sent_alarms
            .iter()
            .filter(|delivery| delivery.route == route)
    };
    let mut times: Vec<_> = own()
        .filter_map(|delivery| {
            Some((delivery.arrived? - delivery.sent?).as_micros() as f64 / 1000.0)
        })
        .collect();
    times.sort_by(f64::total_cmp);
    let lost = own().count() - times.len();
    (times, lost)
}

impl Figures {
    fn of(sent_alarms: &[Delivery], route: Route) -> Self {
        let (times, lost) = times(sent_alarms, route);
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

    fn write_row(&self, f: &mut fmt::Formatter<'_>, name: &str) -> fmt::Result {
        writeln!(
            f,
            "{name:14}{:>8}{:>6}{:>11}{:>9}{:>11}",
            self.alarms,
            self.lost,
            shown(self.p50_ms, 2),
            shown(self.p99_ms, 2),
            shown(self.burst_ms, 0)
        )
    }

    fn add_burst(&mut self, sent_alarms: &[Delivery], route: Route) {
        let (times, lost) = times(sent_alarms, route);
        self.alarms += times.len() + lost;
        self.lost += lost;
        self.burst_ms = if lost == 0 {
            times.last().copied()
        } else {
            None
        };
    }
}

impl Report {
    pub(crate) fn of_steady(plan: &Plan, sent_alarms: &[Delivery], cores: Option<f64>) -> Self {
        Self {
            beds: plan.beds,
            wards: plan.wards,
            seconds: plan.seconds,
            hub: Figures::of(sent_alarms, Route::Hub),
            hub_cpu_cores: cores.map(|cores| (cores * 1000.0).round() / 1000.0),
            hub_rss_mib: None,
            burst_alarms: 0,
            other_pages: 0,
            alertmanager_batch_ms: None,
            relay: Figures::of(sent_alarms, Route::Relay),
            alertmanager: plan
                .alertmanager
                .as_ref()
                .map(|_| Figures::of(sent_alarms, Route::Alertmanager)),
        }
    }

    pub(crate) fn add_batch(&mut self, sent_alarms: &[Delivery]) {
        if let Some(figures) = &mut self.alertmanager {
            figures.add_burst(sent_alarms, Route::Alertmanager);
            self.alertmanager_batch_ms = figures.burst_ms;
        }
    }

    pub(crate) fn add_burst(
        &mut self,
        sent_alarms: &[Delivery],
        peak_mib: Option<f64>,
        other_pages: usize,
    ) {
        self.hub.add_burst(sent_alarms, Route::Hub);
        if let Some(figures) = &mut self.alertmanager {
            figures.add_burst(sent_alarms, Route::Alertmanager);
        }
        self.burst_alarms = sent_alarms
            .iter()
            .filter(|delivery| delivery.route == Route::Hub)
            .count();
        self.hub_rss_mib = peak_mib.map(f64::round);
        self.other_pages = other_pages;
    }
}

fn shown(value: Option<f64>, decimals: usize) -> String {
    match value {
        Some(value) => format!("{value:.decimals$}"),
        None => "-".to_owned(),
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            beds,
            seconds,
            burst_alarms,
            ..
        } = self;
        writeln!(
            f,
            "{beds} beds for {seconds} s, and then {burst_alarms} alarms at once. \
             Times are from sending to the webhook.\n"
        )?;
        writeln!(
            f,
            "{:14}{:>8}{:>6}{:>11}{:>9}{:>11}",
            "", "Alarms", "Lost", "Median ms", "p99 ms", "Burst ms"
        )?;
        self.hub.write_row(f, "Wardwatch")?;
        if let Some(figures) = &self.alertmanager {
            figures.write_row(f, "Alertmanager")?;
        }
        self.relay.write_row(f, "Bare relay")?;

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
