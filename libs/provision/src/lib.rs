//! Makes a secure ward's certificates and configs: one folder for each machine, beside the
//! authority's.

mod authority;
mod configs;
mod error;
mod files;
mod plan;
mod ward_folder;

pub use configs::ACCOUNTS;
pub use plan::Plan;
pub use ward_folder::{FIRST_HUB, WardFolder};
