//! What the hospital's directory says of each ward.

use std::cmp::Reverse;

use alarm_engine::{Kind, Priority};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::etcd::{Condition, Found, KeyValue, Operation, Range, Transaction};
use super::keys::{HUBS, Keys, LEADERS, WARDS, last_part};
use super::member::Member;
use crate::core::incident::Incident;

const MOST_INCIDENTS: usize = 100;
const MOST_CONDITIONS: usize = 8;

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Ward)]
pub(crate) struct WardView {
    ward: String,
    /// It is the ward of the hub that answers.
    own: bool,
    /// It has no active hub that etcd knows of. The rest is then what it last said.
    lost: bool,
    /// The stations of its hubs that are running.
    hubs: Vec<String>,
    #[serde(flatten)]
    summary: Summary,
}

/// No patient is named in it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = WardSummary)]
pub(crate) struct Summary {
    /// The address of its station.
    pub(crate) station: String,
    /// The ward that is paged if this one is lost.
    pub(crate) neighbour: Option<String>,
    pub(crate) beds: Vec<BedSummary>,
    /// The open ones: at most 100, the unanswered and most urgent first.
    pub(crate) incidents: Vec<IncidentSummary>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub(crate) struct BedSummary {
    pub(crate) bed: String,
    pub(crate) online: bool,
    /// No patient has been admitted to it.
    pub(crate) free: bool,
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

impl WardView {
    /// What [`Self::list`] needs of etcd.
    pub(crate) fn ranges() -> Vec<Range> {
        vec![
            Range::folder(WARDS.into()),
            Range::folder(LEADERS.into()),
            Range::folder(HUBS.into()),
        ]
    }

    /// Every ward, as a hub of `own_ward` shows them.
    pub(crate) fn list(found: Found, own_ward: &str) -> Vec<Self> {
        let [wards, leaders, hubs] = found.ranges();
        wards
            .iter()
            .map(|listed| Self::new(listed, &leaders, &hubs, own_ward))
            .collect()
    }

    fn new(listed: &KeyValue, leaders: &[KeyValue], hubs: &[KeyValue], own_ward: &str) -> Self {
        let ward = last_part(&listed.key);
        let keys = Keys::of(&ward);

        let leader_key = keys.leader();
        let leader = leaders
            .iter()
            .find(|leader| leader.key == leader_key)
            .and_then(Member::decode);
        let mut summary = Summary::decode(listed).unwrap_or_default();
        if let Some(leader) = &leader {
            summary.station.clone_from(&leader.station);
        }

        let folder = keys.hubs();
        let stations = hubs
            .iter()
            .filter(|hub| hub.key.starts_with(&folder))
            .filter_map(Member::decode)
            .map(|hub| hub.station);
        Self {
            own: ward == own_ward,
            ward,
            lost: leader.is_none(),
            hubs: stations.collect(),
            summary,
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.ward
    }

    /// Stops missing a ward that has closed for good, and deletes its records. etcd refuses it if
    /// the ward has an active hub.
    pub(crate) fn removal(&self) -> Transaction {
        let keys = Keys::of(&self.ward);
        let mut operations = vec![
            Operation::Delete(Range::one(keys.summary())),
            Operation::Delete(Range::folder(keys.records())),
        ];
        if let Some(neighbour) = &self.summary.neighbour {
            operations.push(release(neighbour, &self.ward));
        }
        Transaction {
            conditions: vec![Condition::Absent { key: keys.leader() }],
            operations,
        }
    }
}

impl Summary {
    pub(super) fn decode(found: &KeyValue) -> Option<Self> {
        serde_json::from_slice(&found.value).ok()
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }
}

impl IncidentSummary {
    /// Those of the `open` incidents that a summary has room for.
    pub(crate) fn most_urgent<'a>(open: impl Iterator<Item = &'a Incident>) -> Vec<Self> {
        let mut incidents: Vec<_> = open.map(Self::new).collect();
        incidents.sort_by_key(|incident| {
            let calls_nobody = incident.acknowledged || incident.priority == Priority::Low;
            (calls_nobody, Reverse(incident.priority))
        });
        incidents.truncate(MOST_INCIDENTS);
        incidents
    }

    fn new(incident: &Incident) -> Self {
        let conditions = incident.present_conditions().into_iter();
        Self {
            id: incident.id.clone(),
            bed: incident.bed.clone(),
            kind: incident.kind,
            priority: incident.priority().unwrap_or(incident.peak),
            conditions: conditions.take(MOST_CONDITIONS).collect(),
            acknowledged: incident.acknowledgement.is_some(),
        }
    }
}

/// Asks `neighbour` to watch over `ward`.
pub(super) fn watch(neighbour: &str, ward: &str) -> Operation {
    Operation::put(Keys::of(neighbour).watch(ward), Vec::new())
}

/// Ends that. It is said outright, since a key that is just missing may have been lost with the
/// rest of etcd.
pub(super) fn release(neighbour: &str, ward: &str) -> Operation {
    Operation::put(Keys::of(neighbour).watch(ward), b"released".into())
}
