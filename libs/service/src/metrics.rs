//! OpenTelemetry metrics, readable as Prometheus text.

use opentelemetry::metrics::{Meter, MeterProvider};
use opentelemetry_sdk::metrics::SdkMeterProvider;

/// The metrics of one service.
#[derive(Clone, Debug)]
pub struct Metrics {
    provider: SdkMeterProvider,
    registry: prometheus::Registry,
}

impl Metrics {
    /// Metrics for the service called `name`.
    pub fn new(name: &'static str) -> Result<Self, String> {
        let registry = prometheus::Registry::new();
        let exporter = opentelemetry_prometheus::exporter().with_registry(registry.clone()).scope_info_enabled(false);
        let resource = opentelemetry_sdk::Resource::builder().with_service_name(name).build();
        let reader = exporter.build().map_err(|error| error.to_string())?;
        Ok(Self { provider: SdkMeterProvider::builder().with_resource(resource).with_reader(reader).build(), registry })
    }

    /// Makes instruments.
    pub fn meter(&self) -> Meter {
        self.provider.meter("wardwatch")
    }

    /// Every instrument's present value, in Prometheus's text format.
    pub fn prometheus_text(&self) -> Result<String, String> {
        prometheus::TextEncoder::new().encode_to_string(&self.registry.gather()).map_err(|error| error.to_string())
    }
}
