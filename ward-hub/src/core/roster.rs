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

impl Roster {
    /// Refuses a list in which a slip of the finger would leave somebody uncalled.
    pub(crate) fn check(&self, policy: &Policy, adapters: &[String]) -> Result<(), String> {
        if self.0.len() > MOST_STAFF {
            return Err(format!(
                "the staff list can hold at most {MOST_STAFF} people"
            ));
        }
        for (index, staff) in self.0.iter().enumerate() {
            check_name("a member of staff's name", &staff.name)?;
            if self.0[..index].iter().any(|other| other.name == staff.name) {
                return Err(format!("two members of staff are called {:?}", staff.name));
            }
            staff
                .check(policy, adapters)
                .map_err(|cause| format!("{:?}: {cause}", staff.name))?;
        }
        Ok(())
    }

    /// Those with `role` who look after `bed`. What concerns the whole ward concerns them all.
    pub(crate) fn responsible(&self, role: &str, bed: &str) -> impl Iterator<Item = &Staff> {
        let covers = move |staff: &Staff| {
            bed == WHOLE_WARD || staff.beds.is_empty() || staff.beds.iter().any(|own| own == bed)
        };
        self.0
            .iter()
            .filter(move |staff| staff.roles.iter().any(|own| own == role) && covers(staff))
    }

    pub(crate) fn address(&self, name: &str, adapter: &str) -> Option<String> {
        self.0
            .iter()
            .find(|staff| staff.name == name)?
            .addresses
            .get(adapter)
            .cloned()
    }

    /// Who has this address, for a reply that gives only that.
    pub(crate) fn name_at(&self, adapter: &str, address: &str) -> Option<&str> {
        let found = self.0.iter().find(|staff| {
            staff
                .addresses
                .get(adapter)
                .is_some_and(|own| own == address)
        });
        found.map(|staff| staff.name.as_str())
    }
}

impl Staff {
    fn check(&self, policy: &Policy, adapters: &[String]) -> Result<(), String> {
        let roles: Vec<&str> = policy
            .tiers
            .iter()
            .filter_map(|tier| tier.role.as_deref())
            .collect();
        if let Some(role) = self
            .roles
            .iter()
            .find(|role| !roles.contains(&role.as_str()))
        {
            return Err(format!(
                "no tier pages the role {role:?}; the tiers' roles are: {}",
                roles.join(", ")
            ));
        }
        if self.beds.len() > MOST_BEDS_EACH || self.roles.len() > roles.len() {
            return Err(format!(
                "one person can have each role once, and at most {MOST_BEDS_EACH} beds"
            ));
        }
        self.beds.iter().try_for_each(|bed| check_bed_name(bed))?;
        self.addresses
            .iter()
            .try_for_each(|(adapter, address)| match adapters.contains(adapter) {
                true => check_name("an address", address),
                false => Err(format!(
                    "there is no adapter {adapter:?}; there are: {}",
                    adapters.join(", ")
                )),
            })
    }
}
