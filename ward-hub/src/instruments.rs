//! The hub's metrics.

use opentelemetry::metrics::{Counter, Gauge, Histogram, Meter};

#[derive(Clone)]
pub(crate) struct Instruments {
    pub(crate) beds_online: Gauge<u64>,
    pub(crate) incidents_open: Gauge<u64>,
    pub(crate) alarm_events: Counter<u64>,
    pub(crate) held: Counter<u64>,
    pub(crate) pages: Counter<u64>,
    pub(crate) page_latency: Histogram<f64>,
    pub(crate) time_to_acknowledge: Histogram<f64>,
}

impl Instruments {
    pub(crate) fn new(meter: &Meter) -> Self {
        let gauge = |name, what| meter.u64_gauge(name).with_description(what).build();
        let counter = |name, what| meter.u64_counter(name).with_description(what).build();
        let seconds = |name, what, bounds: &[f64]| {
            meter.f64_histogram(name).with_description(what).with_unit("s").with_boundaries(bounds.to_vec()).build()
        };
        Self {
            beds_online: gauge("wardwatch.beds.online", "Beds whose heartbeat is arriving"),
            incidents_open: gauge("wardwatch.incidents.open", "Open incidents"),
            alarm_events: counter("wardwatch.alarm.events", "Alarm events from beds, not counting repeats"),
            held: counter("wardwatch.held.violations", "Violations that ended without an alarm"),
            pages: counter("wardwatch.pages", "Calls, by adapter and result"),
            page_latency: seconds(
                "wardwatch.page.latency",
                "From queueing a call to its delivery",
                &[0.001, 0.005, 0.025, 0.1, 0.5, 2., 10., 60.],
            ),
            time_to_acknowledge: seconds(
                "wardwatch.acknowledge.wait",
                "From the first page to its answer",
                &[10., 30., 60., 120., 300., 900.],
            ),
        }
    }
}
