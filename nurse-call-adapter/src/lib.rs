//! Delivers pages over a hospital's nurse-call systems.
//!
//! An [`Adapter`] speaks one protocol. A [`Dispatcher`] gives it a queue, retries and a health check.

mod adapter;
mod config;
mod dispatcher;
mod page;
mod queue;
mod template;
mod webhook;

pub use adapter::{Adapter, PageError, Reply};
pub use config::AdapterConfig;
pub use dispatcher::{Dispatcher, Report, Send};
pub use page::{Action, Page, Recipient};
