//! What the cluster can ask of the coordinator.

use std::cmp::Reverse;

use actix::Message;
use alarm_engine::{Kind, Priority};
use proto::v1::Record;
use serde::{Deserialize, Serialize};
use service::Changes;
use utoipa::ToSchema;

use super::{Coordinator, Execute};
use crate::core::census::{CensusError, Stay};
use crate::core::incident::Incident;
use crate::storage::journal::Foreign;

/// In the summary of a ward.
const MOST_INCIDENTS: usize = 100;
/// In the summary of an incident.
const MOST_CONDITIONS: usize = 8;

/// Takes in what another hub has recorded. The answer says in words what was changed on both
/// sides, where this hub's own record stands.
pub(crate) struct Merge {
    pub(crate) foreign: Foreign,
    /// The records of what people have chosen: patients, settings and assignments.
    pub(crate) chosen: Vec<Record>,
}

impl Message for Merge {
    type Result = Vec<String>;
}

impl Execute<Merge> for Coordinator {
    fn execute(&mut self, command: Merge, changes: &mut Changes) -> Vec<String> {
        self.merge(command.foreign, command.chosen, changes)
    }
}

/// Takes a patient whom another ward offers.
pub(crate) struct ReceivePatient {
    pub(crate) from_ward: String,
    pub(crate) by: String,
    pub(crate) bed: String,
    pub(crate) stay: Stay,
}

impl Message for ReceivePatient {
    type Result = Result<(), CensusError>;
}

impl Execute<ReceivePatient> for Coordinator {
    fn execute(
        &mut self,
        command: ReceivePatient,
        changes: &mut Changes,
    ) -> Result<(), CensusError> {
        self.census
            .arrive(&command.bed, command.stay, &command.from_ward)?;
        self.follow_census(&command.by, changes);
        Ok(())
    }
}

/// Asks for what the ward says of itself to the other wards.
pub(crate) struct Summarise;

/// No patient is named in it.
pub(crate) struct Overview {
    pub(crate) beds: Vec<BedSummary>,
    /// The open ones, the unanswered and most urgent first.
    pub(crate) incidents: Vec<IncidentSummary>,
}

impl Message for Summarise {
    type Result = Overview;
}

impl Execute<Summarise> for Coordinator {
    fn execute(&mut self, _: Summarise, _: &mut Changes) -> Overview {
        let mut incidents: Vec<_> = self.ward.open().map(IncidentSummary::from).collect();
        incidents.sort_by_key(|incident| {
            let is_quiet = incident.acknowledged || incident.priority == Priority::Low;
            (is_quiet, Reverse(incident.priority))
        });
        incidents.truncate(MOST_INCIDENTS);

        let beds = self.live_beds.read(|beds| {
            let summaries = beds.iter().map(|(bed, state)| BedSummary {
                bed: bed.clone(),
                online: state.online,
                free: state.occupancy.stay.patient.is_none(),
            });
            summaries.collect()
        });
        Overview { beds, incidents }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct BedSummary {
    bed: String,
    online: bool,
    /// No patient has been admitted to it.
    free: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct IncidentSummary {
    id: String,
    bed: String,
    kind: Kind,
    priority: Priority,
    conditions: Vec<String>,
    acknowledged: bool,
}

impl From<&Incident> for IncidentSummary {
    fn from(incident: &Incident) -> Self {
        let mut conditions = incident.present_conditions();
        conditions.truncate(MOST_CONDITIONS);
        Self {
            id: incident.id.clone(),
            bed: incident.bed.clone(),
            kind: incident.kind,
            priority: incident.priority().unwrap_or(incident.peak),
            conditions,
            acknowledged: incident.acknowledgement.is_some(),
        }
    }
}
