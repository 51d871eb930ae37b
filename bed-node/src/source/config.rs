//! A `[[source]]` table.

use alarm_engine::Catalogue;
use serde::de::DeserializeOwned;
use service::{ConfigError, ConfigFile, parse_table};
use toml::{Spanned, Table, Value};
use vitals::{Calibration, Calibrations};

use super::driver::SourceKind;
use super::error::SourceConfigError;
use super::{mat, max30102, monitor, replay, serial, simulator, stream};

#[derive(Debug)]
pub(crate) struct SourceConfig {
    /// The name of its kind.
    pub(crate) name: String,
    pub(crate) calibration: Calibration,
    pub(super) kind: Box<dyn SourceKind>,
}

impl SourceConfig {
    pub(crate) fn read(
        file: &ConfigFile,
        table: &Spanned<Table>,
        catalogue: &Catalogue,
        calibrations: &Calibrations,
    ) -> Result<Self, ConfigError> {
        Self::from_keys(table.get_ref().clone(), file, catalogue, calibrations).map_err(|error| {
            file.error_at_key(table.span().start, error.key(), format!("source: {error}"))
        })
    }

    fn from_keys(
        mut keys: Table,
        file: &ConfigFile,
        catalogue: &Catalogue,
        calibrations: &Calibrations,
    ) -> Result<Self, SourceConfigError> {
        let name = match keys.remove("kind") {
            Some(Value::String(name)) => name,
            _ => String::new(),
        };
        let calibration = find_calibration(calibrations, &name, keys.remove("sensor"))?;

        let kind = match name.as_str() {
            "replay" => prepared::<replay::Config>(keys, file, catalogue)?,
            "simulator" => prepared::<simulator::Config>(keys, file, catalogue)?,
            "max30102" => prepared::<max30102::Config>(keys, file, catalogue)?,
            "mat" => prepared::<mat::Config>(keys, file, catalogue)?,
            "nonin" => prepared::<serial::NoninConfig>(keys, file, catalogue)?,
            "bci" => prepared::<serial::BciConfig>(keys, file, catalogue)?,
            "hl7" => prepared::<monitor::Config>(keys, file, catalogue)?,
            "stream" => prepared::<stream::Config>(keys, file, catalogue)?,
            _ => return Err(SourceConfigError::UnknownKind(name)),
        };
        Ok(Self {
            name,
            calibration,
            kind,
        })
    }
}

/// The sensor's own calibration if the table names a sensor, or else that of the source's kind.
fn find_calibration(
    calibrations: &Calibrations,
    kind: &str,
    sensor: Option<Value>,
) -> Result<Calibration, SourceConfigError> {
    let sensor = sensor.map(|sensor| match sensor {
        Value::String(name) => name,
        other => other.to_string(),
    });
    let found = match &sensor {
        Some(sensor) => calibrations.find(&[sensor]),
        None => calibrations.find(&[kind, "default"]),
    };
    found.ok_or_else(|| SourceConfigError::NoCalibration(sensor.unwrap_or_default()))
}

fn prepared<K: SourceKind + DeserializeOwned + 'static>(
    keys: Table,
    file: &ConfigFile,
    catalogue: &Catalogue,
) -> Result<Box<dyn SourceKind>, SourceConfigError> {
    let mut kind: K =
        parse_table(keys).map_err(|(key, cause)| SourceConfigError::Table { key, cause })?;
    kind.prepare(file, catalogue)?;
    Ok(Box::new(kind))
}
