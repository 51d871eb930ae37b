//! Between the engine's types and the contract's.

use std::cmp::Reverse;
use std::time::Duration;

use alarm_engine as engine;

use crate::v1;

const MOST_PAST_ALARMS: usize = 100;

impl From<engine::Priority> for v1::Priority {
    fn from(priority: engine::Priority) -> Self {
        match priority {
            engine::Priority::Low => Self::Low,
            engine::Priority::Medium => Self::Medium,
            engine::Priority::High => Self::High,
        }
    }
}

impl From<v1::Priority> for engine::Priority {
    fn from(priority: v1::Priority) -> Self {
        match priority {
            v1::Priority::Low => Self::Low,
            v1::Priority::Medium => Self::Medium,
            // Guessing too low could lose an alarm.
            v1::Priority::High | v1::Priority::Unspecified => Self::High,
        }
    }
}

impl From<engine::Kind> for v1::Kind {
    fn from(kind: engine::Kind) -> Self {
        match kind {
            engine::Kind::Physiological => Self::Physiological,
            engine::Kind::Technical => Self::Technical,
        }
    }
}

impl From<v1::Kind> for engine::Kind {
    fn from(kind: v1::Kind) -> Self {
        match kind {
            v1::Kind::Physiological | v1::Kind::Unspecified => Self::Physiological,
            v1::Kind::Technical => Self::Technical,
        }
    }
}

impl From<engine::Alarm> for v1::Alarm {
    fn from(alarm: engine::Alarm) -> Self {
        Self {
            id: alarm.id,
            rule: alarm.rule,
            kind: v1::Kind::from(alarm.kind).into(),
            condition: alarm.condition,
            priority: v1::Priority::from(alarm.priority).into(),
            reason: alarm.reason,
            recovering: alarm.recovering,
            parameter: alarm
                .parameter
                .map(|parameter| parameter.to_string())
                .unwrap_or_default(),
            value: alarm.value,
            deviations: alarm.deviations,
            traceparent: String::new(),
        }
    }
}

impl From<engine::Vital> for v1::Vital {
    fn from(vital: engine::Vital) -> Self {
        Self {
            parameter: vital.parameter.to_string(),
            value: vital.value,
            fast: vital.fast,
            raw: vital.raw,
            quality: vital.quality,
            age_ms: millis(vital.age),
            by_hand: vital.is_by_hand,
        }
    }
}

impl From<engine::News2> for v1::News2 {
    fn from(news2: engine::News2) -> Self {
        let mut converted = Self::default();
        for (name, points) in news2.parts() {
            match points {
                Some(points) => {
                    converted.parts.insert(name.to_owned(), points.into());
                }
                None => converted.missing.push(name.to_owned()),
            }
        }
        converted
    }
}

impl From<engine::Hold> for v1::Hold {
    fn from(hold: engine::Hold) -> Self {
        Self {
            condition: hold.condition,
            reason: hold.reason,
            remaining_ms: millis(hold.remaining),
        }
    }
}

impl From<engine::Origin> for v1::Setting {
    fn from(origin: engine::Origin) -> Self {
        Self {
            key: origin.key,
            value: origin.value,
            from: origin.from,
        }
    }
}

impl From<engine::Preview> for v1::PreviewReport {
    fn from(preview: engine::Preview) -> Self {
        Self {
            covers_ms: millis(preview.covers),
            alarms_in_force: preview.in_force as u32,
            alarms_proposed: preview.proposed as u32,
            longest_delay_ms: millis(preview.longest_delay),
            held: most_urgent(preview.held),
            added: most_urgent(preview.added),
            lowered: most_urgent(preview.lowered),
            ..Self::default()
        }
    }
}

impl v1::bed_message::Body {
    /// The number of the request that this answers, with the refusal if it is one.
    pub fn answers(&self) -> Option<(u64, Option<&str>)> {
        match self {
            Self::Settings(report) => Some((report.request, report.refusal.as_deref())),
            Self::Preview(report) => Some((report.request, report.refusal.as_deref())),
            Self::Receipt(receipt) => Some((receipt.request, receipt.refusal.as_deref())),
            _ => None,
        }
    }
}

impl v1::SettingsReport {
    /// How to show `parameter`, and its limits.
    pub fn info(&self, parameter: &str) -> Option<&v1::ParameterInfo> {
        self.parameters
            .iter()
            .find(|info| info.parameter == parameter)
    }
}

impl From<v1::bed_message::Body> for v1::BedMessage {
    fn from(body: v1::bed_message::Body) -> Self {
        Self { body: Some(body) }
    }
}

impl From<v1::hub_message::Body> for v1::HubMessage {
    fn from(body: v1::hub_message::Body) -> Self {
        Self { body: Some(body) }
    }
}

/// As many alarms as a report has room for, highest priority first and otherwise in their order.
fn most_urgent(mut alarms: Vec<engine::PastAlarm>) -> Vec<v1::PastAlarm> {
    alarms.sort_by_key(|alarm| Reverse(alarm.priority));
    alarms.truncate(MOST_PAST_ALARMS);
    alarms.into_iter().map(past_alarm).collect()
}

fn past_alarm(alarm: engine::PastAlarm) -> v1::PastAlarm {
    v1::PastAlarm {
        ago_ms: millis(alarm.ago),
        condition: alarm.condition,
        priority: v1::Priority::from(alarm.priority).into(),
        reason: alarm.reason,
    }
}

fn millis(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}
