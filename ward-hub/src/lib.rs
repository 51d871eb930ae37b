//! The hub: incidents, escalation, API and central station.
//!
//! ```text
//! gRPC stream ─► BedSession ─► Coordinator (the pure incident core, and the journal) ─► Dispatcher ─► adapter
//!                (one per bed)      ▲                                                   (one per adapter)
//!                     └─► Board ─► HTTP API and central station
//! ```

mod api;
mod board;
mod config;
mod coordinator;
mod escalation;
mod grpc;
mod hub;
mod incident;
mod instruments;
mod journal;
mod roster;
mod session;

pub use config::HubConfig;
pub use hub::Hub;
