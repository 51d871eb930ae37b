//! Keeps the audit of who changed what.

use service::Changes;

use super::Coordinator;
use crate::core::audit::{AuditAction, AuditEntry};
use crate::core::census::StayId;
use crate::storage::journal;

impl Coordinator {
    /// Records an action. If it concerns a bed, it counts for the stay that is in that bed.
    pub(super) fn audit(
        &mut self,
        changes: &mut Changes,
        by: &str,
        action: AuditAction,
        bed: Option<&str>,
        detail: String,
    ) {
        let occupancy = bed.and_then(|bed| self.census.occupancies.get(bed));
        let stay = occupancy.map(|occupancy| occupancy.stay.id);
        self.audit_stay(changes, by, action, bed.map(str::to_owned), stay, detail);
    }

    /// Records an action on a stay, which may have left its bed.
    pub(super) fn audit_stay(
        &mut self,
        changes: &mut Changes,
        by: &str,
        action: AuditAction,
        bed: Option<String>,
        stay: Option<StayId>,
        detail: String,
    ) {
        // The detail may identify a patient, so it stays out of the log.
        tracing::info!(by, bed, "{action:?}");
        self.last_audit = self.ward.numbering.after(self.last_audit);
        let entry = AuditEntry {
            serial: self.last_audit,
            unix_ms: service::unix_ms(),
            by: by.to_owned(),
            action,
            bed,
            stay,
            detail,
        };
        journal::save_audit(changes, &entry);
    }
}
