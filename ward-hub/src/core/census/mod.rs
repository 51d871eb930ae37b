//! The pure record of who is in which bed.

mod notices;
mod stay;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

use nurse_call_adapter::Patient;

pub(crate) use self::notices::Notice;
use self::stay::Observation;
pub(crate) use self::stay::{Occupancy, Stay, StayId};

/// How many discharges can still be cancelled.
const MOST_ENDED: usize = 100;
const NO_SETTINGS: &str = "{}";

#[derive(Debug, Default)]
pub(crate) struct Census {
    pub(crate) occupancies: BTreeMap<String, Occupancy>,
    /// The stays that have ended, newest first.
    pub(crate) ended: VecDeque<Stay>,
    /// Starts at random, so that no two hubs or runs give out the same id.
    pub(crate) last_id: u64,
    /// What has happened since the coordinator last took them.
    pub(crate) movements: Vec<Movement>,
    /// The stamps of the last notices, newest first.
    pub(crate) noticed: VecDeque<String>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum MovementKind {
    Admit,
    /// The patient's name has changed.
    Update,
    Transfer,
    Discharge,
    /// The hospital's system has put a patient in a bed that this hub does not know.
    UnknownBed,
}

/// Why a patient was not moved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum CensusError {
    #[error("this patient is in bed {bed}; transfer them")]
    NeedsTransfer { bed: String },
    #[error("bed {bed} has another patient; discharge or transfer them first")]
    Occupied { bed: String },
    #[error("bed {from} has nobody to move to bed {to}")]
    NobodyToMove { from: String, to: String },
    #[error("there is no bed {bed:?}")]
    UnknownBed { bed: String },
    /// A patient whom another ward offers has been admitted to another bed here.
    #[error("this patient is in bed {bed} already")]
    AlreadyHere { bed: String },
}

/// Something that happened at one bed.
#[derive(Clone, Debug)]
pub(crate) struct Movement {
    pub(crate) kind: MovementKind,
    pub(crate) bed: String,
    pub(crate) stay: Option<StayId>,
    pub(crate) detail: String,
}

impl Census {
    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Finds or adds a bed. A bed monitors from the start, so a new one has a stay at once.
    pub(crate) fn find_or_add(&mut self, bed: &str) -> &mut Occupancy {
        let stay = Stay::new(self.next_id(), None);
        self.occupancies.entry(bed.to_owned()).or_insert(Occupancy {
            stay,
            cleared: 0,
            is_vacant: false,
        })
    }

    fn bed_of(&self, patient_id: &str) -> Option<String> {
        self.occupancies
            .iter()
            .find(|(_, occupancy)| occupancy.stay.is_of(patient_id))
            .map(|(bed, _)| bed.clone())
    }

    fn note(&mut self, kind: MovementKind, bed: &str, stay: &Stay, remark: &str) {
        let who = match &stay.patient {
            Some(patient) => format!("patient {}", patient.id),
            None => "an unnamed patient".to_owned(),
        };
        self.movements.push(Movement {
            kind,
            bed: bed.to_owned(),
            stay: Some(stay.id),
            detail: who + remark,
        });
    }

    /// Names whoever is in the bed. Paperwork often comes after the patient, so limits and alarms
    /// stay as they are.
    pub(crate) fn admit(&mut self, bed: &str, patient: Patient) -> Result<(), CensusError> {
        if let Some(other) = self.bed_of(&patient.id)
            && other != bed
        {
            return Err(CensusError::NeedsTransfer { bed: other });
        }
        if !self.find_or_add(bed).stay.is_of(&patient.id) {
            self.check_free(bed)?;
        }
        self.name_occupant(bed, patient);
        Ok(())
    }

    fn name_occupant(&mut self, bed: &str, patient: Patient) {
        let id = self.next_id();
        let occupancy = self.find_or_add(bed);
        // What a vacant bed has measured may be of a patient who stayed on after their discharge.
        if occupancy.is_vacant {
            occupancy.is_vacant = false;
            occupancy.stay = Stay::new(id, None);
        }

        let before = occupancy.stay.patient.replace(patient);
        let stay = occupancy.stay.clone();
        if before != stay.patient {
            let kind = match before {
                Some(_) => MovementKind::Update,
                None => MovementKind::Admit,
            };
            self.note(kind, bed, &stay, "");
        }
    }

    fn check_free(&mut self, bed: &str) -> Result<(), CensusError> {
        match self.find_or_add(bed).stay.patient {
            Some(_) => Err(CensusError::Occupied {
                bed: bed.to_owned(),
            }),
            None => Ok(()),
        }
    }

    /// Leaves the bed vacant, and returns the stay that was in it.
    fn vacate(&mut self, bed: &str) -> Stay {
        let id = self.next_id();
        let vacancy = Occupancy {
            stay: Stay::new(id, Some(NO_SETTINGS.into())),
            cleared: id,
            is_vacant: true,
        };
        std::mem::replace(self.find_or_add(bed), vacancy).stay
    }

    fn fill(&mut self, bed: &str, mut stay: Stay) {
        stay.settings_json.get_or_insert(NO_SETTINGS.into());
        stay.is_displaced = false;
        let id = self.next_id();
        let occupancy = self.find_or_add(bed);
        // A vacant bed holds nothing of an earlier patient's, and may already be alarming for this
        // one.
        if !occupancy.is_vacant {
            occupancy.cleared = id;
        }
        occupancy.stay = stay;
        occupancy.is_vacant = false;
    }

    pub(crate) fn discharge(&mut self, bed: &str, remark: &str) {
        let stay = self.vacate(bed);
        self.note(MovementKind::Discharge, bed, &stay, remark);
        if stay.patient.is_some() {
            self.ended.push_front(stay);
            self.ended.truncate(MOST_ENDED);
        }
    }

    pub(crate) fn transfer(&mut self, from: &str, to: &str) -> Result<(), CensusError> {
        if from == to || self.find_or_add(from).is_vacant {
            return Err(CensusError::NobodyToMove {
                from: from.to_owned(),
                to: to.to_owned(),
            });
        }
        self.check_free(to)?;
        self.move_stay(from, to);
        Ok(())
    }

    /// Ends the stay here, because another ward has taken it into its bed `to`.
    pub(crate) fn leave_for(&mut self, stay: StayId, ward: &str, to: &str) {
        let Some(bed) = self.bed_of_stay(stay) else {
            return;
        };
        let stay = self.vacate(&bed);
        let remark = format!(" left for bed {to} of ward {ward}");
        self.note(MovementKind::Transfer, &bed, &stay, &remark);
    }

    /// Takes a patient from another ward, with their settings. The same offer twice changes
    /// nothing.
    pub(crate) fn arrive(&mut self, bed: &str, stay: Stay, ward: &str) -> Result<(), CensusError> {
        let Some(known) = self.occupancies.get(bed) else {
            return Err(CensusError::UnknownBed {
                bed: bed.to_owned(),
            });
        };
        if known.stay.id == stay.id {
            return Ok(());
        }
        // The hospital's own system may have been quicker, and have admitted them here without
        // their settings.
        let patient = stay.patient.as_ref();
        match patient.and_then(|patient| self.bed_of(&patient.id)) {
            Some(other) if other != bed => {
                return Err(CensusError::AlreadyHere { bed: other });
            }
            Some(_) => {}
            None => self.check_free(bed)?,
        }
        let remark = format!(" came from ward {ward}");
        self.note(MovementKind::Transfer, bed, &stay, &remark);
        self.fill(bed, stay);
        Ok(())
    }

    /// Keeps observations with the stay, and returns its bed. None if it is in none.
    pub(crate) fn observe(
        &mut self,
        stay: StayId,
        values: BTreeMap<String, f64>,
        unix_ms: u64,
    ) -> Option<String> {
        let bed = self.bed_of_stay(stay)?;
        let observations = &mut self.occupancies.get_mut(&bed)?.stay.observations;
        for (parameter, value) in values {
            observations.insert(parameter, Observation { unix_ms, value });
        }
        Some(bed)
    }

    fn bed_of_stay(&self, stay: StayId) -> Option<String> {
        self.occupancies
            .iter()
            .find(|(_, occupancy)| occupancy.stay.id == stay)
            .map(|(bed, _)| bed.clone())
    }

    /// Adds the stays that have ended on another hub.
    pub(crate) fn add_ended(&mut self, mut stays: Vec<Stay>) {
        stays.retain(|stay| !self.knows(stay.id));
        for stay in stays.into_iter().rev() {
            self.ended.push_front(stay);
        }
        self.ended.truncate(MOST_ENDED);
    }

    fn knows(&self, id: StayId) -> bool {
        self.ended.iter().any(|stay| stay.id == id) || self.bed_of_stay(id).is_some()
    }

    fn move_stay(&mut self, from: &str, to: &str) {
        let stay = self.vacate(from);
        let remark = format!(" left for bed {to}");
        self.note(MovementKind::Transfer, from, &stay, &remark);
        let remark = format!(" came from bed {from}");
        self.note(MovementKind::Transfer, to, &stay, &remark);
        self.fill(to, stay);
    }
}
