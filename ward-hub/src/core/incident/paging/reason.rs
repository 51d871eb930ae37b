//! Why a page is sent.

/// Where several hold at once, the timeline gives the one that comes last here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PageReason {
    Unanswered,
    Declined,
    Reminder,
    Restarted,
    Returned,
    Worse,
    NewCondition,
    HigherPriority,
}

impl PageReason {
    pub(super) fn words(self) -> &'static str {
        match self {
            Self::Unanswered => "nobody has answered",
            Self::Declined => "somebody cannot attend",
            Self::Reminder => "it is still going on",
            Self::Restarted => "the hub has restarted or taken over",
            Self::Returned => "it has come back",
            Self::Worse => "the value is markedly worse",
            Self::NewCondition => "a new alarm",
            Self::HigherPriority => "the priority has risen",
        }
    }
}
