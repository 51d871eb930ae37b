//! What the API, the ADT feed and the process can ask of the coordinator.

use std::collections::BTreeMap;

use actix::Message;
use nurse_call_adapter::Patient;
use serde_json::json;
use service::Changes;

use super::{Coordinator, Execute};
use crate::actors::messages::End;
use crate::core::audit::AuditAction;
use crate::core::census::{CensusError, Notice, StayId};
use crate::core::escalation::Tier;
use crate::core::incident::{Incident, NotOpen, Now};
use crate::core::roster::{Roster, RosterError};
use crate::storage::journal;

/// Changes nothing. An answer shows that the coordinator has not stalled.
pub(crate) struct Ping;

impl Message for Ping {
    type Result = ();
}

impl Execute<Ping> for Coordinator {
    fn execute(&mut self, _: Ping, _: &mut Changes) {}
}

/// Asks for the open incidents.
pub(crate) struct ListOpenIncidents;

pub(crate) struct OpenIncidents {
    /// The time against which their deadlines count.
    pub(crate) now: Now,
    pub(crate) incidents: Vec<Incident>,
}

impl Message for ListOpenIncidents {
    type Result = OpenIncidents;
}

impl Execute<ListOpenIncidents> for Coordinator {
    fn execute(&mut self, _: ListOpenIncidents, _: &mut Changes) -> OpenIncidents {
        OpenIncidents {
            now: self.now(),
            incidents: self.ward.open().cloned().collect(),
        }
    }
}

/// Asks for an incident that is in memory. Older ones are only in the journal.
pub(crate) struct FindIncident {
    pub(crate) id: String,
}

pub(crate) struct FoundIncident {
    /// The time against which its deadline counts.
    pub(crate) now: Now,
    pub(crate) incident: Incident,
}

impl Message for FindIncident {
    type Result = Option<FoundIncident>;
}

impl Execute<FindIncident> for Coordinator {
    fn execute(&mut self, command: FindIncident, _: &mut Changes) -> Option<FoundIncident> {
        let incident = self.ward.find(&command.id)?.clone();
        Some(FoundIncident {
            now: self.now(),
            incident,
        })
    }
}

/// Gives a person's answer to an incident.
pub(crate) struct AnswerIncident {
    pub(crate) id: String,
    pub(crate) by: String,
    pub(crate) answer: Answer,
}

#[derive(Clone, Copy)]
pub(crate) enum Answer {
    Acknowledge,
    /// The person cannot attend.
    Decline,
}

impl Message for AnswerIncident {
    type Result = Result<(), NotOpen>;
}

impl Execute<AnswerIncident> for Coordinator {
    fn execute(&mut self, command: AnswerIncident, _: &mut Changes) -> Result<(), NotOpen> {
        let AnswerIncident { id, by, answer } = command;
        let now = self.now();
        match answer {
            Answer::Acknowledge => self.ward.handle_acknowledge(now, &id, &by),
            Answer::Decline => self.ward.handle_decline(now, &id, &by),
        }
    }
}

/// Admits, transfers or discharges a patient.
pub(crate) struct MovePatient {
    pub(crate) by: String,
    pub(crate) change: PatientMove,
}

pub(crate) enum PatientMove {
    Admit {
        bed: String,
        patient: Patient,
    },
    Transfer {
        from: String,
        to: String,
    },
    /// Another ward has taken the patient into this bed of its own.
    LeaveForWard {
        stay: StayId,
        ward: String,
        bed: String,
    },
    Discharge {
        bed: String,
    },
}

impl Message for MovePatient {
    type Result = Result<(), CensusError>;
}

impl Execute<MovePatient> for Coordinator {
    fn execute(&mut self, command: MovePatient, changes: &mut Changes) -> Result<(), CensusError> {
        match command.change {
            PatientMove::Admit { bed, patient } => self.census.admit(&bed, patient)?,
            PatientMove::Transfer { from, to } => self.census.transfer(&from, &to)?,
            PatientMove::LeaveForWard { stay, ward, bed } => {
                self.census.leave_for(stay, &ward, &bed);
            }
            PatientMove::Discharge { bed } => self.census.discharge(&bed, ""),
        }
        self.follow_census(&command.by, changes);
        Ok(())
    }
}

/// Applies what the hospital's own system says of a patient.
pub(crate) struct ApplyNotice {
    pub(crate) by: String,
    /// Tells a message that is sent again from a new one, if the message allows that.
    pub(crate) stamp: Option<String>,
    pub(crate) patient: Patient,
    pub(crate) notice: Notice,
}

impl Message for ApplyNotice {
    type Result = ();
}

impl Execute<ApplyNotice> for Coordinator {
    fn execute(&mut self, command: ApplyNotice, changes: &mut Changes) {
        let ApplyNotice {
            by,
            stamp,
            patient,
            notice,
        } = command;
        let is_new = match stamp {
            Some(stamp) => self.census.note_stamp(format!("{stamp} {}", patient.id)),
            None => true,
        };
        if is_new {
            self.census.handle_notice(patient, notice);
        }
        self.follow_census(&by, changes);
    }
}

/// Keeps observations that a bed has confirmed with the stay, if that is still in a bed.
pub(crate) struct KeepObservations {
    pub(crate) stay: StayId,
    pub(crate) values: BTreeMap<String, f64>,
}

impl Message for KeepObservations {
    type Result = ();
}

impl Execute<KeepObservations> for Coordinator {
    fn execute(&mut self, command: KeepObservations, changes: &mut Changes) {
        let Some(bed) = self
            .census
            .observe(command.stay, command.values, service::unix_ms())
        else {
            return;
        };
        self.publish_occupancy(&bed, changes);
    }
}

/// Stops missing a bed that has been taken away for good.
pub(crate) struct RemoveBed {
    pub(crate) bed: String,
    pub(crate) by: String,
}

impl Message for RemoveBed {
    type Result = ();
}

impl Execute<RemoveBed> for Coordinator {
    fn execute(&mut self, command: RemoveBed, changes: &mut Changes) {
        let RemoveBed { bed, by } = command;
        if let Some(state) = self.live_beds.remove(&bed) {
            state.session.end.do_send(End);
        }
        self.audit(
            changes,
            &by,
            AuditAction::RemoveBed,
            Some(&bed),
            String::new(),
        );

        self.census.occupancies.remove(&bed);
        journal::save_occupancy(changes, &bed, None);
        self.intake.inboxes.remove(&bed);
        journal::save_bed(changes, &bed, None);

        let why = format!("the bed was removed by {by}");
        self.ward.handle_bed_released(self.now(), &bed, &why);
    }
}

/// Asks who is on duty.
pub(crate) struct GetRoster;

impl Message for GetRoster {
    type Result = Roster;
}

impl Execute<GetRoster> for Coordinator {
    fn execute(&mut self, _: GetRoster, _: &mut Changes) -> Roster {
        self.ward.roster().clone()
    }
}

/// Replaces the whole staff list at a handover.
pub(crate) struct ReplaceRoster {
    pub(crate) by: String,
    pub(crate) roster: Roster,
}

impl Message for ReplaceRoster {
    type Result = Result<(), RosterError>;
}

impl Execute<ReplaceRoster> for Coordinator {
    fn execute(
        &mut self,
        command: ReplaceRoster,
        changes: &mut Changes,
    ) -> Result<(), RosterError> {
        let ReplaceRoster { by, roster } = command;
        let adapters: Vec<String> = self.adapters.keys().cloned().collect();
        roster.check(self.ward.policy(), &adapters)?;

        self.audit(
            changes,
            &by,
            AuditAction::Staff,
            None,
            json!(roster).to_string(),
        );
        journal::save_roster(changes, &roster);
        self.ward.handle_roster(roster);
        Ok(())
    }
}

/// Asks for the tiers, in the order in which they are paged.
pub(crate) struct ListTiers;

impl Message for ListTiers {
    type Result = Vec<Tier>;
}

impl Execute<ListTiers> for Coordinator {
    fn execute(&mut self, _: ListTiers, _: &mut Changes) -> Vec<Tier> {
        self.ward.policy().tiers.clone()
    }
}

/// Asks for the adapters and their health.
pub(crate) struct ListAdapters;

pub(crate) struct AdapterStatus {
    pub(crate) name: String,
    pub(crate) kind: String,
    /// Why its pages are failing, while they are.
    pub(crate) failure: Option<String>,
}

impl Message for ListAdapters {
    type Result = Vec<AdapterStatus>;
}

impl Execute<ListAdapters> for Coordinator {
    fn execute(&mut self, _: ListAdapters, _: &mut Changes) -> Vec<AdapterStatus> {
        let statuses = self.adapters.iter().map(|(name, link)| AdapterStatus {
            name: name.clone(),
            kind: link.kind.clone(),
            failure: link.failure.clone(),
        });
        statuses.collect()
    }
}

/// Records in the audit something that was done outside the coordinator.
pub(crate) struct RecordAudit {
    pub(crate) by: String,
    pub(crate) action: AuditAction,
    pub(crate) bed: Option<String>,
    pub(crate) detail: String,
}

impl Message for RecordAudit {
    type Result = ();
}

impl Execute<RecordAudit> for Coordinator {
    fn execute(&mut self, command: RecordAudit, changes: &mut Changes) {
        let RecordAudit {
            by,
            action,
            bed,
            detail,
        } = command;
        self.audit(changes, &by, action, bed.as_deref(), detail);
    }
}

/// Writes the tallies that are only in memory.
pub(crate) struct SaveTallies;

impl Message for SaveTallies {
    type Result = ();
}

impl Execute<SaveTallies> for Coordinator {
    fn execute(&mut self, _: SaveTallies, changes: &mut Changes) {
        self.save_tallies(changes);
    }
}
