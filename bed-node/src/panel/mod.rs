//! The bed's own light, sounder, buttons and contacts.

mod cadence;
mod config;

use std::time::Duration;

use actix::Addr;
use alarm_engine::{Fault, Priority, Time};
use hardware::{Input, Output, Pin};
use service::Clock;
use tokio::sync::watch;

pub(crate) use self::cadence::PanelState;
use self::cadence::{Debouncer, Levels, Signals};
pub(crate) use self::config::GpioConfig;
use crate::indicator::{AlarmIndicator, Command, SetFault};

const TICK: Duration = Duration::from_millis(10);
const PRESS: Duration = Duration::from_millis(40);
/// Long, so that a sleeve brushing past restarts no treatment.
const RELEASE_HOLD: Duration = Duration::from_secs(2);
const POWER_STEADY: Duration = Duration::from_secs(1);

/// Where pins come from: a Pi, or a test.
pub(crate) trait Board {
    fn output(&self, pin: Pin, is_active: bool) -> Result<Box<dyn Output>, String>;

    fn input(&self, pin: Pin) -> Result<Box<dyn Input>, String>;
}

pub(crate) struct Pi;

impl Board for Pi {
    fn output(&self, pin: Pin, is_active: bool) -> Result<Box<dyn Output>, String> {
        hardware::output(pin, is_active)
    }

    fn input(&self, pin: Pin) -> Result<Box<dyn Input>, String> {
        hardware::input(pin)
    }
}

pub(crate) struct Panel {
    config: GpioConfig,
    /// For low, medium and high.
    lights: [Option<Box<dyn Output>>; 3],
    sounder: Option<Box<dyn Output>>,
    relay: Option<Box<dyn Output>>,
    interlock: Option<Box<dyn Output>>,
    /// Acknowledge, release, power failure.
    inputs: [Option<(Box<dyn Input>, Debouncer)>; 3],
    signals: Signals,
    last: Levels,
}

impl Panel {
    pub(crate) fn open(
        config: &GpioConfig,
        board: &dyn Board,
        is_tripped: bool,
    ) -> Result<Self, String> {
        let output =
            |pin: Option<Pin>, is_active| pin.map(|pin| board.output(pin, is_active)).transpose();
        // A button counts as held until it is seen to be let go, so one that is stuck acts on nothing.
        let input = |pin: Option<Pin>, steady, believed| {
            pin.map(|pin| Ok::<_, String>((board.input(pin)?, Debouncer::new(steady, believed))))
                .transpose()
        };
        Ok(Self {
            lights: [
                output(config.light_low, false)?,
                output(config.light, false)?,
                output(config.light_high, false)?,
            ],
            sounder: output(config.sounder, false)?,
            relay: output(config.relay, false)?,
            interlock: output(config.interlock, !is_tripped)?,
            inputs: [
                input(config.button, PRESS, true)?,
                input(config.interlock_release, RELEASE_HOLD, true)?,
                input(config.power_fail, POWER_STEADY, false)?,
            ],
            config: config.clone(),
            signals: Signals::default(),
            last: Levels::default(),
        })
    }

    /// Runs on a thread of its own, so that it still calls when the actors have stalled.
    pub(crate) fn spawn(
        mut self,
        clock: Clock,
        state: watch::Receiver<PanelState>,
        indicator: Addr<AlarmIndicator>,
    ) -> std::io::Result<()> {
        let run = move || {
            // The state ends when the bed stops. The relay then drops, as it should for a bed that is not watching.
            while state.has_changed().is_ok() {
                let latest = *state.borrow();
                self.drive(clock.now(), &latest);
                self.read(clock.now(), &indicator);
                std::thread::sleep(TICK);
            }
            self.lights
                .iter_mut()
                .chain([&mut self.sounder, &mut self.relay])
                .flatten()
                .for_each(|pin| pin.set(false));
        };
        std::thread::Builder::new()
            .name("panel".into())
            .spawn(run)
            .map(drop)
    }

    fn drive(&mut self, now: Time, state: &PanelState) {
        let levels = self.signals.levels(now, state);
        let lit = levels.light.map(|priority| {
            if self.lights[priority as usize].is_some() {
                priority
            } else {
                Priority::Medium
            }
        });
        for (priority, light) in [Priority::Low, Priority::Medium, Priority::High]
            .into_iter()
            .zip(&mut self.lights)
        {
            light
                .iter_mut()
                .for_each(|light| light.set(lit == Some(priority)));
        }
        if let Some(sounder) = self
            .sounder
            .as_mut()
            .filter(|_| levels.sounder != self.last.sounder)
        {
            match levels.sounder.zip(self.config.tone_hz) {
                // A narrow pulse is rich in harmonics, which makes it easy to place, and a narrower one is quieter.
                Some((volume, hertz)) => {
                    sounder.pulse(hertz.into(), 0.18 * f64::from(volume) / 100.0)
                }
                None => sounder.set(levels.sounder.is_some()),
            }
        }
        let is_between_pulses =
            self.config.relay_pulsing && (now - Time::ZERO).as_millis() % 200 < 100;
        self.relay
            .iter_mut()
            .for_each(|relay| relay.set(levels.is_all_well && !is_between_pulses));
        self.interlock
            .iter_mut()
            .for_each(|interlock| interlock.set(!state.is_tripped));
        self.last = levels;
    }

    fn read(&mut self, now: Time, indicator: &Addr<AlarmIndicator>) {
        let changes = self.inputs.each_mut().map(|input| {
            input
                .as_mut()
                .and_then(|(pin, debouncer)| debouncer.handle_level(now, pin.is_active()))
        });
        let [acknowledge, release, power_failure] = changes;
        for (change, command) in [
            (acknowledge, Command::AcknowledgeAtBed(None)),
            (release, Command::ReleaseInterlock),
        ] {
            if change == Some(true) {
                indicator.do_send(command);
            }
        }
        if let Some(has_failed) = power_failure {
            let fault = Fault {
                condition: "power_failed",
                priority: Priority::Medium,
                reason: "The bed's mains power has failed".into(),
            };
            indicator.do_send(SetFault("power".into(), has_failed.then_some(fault)));
        }
    }
}

#[cfg(test)]
mod tests;
