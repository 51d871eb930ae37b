//! The actors that own the cores and carry out their effects. They use `core` and `storage`.

pub(crate) mod cluster;
pub(crate) mod coordinator;
pub(crate) mod durability;
pub(crate) mod instruments;
pub(crate) mod live_beds;
pub(crate) mod mirror;
pub(crate) mod session;
