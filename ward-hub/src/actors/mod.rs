//! The actors that own the cores and carry out their effects. They use `core` and `storage`.

pub(crate) mod active_hub;
pub(crate) mod cluster;
pub(crate) mod cluster_faults;
pub(crate) mod coordinator;
pub(crate) mod durability;
mod instruments;
pub(crate) mod live_beds;
pub(crate) mod messages;
mod session;
mod shared_election;
