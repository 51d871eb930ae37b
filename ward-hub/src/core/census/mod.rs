//! The pure record of who is in which bed.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

use nurse_call_adapter::Patient;
use proto::v1;
use serde::{Deserialize, Serialize};

/// How many discharges can still be cancelled.
const MOST_ENDED: usize = 100;
const MOST_NOTICED: usize = 10_000;
const NO_SETTINGS: &str = "{}";

/// Written in hex, since JavaScript's numbers cannot hold it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(into = "String", try_from = "String")]
#[schema(value_type = String)]
pub(crate) struct StayId(pub(crate) u64);

impl From<StayId> for String {
    fn from(stay: StayId) -> Self {
        format!("{:016x}", stay.0)
    }
}

impl TryFrom<String> for StayId {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&text, 16).map(Self)
    }
}

/// One patient's time on the ward. It may begin before anybody has named them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stay {
    pub(crate) id: StayId,
    pub(crate) patient: Option<Patient>,
    /// As a bed last confirmed them.
    pub(crate) settings_json: Option<String>,
    /// The latest of each parameter, with its time, so that they outlast a transfer and a restart of the bed.
    #[serde(default)]
    pub(crate) observations: BTreeMap<String, (u64, f64)>,
    /// It ended for want of a bed that the hub knows, as in the first half of a swap, and resumes in the next one.
    is_displaced: bool,
}

impl Stay {
    fn new(id: u64, settings_json: Option<String>) -> Self {
        Self {
            id: StayId(id),
            patient: None,
            settings_json,
            observations: BTreeMap::new(),
            is_displaced: false,
        }
    }

    pub(crate) fn observation_messages(
        &self,
        unix_ms: u64,
    ) -> impl Iterator<Item = v1::Observations> {
        self.observations
            .iter()
            .filter_map(move |(parameter, (then, value))| {
                let age_ms = u32::try_from(unix_ms.checked_sub(*then)?.max(1)).ok()?;
                Some(v1::Observations {
                    request: 0,
                    values: [(parameter.clone(), *value)].into(),
                    age_ms,
                    stay: self.id.0,
                })
            })
    }

    fn is_of(&self, patient_id: &str) -> bool {
        self.patient
            .as_ref()
            .is_some_and(|patient| patient.id == patient_id)
    }
}

/// What one bed should know.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(expecting = "struct Place")]
pub(crate) struct Occupancy {
    pub(crate) stay: Stay,
    /// Changes whenever the bed must forget its patient.
    cleared: u64,
    pub(crate) is_vacant: bool,
}

impl Occupancy {
    pub(crate) fn message(&self) -> v1::Occupancy {
        let settings_json = self.stay.settings_json.clone();
        v1::Occupancy {
            stay: self.stay.id.0,
            cleared: self.cleared,
            vacant: self.is_vacant,
            settings_json,
        }
    }

    pub(crate) fn is_confirmed_by(&self, report: &v1::SettingsReport) -> bool {
        (report.stay, report.vacant) == (self.stay.id.0, self.is_vacant)
    }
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

/// What the hospital's own system says of a patient. It is never refused, since it outranks what the hub believes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    /// They are in this bed, or in none of this ward's.
    Located(Option<String>),
    /// As `Located`, because their leaving was a mistake.
    Reinstated(Option<String>),
    Renamed,
}

#[derive(Debug, Default)]
pub(crate) struct Census {
    pub(crate) occupancies: BTreeMap<String, Occupancy>,
    /// Newest first.
    pub(crate) ended: VecDeque<Stay>,
    /// Starts at random, so that no two hubs or runs give out the same id.
    pub(crate) last_id: u64,
    pub(crate) movements: Vec<Movement>,
    /// The stamps of the last notices, newest first.
    pub(crate) noticed: VecDeque<String>,
}

impl Census {
    fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// A bed monitors from the start, so a new one has a stay at once.
    pub(crate) fn occupancy(&mut self, bed: &str) -> &mut Occupancy {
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
        let who = stay
            .patient
            .as_ref()
            .map_or("an unnamed patient".into(), |patient| {
                format!("patient {}", patient.id)
            });
        self.movements.push(Movement {
            kind,
            bed: bed.to_owned(),
            stay: Some(stay.id),
            detail: who + remark,
        });
    }

    /// Names whoever is in the bed. Paperwork often comes after the patient, so limits and alarms stay as they are.
    pub(crate) fn admit(&mut self, bed: &str, patient: Patient) -> Result<(), CensusError> {
        if let Some(other) = self.bed_of(&patient.id).filter(|other| other != bed) {
            return Err(CensusError::NeedsTransfer { bed: other });
        }
        if !self.occupancy(bed).stay.is_of(&patient.id) {
            self.check_free(bed)?;
        }
        self.name(bed, patient);
        Ok(())
    }

    fn name(&mut self, bed: &str, patient: Patient) {
        let (id, occupancy) = (self.next_id(), self.occupancy(bed));
        // What a vacant bed has measured may be of a patient who stayed on after their discharge.
        if std::mem::take(&mut occupancy.is_vacant) {
            occupancy.stay = Stay::new(id, None);
        }
        let before = occupancy.stay.patient.replace(patient);
        let stay = occupancy.stay.clone();
        if before != stay.patient {
            self.note(
                if before.is_some() {
                    MovementKind::Update
                } else {
                    MovementKind::Admit
                },
                bed,
                &stay,
                "",
            );
        }
    }

    fn check_free(&mut self, bed: &str) -> Result<(), CensusError> {
        match self.occupancy(bed).stay.patient {
            Some(_) => Err(CensusError::Occupied {
                bed: bed.to_owned(),
            }),
            None => Ok(()),
        }
    }

    fn vacate(&mut self, bed: &str) -> Stay {
        let id = self.next_id();
        let stay = Stay::new(id, Some(NO_SETTINGS.into()));
        std::mem::replace(
            self.occupancy(bed),
            Occupancy {
                stay,
                cleared: id,
                is_vacant: true,
            },
        )
        .stay
    }

    fn fill(&mut self, bed: &str, mut stay: Stay) {
        stay.settings_json.get_or_insert(NO_SETTINGS.into());
        stay.is_displaced = false;
        let (id, occupancy) = (self.next_id(), self.occupancy(bed));
        // A vacant bed holds nothing of an earlier patient's, and may already be alarming for this one.
        *occupancy = Occupancy {
            stay,
            cleared: if occupancy.is_vacant {
                occupancy.cleared
            } else {
                id
            },
            is_vacant: false,
        };
    }

    pub(crate) fn discharge(&mut self, bed: &str, remark: &str) {
        let stay = self.vacate(bed);
        self.note(MovementKind::Discharge, bed, &stay, remark);
        if stay.patient.is_some() {
            self.ended.push_front(stay);
            self.ended.truncate(MOST_ENDED);
        }
    }

    fn displace(&mut self, bed: &str, remark: &str) {
        self.occupancy(bed).stay.is_displaced = true;
        self.discharge(bed, remark);
    }

    pub(crate) fn transfer(&mut self, from: &str, to: &str) -> Result<(), CensusError> {
        if from == to || self.occupancy(from).is_vacant {
            return Err(CensusError::NobodyToMove {
                from: from.to_owned(),
                to: to.to_owned(),
            });
        }
        self.check_free(to)?;
        self.carry(from, to);
        Ok(())
    }

    /// The patient has a bed on another ward now.
    pub(crate) fn leave_for(&mut self, stay: StayId, ward: &str, to: &str) {
        let Some(bed) = self
            .occupancies
            .iter()
            .find(|(_, occupancy)| occupancy.stay.id == stay)
            .map(|(bed, _)| bed.clone())
        else {
            return;
        };
        let stay = self.vacate(&bed);
        self.note(
            MovementKind::Transfer,
            &bed,
            &stay,
            &format!(" left for bed {to} of ward {ward}"),
        );
    }

    /// Takes a patient from another ward, with their settings. The same offer twice changes nothing.
    pub(crate) fn arrive(&mut self, bed: &str, stay: Stay, ward: &str) -> Result<(), CensusError> {
        let known = self
            .occupancies
            .get(bed)
            .ok_or_else(|| CensusError::UnknownBed {
                bed: bed.to_owned(),
            })?;
        if known.stay.id == stay.id {
            return Ok(());
        }
        // The hospital's own system may have been quicker, and have admitted them here without their settings.
        match stay
            .patient
            .as_ref()
            .and_then(|patient| self.bed_of(&patient.id))
        {
            Some(other) if other != bed => {
                return Err(CensusError::AlreadyHere { bed: other });
            }
            Some(_) => {}
            None => self.check_free(bed)?,
        }
        self.note(
            MovementKind::Transfer,
            bed,
            &stay,
            &format!(" came from ward {ward}"),
        );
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
            observations.insert(parameter, (unix_ms, value));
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
        stays.retain(|stay| {
            self.ended
                .iter()
                .chain(self.occupancies.values().map(|occupancy| &occupancy.stay))
                .all(|own| own.id != stay.id)
        });
        stays
            .into_iter()
            .rev()
            .for_each(|stay| self.ended.push_front(stay));
        self.ended.truncate(MOST_ENDED);
    }

    fn carry(&mut self, from: &str, to: &str) {
        let stay = self.vacate(from);
        self.note(
            MovementKind::Transfer,
            from,
            &stay,
            &format!(" left for bed {to}"),
        );
        self.note(
            MovementKind::Transfer,
            to,
            &stay,
            &format!(" came from bed {from}"),
        );
        self.fill(to, stay);
    }

    /// A sender that replays its queue would otherwise put patients back where they once were.
    pub(crate) fn note_stamp(&mut self, stamp: String) -> bool {
        let is_first = !self.noticed.contains(&stamp);
        self.noticed.push_front(stamp);
        self.noticed.truncate(MOST_NOTICED);
        is_first
    }

    /// The same notice twice in a row changes nothing, and one about a patient who is elsewhere touches no bed.
    pub(crate) fn handle_notice(&mut self, patient: Patient, notice: Notice) {
        let now_in = self.bed_of(&patient.id);
        if notice == Notice::Renamed && now_in.is_none() {
            return;
        }
        let (mut to, is_reinstated) = match notice {
            Notice::Located(bed) => (bed, false),
            Notice::Reinstated(bed) => (bed, true),
            Notice::Renamed => (now_in.clone(), false),
        };
        if let Some(bed) = to.take_if(|bed| !self.occupancies.contains_key(bed)) {
            if let Some(from) = &now_in {
                self.displace(from, &format!(", who is said to be in bed {bed:?}"));
            }
            return self.movements.push(Movement {
                kind: MovementKind::UnknownBed,
                bed,
                stay: None,
                detail: format!("patient {}", patient.id),
            });
        }
        let Some(to) = to else {
            self.ended
                .iter_mut()
                .filter(|stay| stay.is_of(&patient.id))
                .for_each(|stay| stay.is_displaced = false);
            return now_in.iter().for_each(|bed| self.discharge(bed, ""));
        };
        if now_in.as_ref() != Some(&to) {
            if self.check_free(&to).is_err() {
                self.displace(&to, ", since another was put in the bed");
            }
            let earlier = self.ended.iter().position(|stay| stay.is_of(&patient.id));
            let earlier = earlier.filter(|index| is_reinstated || self.ended[*index].is_displaced);
            match (now_in, earlier.and_then(|index| self.ended.remove(index))) {
                (Some(from), _) => self.carry(&from, &to),
                (None, Some(stay)) => {
                    self.note(
                        MovementKind::Admit,
                        &to,
                        &stay,
                        " is back, with the same settings",
                    );
                    self.fill(&to, stay);
                }
                (None, None) => {}
            }
        }
        self.name(&to, patient);
    }
}
