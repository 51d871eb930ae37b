//! An alarm as the hub keeps it, and what counts as news about one.

use std::time::Duration;

use alarm_engine::{Kind, Priority, Rhythm};
use proto::v1;
use serde::{Deserialize, Serialize};

/// Conditions that are one thing seen by two sensors. A nurse who has answered for one has answered for the rest.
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

impl Alarm {
    /// Text that is too long is cut and never refused: the alarm matters more than its wording.
    pub(crate) fn from_bed(bed: &str, run: u64, alarm: &v1::Alarm) -> Self {
        let line = |text: &str, most| {
            text.chars()
                .take(most)
                .collect::<String>()
                .replace(char::is_control, " ")
        };
        let condition = if alarm.condition.is_empty() {
            "unspecified".to_owned()
        } else {
            line(&alarm.condition, 64)
        };
        Self {
            bed: bed.to_owned(),
            run,
            id: alarm.id,
            rule: line(&alarm.rule, 80),
            kind: alarm.kind().into(),
            priority: alarm.priority().into(),
            reason: if alarm.reason.is_empty() {
                condition.replace('_', " ")
            } else {
                line(&alarm.reason, 500)
            },
            condition,
            recovering: alarm.recovering,
            measurement: alarm
                .value
                .filter(|value| value.is_finite())
                .map(|value| (line(&alarm.parameter, 32), value)),
            deviations: alarm
                .deviations
                .iter()
                .take(16)
                .map(|deviation| line(deviation, 64))
                .collect(),
            traceparent: line(&alarm.traceparent, 64),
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
        let (bed, rule, condition) = (bed.to_owned(), rule.to_owned(), condition.to_owned());
        let (kind, deviations) = (Kind::Technical, Vec::new());
        Self {
            bed,
            run: 0,
            id: 0,
            rule,
            kind,
            condition,
            priority,
            reason,
            recovering: false,
            measurement: None,
            deviations,
            traceparent: String::new(),
            waited: Duration::ZERO,
        }
    }

    /// None for one that the hub raised itself.
    pub(crate) fn name(&self) -> Option<String> {
        (self.run != 0).then(|| proto::alarm_id(self.run, self.id))
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        (self.id, self.run, &self.bed) == (other.id, other.run, &other.bed)
            && (self.run != 0 || self.rule == other.rule)
    }

    pub(crate) fn is_life_threatening(&self) -> bool {
        Rhythm::ALL
            .iter()
            .any(|rhythm| rhythm.as_str() == self.condition)
    }

    /// The same for alarms that tell a nurse the same thing.
    pub(crate) fn topic(&self) -> String {
        if self.run == 0 {
            return format!("{} {}", self.rule, self.bed);
        }
        let related = RELATED
            .iter()
            .find(|related| related.contains(&self.condition.as_str()));
        related.map_or_else(|| self.condition.clone(), |related| related[0].to_owned())
    }

    /// How bad the value is, in steps of "markedly worse". Greater is worse. The steps are the project's own choice.
    pub(crate) fn severity(&self) -> Option<f64> {
        let (parameter, value) = self.measurement.as_ref()?;
        let is_low = self
            .condition
            .strip_prefix(parameter.as_str())
            .filter(|side| ["_low", "_high"].contains(side))?
            == "_low";
        let step = match (parameter.as_str(), is_low) {
            ("spo2", _) => 8.0,
            ("heart_rate" | "pulse_rate", true) => 10.0,
            ("heart_rate" | "pulse_rate", false) => 25.0,
            ("respiration_rate", true) => 3.0,
            ("respiration_rate", false) => 10.0,
            ("systolic" | "diastolic" | "mean_pressure", true) => 15.0,
            ("systolic" | "diastolic" | "mean_pressure", false) => 25.0,
            ("temperature", _) => 1.0,
            // Anything else is markedly worse when it has moved by a quarter.
            _ => return (*value > 0.0).then(|| value.log(1.25) * if is_low { -1.0 } else { 1.0 }),
        };
        Some(if is_low { -value / step } else { value / step })
    }
}
