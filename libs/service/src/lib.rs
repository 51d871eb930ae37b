//! Start-up, config files, TLS, storage and telemetry for the Wardwatch services.

mod allowance;
mod clock;
mod config;
mod name;
mod net;
mod runtime;
mod secret;
mod store;
mod table;
mod telemetry;
mod watchdog;

pub use allowance::Allowance;
pub use clock::{Clock, run_id, unix_ms};
pub use config::{ConfigError, ConfigFile};
pub use name::{WHOLE_WARD, check_bed_name, check_name};
pub use net::{
    CertificateRole, Connection, Destination, Identity, Listener, Peer, Peers, Tls, TlsFiles, bind,
    is_loopback, listen_address, root_cause,
};
pub use runtime::{IsolatedRuntime, allow_many_files, run, stop_requested, yield_to_alarms};
pub use secret::{create_private_folder, read_secret, write_private};
pub use store::{Changes, Owner, Store, StoreError, back_up, restore};
pub use table::parse_table;
pub use telemetry::{LogGuard, Telemetry, TelemetryConfig, Trace, TraceSpan, init_logging};
pub use watchdog::Watchdog;

/// The former name of [`IsolatedRuntime`].
#[deprecated(note = "use `IsolatedRuntime`")]
pub type Apart = IsolatedRuntime;

/// The former name of [`TraceSpan`].
#[deprecated(note = "use `TraceSpan`")]
pub type Span = TraceSpan;

// A type alias would break `use service::Role::Hub`.
#[deprecated(note = "use `CertificateRole`")]
pub use net::CertificateRole as Role;

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[("backup", store::fuzz_records)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}

#[test]
fn types_that_hold_locks_are_unwind_safe() {
    fn check<T: std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    check::<Store>();
    check::<Tls>();
    check::<Destination>();
    check::<TelemetryConfig>();
    check::<Listener>();
}
