//! The `[telemetry]` table of a config file.

use serde::Deserialize;

use crate::config::{ConfigError, ConfigFile};
use crate::net::{Destination, Tls, TlsFiles};

const ENDPOINT_VARIABLE: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

/// Where traces and metrics go, if anywhere.
#[derive(Clone, Debug, Default)]
pub struct TelemetryConfig {
    pub(super) collector: Option<Destination>,
}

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
    /// Reads the `[telemetry]` table or, without one, OpenTelemetry's own variable. `tls` is the
    /// service's.
    pub fn read(file: &ConfigFile, tls: Option<&Tls>) -> Result<Self, ConfigError> {
        let collector = match file.parse::<File>()?.telemetry {
            Some(table) => Some(collector_of_table(&table, file, tls)?),
            None => collector_of_variable(tls),
        };
        Ok(Self { collector })
    }
}

fn collector_of_table(
    table: &Table,
    file: &ConfigFile,
    service_tls: Option<&Tls>,
) -> Result<Destination, ConfigError> {
    let own_tls = match &table.tls {
        Some(files) => Some(files.read(file, None)?),
        None => None,
    };
    let tls = own_tls.as_ref().or(service_tls);
    Destination::new(&table.otlp, tls, None).map_err(|cause| file.error_at_key(0, "otlp", cause))
}

fn collector_of_variable(tls: Option<&Tls>) -> Option<Destination> {
    let url = std::env::var(ENDPOINT_VARIABLE).ok()?;
    if url.is_empty() {
        return None;
    }
    match Destination::new(&url, tls, None) {
        Ok(collector) => Some(collector),
        Err(cause) => {
            // The variable may be meant for other programs, and must not keep a bed from starting.
            tracing::warn!("{ENDPOINT_VARIABLE} is ignored: {cause}");
            None
        }
    }
}
