//! `modbus`: contacts on an I/O module, over TCP or RTU.

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Span;
use async_trait::async_trait;
use hardware::Framing;
use serde::Deserialize;
use service::ConfigFile;
use tokio_modbus::client::{Context, Reader, Writer, rtu, tcp};
use tokio_modbus::{ExceptionCode, Slave};

use super::{Bank, Contacts, Sense, check_outputs};
use crate::line::OnLine;
use crate::protocol::Protocol;
use crate::{Adapter, PageError};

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

impl Protocol for OnLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)> {
        let outputs = &self.own.outputs;
        if let Some((_, twice)) = outputs
            .iter()
            .enumerate()
            .find(|(index, one)| outputs[..*index].iter().any(|other| other.coil == one.coil))
        {
            return Err(("outputs", format!("coil {} is used twice", twice.coil)));
        }
        check_outputs(outputs.len(), self.own.pulse)?;
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        let (module, beds) = (
            Module {
                config: self.clone(),
                client: None,
            },
            self.own.outputs.iter().map(|wiring| wiring.bed.clone()),
        );
        Ok(Arc::new(Contacts::new(
            module,
            beds,
            self.own.contact,
            self.own.pulse,
        )))
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(3)
    }
}

struct Module {
    config: OnLine<Config>,
    /// Taken out while it is in use, so that an exchange which is cut short leaves no half-used connection behind.
    client: Option<Context>,
}

#[derive(Clone, Copy)]
enum Table {
    Coils,
    Inputs,
}

fn answered<T>(result: tokio_modbus::Result<T>) -> Result<T, PageError> {
    result
        .map_err(|error| PageError::Unavailable(error.to_string()))?
        .map_err(|exception| match exception {
            ExceptionCode::IllegalFunction
            | ExceptionCode::IllegalDataAddress
            | ExceptionCode::IllegalDataValue => PageError::Refused(exception.to_string()),
            _ => PageError::Unavailable(exception.to_string()),
        })
}

/// Reads these addresses, with one request for each run of neighbours.
async fn read(
    client: &mut Context,
    table: Table,
    addresses: &[u16],
) -> Result<Vec<bool>, PageError> {
    let mut values = Vec::new();
    for run in addresses.chunk_by(|a, b| a.checked_add(1) == Some(*b)) {
        let (first, count) = (run[0], run.len() as u16);
        values.extend(answered(match table {
            Table::Coils => client.read_coils(first, count).await,
            Table::Inputs => client.read_discrete_inputs(first, count).await,
        })?);
    }
    if values.len() == addresses.len() {
        Ok(values)
    } else {
        Err(PageError::Unavailable(
            "the module's answer has the wrong length".into(),
        ))
    }
}

impl Module {
    async fn client(&mut self) -> Result<Context, PageError> {
        if let Some(client) = self.client.take() {
            return Ok(client);
        }
        let OnLine { line, own } = &self.config;
        let (stream, unit) = (
            line.open(Framing::EIGHT_E_1).await?.0,
            Slave(own.unit.unwrap_or(1)),
        );
        Ok(if line.is_serial() || own.rtu_over_tcp {
            rtu::attach_slave(stream, unit)
        } else {
            tcp::attach_slave(stream, unit)
        })
    }
}

#[async_trait]
impl Bank for Module {
    async fn set(&mut self, levels: &[bool]) -> Result<(), PageError> {
        let mut client = self.client().await?;
        let coils: Vec<u16> = self
            .config
            .own
            .outputs
            .iter()
            .map(|wiring| wiring.coil)
            .collect();
        let present = read(&mut client, Table::Coils, &coils).await?;
        let mut result = Ok(());
        for ((coil, level), _) in coils
            .iter()
            .zip(levels)
            .zip(present)
            .filter(|((_, level), present)| *level != present)
        {
            // One faulty coil must not keep the other beds from calling.
            let written = client.write_single_coil(*coil, *level).await;
            if matches!(written, Ok(Err(_))) {
                result = answered(written);
                continue;
            }
            answered(written)?;
            if read(&mut client, Table::Coils, &[*coil]).await? != [*level] {
                result = Err(PageError::Unavailable(format!(
                    "coil {coil} does not read back as it was written"
                )));
            }
        }
        self.client = Some(client);
        result
    }

    async fn pressed(&mut self) -> Result<Vec<bool>, PageError> {
        let mut client = self.client().await?;
        let inputs: Vec<u16> = self
            .config
            .own
            .outputs
            .iter()
            .filter_map(|wiring| wiring.reset)
            .collect();
        let mut values = read(&mut client, Table::Inputs, &inputs).await?.into_iter();
        self.client = Some(client);
        Ok(self
            .config
            .own
            .outputs
            .iter()
            .map(|wiring| wiring.reset.and_then(|_| values.next()) == Some(true))
            .collect())
    }
}
