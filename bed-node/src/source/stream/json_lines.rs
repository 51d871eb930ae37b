//! The open `stream` source: it reads the numbers and waves in each line.

use std::collections::VecDeque;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use alarm_engine::{
    Absence, Catalogue, Channel, Parameter, Point, Reading, Signal, Span, Time, Wave,
};
use serde_json::{Map, Value};

use super::input::{Line, QUEUE};
use crate::messages::Delivery;
use crate::source::driver::Source;
use crate::source::error::SourceError;
use crate::source::sample_clock::SampleClock;
use crate::source::sensors::{Sensors, never_heard};

/// One damaged line is only logged. This many in a minute mean that something is not being
/// monitored.
const BAD_LINES: usize = 3;
const MINUTE: Duration = Duration::from_secs(60);
/// These say something about a line's values, and are no values themselves.
const DESCRIBING_KEYS: [&str; 4] = ["quality", "sensor", "rate", "time"];
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(super) struct JsonLines {
    lines: Receiver<Line>,
    catalogue: Catalogue,
    period: Option<Span>,
    line_number: u64,
    started: Option<Time>,
    has_data: bool,
    sensors: Sensors,
    /// In the order of the channels.
    waves: Vec<WaveChannel>,
    /// Those of the last minute, newest first.
    bad_lines: VecDeque<BadLine>,
}

struct WaveChannel {
    channel: Channel,
    clock: SampleClock,
}

struct BadLine {
    at: Time,
    number: u64,
    error: LineError,
}

/// What a line says about all of its values.
struct LineContext<'a> {
    now: Time,
    quality: f64,
    sensor: String,
    rate: Option<&'a Value>,
}

/// What is wrong with a line. Count it, and go on with the next.
#[derive(Debug, thiserror::Error)]
enum LineError {
    #[error("it is longer than 64 KiB")]
    TooLong,
    #[error("it is not a JSON object: {0}")]
    NotAnObject(serde_json::Error),
    #[error("quality must be from 0 to 1")]
    Quality,
    #[error("{0:?} is not a parameter or a wave")]
    UnknownKey(String),
    #[error("{key} must be a number, null, \"off\" or \"poor\"")]
    NotAReading { key: String },
    #[error("{name} needs a list of samples, and a rate from {least_rate} to 1000")]
    NotAWave { name: &'static str, least_rate: f64 },
    #[error("{name} comes faster than its rate; for a file, use a replay source")]
    TooFast { name: &'static str },
}

impl JsonLines {
    pub(super) fn new(lines: Receiver<Line>, catalogue: Catalogue, period: Option<Span>) -> Self {
        Self {
            lines,
            catalogue,
            period,
            line_number: 0,
            started: None,
            has_data: false,
            sensors: Sensors::default(),
            waves: Vec::new(),
            bad_lines: VecDeque::new(),
        }
    }

    /// Takes every key that makes sense, and then reports the first that did not.
    fn handle_line(
        &mut self,
        now: Time,
        line: &Line,
        delivery: &mut Delivery,
    ) -> Result<(), LineError> {
        let Line::Whole(bytes) = line else {
            return Err(LineError::TooLong);
        };
        let bytes = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes);
        if bytes.trim_ascii().is_empty() {
            return Ok(());
        }
        let object: Map<String, Value> =
            serde_json::from_slice(bytes).map_err(LineError::NotAnObject)?;

        let mut first_error = None;
        let mut context = LineContext {
            now,
            quality: 1.0,
            sensor: String::new(),
            rate: object.get("rate"),
        };
        if let Some(quality) = object.get("quality") {
            match quality.as_f64() {
                Some(quality @ 0.0..=1.0) => context.quality = quality,
                _ => first_error = Some(LineError::Quality),
            }
        }
        if let Some(name) = object.get("sensor") {
            context.sensor = name.to_string().chars().take(64).collect();
        }

        for (key, value) in &object {
            if DESCRIBING_KEYS.contains(&key.as_str()) {
                continue;
            }
            match self.handle_key(key, value, &context, delivery) {
                Ok(()) => self.has_data = true,
                Err(error) if first_error.is_none() => first_error = Some(error),
                Err(_) => {}
            }
        }
        match first_error {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }

    fn handle_key(
        &mut self,
        key: &str,
        value: &Value,
        context: &LineContext<'_>,
        delivery: &mut Delivery,
    ) -> Result<(), LineError> {
        if let Ok(parameter) = key.parse::<Parameter>()
            && self.catalogue.get(parameter).is_some()
        {
            let reading = reading(key, value, context.quality)?;
            delivery.samples.extend(self.sensors.sample(
                context.now,
                parameter,
                &context.sensor,
                reading,
                self.period,
            ));
            return Ok(());
        }

        match Wave::ALL.iter().find(|wave| wave.as_str() == key) {
            Some(wave) => self.handle_wave(*wave, value, context, delivery),
            None => Err(LineError::UnknownKey(key.chars().take(40).collect())),
        }
    }

    fn handle_wave(
        &mut self,
        wave: Wave,
        values: &Value,
        context: &LineContext<'_>,
        delivery: &mut Delivery,
    ) -> Result<(), LineError> {
        let name = wave.as_str();
        let least_rate = if wave == Wave::Ecg { 100.0 } else { 25.0 };
        let rate = context
            .rate
            .and_then(Value::as_f64)
            .filter(|rate| (least_rate..=1000.0).contains(rate));
        let (Some(values), Some(rate)) = (values.as_array(), rate) else {
            return Err(LineError::NotAWave { name, least_rate });
        };
        let readings = values
            .iter()
            .map(|value| reading(name, value, 1.0))
            .collect::<Result<Vec<_>, _>>()?;

        let channel = self.channel_for(wave, rate, delivery);
        let clock = &mut self.waves[channel].clock;
        if clock.is_ahead_of(context.now) {
            return Err(LineError::TooFast { name });
        }

        let times = clock.times(context.now, readings.len());
        for (at, reading) in times.zip(readings) {
            delivery.points.push(Point {
                channel,
                at,
                reading,
            });
        }
        Ok(())
    }

    /// The index of the wave's channel, which is announced if it is new or its rate has changed.
    fn channel_for(&mut self, wave: Wave, rate: f64, delivery: &mut Delivery) -> usize {
        let known = self
            .waves
            .iter()
            .position(|known| known.channel.signal == Signal::Wave(wave));
        let index = match known {
            Some(index) if self.waves[index].has_rate(rate) => return index,
            Some(index) => {
                self.waves[index] = WaveChannel::new(wave, rate);
                index
            }
            None => {
                self.waves.push(WaveChannel::new(wave, rate));
                self.waves.len() - 1
            }
        };
        delivery.channels = Some(self.channels());
        index
    }

    fn handle_bad_line(&mut self, now: Time, error: LineError) {
        let number = self.line_number;
        if self.bad_lines.len() < BAD_LINES {
            tracing::warn!("line {number} of the stream: {error}");
        }
        self.bad_lines.push_front(BadLine {
            at: now,
            number,
            error,
        });
        self.bad_lines.truncate(BAD_LINES);
    }

    fn complaint(&mut self, now: Time) -> Option<String> {
        self.bad_lines.retain(|line| now - line.at < MINUTE);
        if self.bad_lines.len() == BAD_LINES
            && let Some(newest) = self.bad_lines.front()
        {
            return Some(format!("line {}: {}", newest.number, newest.error));
        }

        if self.has_data {
            return None;
        }
        let started = *self.started.get_or_insert(now);
        never_heard(now - started, self.period)
    }
}

impl Source for JsonLines {
    fn channels(&self) -> Vec<Channel> {
        self.waves.iter().map(|wave| wave.channel.clone()).collect()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, SourceError> {
        let lines: Vec<_> = self.lines.try_iter().take(QUEUE).collect();
        for line in lines {
            self.line_number += 1;
            if let Err(error) = self.handle_line(now, &line, delivery) {
                self.handle_bad_line(now, error);
            }
        }

        delivery.points.sort_by_key(|point| point.at);
        delivery.complaint = self.complaint(now);
        Ok(now)
    }
}

impl WaveChannel {
    fn new(wave: Wave, rate: f64) -> Self {
        let period = Duration::from_secs_f64(1.0 / rate);
        Self {
            channel: Channel::new(wave.as_str(), Signal::Wave(wave), period),
            clock: SampleClock::new(rate),
        }
    }

    /// Whether `rate` is within 5 % of its own.
    fn has_rate(&self, rate: f64) -> bool {
        (self.channel.period.as_secs_f64() * rate - 1.0).abs() <= 0.05
    }
}

fn reading(key: &str, value: &Value, quality: f64) -> Result<Reading, LineError> {
    if let Some(value) = value.as_f64() {
        let is_oximetry = matches!(key, "spo2" | "pulse_rate");
        if is_oximetry && value == 0.0 {
            return Ok(Reading::Missing(Absence::Disconnected));
        }
        return Ok(Reading::Valid {
            value,
            quality: quality as f32,
        });
    }

    match value.as_str() {
        Some("off") => Ok(Reading::Missing(Absence::Disconnected)),
        Some("poor") => Ok(Reading::Missing(Absence::PoorSignal)),
        _ if value.is_null() => Ok(Reading::Missing(Absence::Blank)),
        _ => Err(LineError::NotAReading {
            key: key.to_owned(),
        }),
    }
}

/// Every point is finite, and of a channel that has been announced.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let (sender, lines) = std::sync::mpsc::sync_channel(bytes.len() + 1);
    super::input::read_lines(bytes, &sender);
    let mut source = JsonLines::new(lines, Catalogue::default(), None);
    let mut delivery = Delivery::default();
    assert!(source.poll(Time::from_seconds(10.0), &mut delivery).is_ok());

    let channels = delivery.channels.unwrap_or_default();
    for point in delivery.points {
        assert!(point.channel < channels.len());
        assert!(point.reading.value().is_none_or(f64::is_finite));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::sync_channel;

    use super::*;
    use crate::source::stream::input::read_lines;

    /// Polls once a second, with one of the pieces of text each time.
    fn feed(pieces: &[&str]) -> Delivery {
        let (sender, lines) = sync_channel(QUEUE);
        let mut source = JsonLines::new(lines, Catalogue::default(), None);
        let mut delivery = Delivery::default();
        for (second, text) in (1..).zip(pieces) {
            read_lines(text.as_bytes(), &sender);
            let now = Time::from_seconds(second.into());
            source.poll(now, &mut delivery).unwrap();
        }
        delivery
    }

    #[test]
    fn numbers_waves_and_their_absence_are_all_read() {
        let delivery = feed(&[
            "\u{feff}{\"spo2\": 97, \"quality\": 0.5}\r\n\n",
            r#"{"spo2": "off", "sensor": "ear", "pleth": [1, null], "rate": 50}"#,
        ]);

        let numbers: Vec<_> = delivery
            .samples
            .iter()
            .map(|sample| (sample.sensor, sample.reading))
            .collect();
        let measured = Reading::Valid {
            value: 97.0,
            quality: 0.5,
        };
        let off = Reading::Missing(Absence::Disconnected);
        assert_eq!(numbers, [(128, measured), (129, off)]);

        let wave: Vec<_> = delivery
            .points
            .iter()
            .map(|point| (point.at.seconds(), point.reading.value()))
            .collect();
        assert_eq!(wave, [(1.98, Some(1.0)), (2.0, None)]);
        assert_eq!(delivery.channels.unwrap().len(), 1);
        assert_eq!(delivery.complaint, None);
    }

    #[test]
    fn a_bad_key_costs_only_itself_and_complains_when_it_keeps_coming() {
        let typo = r#"{"pulse_rate": 60, "sp02": 70}"#;
        let twice = feed(&[typo; 2]);
        assert_eq!(twice.complaint, None);
        assert_eq!(twice.samples.len(), 2);
        assert_eq!(
            feed(&[typo; 3]).complaint.unwrap(),
            "line 3: \"sp02\" is not a parameter or a wave"
        );

        let long = format!("{}\n{{\"spo2\": 97}}", "x".repeat(200_000));
        assert_eq!(feed(&[&long]).samples.len(), 1);
    }

    #[test]
    fn a_stream_that_never_says_anything_complains() {
        assert_eq!(feed(&[""; 60]).complaint, None);
        assert!(feed(&[""; 62]).complaint.is_some());
    }
}
