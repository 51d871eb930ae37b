//! Delivers pages over a hospital's nurse-call systems.
//!
//! An [`Adapter`] speaks one protocol. A [`Dispatcher`] gives it a queue, retries and a health check.

mod adapter;
mod alert;
mod config;
mod contacts;
mod dispatcher;
mod espa;
mod exchange;
mod line;
mod page;
mod queue;
mod remote;
#[cfg(test)]
mod script;
mod tap;
mod template;
mod trial;
mod webhook;

pub use adapter::{Adapter, PageError, Reply};
pub use config::AdapterConfig;
pub use dispatcher::{Dispatcher, Report, Send};
pub use espa::simulated_panel;
pub use page::{Action, Page, Patient, Recipient};
pub use remote::RemoteConfig;
pub use trial::send_test_page;
