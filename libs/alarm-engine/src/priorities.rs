//! The priorities at which a rule alarms.

use crate::alarm::Priority;
use crate::method::Urgency;
use crate::refusal::{Refusal, refuse};
use crate::sensitivity::Sensitivity;
use crate::spec::{MethodName, RulePriority, RuleSpec};

/// A rule's priority for each urgency.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Priorities {
    pub(crate) usual: Priority,
    emergency: Priority,
}

impl Priorities {
    /// None if the rule never alarms at this sensitivity, and so only feeds a combined one.
    pub(crate) fn of_rule(
        spec: &RuleSpec,
        method: MethodName,
        sensitivity: Sensitivity,
    ) -> Result<Option<Self>, Refusal> {
        let written = spec.priority.unwrap_or(RulePriority::Medium);
        let Some(usual) = written.alarm_priority() else {
            return Ok(None);
        };
        let has_hard_limits = matches!(method, MethodName::Zones | MethodName::Fuzzy);
        let emergency = match spec.emergency_priority {
            Some(priority) => priority,
            None if has_hard_limits => Priority::High,
            None => usual,
        };
        if emergency < usual {
            refuse!("emergency_priority ({emergency}) cannot be lower than priority ({usual})");
        }

        // A graded rule that is not watched at this sensitivity keeps its emergency threshold, and
        // so its priorities.
        if spec.is_off_at(sensitivity) && method != MethodName::Graded {
            return Ok(None);
        }
        Ok(Some(Self { usual, emergency }))
    }

    pub(crate) fn at(self, urgency: Urgency) -> Priority {
        match urgency {
            Urgency::Usual => self.usual,
            Urgency::Emergency => self.emergency,
        }
    }
}
