//! Where a bed's signals come from. Each source runs on a thread of its own, since reading it may block.

mod converter;
mod mat;
mod max30102;
mod monitor;
mod poller;
mod replay;
mod sample_clock;
mod sensors;
mod serial;
mod simulator;
mod stream;

use std::fmt::Debug;
use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Point, Sample, Span, Time};
use serde::de::DeserializeOwned;
use service::{ConfigError, ConfigFile, parse_table};
use toml::{Spanned, Table};
use vitals::{Calibration, Calibrations};

pub(crate) use self::poller::spawn;
#[cfg(any(test, fuzzing))]
pub(crate) use self::{
    monitor::fuzz as fuzz_monitor, serial::fuzz as fuzz_oximeters, stream::fuzz as fuzz_stream,
};

/// What a source has delivered.
#[derive(Debug, Default)]
pub(crate) struct Delivery {
    /// The channels that the points refer to, whenever they are new.
    pub(crate) channels: Option<Vec<Channel>>,
    pub(crate) points: Vec<Point>,
    /// Finished numbers from sensors that come and go, each numbered from 128 within the source.
    pub(crate) samples: Vec<Sample>,
    /// Something is wrong, though the source goes on.
    pub(crate) complaint: Option<String>,
}

/// An open source. After an error it is dropped and opened again.
pub(crate) trait Source {
    fn channels(&self) -> Vec<Channel>;

    /// Adds what has arrived, and returns the time up to which that is complete.
    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String>;

    /// The time from one poll to the next.
    fn interval(&self) -> Duration {
        Duration::from_millis(100)
    }
}

/// The settings of one kind of source.
pub(crate) trait SourceKind: Debug + Send {
    /// Checks the settings and the files that they name. A refusal is the key and the cause.
    fn prepare(
        &mut self,
        _file: &ConfigFile,
        _catalogue: &Catalogue,
    ) -> Result<(), (&'static str, String)> {
        Ok(())
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, String>;
}

#[derive(Debug)]
pub(crate) struct SourceConfig {
    pub(crate) name: String,
    pub(crate) calibration: Calibration,
    kind: Box<dyn SourceKind>,
}

impl SourceConfig {
    pub(crate) fn read(
        file: &ConfigFile,
        table: &Spanned<Table>,
        catalogue: &Catalogue,
        tables: &Calibrations,
    ) -> Result<Self, ConfigError> {
        let mut keys = table.get_ref().clone();
        let name = keys
            .remove("kind")
            .and_then(|kind| kind.as_str().map(str::to_owned))
            .unwrap_or_default();
        // The sensor's own table if it names one, or else its type's.
        let own = keys.remove("sensor").map(|sensor| {
            sensor
                .as_str()
                .map_or_else(|| sensor.to_string(), str::to_owned)
        });
        let Some(calibration) = own.as_ref().map_or_else(
            || tables.find(&[&name, "default"]),
            |own| tables.find(&[own]),
        ) else {
            let cause = format!(
                "source: there is no calibration for the sensor {:?}",
                own.unwrap_or_default()
            );
            return Err(file.error_at_key(table.span().start, "sensor", cause));
        };
        let kind = match name.as_str() {
            "replay" => prepared::<replay::Config>(keys, file, catalogue),
            "simulator" => prepared::<simulator::Config>(keys, file, catalogue),
            "max30102" => prepared::<max30102::Config>(keys, file, catalogue),
            "mat" => prepared::<mat::Config>(keys, file, catalogue),
            "nonin" => prepared::<serial::NoninConfig>(keys, file, catalogue),
            "bci" => prepared::<serial::BciConfig>(keys, file, catalogue),
            "hl7" => prepared::<monitor::Config>(keys, file, catalogue),
            "stream" => prepared::<stream::Config>(keys, file, catalogue),
            _ => Err((
                "kind".into(),
                format!(
                    "kind must be replay, simulator, max30102, mat, nonin, bci, hl7 or stream, not {name:?}"
                ),
            )),
        };
        let kind = kind.map_err(|(key, cause)| {
            file.error_at_key(table.span().start, &key, format!("source: {cause}"))
        })?;
        Ok(Self {
            name,
            calibration,
            kind,
        })
    }
}

fn prepared<K: SourceKind + DeserializeOwned + 'static>(
    keys: Table,
    file: &ConfigFile,
    catalogue: &Catalogue,
) -> Result<Box<dyn SourceKind>, (String, String)> {
    let mut kind: K = parse_table(keys)?;
    kind.prepare(file, catalogue)
        .map_err(|(key, cause)| (key.to_owned(), cause))?;
    Ok(Box::new(kind))
}

/// The engine misses only what it has seen, so a sender that never starts is complained of here.
fn never_heard(waited: Duration, has_data: bool, period: Option<Span>) -> Option<String> {
    let patience = Duration::from_secs(60) + period.unwrap_or_default().0;
    (!has_data && waited > patience)
        .then(|| "no vital signs have arrived since the bed started".to_owned())
}

/// Hands out points that exist ahead of time, each when its time has come.
#[derive(Debug, Default)]
struct Playback {
    ahead: Vec<Point>,
}

impl Playback {
    /// After a stall the backlog goes in pieces of this size.
    const MOST_POINTS: usize = 20_000;

    /// Delivers the points up to `now`, taking more from `read` until that says there are none.
    fn play(
        &mut self,
        now: Time,
        delivery: &mut Delivery,
        mut read: impl FnMut(&mut Vec<Point>) -> Result<bool, String>,
    ) -> Result<Time, String> {
        loop {
            let due = self.ahead.partition_point(|point| point.at <= now);
            delivery.points.extend(self.ahead.drain(..due));
            if let Some(last) = delivery
                .points
                .last()
                .filter(|_| delivery.points.len() >= Self::MOST_POINTS)
            {
                return Ok(last.at);
            }
            if !self.ahead.is_empty() || !read(&mut self.ahead)? {
                return Ok(now.just_after());
            }
        }
    }
}

fn shift(points: &mut [Point], start: Time) {
    points
        .iter_mut()
        .for_each(|point| point.at = start + (point.at - Time::ZERO));
}
