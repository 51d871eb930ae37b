//! Compares the alarms of a patient's last hours with those under other settings.

use std::time::Duration;

use crate::memory::Memory;
use crate::refusal::Refusal;
use crate::replay::PastAlarm;
use crate::settings::Settings;
use crate::setup::Setup;

/// What other settings would have changed. It counts the physiological alarms that call somebody.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Preview {
    /// How much time was replayed.
    pub covers: Duration,
    /// The number of alarms with the settings in force.
    pub in_force: usize,
    /// The number with the other settings.
    pub proposed: usize,
    /// The longest that an alarm which still comes would have come later, or become high later.
    pub longest_delay: Duration,
    /// The alarms that would not have come, newest first.
    pub held: Vec<PastAlarm>,
    /// The alarms that would have come in addition, newest first.
    pub added: Vec<PastAlarm>,
    /// The high alarms that would have stayed medium, newest first.
    pub lowered: Vec<PastAlarm>,
}

impl Memory {
    /// Compares the settings `in_force` with `proposed`. This takes a while, so keep it off the
    /// alarm path.
    pub fn preview(
        &self,
        setup: &Setup,
        in_force: &Settings,
        proposed: &Settings,
    ) -> Result<Preview, Refusal> {
        let proposed_rules = setup.rule_set(proposed)?;
        let rules_in_force = setup.rule_set(in_force)?;
        let before = self.replay(rules_in_force);
        let after = self.replay(proposed_rules);

        let lowered = before.iter().filter(|alarm| alarm.is_lowered_in(&after));
        Ok(Preview {
            covers: self.covers(),
            in_force: before.len(),
            proposed: after.len(),
            longest_delay: longest_delay(&before, &after),
            held: only_in(&before, &after),
            added: only_in(&after, &before),
            lowered: lowered.cloned().collect(),
        })
    }
}

/// Those of `these` that have no counterpart among `those`.
fn only_in(these: &[PastAlarm], those: &[PastAlarm]) -> Vec<PastAlarm> {
    these
        .iter()
        .filter(|alarm| alarm.delay_in(those).is_none())
        .cloned()
        .collect()
}

fn longest_delay(before: &[PastAlarm], after: &[PastAlarm]) -> Duration {
    let mut longest = None;
    for alarm in before {
        longest = longest.max(alarm.delay_in(after));
        longest = longest.max(alarm.high_delay_in(after));
    }
    longest.unwrap_or_default()
}
