//! `replay`: a recording, played in real time.

use std::path::PathBuf;

use alarm_engine::{Catalogue, Channel, Point, Time};
use recordings::{ColumnChoice, Options, ReadError, Recording};
use serde::Deserialize;
use service::ConfigFile;

use super::driver::{Source, SourceKind};
use super::error::{SourceConfigError, SourceError};
use super::playback::{Playback, Remaining, shift};
use crate::messages::Delivery;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    path: PathBuf,
    #[serde(default)]
    repeat: bool,
    #[serde(default)]
    columns: Vec<ColumnChoice>,
    rate: Option<f64>,
    #[serde(skip)]
    options: Options,
}

impl Config {
    fn recording(&self) -> Result<Recording, ReadError> {
        Recording::open(&self.path, &self.options)
    }
}

impl SourceKind for Config {
    fn prepare(
        &mut self,
        file: &ConfigFile,
        catalogue: &Catalogue,
    ) -> Result<(), SourceConfigError> {
        self.path = file.resolve(&self.path);
        self.options.catalogue = catalogue.clone();
        self.options.columns.clone_from(&self.columns);
        self.options.rate = self.rate;

        // All of it is read, so that a bad row is found at the start and not in the small hours.
        let mut recording = self.recording()?;
        let mut points = Vec::new();
        while recording.read(&mut points)? {
            points.clear();
        }

        for remark in recording.take_remarks() {
            tracing::info!("{}: {remark}", self.path.display());
        }
        Ok(())
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, SourceError> {
        let reader = Reader {
            recording: self.recording()?,
            config: self.clone(),
            start: now,
        };
        Ok(Box::new(Replay {
            reader,
            playback: Playback::default(),
        }))
    }
}

struct Replay {
    reader: Reader,
    playback: Playback,
}

impl Source for Replay {
    fn channels(&self) -> Vec<Channel> {
        self.reader.recording.channels().to_vec()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        self.playback
            .play(now, delivery, |points| self.reader.read(points))
    }
}

/// Reads the recording in the bed's time, once or over and over.
struct Reader {
    config: Config,
    recording: Recording,
    /// When this pass through the recording began.
    start: Time,
}

impl Reader {
    fn read(&mut self, points: &mut Vec<Point>) -> Result<Remaining, SourceError> {
        let has_more = self.recording.read(points)?;
        shift(points, self.start);
        if has_more {
            return Ok(Remaining::More);
        }
        if !self.config.repeat {
            // At its end a recording falls silent, and the engine alarms as for any sensor.
            return Ok(Remaining::Nothing);
        }

        let length = self.recording.position() - Time::ZERO;
        let channels = self.recording.channels();
        let shortest_period = channels.iter().map(|channel| channel.period).min();
        self.start = self.start + length + shortest_period.unwrap_or_default();
        self.recording = self.config.recording()?;
        Ok(Remaining::More)
    }
}
