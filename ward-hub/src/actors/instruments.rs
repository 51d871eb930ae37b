//! The hub's metrics.

use opentelemetry::metrics::{Counter, Gauge, Histogram, Meter};

const LATENCIES: [f64; 10] = [0.001, 0.005, 0.025, 0.1, 0.5, 1., 2., 5., 10., 60.];

#[derive(Clone)]
pub(crate) struct Instruments {
    pub(crate) beds_known: Gauge<u64>,
    pub(crate) beds_online: Gauge<u64>,
    pub(crate) incidents_open: Gauge<u64>,
    pub(crate) alarm_events: Counter<u64>,
    pub(crate) held: Counter<u64>,
    pub(crate) pages: Counter<u64>,
    pub(crate) alarm_to_page: Histogram<f64>,
    pub(crate) page_latency: Histogram<f64>,
    pub(crate) time_to_acknowledge: Histogram<f64>,
}

impl Instruments {
    pub(crate) fn new(meter: &Meter) -> Self {
        let gauge = |name, what| meter.u64_gauge(name).with_description(what).build();
        let counter = |name, what| meter.u64_counter(name).with_description(what).build();
        // A counter is exported only once something has been added to it.
        let from_zero = |counter: Counter<u64>| {
            counter.add(0, &[]);
            counter
        };
        let seconds = |name, what, bounds: &[f64]| {
            meter
                .f64_histogram(name)
                .with_description(what)
                .with_unit("s")
                .with_boundaries(bounds.to_vec())
                .build()
        };
        Self {
            beds_known: gauge("wardwatch.beds.known", "Beds that the hub expects"),
            beds_online: gauge("wardwatch.beds.online", "Beds whose heartbeat is arriving"),
            incidents_open: gauge("wardwatch.incidents.open", "Open incidents"),
            alarm_events: from_zero(counter(
                "wardwatch.alarm.events",
                "Alarm events from beds, not counting repeats",
            )),
            held: from_zero(counter(
                "wardwatch.held.violations",
                "Violations that ended without an alarm",
            )),
            pages: counter("wardwatch.pages", "Calls, by adapter and result"),
            alarm_to_page: seconds(
                "wardwatch.alarm.to.page",
                "From an alarm at the bed to the delivery of its first page",
                &LATENCIES,
            ),
            page_latency: seconds(
                "wardwatch.page.latency",
                "From queueing a call to its delivery",
                &LATENCIES,
            ),
            time_to_acknowledge: seconds(
                "wardwatch.acknowledge.wait",
                "From the first page to its answer",
                &[10., 30., 60., 120., 300., 900.],
            ),
        }
    }
}
