//! What the cluster can ask of the coordinator.

use actix::Message;
use service::Changes;

use super::{Coordinator, Execute};
use crate::core::census::{CensusError, Stay};
use crate::core::election::hospital::{BedSummary, IncidentSummary, Summary};
use crate::core::election::merge::{Choice, Dispute};
use crate::storage::journal::Foreign;

/// Takes in what another hub has recorded. The answer says what was changed on both sides, where
/// this hub's own record stands.
pub(crate) struct Merge {
    pub(crate) foreign: Foreign,
    pub(crate) choices: Vec<Choice>,
}

impl Message for Merge {
    type Result = Vec<Dispute>;
}

impl Execute<Merge> for Coordinator {
    fn execute(&mut self, command: Merge, changes: &mut Changes) -> Vec<Dispute> {
        self.merge(command.foreign, command.choices, changes)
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
pub(crate) struct Summarise {
    pub(crate) station: String,
    pub(crate) neighbour: Option<String>,
}

impl Message for Summarise {
    type Result = Summary;
}

impl Execute<Summarise> for Coordinator {
    fn execute(&mut self, command: Summarise, _: &mut Changes) -> Summary {
        let incidents = IncidentSummary::most_urgent(self.ward.open());
        let beds = self.live_beds.read(|beds| {
            let summaries = beds.iter().map(|(bed, state)| BedSummary {
                bed: bed.clone(),
                online: state.online,
                free: state.occupancy.stay.patient.is_none(),
            });
            summaries.collect()
        });
        Summary {
            station: command.station,
            neighbour: command.neighbour,
            beds,
            incidents,
        }
    }
}
