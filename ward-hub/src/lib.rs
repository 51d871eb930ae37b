//! The hub: incidents, escalation, API and central station.
//!
//! ```text
//! gRPC stream ─► BedSession ─► Coordinator (the pure incident core, and the journal) ─► Dispatcher ─► adapter
//!                (one per bed)      ▲                                                   (one per adapter)
//!                     └─► Board ─► HTTP API and central station
//! ```

mod adt;
mod api;
mod audit;
mod board;
mod census;
mod config;
mod coordinator;
mod escalation;
mod grpc;
mod history;
mod hub;
mod incident;
mod instruments;
mod journal;
mod roster;
mod session;
mod tally;

pub use config::HubConfig;
pub use hub::Hub;
