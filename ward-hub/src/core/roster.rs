//! Who is on duty, for which beds, and how each is reached.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use service::{WHOLE_WARD, check_bed_name, check_name};

use crate::core::escalation::Policy;

const MOST_STAFF: usize = 200;
const MOST_BEDS_EACH: usize = 200;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Roster(pub(crate) Vec<Staff>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Staff {
    pub(crate) name: String,
    pub(crate) roles: Vec<String>,
    /// Without any, the whole ward.
    #[serde(default)]
    pub(crate) beds: Vec<String>,
    /// By adapter.
    #[serde(default)]
    pub(crate) addresses: BTreeMap<String, String>,
}

/// Why a staff list is refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RosterError {
    #[error("the staff list can hold at most {MOST_STAFF} people")]
    TooLong,
    /// The rule for names has refused somebody's, for this cause.
    #[error("{0}")]
    BadName(String),
    #[error("two members of staff are called {0:?}")]
    SameName(String),
    #[error("{name:?}: {cause}")]
    Staff { name: String, cause: StaffError },
}

/// What is wrong with one person's entry.
#[derive(Debug, thiserror::Error)]
pub(crate) enum StaffError {
    #[error("no tier pages the role {role:?}; the tiers' roles are: {}", known.join(", "))]
    UnknownRole { role: String, known: Vec<String> },
    #[error("one person can have each role once, and at most {MOST_BEDS_EACH} beds")]
    TooManyDuties,
    /// The rule for the names of beds has refused one, for this cause.
    #[error("{0}")]
    BadBed(String),
    /// The rule for names has refused an address, for this cause.
    #[error("{0}")]
    BadAddress(String),
    #[error("there is no adapter {adapter:?}; there are: {}", known.join(", "))]
    UnknownAdapter { adapter: String, known: Vec<String> },
}

impl Roster {
    /// Refuses a list in which a slip of the finger would leave somebody uncalled.
    pub(crate) fn check(&self, policy: &Policy, adapters: &[String]) -> Result<(), RosterError> {
        if self.0.len() > MOST_STAFF {
            return Err(RosterError::TooLong);
        }
        for (index, staff) in self.0.iter().enumerate() {
            check_name("a member of staff's name", &staff.name).map_err(RosterError::BadName)?;
            if self.0[..index].iter().any(|other| other.name == staff.name) {
                return Err(RosterError::SameName(staff.name.clone()));
            }
            if let Err(cause) = staff.check(policy, adapters) {
                return Err(RosterError::Staff {
                    name: staff.name.clone(),
                    cause,
                });
            }
        }
        Ok(())
    }

    /// Those with `role` who look after `bed`.
    pub(crate) fn responsible(&self, role: &str, bed: &str) -> impl Iterator<Item = &Staff> {
        self.0
            .iter()
            .filter(move |staff| staff.has_role(role) && staff.looks_after(bed))
    }

    pub(crate) fn address(&self, name: &str, adapter: &str) -> Option<String> {
        let staff = self.0.iter().find(|staff| staff.name == name)?;
        staff.addresses.get(adapter).cloned()
    }

    /// Who has this address, for a reply that gives only that.
    pub(crate) fn name_at(&self, adapter: &str, address: &str) -> Option<&str> {
        let staff = self
            .0
            .iter()
            .find(|staff| staff.has_address(adapter, address))?;
        Some(&staff.name)
    }
}

impl Staff {
    fn has_role(&self, role: &str) -> bool {
        self.roles.iter().any(|own| own == role)
    }

    /// What concerns the whole ward concerns everybody.
    fn looks_after(&self, bed: &str) -> bool {
        bed == WHOLE_WARD || self.beds.is_empty() || self.beds.iter().any(|own| own == bed)
    }

    fn has_address(&self, adapter: &str, address: &str) -> bool {
        self.addresses
            .get(adapter)
            .is_some_and(|own| own == address)
    }

    fn check(&self, policy: &Policy, adapters: &[String]) -> Result<(), StaffError> {
        let roles: Vec<String> = policy
            .tiers
            .iter()
            .filter_map(|tier| tier.role.clone())
            .collect();
        if let Some(role) = self.roles.iter().find(|role| !roles.contains(role)) {
            return Err(StaffError::UnknownRole {
                role: role.clone(),
                known: roles,
            });
        }
        if self.beds.len() > MOST_BEDS_EACH || self.roles.len() > roles.len() {
            return Err(StaffError::TooManyDuties);
        }
        for bed in &self.beds {
            check_bed_name(bed).map_err(StaffError::BadBed)?;
        }
        for (adapter, address) in &self.addresses {
            if !adapters.contains(adapter) {
                return Err(StaffError::UnknownAdapter {
                    adapter: adapter.clone(),
                    known: adapters.to_vec(),
                });
            }
            check_name("an address", address).map_err(StaffError::BadAddress)?;
        }
        Ok(())
    }
}
