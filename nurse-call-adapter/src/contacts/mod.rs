//! Dry contacts, whether on a Pi's pins (`relay`) or on an I/O module (`modbus`).

mod bank;
mod calls;
pub(crate) mod modbus;
pub(crate) mod relay;
mod settings;
#[cfg(test)]
mod tests;
