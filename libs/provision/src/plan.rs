//! What is decided once for a whole ward.

use serde::{Deserialize, Serialize};

/// What all of a ward's configs share.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The ward's name.
    pub ward: String,
    /// For beds.
    pub grpc_port: u16,
    /// For the station.
    pub http_port: u16,
    /// A webhook for the hub to page.
    pub webhook: Option<String>,
}

impl Plan {
    /// With the usual ports, and no pager.
    pub fn new(ward: String) -> Self {
        Self {
            ward,
            grpc_port: 7400,
            http_port: 7480,
            webhook: None,
        }
    }
}
