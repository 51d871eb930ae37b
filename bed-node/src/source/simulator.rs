//! `simulator`: an invented patient.

use alarm_engine::{Channel, Span, Time};
use recordings::{Scenario, Signals, Simulator};
use serde::Deserialize;

use super::driver::{Source, SourceKind};
use super::error::SourceError;
use super::playback::{Playback, Remaining, shift};
use crate::messages::Delivery;

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Config {
    scenario: Scenario,
    signals: Signals,
    seed: u64,
    skip: Span,
}

impl SourceKind for Config {
    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let simulator = Simulator::new(self.scenario, self.signals, self.seed, self.skip.0);
        Ok(Box::new(Simulated {
            simulator,
            start: now,
            playback: Playback::default(),
        }))
    }
}

struct Simulated {
    simulator: Simulator,
    start: Time,
    playback: Playback,
}

impl Source for Simulated {
    fn channels(&self) -> Vec<Channel> {
        self.simulator.channels().to_vec()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        self.playback.play(now, delivery, |points| {
            self.simulator.read(points);
            shift(points, self.start);
            Ok(Remaining::More)
        })
    }
}
