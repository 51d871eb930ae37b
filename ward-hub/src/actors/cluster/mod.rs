//! The driver of the election's core, and all else that a hub does through etcd.
//!
//! The decisions are in [`crate::core::election`]. [`Driver`] performs its actions, and gives it
//! their results.

mod addresses;
mod config;
mod driver;
mod etcd;
mod merge;
mod shared;
mod siblings;
mod store;
mod transfers;

pub(crate) use self::config::{ClusterConfig, ClusterTable};
pub(crate) use self::driver::{Driver, Order};
pub(crate) use self::shared::Cluster;
pub(crate) use self::transfers::{Offer, TransferError};
