//! What has happened in an incident, line by line.

use serde::{Deserialize, Serialize};

/// One line of an incident's timeline.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) unix_ms: u64,
    pub(crate) event: TimelineEvent,
    pub(crate) text: String,
    /// The alarm that it is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) alarm: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = Happening)]
pub(crate) enum TimelineEvent {
    Raised,
    Changed,
    Cleared,
    /// A page was queued. It counts as sent only at `Delivered`.
    Paging,
    Delivered,
    Failed,
    Status,
    Acknowledged,
    Declined,
    Reopened,
    Closed,
}

impl Entry {
    /// Whether both are about one event, which two hubs may each have noted.
    pub(crate) fn tells_of(&self, other: &Self) -> bool {
        let happens_once = self.alarm.is_some()
            && matches!(self.event, TimelineEvent::Raised | TimelineEvent::Cleared);
        self == other || (happens_once && self.event == other.event && self.alarm == other.alarm)
    }
}
