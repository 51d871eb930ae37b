//! A whole bed, without a hub, on simulated pins.

use std::path::Path;

use service::{ConfigError, ConfigFile};

use super::*;
use crate::config::BedConfig;

const LIGHT: usize = 1;
const SOUNDER: usize = 2;
const BUTTON: usize = 3;
const POWER_FAIL: usize = 4;
const RELAY: usize = 5;
const INTERLOCK: usize = 6;
const RELEASE: usize = 7;

/// How long a test waits for what should happen at once. Only a test that fails waits so long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Pins that a test can set and wait for.
#[derive(Default)]
struct SimulatedGpio {
    pins: [SimulatedPin; 8],
}

#[derive(Clone, Default)]
struct SimulatedPin {
    state: watch::Sender<PinState>,
}

#[derive(Default)]
struct PinState {
    is_active: bool,
    /// Stays set, so that a test cannot miss a short pulse.
    has_been_active: bool,
    /// How often the panel has read it.
    reads: u64,
}

impl SimulatedPin {
    fn set_level(&self, is_active: bool) {
        self.state.send_modify(|state| {
            state.is_active = is_active;
            state.has_been_active |= is_active;
        });
    }
}

impl Output for SimulatedPin {
    fn set(&mut self, is_active: bool) {
        self.set_level(is_active);
    }

    fn pulse(&mut self, _: f64, _: f64) {
        self.set_level(true);
    }
}

impl Input for SimulatedPin {
    fn is_active(&self) -> bool {
        self.state.send_modify(|state| state.reads += 1);
        self.state.borrow().is_active
    }
}

impl Gpio for SimulatedGpio {
    fn output(&self, pin: Pin, is_active: bool) -> Result<Box<dyn Output>, PinError> {
        let pin = self.pins[usize::from(pin.number())].clone();
        pin.set_level(is_active);
        Ok(Box::new(pin))
    }

    fn input(&self, pin: Pin) -> Result<Box<dyn Input>, PinError> {
        Ok(Box::new(self.pins[usize::from(pin.number())].clone()))
    }
}

impl SimulatedGpio {
    fn is_active(&self, pin: usize) -> bool {
        self.pins[pin].state.borrow().is_active
    }

    async fn wait_for(&self, pin: usize, what: &str, is_so: impl FnMut(&PinState) -> bool) {
        let mut state = self.pins[pin].state.subscribe();
        let waited = tokio::time::timeout(PATIENCE, state.wait_for(is_so)).await;
        assert!(waited.is_ok(), "pin {pin} was never {what}");
    }

    async fn becomes_active(&self, pin: usize) {
        self.wait_for(pin, "active", |state| state.is_active).await;
    }

    async fn becomes_inactive(&self, pin: usize) {
        self.wait_for(pin, "inactive", |state| !state.is_active)
            .await;
    }

    fn forget_pulses(&self, pin: usize) {
        self.pins[pin]
            .state
            .send_modify(|state| state.has_been_active = false);
    }

    async fn pulses(&self, pin: usize) {
        self.wait_for(pin, "pulsed", |state| state.has_been_active)
            .await;
    }

    /// Waits until the panel has begun a new tick, and has finished it.
    async fn whole_tick(&self, input: usize) {
        // The first read may be of a tick that has begun already. The third shows that the tick of
        // the second is over.
        let enough = self.pins[input].state.borrow().reads + 3;
        self.wait_for(input, "read", |state| state.reads >= enough)
            .await;
    }

    /// Leaves an input as it is until the panel has seen it so for `length` and has acted on that,
    /// however late its thread runs.
    async fn hold(&self, input: usize, length: Duration) {
        self.whole_tick(input).await;
        tokio::time::sleep(length).await;
        self.whole_tick(input).await;
    }

    /// Lets go of a button for `length`, and then holds it for as long.
    async fn press(&self, button: usize, length: Duration) {
        for is_held in [false, true] {
            self.pins[button].set_level(is_held);
            self.hold(button, length).await;
        }
    }

    async fn press_until_active(&self, button: usize, length: Duration, output: usize) {
        let pressing = async {
            loop {
                self.press(button, length).await;
            }
        };
        tokio::select! {
            () = pressing => {}
            () = self.becomes_active(output) => {}
        }
    }
}

fn config(folder: &Path, conditions: &str) -> Result<BedConfig, ConfigError> {
    let rules = "rule = [{ id = 'r', method = 'limit', parameter = 'spo2', below = 90, \
                 priority = 'high' }]";
    std::fs::write(folder.join("rules.toml"), rules).unwrap();

    let text = format!(
        "bed = '1'\n\
         data_dir = 'data'\n\
         hubs = []\n\
         rules = 'rules.toml'\n\
         source = [{{ kind = 'stream', socket = 'in', period = '1h' }}]\n\
         [gpio]\n\
         light = {LIGHT}\n\
         sounder = {SOUNDER}\n\
         button = {BUTTON}\n\
         power_fail = {POWER_FAIL}\n\
         relay = {RELAY}\n\
         interlock = {INTERLOCK}\n\
         interlock_release = {RELEASE}\n\
         interlock_conditions = [{conditions}]"
    );
    BedConfig::read(&ConfigFile::with_text(&folder.join("bed.toml"), text))
}

#[cfg(unix)]
#[test]
fn an_alarm_drives_the_pins_the_button_quiets_it_and_only_a_person_releases_the_interlock() {
    use std::io::Write;
    use std::os::unix::net::UnixStream;

    use crate::bed::Bed;

    let folder = tempfile::tempdir().unwrap();
    let pins = SimulatedGpio::default();
    let story = async {
        let _bed = Bed::start_on(config(folder.path(), "'spo2_low'").unwrap(), &pins).unwrap();
        pins.becomes_active(RELAY).await;
        let mut feed = loop {
            match UnixStream::connect(folder.path().join("in")) {
                Ok(feed) => break feed,
                Err(_) => tokio::time::sleep(TICK).await,
            }
        };
        assert!(pins.is_active(INTERLOCK));
        assert!(!pins.is_active(LIGHT));

        pins.forget_pulses(SOUNDER);
        pins.forget_pulses(LIGHT);
        writeln!(feed, r#"{{"spo2": 70}}"#).unwrap();
        pins.becomes_inactive(RELAY).await;
        pins.becomes_inactive(INTERLOCK).await;
        pins.pulses(SOUNDER).await;
        pins.pulses(LIGHT).await;

        pins.press_until_active(BUTTON, PRESS, RELAY).await;
        pins.press(RELEASE, RELEASE_HOLD.mul_f64(1.3)).await;
        assert!(
            !pins.is_active(INTERLOCK),
            "released while the alarm was up"
        );

        writeln!(feed, r#"{{"spo2": 97}}"#).unwrap();
        pins.hold(RELEASE, RELEASE_HOLD.mul_f64(1.3)).await;
        assert!(
            !pins.is_active(INTERLOCK),
            "released by recovery, with the button stuck"
        );
        pins.press_until_active(RELEASE, RELEASE_HOLD, INTERLOCK)
            .await;

        pins.pins[POWER_FAIL].set_level(true);
        pins.becomes_inactive(RELAY).await;
    };
    actix::System::with_tokio_rt(|| tokio::runtime::Runtime::new().unwrap()).block_on(story);
}

#[test]
fn a_restart_does_not_release_the_interlock_even_for_a_moment() {
    let folder = tempfile::tempdir().unwrap();
    let pins = SimulatedGpio::default();
    let gpio = config(folder.path(), "'spo2_low'").unwrap().gpio;
    let restored = Interlock::new(gpio.interlock_conditions.clone(), Some("SpO2 70 %".into()));

    Panel::open(&gpio, &pins, &restored).unwrap();
    assert!(!pins.is_active(INTERLOCK));
    assert!(restored.fault().is_some());
}

#[test]
fn an_interlock_that_could_never_trip_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |conditions| config(folder.path(), conditions).unwrap_err().to_string();

    assert!(config(folder.path(), "'spo2_lost'").is_ok());
    assert!(refusal("'spo2_lo'").contains(":14: gpio: this bed's rules never raise \"spo2_lo\""));
    assert!(refusal("").contains("go together"));
}
