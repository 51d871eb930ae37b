//! What each output pin does at each moment.

use std::time::Duration;

use alarm_engine::{Annunciation, Priority, Time};

/// The indicator reports every second. After this long without a report it has stalled.
const STALLED: Duration = Duration::from_secs(5);

/// The onsets of a burst's pulses, their length, and the time from burst to burst, in milliseconds.
const HIGH_BURST: (&[u128], u128, u128) = (
    &[0, 250, 500, 1000, 1250, 2000, 2250, 2500, 3000, 3250],
    150,
    8000,
);
const MEDIUM_BURST: (&[u128], u128, u128) = (&[0, 400, 800], 200, 15_000);

/// What the indicator last decided, and when.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PanelState {
    pub(crate) at: Time,
    pub(crate) annunciation: Annunciation,
    pub(crate) is_tripped: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Levels {
    /// The priority whose light is lit just now.
    pub(super) light: Option<Priority>,
    /// The volume, while a pulse is sounding.
    pub(super) sounder: Option<u8>,
    /// The relay is energised while all is well, so that a dead bed calls.
    pub(super) is_all_well: bool,
}

#[derive(Debug, Default)]
pub(super) struct Signals {
    /// The priority that is sounding, and since when, so that every sound begins with a whole burst.
    sounding: Option<(Priority, Time)>,
}

impl Signals {
    pub(super) fn levels(&mut self, now: Time, state: &PanelState) -> Levels {
        let Annunciation {
            mut light,
            mut sound,
            mut unanswered,
            mut volume,
            ..
        } = state.annunciation;
        if now - state.at > STALLED {
            (light, sound, unanswered, volume) = (
                Some(Priority::High),
                Some(Priority::High),
                Some(Priority::High),
                100,
            );
        }
        self.sounding = sound.map(|priority| {
            self.sounding
                .filter(|(earlier, _)| *earlier == priority)
                .unwrap_or((priority, now))
        });
        let is_in_pulse = |(priority, since): (Priority, Time)| {
            let (onsets, length, every) = if priority == Priority::High {
                HIGH_BURST
            } else {
                MEDIUM_BURST
            };
            onsets.iter().any(|onset| {
                (*onset..onset + length).contains(&((now - since).as_millis() % every))
            })
        };
        let is_lit = |priority: &Priority| match priority {
            Priority::High => (now - Time::ZERO).as_millis() % 500 < 250,
            Priority::Medium => (now - Time::ZERO).as_millis() % 1600 < 800,
            Priority::Low => true,
        };
        Levels {
            light: light.filter(is_lit),
            sounder: self.sounding.is_some_and(is_in_pulse).then_some(volume),
            is_all_well: unanswered.is_none(),
        }
    }
}

/// Believes a contact only once it has stayed as it is for a while.
#[derive(Debug)]
pub(super) struct Debouncer {
    steady: Duration,
    believed: bool,
    differs_since: Option<Time>,
}

impl Debouncer {
    pub(super) fn new(steady: Duration, believed: bool) -> Self {
        Self {
            steady,
            believed,
            differs_since: None,
        }
    }

    /// The new state, at the moment when it is believed.
    pub(super) fn handle_level(&mut self, now: Time, is_active: bool) -> Option<bool> {
        self.differs_since =
            (is_active != self.believed).then(|| self.differs_since.unwrap_or(now));
        self.differs_since
            .take_if(|since| now - *since >= self.steady)?;
        self.believed = is_active;
        Some(is_active)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds, from 1000 on, at which `is_on` begins to be true.
    fn onsets(
        priority: Option<Priority>,
        is_moving: bool,
        until: u32,
        is_on: impl Fn(Levels) -> bool,
    ) -> Vec<u32> {
        let (mut signals, mut state, mut was_on) =
            (Signals::default(), PanelState::default(), false);
        (
            state.annunciation.light,
            state.annunciation.sound,
            state.annunciation.unanswered,
        ) = (priority, priority, priority);
        let begins = |ms: &u32| {
            let now = Time::from_seconds(f64::from(*ms) / 1000.0);
            state.at = if is_moving { now } else { Time::ZERO };
            let on = is_on(signals.levels(now, &state));
            !std::mem::replace(&mut was_on, on) && on
        };
        (1000..until).filter(begins).map(|ms| ms - 1000).collect()
    }

    #[test]
    fn each_priority_has_its_burst_and_its_flash() {
        let sounds = |priority, until| {
            onsets(Some(priority), true, until, |levels| {
                levels.sounder.is_some()
            })
        };
        assert_eq!(
            sounds(Priority::High, 9100),
            [0, 250, 500, 1000, 1250, 2000, 2250, 2500, 3000, 3250, 8000]
        );
        assert_eq!(sounds(Priority::Medium, 16_100), [0, 400, 800, 15_000]);
        let flashes = |priority| {
            onsets(Some(priority), true, 11_000, |levels| {
                levels.light.is_some()
            })
            .len()
        };
        assert_eq!(
            [Priority::High, Priority::Medium, Priority::Low].map(flashes),
            [20, 6, 1]
        );
    }

    #[test]
    fn the_relay_drops_for_an_alarm_or_a_stalled_bed_and_for_nothing_else() {
        let calls =
            |priority, is_moving| onsets(priority, is_moving, 20_000, |levels| !levels.is_all_well);
        assert_eq!(
            [
                calls(None, true),
                calls(Some(Priority::Medium), true),
                calls(None, false)
            ],
            [vec![], vec![0], vec![4001]]
        );
        assert!(!onsets(None, false, 20_000, |levels| levels.sounder == Some(100)).is_empty());
    }

    #[test]
    fn a_bouncing_button_is_one_press() {
        let mut button = Debouncer::new(Duration::from_millis(30), false);
        let levels = [
            true, false, true, true, true, true, false, true, true, true, true,
        ];
        let changes: Vec<_> = (0..)
            .zip(levels)
            .filter_map(|(n, level)| {
                button.handle_level(Time::from_seconds(f64::from(n) / 100.0), level)
            })
            .collect();
        assert_eq!(changes, [true]);
    }
}
