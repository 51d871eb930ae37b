//! Decides what the bed's light and sounder do.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::alarm::{Alarm, Priority};
use crate::time::{Time, secs};

/// What the bed shows and sounds at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Annunciation {
    /// The most urgent alarm, acknowledged or not.
    pub light: Option<Priority>,
    /// The most urgent alarm that nobody has silenced.
    pub sound: Option<Priority>,
    /// The most urgent alarm that calls and that nobody has acknowledged. A pause does not change it.
    pub unanswered: Option<Priority>,
    /// In percent.
    pub volume: u8,
    /// How much longer the sound is paused.
    pub paused_for: Option<Duration>,
}

/// Remembers what people have silenced. Every silence ends by itself.
#[derive(Clone, Debug, Default)]
pub struct Annunciator {
    /// By alarm id: the priority that was acknowledged, and until when that keeps it quiet.
    acknowledged: BTreeMap<u64, (Priority, Time)>,
    /// The ids of the high alarms that were up when the pause began, and its end.
    pause: Option<(Vec<u64>, Time)>,
}

impl Annunciator {
    /// No request silences the bed for longer than this.
    pub const LONGEST_PAUSE: Duration = secs(300);
    /// An acknowledged alarm that is still up sounds again after this long at the latest.
    pub const LONGEST_QUIET: Duration = secs(3600);

    /// Silences `alarm` at its present priority. A new or more urgent alarm still sounds.
    pub fn handle_acknowledge(&mut self, now: Time, alarm: &Alarm, quiet_for: Duration) {
        self.acknowledged.insert(
            alarm.id,
            (alarm.priority, now + quiet_for.min(Self::LONGEST_QUIET)),
        );
    }

    /// Pauses the sound; a length of zero ends a pause. An alarm that becomes high during it still sounds.
    pub fn handle_pause(&mut self, now: Time, length: Duration, active: &[Alarm]) {
        let known = active
            .iter()
            .filter(|alarm| alarm.priority == Priority::High)
            .map(|alarm| alarm.id);
        self.pause = Some((known.collect(), now + length.min(Self::LONGEST_PAUSE)));
    }

    /// What to show and sound for the `active` alarms. A bed that is `alone` has no hub to call for it.
    pub fn annunciation(
        &mut self,
        now: Time,
        active: &[Alarm],
        volume: u8,
        alone: bool,
    ) -> Annunciation {
        self.acknowledged
            .retain(|id, (_, until)| now < *until && active.iter().any(|alarm| alarm.id == *id));
        self.pause.take_if(|(_, until)| now >= *until);
        let paused = |alarm: &Alarm| {
            self.pause.as_ref().is_some_and(|(known, _)| {
                alarm.priority < Priority::High || known.contains(&alarm.id)
            })
        };
        let acknowledged = |alarm: &Alarm| {
            self.acknowledged
                .get(&alarm.id)
                .is_some_and(|(priority, _)| alarm.priority <= *priority)
        };
        // Low priority asks for awareness, which the light gives without waking anybody.
        let unanswered = || {
            active
                .iter()
                .filter(|alarm| alarm.priority > Priority::Low && !acknowledged(alarm))
        };
        Annunciation {
            light: active.iter().map(|alarm| alarm.priority).max(),
            sound: unanswered()
                .filter(|alarm| !paused(alarm))
                .map(|alarm| alarm.priority)
                .max(),
            unanswered: unanswered().map(|alarm| alarm.priority).max(),
            volume: if alone { 100 } else { volume },
            paused_for: self.pause.as_ref().map(|(_, until)| *until - now),
        }
    }
}
