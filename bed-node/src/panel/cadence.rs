//! What each output pin does at each moment.

use std::time::Duration;

use alarm_engine::{Annunciation, Priority, Time};

use crate::messages::PanelState;

/// The indicator reports every second. After this long without a report it has stalled.
const STALLED: Duration = Duration::from_secs(5);

const HIGH_BURST: Burst = Burst {
    onsets_ms: &[0, 250, 500, 1000, 1250, 2000, 2250, 2500, 3000, 3250],
    pulse_ms: 150,
    every_ms: 8000,
};
const MEDIUM_BURST: Burst = Burst {
    onsets_ms: &[0, 400, 800],
    pulse_ms: 200,
    every_ms: 15_000,
};

/// Turns what the indicator has decided into flashes and pulses of sound.
#[derive(Debug, Default)]
pub(super) struct Cadence {
    sounding: Option<Sounding>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Levels {
    /// The priority whose light is lit at this moment.
    pub(super) light: Option<Priority>,
    /// The volume, while a pulse is sounding.
    pub(super) sounder: Option<u8>,
    /// The relay is energised while all is well, so that a dead bed calls.
    pub(super) is_all_well: bool,
}

impl Cadence {
    pub(super) fn levels(&mut self, now: Time, state: &PanelState) -> Levels {
        let mut annunciation = state.annunciation;
        if now - state.at > STALLED {
            force_high_alarm(&mut annunciation);
        }

        // Every new sound begins with a whole burst.
        if annunciation.sound != self.sounding.map(|sounding| sounding.priority) {
            self.sounding = annunciation.sound.map(|priority| Sounding {
                priority,
                since: now,
            });
        }
        let is_in_pulse = self
            .sounding
            .is_some_and(|sounding| sounding.is_in_pulse(now));

        Levels {
            light: annunciation.light.filter(|priority| is_lit(*priority, now)),
            sounder: is_in_pulse.then_some(annunciation.volume),
            is_all_well: annunciation.unanswered.is_none(),
        }
    }
}

/// Makes it that of a high alarm that nobody has answered, at full volume.
fn force_high_alarm(annunciation: &mut Annunciation) {
    annunciation.light = Some(Priority::High);
    annunciation.sound = Some(Priority::High);
    annunciation.unanswered = Some(Priority::High);
    annunciation.volume = 100;
}

fn is_lit(priority: Priority, now: Time) -> bool {
    let ms = (now - Time::ZERO).as_millis();
    match priority {
        Priority::High => ms % 500 < 250,
        Priority::Medium => ms % 1600 < 800,
        Priority::Low => true,
    }
}

#[derive(Clone, Copy, Debug)]
struct Sounding {
    priority: Priority,
    since: Time,
}

/// A group of pulses of sound that is repeated.
struct Burst {
    /// When each pulse begins, from the start of the burst.
    onsets_ms: &'static [u128],
    pulse_ms: u128,
    every_ms: u128,
}

impl Sounding {
    fn is_in_pulse(self, now: Time) -> bool {
        let burst = match self.priority {
            Priority::High => HIGH_BURST,
            Priority::Medium | Priority::Low => MEDIUM_BURST,
        };
        let ms = (now - self.since).as_millis() % burst.every_ms;
        burst
            .onsets_ms
            .iter()
            .any(|onset| (*onset..onset + burst.pulse_ms).contains(&ms))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Clone, Copy)]
    enum Indicator {
        Running,
        Stalled,
    }

    /// The milliseconds, from 1000 on, at which `is_on` begins to be true.
    fn onsets(
        priority: Option<Priority>,
        indicator: Indicator,
        until: u32,
        is_on: impl Fn(Levels) -> bool,
    ) -> Vec<u32> {
        let mut cadence = Cadence::default();
        let mut state = PanelState::default();
        state.annunciation.light = priority;
        state.annunciation.sound = priority;
        state.annunciation.unanswered = priority;

        let mut onsets = Vec::new();
        let mut was_on = false;
        for ms in 1000..until {
            let now = Time::from_seconds(f64::from(ms) / 1000.0);
            state.at = match indicator {
                Indicator::Running => now,
                Indicator::Stalled => Time::ZERO,
            };
            let on = is_on(cadence.levels(now, &state));
            if on && !was_on {
                onsets.push(ms - 1000);
            }
            was_on = on;
        }
        onsets
    }

    #[test]
    fn each_priority_has_its_burst_and_its_flash() {
        let sounds = |priority, until| {
            let is_sounding = |levels: Levels| levels.sounder.is_some();
            onsets(Some(priority), Indicator::Running, until, is_sounding)
        };
        assert_eq!(
            sounds(Priority::High, 9100),
            [0, 250, 500, 1000, 1250, 2000, 2250, 2500, 3000, 3250, 8000]
        );
        assert_eq!(sounds(Priority::Medium, 16_100), [0, 400, 800, 15_000]);

        let flashes = |priority| {
            let is_lit = |levels: Levels| levels.light.is_some();
            onsets(Some(priority), Indicator::Running, 11_000, is_lit).len()
        };
        assert_eq!(flashes(Priority::High), 20);
        assert_eq!(flashes(Priority::Medium), 6);
        assert_eq!(flashes(Priority::Low), 1);
    }

    #[test]
    fn the_relay_drops_for_an_alarm_or_a_stalled_bed_and_for_nothing_else() {
        let calls =
            |priority, indicator| onsets(priority, indicator, 20_000, |levels| !levels.is_all_well);
        assert!(calls(None, Indicator::Running).is_empty());
        assert_eq!(calls(Some(Priority::Medium), Indicator::Running), [0]);
        assert_eq!(calls(None, Indicator::Stalled), [4001]);

        let is_at_full_volume = |levels: Levels| levels.sounder == Some(100);
        assert!(!onsets(None, Indicator::Stalled, 20_000, is_at_full_volume).is_empty());
    }
}
