//! An alarm as the hub keeps it, and what counts as news about one.

use std::time::Duration;

use alarm_engine::{Kind, Priority, Rhythm};
use proto::v1;
use serde::{Deserialize, Serialize};

/// Conditions that are one thing seen by two sensors. A nurse who has answered for one has answered
/// for the rest.
const RELATED: [&[&str]; 7] = [
    &["heart_rate_high", "pulse_rate_high"],
    &["heart_rate_low", "pulse_rate_low"],
    &["systolic_low", "diastolic_low", "mean_pressure_low"],
    &["systolic_high", "diastolic_high", "mean_pressure_high"],
    &["spo2_low", "repeated_desaturation"],
    &["spo2_lost", "pulse_rate_lost"],
    &["systolic_lost", "diastolic_lost", "mean_pressure_lost"],
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Alarm {
    pub(crate) bed: String,
    /// 0 for an alarm that the hub raised itself.
    pub(crate) run: u64,
    pub(crate) id: u64,
    pub(crate) rule: String,
    pub(crate) kind: Kind,
    pub(crate) condition: String,
    pub(crate) priority: Priority,
    pub(crate) reason: String,
    pub(crate) recovering: bool,
    pub(crate) measurement: Option<(String, f64)>,
    #[serde(default)]
    pub(crate) deviations: Vec<String>,
    #[serde(default)]
    pub(crate) traceparent: String,
    /// How long the news of it had waited at the bed.
    #[serde(skip)]
    pub(crate) waited: Duration,
}

/// Which of two alarms matters more. The fields count in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Urgency {
    priority: Priority,
    is_life_threatening: bool,
}

impl Alarm {
    /// Text that is too long is cut and never refused: the alarm matters more than its wording.
    pub(crate) fn from_bed(bed: &str, run: u64, alarm: &v1::Alarm) -> Self {
        let condition = if alarm.condition.is_empty() {
            "unspecified".to_owned()
        } else {
            one_line(&alarm.condition, 64)
        };
        let reason = if alarm.reason.is_empty() {
            condition.replace('_', " ")
        } else {
            one_line(&alarm.reason, 500)
        };
        let value = alarm.value.filter(|value| value.is_finite());
        let deviations = alarm.deviations.iter().take(16);
        Self {
            bed: bed.to_owned(),
            run,
            id: alarm.id,
            rule: one_line(&alarm.rule, 80),
            kind: alarm.kind().into(),
            condition,
            priority: alarm.priority().into(),
            reason,
            recovering: alarm.recovering,
            measurement: value.map(|value| (one_line(&alarm.parameter, 32), value)),
            deviations: deviations.map(|text| one_line(text, 64)).collect(),
            traceparent: one_line(&alarm.traceparent, 64),
            waited: Duration::ZERO,
        }
    }

    /// A technical alarm that the hub raises itself.
    pub(crate) fn of_hub(
        bed: &str,
        rule: &str,
        condition: &str,
        priority: Priority,
        reason: String,
    ) -> Self {
        Self {
            bed: bed.to_owned(),
            run: 0,
            id: 0,
            rule: rule.to_owned(),
            kind: Kind::Technical,
            condition: condition.to_owned(),
            priority,
            reason,
            recovering: false,
            measurement: None,
            deviations: Vec::new(),
            traceparent: String::new(),
            waited: Duration::ZERO,
        }
    }

    /// Whether the hub raised it, and not a bed.
    pub(super) fn is_of_hub(&self) -> bool {
        self.run == 0
    }

    /// None for one that the hub raised itself.
    pub(crate) fn name(&self) -> Option<String> {
        if self.is_of_hub() {
            return None;
        }
        Some(proto::alarm_id(self.run, self.id))
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        let has_same_number = self.id == other.id && self.run == other.run && self.bed == other.bed;
        // The hub's own alarms have no numbers, so their rules tell them apart.
        has_same_number && (!self.is_of_hub() || self.rule == other.rule)
    }

    pub(crate) fn is_life_threatening(&self) -> bool {
        Rhythm::ALL
            .iter()
            .any(|rhythm| rhythm.as_str() == self.condition)
    }

    pub(super) fn urgency(&self) -> Urgency {
        Urgency {
            priority: self.priority,
            is_life_threatening: self.is_life_threatening(),
        }
    }

    /// The same for alarms that tell a nurse the same thing.
    pub(crate) fn topic(&self) -> String {
        if self.is_of_hub() {
            return format!("{} {}", self.rule, self.bed);
        }
        let related = RELATED
            .iter()
            .find(|related| related.contains(&self.condition.as_str()));
        related.map_or_else(|| self.condition.clone(), |related| related[0].to_owned())
    }

    /// How bad the value is, in steps of "markedly worse". Greater is worse. The steps are the
    /// project's own choice.
    pub(crate) fn severity(&self) -> Option<f64> {
        let (parameter, value) = self.measurement.as_ref()?;
        let is_low = match self.condition.strip_prefix(parameter.as_str())? {
            "_low" => true,
            "_high" => false,
            _ => return None,
        };
        let steps = match marked_change(parameter, is_low) {
            Some(step) => value / step,
            // Anything else is markedly worse when it has moved by a quarter.
            None if *value > 0.0 => value.log(1.25),
            None => return None,
        };
        Some(if is_low { -steps } else { steps })
    }
}

/// How far a value must move to be markedly worse.
fn marked_change(parameter: &str, is_low: bool) -> Option<f64> {
    match (parameter, is_low) {
        ("spo2", _) => Some(8.0),
        ("heart_rate" | "pulse_rate", true) => Some(10.0),
        ("heart_rate" | "pulse_rate", false) => Some(25.0),
        ("respiration_rate", true) => Some(3.0),
        ("respiration_rate", false) => Some(10.0),
        ("systolic" | "diastolic" | "mean_pressure", true) => Some(15.0),
        ("systolic" | "diastolic" | "mean_pressure", false) => Some(25.0),
        ("temperature", _) => Some(1.0),
        _ => None,
    }
}

fn one_line(text: &str, most_characters: usize) -> String {
    let cut: String = text.chars().take(most_characters).collect();
    cut.replace(char::is_control, " ")
}
