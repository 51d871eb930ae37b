//! `replay`: a recording, played in real time.

use std::path::PathBuf;

use alarm_engine::{Catalogue, Channel, Time};
use recordings::{ColumnChoice, Options, Recording};
use serde::Deserialize;
use service::ConfigFile;

use super::{Delivery, Playback, Source, SourceKind, shift};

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
    fn recording(&self) -> Result<Recording, String> {
        Recording::open(&self.path, &self.options).map_err(|error| error.to_string())
    }
}

impl SourceKind for Config {
    fn prepare(
        &mut self,
        file: &ConfigFile,
        catalogue: &Catalogue,
    ) -> Result<(), (&'static str, String)> {
        self.path = file.resolve(&self.path);
        self.options.catalogue = catalogue.clone();
        self.options.columns.clone_from(&self.columns);
        self.options.rate = self.rate;
        // All of it, so that a bad row is found now and not in the small hours.
        let (mut recording, mut points) = (
            self.recording().map_err(|cause| ("path", cause))?,
            Vec::new(),
        );
        while recording
            .read(&mut points)
            .map_err(|error| ("path", error.to_string()))?
        {
            points.clear();
        }
        recording
            .take_remarks()
            .iter()
            .for_each(|remark| tracing::info!("{}: {remark}", self.path.display()));
        Ok(())
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, String> {
        let recording = self.recording()?;
        Ok(Box::new(Replay {
            config: self.clone(),
            recording,
            start: now,
            playback: Playback::default(),
        }))
    }
}

struct Replay {
    config: Config,
    recording: Recording,
    start: Time,
    playback: Playback,
}

impl Source for Replay {
    fn channels(&self) -> Vec<Channel> {
        self.recording.channels().to_vec()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String> {
        self.playback.play(now, delivery, |points| {
            let more = self
                .recording
                .read(points)
                .map_err(|error| error.to_string())?;
            shift(points, self.start);
            if !more && self.config.repeat {
                let shortest_period = self
                    .recording
                    .channels()
                    .iter()
                    .map(|channel| channel.period)
                    .min();
                self.start = self.start
                    + (self.recording.position() - Time::ZERO)
                    + shortest_period.unwrap_or_default();
                self.recording = self.config.recording()?;
            }
            // At its end a recording falls silent, and the engine alarms as it would for any sensor.
            Ok(more || self.config.repeat)
        })
    }
}
