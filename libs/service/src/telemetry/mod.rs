//! Traces and metrics through OpenTelemetry, and the log. None of them can hold up an alarm.

mod config;
mod logging;
mod trace;

use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Meter, MeterProvider};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{ExporterBuildError, MetricExporter, SpanExporter, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkError;
use opentelemetry_sdk::metrics::{PeriodicReader, SdkMeterProvider};
use opentelemetry_sdk::trace::{SdkTracer, SdkTracerProvider};

pub use self::config::TelemetryConfig;
pub use self::logging::{LogGuard, init_logging};
pub use self::trace::{Trace, TraceSpan};
use crate::clock::unix_ms;
use crate::net::Tls;
use crate::store::Store;

const EXPORT_WITHIN: Duration = Duration::from_secs(5);
const STOP_WITHIN: Duration = Duration::from_secs(1);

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

/// The part of the telemetry that could not be set up.
#[derive(Debug, thiserror::Error)]
enum StartError {
    #[error("telemetry: {0}")]
    Prometheus(OTelSdkError),
    #[error("telemetry: {0}")]
    Exporter(ExporterBuildError),
}

impl Telemetry {
    /// For the service called `name`; `instance` tells it from others. Call it inside
    /// [`crate::run`].
    pub fn start(
        name: &'static str,
        instance: &str,
        config: &TelemetryConfig,
    ) -> Result<Self, String> {
        let telemetry = Self::new(name, instance, config).map_err(|error| error.to_string())?;

        // Counting nothing makes each series appear before anything has been dropped.
        telemetry.count_dropped("waves", 0);
        telemetry.count_dropped("vitals", 0);
        telemetry.gauge(
            "wardwatch.log.lines.dropped",
            "Log lines that nobody read in time",
            || Some(logging::dropped_lines() as f64),
        );
        Ok(telemetry)
    }

    fn new(
        name: &'static str,
        instance: &str,
        config: &TelemetryConfig,
    ) -> Result<Self, StartError> {
        let resource = Resource::builder()
            .with_service_name(name)
            .with_attribute(KeyValue::new("service.instance.id", instance.to_owned()))
            .build();
        let registry = prometheus::Registry::new();
        let prometheus_reader = opentelemetry_prometheus::exporter()
            .with_registry(registry.clone())
            .scope_info_enabled(false)
            .build()
            .map_err(StartError::Prometheus)?;
        let mut meters = SdkMeterProvider::builder()
            .with_resource(resource.clone())
            .with_reader(prometheus_reader);
        let mut tracers = SdkTracerProvider::builder().with_resource(resource);

        if let Some(collector) = &config.collector {
            // Each exporter has a thread and a bounded queue of its own, and drops what does not
            // fit.
            let channel = collector.channel(Some(EXPORT_WITHIN));
            let spans = SpanExporter::builder()
                .with_tonic()
                .with_channel(channel.clone())
                .build()
                .map_err(StartError::Exporter)?;
            let metrics = MetricExporter::builder()
                .with_tonic()
                .with_channel(channel)
                .build()
                .map_err(StartError::Exporter)?;
            tracers = tracers.with_batch_exporter(spans);
            meters = meters.with_reader(PeriodicReader::builder(metrics).build());
        }

        let meters = meters.build();
        let tracers = tracers.build();
        let dropped = meters
            .meter("wardwatch")
            .u64_counter("wardwatch.dropped")
            .with_description("What was dropped under pressure")
            .build();
        let tracer = tracers.tracer("wardwatch");
        Ok(Self {
            meters,
            tracers,
            tracer,
            registry,
            dropped,
            is_exported: config.collector.is_some(),
        })
    }

    /// A span that began `ago`. Spans are made afterwards, since only then is it known that a
    /// sample mattered.
    pub fn span(&self, name: &'static str, parent: Trace<'_>, ago: Duration) -> TraceSpan {
        if !self.is_exported && !parent.0.is_empty() {
            return TraceSpan::passing_on(parent);
        }
        TraceSpan::start(&self.tracer, name, parent, ago)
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
        self.meter()
            .f64_observable_gauge(name)
            .with_description(what)
            .with_callback(move |gauge| {
                if let Some(value) = read() {
                    gauge.observe(value, &[]);
                }
            })
            .build();
    }

    /// Adds the gauges of a service's store and certificates.
    pub fn watch(&self, store: Option<&Store>, tls: Option<&Tls>) {
        if let Some(store) = store.cloned() {
            self.gauge(
                "wardwatch.store.queue",
                "Records waiting for the disk",
                move || Some(store.waiting() as f64),
            );
        }
        if let Some(store) = store.cloned() {
            self.gauge(
                "wardwatch.store.failing",
                "1 while writes fail",
                move || Some(store.failure().is_some().into()),
            );
        }
        if let Some(tls) = tls.cloned() {
            self.gauge(
                "wardwatch.certificate.left.seconds",
                "Until the first certificate ends",
                move || Some((tls.first_to_end().ends_ms as f64 - unix_ms() as f64) / 1000.0),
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
        // This is a thread of its own, because the runtime would wait for one of its blocking
        // threads when it ends. The service is stopping, so nothing can be done about a failure.
        std::thread::spawn(move || {
            let _ = self.tracers.force_flush();
            let _ = self.meters.force_flush();
            let _ = done.send(());
        });
        let _ = tokio::time::timeout(STOP_WITHIN, is_done).await;
    }
}
