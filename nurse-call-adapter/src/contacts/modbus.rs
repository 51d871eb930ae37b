//! `modbus`: contacts on an I/O module, over TCP or RTU.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use async_trait::async_trait;
use hardware::Framing;
use serde::Deserialize;
use service::ConfigFile;
use tokio_modbus::client::{Context, Reader, Writer, rtu, tcp};
use tokio_modbus::{ExceptionCode, Slave};

use super::bank::{Bank, Contacts};
use super::settings::{Sense, SettingError, check_outputs};
use crate::adapter::{Adapter, PageError};
use crate::line::WithLine;
use crate::protocol::{OpenError, Protocol, RefusedSetting};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    unit: Option<u8>,
    /// For a serial server that passes RTU frames through as they are.
    #[serde(default)]
    rtu_over_tcp: bool,
    #[serde(default)]
    contact: Sense,
    pulse: Option<Span>,
    outputs: Vec<Wiring>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Wiring {
    bed: Option<String>,
    coil: u16,
    /// A discrete input.
    reset: Option<u16>,
}

impl Protocol for WithLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        let mut coils = BTreeSet::new();
        for wiring in &self.own.outputs {
            let is_new = coils.insert(wiring.coil);
            if !is_new {
                let cause = SettingError::CoilUsedTwice(wiring.coil);
                return Err(RefusedSetting::new("outputs", cause));
            }
        }

        check_outputs(self.own.outputs.len(), self.own.pulse)?;
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
        let module = Module {
            config: self.clone(),
            client: None,
        };
        let beds = self.own.outputs.iter().map(|wiring| wiring.bed.clone());
        let contacts = Contacts::new(module, beds, self.own.contact, self.own.pulse);
        Ok(Arc::new(contacts))
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(3)
    }
}

struct Module {
    config: WithLine<Config>,
    /// Taken out while it is in use, so that an exchange which is cut short leaves no half-used
    /// connection behind.
    client: Option<Context>,
}

impl Module {
    async fn take_client(&mut self) -> Result<Context, PageError> {
        if let Some(client) = self.client.take() {
            return Ok(client);
        }

        let WithLine { line, own } = &self.config;
        let stream = line.open(Framing::EIGHT_E_1).await?.into_stream();
        let unit = Slave(own.unit.unwrap_or(1));
        if line.is_serial() || own.rtu_over_tcp {
            Ok(rtu::attach_slave(stream, unit))
        } else {
            Ok(tcp::attach_slave(stream, unit))
        }
    }
}

#[async_trait]
impl Bank for Module {
    async fn set(&mut self, levels: &[bool]) -> Result<(), PageError> {
        let mut client = self.take_client().await?;
        let outputs = &self.config.own.outputs;
        let coils: Vec<u16> = outputs.iter().map(|wiring| wiring.coil).collect();
        let present = read(&mut client, Table::Coils, &coils).await?;

        // One faulty coil must not keep the other beds from calling, so only a fault of the line
        // ends this loop early.
        let mut result = Ok(());
        for (index, (&coil, &level)) in coils.iter().zip(levels).enumerate() {
            if present[index] == level {
                continue;
            }

            let written = client.write_single_coil(coil, level).await;
            if let Err(exception) = written.map_err(line_error)? {
                result = Err(exception_error(exception));
            } else if read(&mut client, Table::Coils, &[coil]).await? != [level] {
                result = Err(PageError::Unavailable(format!(
                    "coil {coil} does not read back as it was written"
                )));
            }
        }

        self.client = Some(client);
        result
    }

    async fn pressed(&mut self) -> Result<Vec<bool>, PageError> {
        let mut client = self.take_client().await?;
        let outputs = &self.config.own.outputs;
        let inputs: Vec<u16> = outputs.iter().filter_map(|wiring| wiring.reset).collect();
        let mut values = read(&mut client, Table::Inputs, &inputs).await?.into_iter();
        self.client = Some(client);

        let mut pressed = Vec::new();
        for wiring in outputs {
            let is_pressed = match wiring.reset {
                Some(_) => values.next() == Some(true),
                None => false,
            };
            pressed.push(is_pressed);
        }
        Ok(pressed)
    }
}

#[derive(Clone, Copy)]
enum Table {
    Coils,
    Inputs,
}

/// Reads one value for each address, with one request for each run of neighbours.
async fn read(
    client: &mut Context,
    table: Table,
    addresses: &[u16],
) -> Result<Vec<bool>, PageError> {
    let mut values = Vec::new();
    for run in addresses.chunk_by(|a, b| a.checked_add(1) == Some(*b)) {
        let first = run[0];
        let count = run.len() as u16;
        let answer = match table {
            Table::Coils => client.read_coils(first, count).await,
            Table::Inputs => client.read_discrete_inputs(first, count).await,
        };
        values.extend(answer.map_err(line_error)?.map_err(exception_error)?);
    }

    if values.len() != addresses.len() {
        return Err(PageError::Unavailable(
            "the module's answer has the wrong length".into(),
        ));
    }
    Ok(values)
}

/// The module has not answered, or not in Modbus.
fn line_error(error: tokio_modbus::Error) -> PageError {
    PageError::Unavailable(error.to_string())
}

/// The module has answered that it will not do what was asked.
fn exception_error(exception: ExceptionCode) -> PageError {
    match exception {
        ExceptionCode::IllegalFunction
        | ExceptionCode::IllegalDataAddress
        | ExceptionCode::IllegalDataValue => PageError::Refused(exception.to_string()),
        _ => PageError::Unavailable(exception.to_string()),
    }
}
