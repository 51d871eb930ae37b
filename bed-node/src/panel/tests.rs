//! A whole bed, without a hub, on simulated pins.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use service::ConfigFile;

use super::*;
use crate::{Bed, BedConfig};

const LIGHT: usize = 1;
const SOUNDER: usize = 2;
const BUTTON: usize = 3;
const POWER_FAIL: usize = 4;
const RELAY: usize = 5;
const INTERLOCK: usize = 6;
const RELEASE: usize = 7;

#[derive(Clone, Default)]
struct Pins(Arc<[AtomicBool; 8]>, usize);

impl Output for Pins {
    fn set(&mut self, is_active: bool) {
        self.0[self.1].store(is_active, SeqCst);
    }

    fn pulse(&mut self, _: f64, _: f64) {
        self.set(true);
    }
}

impl Input for Pins {
    fn is_active(&self) -> bool {
        self.0[self.1].load(SeqCst)
    }
}

impl Board for Pins {
    fn output(&self, pin: Pin, is_active: bool) -> Result<Box<dyn Output>, String> {
        self.0[usize::from(pin.number())].store(is_active, SeqCst);
        Ok(Box::new(Self(Arc::clone(&self.0), pin.number().into())))
    }

    fn input(&self, pin: Pin) -> Result<Box<dyn Input>, String> {
        Ok(Box::new(Self(Arc::clone(&self.0), pin.number().into())))
    }
}

impl Pins {
    async fn reaches(&self, pin: usize, is_active: bool) {
        let wait = async {
            while self.0[pin].load(SeqCst) != is_active {
                tokio::time::sleep(TICK / 2).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(60), wait)
            .await
            .unwrap_or_else(|_| panic!("pin {pin} never became {is_active}"));
    }

    /// Lets go of a button for `length`, and then holds it for as long.
    async fn press(&self, pin: usize, length: Duration) {
        for is_held in [false, true] {
            self.0[pin].store(is_held, SeqCst);
            tokio::time::sleep(length).await;
        }
    }

    async fn press_until(&self, button: usize, length: Duration, pin: usize) {
        let pressing = async {
            loop {
                self.press(button, length).await;
            }
        };
        tokio::select! {
            () = pressing => {}
            () = self.reaches(pin, true) => {}
        }
    }
}

fn config(folder: &std::path::Path, conditions: &str) -> Result<BedConfig, String> {
    let text = format!(
        "bed = '1'\ndata_dir = 'data'\nhubs = []\nrules = 'rules.toml'\nsource = [{{ kind = 'stream', socket = 'in', period = '1h' }}]\n\
         [gpio]\nlight = 1\nsounder = 2\nbutton = 3\npower_fail = 4\nrelay = 5\ninterlock = 6\ninterlock_release = 7\ninterlock_conditions = [{conditions}]"
    );
    std::fs::write(
        folder.join("rules.toml"),
        "rule = [{ id = 'r', method = 'limit', parameter = 'spo2', below = 90, priority = 'high' }]",
    )
    .unwrap();
    BedConfig::read(&ConfigFile::with_text(&folder.join("bed.toml"), text))
        .map_err(|error| error.to_string())
}

#[cfg(unix)]
#[test]
fn an_alarm_drives_the_pins_the_button_quiets_it_and_only_a_person_releases_the_interlock() {
    let (folder, pins) = (tempfile::tempdir().unwrap(), Pins::default());
    let story = async {
        let _bed = Bed::start_on(config(folder.path(), "'spo2_low'").unwrap(), &pins).unwrap();
        pins.reaches(RELAY, true).await;
        let mut feed = loop {
            match std::os::unix::net::UnixStream::connect(folder.path().join("in")) {
                Ok(feed) => break feed,
                Err(_) => tokio::time::sleep(TICK).await,
            }
        };
        assert!(pins.0[INTERLOCK].load(SeqCst) && !pins.0[LIGHT].load(SeqCst));
        writeln!(feed, r#"{{"spo2": 70}}"#).unwrap();
        for (pin, is_active) in [
            (RELAY, false),
            (INTERLOCK, false),
            (SOUNDER, true),
            (LIGHT, true),
        ] {
            pins.reaches(pin, is_active).await;
        }
        pins.press_until(BUTTON, 3 * PRESS, RELAY).await;
        pins.press(RELEASE, RELEASE_HOLD.mul_f64(1.3)).await;
        assert!(
            !pins.0[INTERLOCK].load(SeqCst),
            "released while the alarm was up"
        );

        writeln!(feed, r#"{{"spo2": 97}}"#).unwrap();
        tokio::time::sleep(RELEASE_HOLD.mul_f64(1.3)).await;
        assert!(
            !pins.0[INTERLOCK].load(SeqCst),
            "released by recovery, with the button stuck"
        );
        pins.press_until(RELEASE, RELEASE_HOLD.mul_f64(1.3), INTERLOCK)
            .await;

        pins.0[POWER_FAIL].store(true, SeqCst);
        pins.reaches(RELAY, false).await;
    };
    actix::System::with_tokio_rt(|| tokio::runtime::Runtime::new().unwrap()).block_on(story);
}

#[test]
fn a_restart_does_not_release_the_interlock_even_for_a_moment() {
    let (folder, pins) = (tempfile::tempdir().unwrap(), Pins::default());
    let gpio = config(folder.path(), "'spo2_low'").unwrap().gpio;
    let restored = crate::interlock::Interlock::new(
        gpio.interlock_conditions.clone(),
        Some("SpO2 70 %".into()),
    );
    Panel::open(&gpio, &pins, restored.tripped_by.is_some()).unwrap();
    assert!(!pins.0[INTERLOCK].load(SeqCst) && restored.fault().is_some());
}

#[test]
fn an_interlock_that_could_never_trip_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    assert!(config(folder.path(), "'spo2_lost'").is_ok());
    assert!(
        config(folder.path(), "'spo2_lo'")
            .unwrap_err()
            .contains(":14: gpio: this bed's rules never raise \"spo2_lo\"")
    );
    assert!(
        config(folder.path(), "")
            .unwrap_err()
            .contains("go together")
    );
}
