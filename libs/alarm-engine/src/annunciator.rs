//! Decides what the bed's light and sounder do.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Alarm, Priority};
use crate::time::{Time, secs};

/// Remembers what people have silenced. Every silence ends by itself.
#[derive(Clone, Debug, Default)]
pub struct Annunciator {
    /// By alarm id.
    acknowledged: BTreeMap<u64, Acknowledgement>,
    pause: Option<Pause>,
}

impl Annunciator {
    /// No request silences the bed for longer than this.
    pub const LONGEST_PAUSE: Duration = secs(300);
    /// An acknowledged alarm that is still up sounds again after this long at the latest.
    pub const LONGEST_QUIET: Duration = secs(3600);

    /// Silences `alarm` at its present priority. A new or more urgent alarm still sounds.
    pub fn handle_acknowledge(&mut self, now: Time, alarm: &Alarm, quiet_for: Duration) {
        let acknowledgement = Acknowledgement {
            priority: alarm.priority,
            until: now + quiet_for.min(Self::LONGEST_QUIET),
        };
        self.acknowledged.insert(alarm.id, acknowledgement);
    }

    /// Pauses the sound; a length of zero ends a pause. An alarm that becomes high during it still
    /// sounds.
    pub fn handle_pause(&mut self, now: Time, length: Duration, active: &[Alarm]) {
        let high_alarms = active
            .iter()
            .filter(|alarm| alarm.priority == Priority::High)
            .map(|alarm| alarm.id);
        self.pause = Some(Pause {
            high_alarms: high_alarms.collect(),
            until: now + length.min(Self::LONGEST_PAUSE),
        });
    }

    /// What to show and sound for the `active` alarms. A bed that is `alone` has no hub to call for
    /// it.
    pub fn annunciation(
        &mut self,
        now: Time,
        active: &[Alarm],
        volume: u8,
        alone: bool,
    ) -> Annunciation {
        self.end_silences(now, active);

        // Low priority asks for awareness, which the light gives without waking anybody.
        let unanswered = active
            .iter()
            .filter(|alarm| alarm.priority > Priority::Low && !self.is_acknowledged(alarm));
        let sounding = unanswered.clone().filter(|alarm| !self.is_paused(alarm));
        Annunciation {
            light: active.iter().map(|alarm| alarm.priority).max(),
            sound: sounding.map(|alarm| alarm.priority).max(),
            unanswered: unanswered.map(|alarm| alarm.priority).max(),
            volume: if alone { 100 } else { volume },
            paused_for: self.pause.as_ref().map(|pause| pause.until - now),
        }
    }

    /// Forgets what has run out, and the acknowledgements of alarms that have ended.
    fn end_silences(&mut self, now: Time, active: &[Alarm]) {
        self.acknowledged.retain(|id, acknowledgement| {
            now < acknowledgement.until && active.iter().any(|alarm| alarm.id == *id)
        });
        if self.pause.as_ref().is_some_and(|pause| now >= pause.until) {
            self.pause = None;
        }
    }

    fn is_acknowledged(&self, alarm: &Alarm) -> bool {
        self.acknowledged
            .get(&alarm.id)
            .is_some_and(|acknowledgement| alarm.priority <= acknowledgement.priority)
    }

    fn is_paused(&self, alarm: &Alarm) -> bool {
        let Some(pause) = &self.pause else {
            return false;
        };
        alarm.priority < Priority::High || pause.high_alarms.contains(&alarm.id)
    }
}

/// What the bed shows and sounds at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Annunciation {
    /// The most urgent alarm, acknowledged or not.
    pub light: Option<Priority>,
    /// The most urgent alarm that nobody has silenced.
    pub sound: Option<Priority>,
    /// The most urgent alarm that calls and that nobody has acknowledged. A pause does not change
    /// it.
    pub unanswered: Option<Priority>,
    /// In percent.
    pub volume: u8,
    /// How much longer the sound is paused.
    pub paused_for: Option<Duration>,
}

/// Keeps one alarm quiet for a while, unless its priority rises.
#[derive(Clone, Copy, Debug)]
struct Acknowledgement {
    priority: Priority,
    until: Time,
}

#[derive(Clone, Debug)]
struct Pause {
    /// The ids of the high alarms that were up when it began.
    high_alarms: Vec<u64>,
    until: Time,
}
