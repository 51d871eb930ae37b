//! What an adapter is asked to deliver.

use alarm_engine::{Kind, Priority};
use serde::{Deserialize, Serialize};

/// The condition of the call that an adapter process makes by itself.
pub(crate) const HUB_LOST: &str = "hub_lost";

/// What a page asks of the nurse-call system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    /// Call somebody to the bed.
    Call,
    /// Somebody is coming: stop calling. The alarm may go on, and may call again.
    Acknowledged,
    /// The incident is over.
    Cancel,
}

/// One person, and where an adapter reaches them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Recipient {
    /// As in the staff list.
    pub name: String,
    /// Such as a pager number. Without one the adapter uses its own default, if it needs one.
    pub address: Option<String>,
}

/// Who is in the bed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Patient {
    /// The hospital's number for them.
    pub id: String,
    /// As it is shown.
    #[serde(default)]
    pub name: String,
}

/// One message about one incident.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Page {
    /// Unique, and the same on a retry.
    pub id: String,
    /// The incident's id.
    pub incident: String,
    /// What to do.
    pub action: Action,
    /// The ward's name.
    pub ward: String,
    /// The bed's name, or `ward`.
    pub bed: String,
    /// The name of the tier that is being paged.
    pub tier: String,
    /// Whom it is for, if the tier names a role.
    pub recipient: Option<Recipient>,
    /// Patient or equipment.
    pub kind: Kind,
    /// How urgent it is.
    pub priority: Priority,
    /// What is wrong, most urgent first.
    pub conditions: Vec<String>,
    /// The most urgent alarm's reason.
    pub reason: String,
    /// That alarm's parameter and value, if it has one.
    pub measurement: Option<(String, f64)>,
    /// An adapter sees this only if it is configured to.
    pub patient: Option<Patient>,
    /// The message for a person to read. The dispatcher fills it in from the adapter's template.
    pub text: String,
    /// Its place in a trace, in the form of the W3C header, or empty.
    pub traceparent: String,
}

impl Page {
    /// A medium, physiological page with nothing more filled in.
    pub fn new(id: String, incident: String, action: Action, bed: String) -> Self {
        Self {
            id,
            incident,
            action,
            ward: String::new(),
            bed,
            tier: String::new(),
            recipient: None,
            kind: Kind::Physiological,
            priority: Priority::Medium,
            conditions: Vec::new(),
            reason: String::new(),
            measurement: None,
            patient: None,
            text: String::new(),
            traceparent: String::new(),
        }
    }

    pub(crate) fn address(&self) -> Option<&str> {
        self.recipient.as_ref()?.address.as_deref()
    }
}

#[cfg(test)]
pub(crate) fn example(id: &str, action: Action) -> Page {
    Page {
        ward: "4 West".into(),
        tier: "bed nurse".into(),
        priority: Priority::High,
        conditions: vec!["spo2_low".into()],
        reason: "SpO2 78 %, below 80 for 11 s".into(),
        measurement: Some(("spo2".into(), 78.0)),
        text: "12A SpO2 78".into(),
        ..Page::new(id.into(), "7-c0de".into(), action, "12A".into())
    }
}
