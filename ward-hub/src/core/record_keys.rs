//! How the keys of a hub's records begin. They are the same in its store, in etcd and between hubs.

pub(crate) const INCIDENT: &str = "incident/";
/// Marks the incidents to take up again after a restart.
pub(crate) const LIVE: &str = "live/";
pub(crate) const SERIAL_BY_ID: &str = "incident-id/";
pub(crate) const SERIAL_BY_STAY: &str = "stay-incident/";
pub(crate) const TIMELINE: &str = "timeline/";
pub(crate) const TALLY: &str = "tally/";
pub(crate) const BED: &str = "bed/";
pub(crate) const ROSTER: &str = "roster";
pub(crate) const PLACE: &str = "place/";
pub(crate) const ENDED: &str = "ended-stays";
pub(crate) const AUDIT: &str = "audit/";
pub(crate) const SESSION: &str = "session/";
/// Only in a cluster: a copy of the file, for the other hubs.
pub(crate) const ACCOUNTS: &str = "accounts";
