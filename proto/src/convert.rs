//! Between the engine's types and the contract's.

use std::time::Duration;

use alarm_engine as engine;

use crate::v1;

const MOST_PAST_ALARMS: usize = 100;

fn millis(duration: Duration) -> u32 {
    u32::try_from(duration.as_millis()).unwrap_or(u32::MAX)
}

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
        let engine::Vital {
            parameter,
            value,
            fast,
            raw,
            quality,
            age,
            is_by_hand,
            ..
        } = vital;
        Self {
            parameter: parameter.to_string(),
            value,
            fast,
            raw,
            quality,
            age_ms: millis(age),
            by_hand: is_by_hand,
        }
    }
}

impl From<engine::News2> for v1::News2 {
    fn from(news2: engine::News2) -> Self {
        Self {
            parts: news2
                .parts()
                .filter_map(|(name, points)| Some((name.to_owned(), points?.into())))
                .collect(),
            missing: news2
                .parts()
                .filter(|(_, points)| points.is_none())
                .map(|(name, _)| name.to_owned())
                .collect(),
        }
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
    fn from(
        engine::Origin {
            key, value, from, ..
        }: engine::Origin,
    ) -> Self {
        Self { key, value, from }
    }
}

impl From<engine::Preview> for v1::PreviewReport {
    fn from(preview: engine::Preview) -> Self {
        let past = |engine::PastAlarm {
                        ago,
                        condition,
                        priority,
                        reason,
                        ..
                    }| v1::PastAlarm {
            ago_ms: millis(ago),
            condition,
            priority: v1::Priority::from(priority).into(),
            reason,
        };
        let [held, added, lowered] =
            [preview.held, preview.added, preview.lowered].map(|mut alarms| {
                alarms.sort_by_key(|alarm| std::cmp::Reverse(alarm.priority));
                alarms
                    .into_iter()
                    .take(MOST_PAST_ALARMS)
                    .map(past)
                    .collect()
            });
        Self {
            covers_ms: millis(preview.covers),
            alarms_in_force: preview.in_force as u32,
            alarms_proposed: preview.proposed as u32,
            longest_delay_ms: millis(preview.longest_delay),
            held,
            added,
            lowered,
            ..Self::default()
        }
    }
}

impl v1::bed_message::Body {
    /// The number of the request that this answers, with the refusal if it is one.
    pub fn answers(&self) -> Option<(u64, Option<&str>)> {
        match self {
            Self::Settings(v1::SettingsReport {
                request, refusal, ..
            })
            | Self::Preview(v1::PreviewReport {
                request, refusal, ..
            })
            | Self::Receipt(v1::Receipt { request, refusal }) => {
                Some((*request, refusal.as_deref()))
            }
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
