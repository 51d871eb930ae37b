//! What a load test is asked to do.

use std::path::PathBuf;

/// What to run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Plan {
    /// The `wardwatch` binary.
    pub program: PathBuf,
    /// In all the wards together.
    pub beds: usize,
    /// Of steady running, before the burst.
    pub seconds: u64,
    /// Prometheus Alertmanager's binary, to measure beside the hub.
    pub alertmanager: Option<PathBuf>,
    /// With these members, each of the wards has an active hub and a standby.
    pub etcd: Vec<String>,
    /// At least one.
    pub wards: usize,
}
