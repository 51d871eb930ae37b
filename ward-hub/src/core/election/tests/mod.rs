//! A ward's two hubs in simulated time: the real core, on models of etcd, a store and a link.

pub(crate) mod etcd_model;
mod hub_model;
mod merging;
mod neighbours;
mod outages;
mod random;
mod takeovers;
mod ward;
