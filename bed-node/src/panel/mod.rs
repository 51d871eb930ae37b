//! The bed's own light, sounder, buttons and contacts.

mod cadence;
mod config;
mod debouncer;
mod gpio;

use std::time::Duration;

use actix::Recipient;
use alarm_engine::{Fault, Priority, Time};
use hardware::{Input, Output, Pin};
use service::Clock;
use tokio::sync::watch;

use self::cadence::{Cadence, Levels};
pub(crate) use self::config::GpioConfig;
use self::debouncer::{Contact, Debouncer};
pub(crate) use self::gpio::{Gpio, PiGpio, PinError};
use crate::interlock::Interlock;
use crate::messages::{Command, PanelState, SetFault};

const TICK: Duration = Duration::from_millis(10);
const PRESS: Duration = Duration::from_millis(40);
/// Long, so that a sleeve brushing past restarts no treatment.
const RELEASE_HOLD: Duration = Duration::from_secs(2);
const POWER_STEADY: Duration = Duration::from_secs(1);

pub(crate) struct Panel {
    config: GpioConfig,
    light_low: OutputPin,
    /// Shows medium alarms, and those of any priority that has no light of its own.
    light: OutputPin,
    light_high: OutputPin,
    sounder: OutputPin,
    relay: OutputPin,
    interlock: OutputPin,
    button: InputPin,
    interlock_release: InputPin,
    power_fail: InputPin,
    cadence: Cadence,
    last: Levels,
}

/// What the panel's thread is connected to.
pub(crate) struct Wiring {
    pub(crate) clock: Clock,
    pub(crate) state: watch::Receiver<PanelState>,
    pub(crate) commands: Recipient<Command>,
    pub(crate) faults: Recipient<SetFault>,
}

impl Panel {
    pub(crate) fn open(
        config: &GpioConfig,
        gpio: &dyn Gpio,
        interlock: &Interlock,
    ) -> Result<Self, PinError> {
        let inactive = |pin| OutputPin::open(gpio, pin, false);
        // A button counts as held until it is seen to be let go, so that one that is stuck acts on
        // nothing.
        let button = |pin, hold| InputPin::open(gpio, pin, Debouncer::new(hold, Contact::Active));
        let power = Debouncer::new(POWER_STEADY, Contact::Inactive);

        Ok(Self {
            light_low: inactive(config.light_low)?,
            light: inactive(config.light)?,
            light_high: inactive(config.light_high)?,
            sounder: inactive(config.sounder)?,
            relay: inactive(config.relay)?,
            interlock: OutputPin::open(gpio, config.interlock, !interlock.is_tripped())?,
            button: button(config.button, PRESS)?,
            interlock_release: button(config.interlock_release, RELEASE_HOLD)?,
            power_fail: InputPin::open(gpio, config.power_fail, power)?,
            config: config.clone(),
            cadence: Cadence::default(),
            last: Levels::default(),
        })
    }

    /// Runs on a thread of its own, so that it still calls when the actors have stalled.
    pub(crate) fn spawn(self, wiring: Wiring) -> std::io::Result<()> {
        std::thread::Builder::new()
            .name("panel".into())
            .spawn(move || self.run(&wiring))?;
        Ok(())
    }

    fn run(mut self, wiring: &Wiring) {
        // The state's channel closes when the bed stops.
        while wiring.state.has_changed().is_ok() {
            let latest = *wiring.state.borrow();
            self.drive(wiring.clock.now(), &latest);
            self.read(wiring.clock.now(), wiring);
            std::thread::sleep(TICK);
        }

        self.drive_lights(None);
        self.sounder.set(false);
        // The relay drops, as it should for a bed that is not watching.
        self.relay.set(false);
    }

    fn drive(&mut self, now: Time, state: &PanelState) {
        let levels = self.cadence.levels(now, state);
        self.drive_lights(levels.light);
        if levels.sounder != self.last.sounder {
            self.drive_sounder(levels.sounder);
        }

        let is_between_pulses =
            self.config.relay_pulsing && (now - Time::ZERO).as_millis() % 200 < 100;
        self.relay.set(levels.is_all_well && !is_between_pulses);
        self.interlock.set(!state.is_tripped);
        self.last = levels;
    }

    fn drive_lights(&mut self, lit: Option<Priority>) {
        let is_low = lit == Some(Priority::Low) && self.light_low.is_wired();
        let is_high = lit == Some(Priority::High) && self.light_high.is_wired();
        self.light_low.set(is_low);
        self.light.set(lit.is_some() && !is_low && !is_high);
        self.light_high.set(is_high);
    }

    fn drive_sounder(&mut self, volume: Option<u8>) {
        if let Some(volume) = volume
            && let Some(hertz) = self.config.tone_hz
        {
            // A narrow pulse is rich in harmonics, which makes it easy to place, and a narrower one
            // is quieter.
            let share = 0.18 * f64::from(volume) / 100.0;
            self.sounder.pulse(hertz.into(), share);
        } else {
            self.sounder.set(volume.is_some());
        }
    }

    fn read(&mut self, now: Time, wiring: &Wiring) {
        let button = self.button.read_change(now);
        let interlock_release = self.interlock_release.read_change(now);
        let power_fail = self.power_fail.read_change(now);

        if button == Some(Contact::Active) {
            wiring.commands.do_send(Command::AcknowledgeAtBed(None));
        }
        if interlock_release == Some(Contact::Active) {
            wiring.commands.do_send(Command::ReleaseInterlock);
        }
        if let Some(contact) = power_fail {
            wiring.faults.do_send(SetFault {
                name: "power".into(),
                fault: power_fault(contact),
            });
        }
    }
}

fn power_fault(power_fail: Contact) -> Option<Fault> {
    match power_fail {
        Contact::Active => Some(Fault {
            condition: "power_failed",
            priority: Priority::Medium,
            reason: "The bed's mains power has failed".into(),
        }),
        Contact::Inactive => None,
    }
}

/// An output that does nothing on a bed that does not have it.
struct OutputPin {
    pin: Option<Box<dyn Output>>,
}

impl OutputPin {
    fn open(gpio: &dyn Gpio, pin: Option<Pin>, is_active: bool) -> Result<Self, PinError> {
        let pin = match pin {
            Some(pin) => Some(gpio.output(pin, is_active)?),
            None => None,
        };
        Ok(Self { pin })
    }

    fn is_wired(&self) -> bool {
        self.pin.is_some()
    }

    fn set(&mut self, is_active: bool) {
        if let Some(pin) = &mut self.pin {
            pin.set(is_active);
        }
    }

    fn pulse(&mut self, hertz: f64, share: f64) {
        if let Some(pin) = &mut self.pin {
            pin.pulse(hertz, share);
        }
    }
}

/// A debounced input that never changes on a bed that does not have it.
struct InputPin {
    pin: Option<Box<dyn Input>>,
    debouncer: Debouncer,
}

impl InputPin {
    fn open(gpio: &dyn Gpio, pin: Option<Pin>, debouncer: Debouncer) -> Result<Self, PinError> {
        let pin = match pin {
            Some(pin) => Some(gpio.input(pin)?),
            None => None,
        };
        Ok(Self { pin, debouncer })
    }

    /// The new state, at the moment when it is believed.
    fn read_change(&mut self, now: Time) -> Option<Contact> {
        let pin = self.pin.as_ref()?;
        let contact = if pin.is_active() {
            Contact::Active
        } else {
            Contact::Inactive
        };
        self.debouncer.handle_contact(now, contact)
    }
}

#[cfg(test)]
mod tests;
