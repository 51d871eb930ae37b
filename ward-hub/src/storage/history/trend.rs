//! A second of vital signs, and the summary of any number of them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Second {
    pub(crate) unix_ms: u64,
    pub(crate) readings: BTreeMap<String, Reading>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Reading {
    pub(crate) slow: f64,
    pub(crate) fast: f64,
    /// What the sensor said, if it has said anything since the second before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) raw: Option<f64>,
    /// The low and the high one.
    pub(crate) limits: [Option<f64>; 2],
}

/// All the seconds of a step that begins at `unix_ms`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    pub(crate) unix_ms: u64,
    pub(crate) summaries: BTreeMap<String, Summary>,
}

/// With the least and the most, so that a short dip shows at any step.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub(crate) slow: [f64; 2],
    pub(crate) fast: [f64; 2],
    pub(crate) mean: f64,
    count: u32,
    /// Those in force at the end.
    pub(crate) limits: [Option<f64>; 2],
}

impl From<&Second> for Row {
    fn from(second: &Second) -> Self {
        let mut summaries = BTreeMap::new();
        for (parameter, reading) in &second.readings {
            summaries.insert(parameter.clone(), Summary::of(reading));
        }
        Self {
            unix_ms: second.unix_ms,
            summaries,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Rows {
    pub(crate) by_start: BTreeMap<u64, Row>,
}

impl Rows {
    pub(crate) fn add(&mut self, step_ms: u64, row: Row) {
        let unix_ms = row.unix_ms - row.unix_ms % step_ms;
        let step = self.by_start.entry(unix_ms).or_insert(Row {
            unix_ms,
            summaries: BTreeMap::new(),
        });
        for (parameter, later) in row.summaries {
            step.summaries
                .entry(parameter)
                .and_modify(|so_far| so_far.merge(&later))
                .or_insert(later);
        }
    }
}

impl Summary {
    fn of(reading: &Reading) -> Self {
        Self {
            slow: [reading.slow; 2],
            fast: [reading.fast; 2],
            mean: reading.slow,
            count: 1,
            limits: reading.limits,
        }
    }

    fn merge(&mut self, later: &Self) {
        let widen =
            |[least, most]: [f64; 2], [low, high]: [f64; 2]| [least.min(low), most.max(high)];
        self.slow = widen(self.slow, later.slow);
        self.fast = widen(self.fast, later.fast);
        self.limits = later.limits;
        self.count = self.count.saturating_add(later.count);
        self.mean +=
            (later.mean - self.mean) * f64::from(later.count) / f64::from(self.count.max(1));
    }
}
