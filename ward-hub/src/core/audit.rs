//! Who changed what.

use serde::{Deserialize, Serialize};

use crate::core::census::{MovementKind, StayId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = Deed)]
pub(crate) enum AuditAction {
    Admit,
    Update,
    Transfer,
    Discharge,
    /// The hospital's system has put a patient in a bed that this hub does not know.
    UnknownBed,
    Standby,
    Settings,
    Observations,
    Library,
    Pause,
    Staff,
    RemoveBed,
    RemoveWard,
    /// Two hubs that were cut off from each other had both changed something.
    Disagreement,
    Login,
    LoginFailed,
    Logout,
    Account,
}

impl From<MovementKind> for AuditAction {
    fn from(kind: MovementKind) -> Self {
        match kind {
            MovementKind::Admit => Self::Admit,
            MovementKind::Update => Self::Update,
            MovementKind::Transfer => Self::Transfer,
            MovementKind::Discharge => Self::Discharge,
            MovementKind::UnknownBed => Self::UnknownBed,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct AuditEntry {
    pub(crate) serial: u64,
    pub(crate) unix_ms: u64,
    pub(crate) by: String,
    pub(crate) action: AuditAction,
    pub(crate) bed: Option<String>,
    pub(crate) stay: Option<StayId>,
    pub(crate) detail: String,
}
