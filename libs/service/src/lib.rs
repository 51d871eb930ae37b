//! Start-up, config files, storage and telemetry for the Wardwatch services.

mod clock;
mod config;
mod metrics;
mod name;
mod peers;
mod runtime;
mod store;

pub use clock::{Clock, run_id, unix_ms};
pub use config::{ConfigError, ConfigFile, check_grpc_url, is_loopback, listen_address, parse_table};
pub use metrics::Metrics;
pub use name::{WHOLE_WARD, check_bed_name, check_name};
pub use peers::Peers;
pub use runtime::{bind, init_logging, run, stop_requested};
pub use store::{Changes, Store, StoreError};
