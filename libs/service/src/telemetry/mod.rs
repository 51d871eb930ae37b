//! Traces and metrics through OpenTelemetry, and the log. None of them can hold up an alarm.

mod logging;
mod trace;

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Meter, MeterProvider};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::{PeriodicReader, SdkMeterProvider};
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};
use serde::Deserialize;

pub use self::logging::{LogGuard, init_logging};
pub use self::trace::{Trace, TraceSpan};
use crate::{ConfigError, ConfigFile, Destination, Tls, TlsFiles};

const EXPORT_WITHIN: Duration = Duration::from_secs(5);
const STOP_WITHIN: Duration = Duration::from_secs(1);
const ENDPOINT_VARIABLE: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

/// Where traces and metrics go, if anywhere.
#[derive(Clone, Debug, Default)]
pub struct TelemetryConfig(Option<Destination>);

#[derive(Deserialize)]
struct File {
    telemetry: Option<Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    otlp: String,
    tls: Option<TlsFiles>,
}

impl TelemetryConfig {
    /// Reads the `[telemetry]` table or, without one, OpenTelemetry's own variable. `tls` is the service's.
    pub fn read(file: &ConfigFile, tls: Option<&Tls>) -> Result<Self, ConfigError> {
        let Some(table) = file.parse::<File>()?.telemetry else {
            let from_variable = std::env::var(ENDPOINT_VARIABLE)
                .ok()
                .filter(|url| !url.is_empty());
            let found = from_variable
                .map(|url| Destination::new(&url, tls, None))
                .transpose();
            // The variable may be meant for other programs, and must not keep a bed from starting.
            return Ok(Self(
                found
                    .inspect_err(|cause| tracing::warn!("{ENDPOINT_VARIABLE} is ignored: {cause}"))
                    .unwrap_or(None),
            ));
        };
        let own = table.tls.map(|files| files.read(file, None)).transpose()?;
        let collector = Destination::new(&table.otlp, own.as_ref().or(tls), None);
        collector
            .map(|collector| Self(Some(collector)))
            .map_err(|cause| file.error_at_key(0, "otlp", cause))
    }
}

/// The traces and metrics of one service.
#[derive(Clone, Debug)]
pub struct Telemetry {
    meters: SdkMeterProvider,
    tracers: SdkTracerProvider,
    tracer: SdkTracer,
    registry: prometheus::Registry,
    dropped: Counter<u64>,
    is_exported: bool,
}

impl Telemetry {
    /// For the service called `name`; `instance` tells it from others. Call it inside [`crate::run`].
    pub fn start(
        name: &'static str,
        instance: &str,
        config: &TelemetryConfig,
    ) -> Result<Self, String> {
        let cause = |error: &dyn std::error::Error| format!("telemetry: {error}");
        let resource = Resource::builder().with_service_name(name);
        let resource = resource
            .with_attribute(KeyValue::new("service.instance.id", instance.to_owned()))
            .build();
        let registry = prometheus::Registry::new();
        let text = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .scope_info_enabled(false);
        let mut meters = SdkMeterProvider::builder()
            .with_resource(resource.clone())
            .with_reader(text.build().map_err(|e| cause(&e))?);
        let mut tracers = SdkTracerProvider::builder().with_resource(resource);
        if let Some(collector) = &config.0 {
            // Each has a thread and a bounded queue of its own, and drops what does not fit.
            let channel = collector.channel(Some(EXPORT_WITHIN));
            let spans = SpanExporter::builder()
                .with_tonic()
                .with_channel(channel.clone())
                .build();
            let numbers = MetricExporter::builder()
                .with_tonic()
                .with_channel(channel)
                .build();
            tracers = tracers.with_batch_exporter(spans.map_err(|e| cause(&e))?);
            meters = meters
                .with_reader(PeriodicReader::builder(numbers.map_err(|e| cause(&e))?).build());
        }
        let (meters, tracers) = (meters.build(), tracers.build());
        let dropped = meters
            .meter("wardwatch")
            .u64_counter("wardwatch.dropped")
            .with_description("What was dropped under pressure")
            .build();
        let (tracer, is_exported) = (tracers.tracer("wardwatch"), config.0.is_some());
        let telemetry = Self {
            meters,
            tracers,
            tracer,
            registry,
            dropped,
            is_exported,
        };
        ["waves", "vitals"]
            .into_iter()
            .for_each(|what| telemetry.count_dropped(what, 0));
        telemetry.gauge(
            "wardwatch.log.lines.dropped",
            "Log lines that nobody read in time",
            || Some(logging::dropped() as f64),
        );
        Ok(telemetry)
    }

    /// Whether anything is sent to a collector.
    pub fn is_exported(&self) -> bool {
        self.is_exported
    }

    /// Makes instruments.
    pub fn meter(&self) -> Meter {
        self.meters.meter("wardwatch")
    }

    /// A gauge that is read when somebody collects.
    pub fn gauge(
        &self,
        name: &'static str,
        what: &'static str,
        read: impl Fn() -> Option<f64> + Send + Sync + 'static,
    ) {
        let meter = self.meter();
        let gauge = meter.f64_observable_gauge(name).with_description(what);
        gauge
            .with_callback(move |gauge| {
                read()
                    .into_iter()
                    .for_each(|value| gauge.observe(value, &[]))
            })
            .build();
    }

    /// Adds the gauges of a service's store and certificates.
    pub fn watch(&self, store: Option<&crate::Store>, tls: Option<&Tls>) {
        if let Some([waiting, failing]) = store.map(|store| [store.clone(), store.clone()]) {
            self.gauge(
                "wardwatch.store.queue",
                "Records waiting for the disk",
                move || Some(waiting.waiting() as f64),
            );
            self.gauge(
                "wardwatch.store.failing",
                "1 while writes fail",
                move || Some(failing.failure().is_some().into()),
            );
        }
        if let Some(tls) = tls.cloned() {
            let left = move || {
                Some((tls.first_to_end().ends_ms as f64 - crate::unix_ms() as f64) / 1000.0)
            };
            self.gauge(
                "wardwatch.certificate.left.seconds",
                "Until the first certificate ends",
                left,
            );
        }
    }

    /// Counts something that there was no room or time for.
    pub fn count_dropped(&self, what: &'static str, count: u64) {
        self.dropped.add(count, &[KeyValue::new("what", what)]);
    }

    /// Every instrument's present value, in Prometheus's text format.
    pub fn prometheus_text(&self) -> Result<String, String> {
        prometheus::TextEncoder::new()
            .encode_to_string(&self.registry.gather())
            .map_err(|error| error.to_string())
    }

    /// Sends what is left, unless the collector keeps that waiting.
    pub async fn stop(self) {
        let (done, is_done) = tokio::sync::oneshot::channel();
        // Not on the runtime's own blocking threads, for which it would wait when it ends.
        std::thread::spawn(move || {
            done.send((self.tracers.force_flush(), self.meters.force_flush()))
                .is_ok()
        });
        drop(tokio::time::timeout(STOP_WITHIN, is_done).await);
    }
}
