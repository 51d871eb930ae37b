//! `stream`: one JSON object a line, from standard input or a local socket.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use alarm_engine::{
    Absence, Catalogue, Channel, Parameter, Point, Reading, Signal, Span, Time, Wave,
};
use serde::Deserialize;
use serde_json::{Map, Value};
use service::ConfigFile;

use super::sample_clock::SampleClock;
use super::sensors::Rhythms;
use super::{Delivery, Source, SourceKind};

const LONGEST_LINE: u64 = 64 * 1024;
/// Lines waiting, and taken in one poll. A sender that is faster than this is made to wait.
const QUEUE: usize = 256;
const MOST_CONNECTIONS: usize = 16;
/// One damaged line is only logged. This many in a minute mean that something is not being monitored.
const BAD_LINES: usize = 3;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    listen: Option<String>,
    socket: Option<PathBuf>,
    period: Option<Span>,
    #[serde(skip)]
    catalogue: Catalogue,
}

impl SourceKind for Config {
    fn prepare(
        &mut self,
        file: &ConfigFile,
        catalogue: &Catalogue,
    ) -> Result<(), (&'static str, String)> {
        (self.catalogue, self.socket) = (
            catalogue.clone(),
            self.socket.as_ref().map(|path| file.resolve(path)),
        );
        match (&self.listen, &self.socket) {
            (Some(_), Some(_)) => Err((
                "socket",
                "give listen or socket, or neither for standard input".into(),
            )),
            (Some(address), None) => service::listen_address(address, Some(NO_TLS))
                .map(drop)
                .map_err(|cause| ("listen", cause)),
            (None, _) => Ok(()),
        }
    }

    fn open(&self, _: Time) -> Result<Box<dyn Source>, String> {
        let (sender, lines) = sync_channel(QUEUE);
        if let Some(address) = &self.listen {
            let listener =
                std::net::TcpListener::bind(service::listen_address(address, Some(NO_TLS))?)
                    .map_err(|error| format!("cannot listen on {address}: {error}"))?;
            listener
                .local_addr()
                .iter()
                .for_each(|address| tracing::info!("JSON lines are read at {address}"));
            std::thread::spawn(move || accept(listener.incoming(), &sender));
        } else if let Some(path) = &self.socket {
            listen_at(path, sender)
                .map_err(|error| format!("cannot listen at {}: {error}", path.display()))?;
        } else {
            std::thread::spawn(move || read_lines(std::io::stdin(), &sender));
        }
        Ok(Box::new(Stream::new(self.clone(), lines)))
    }
}

const NO_TLS: &str = "for JSON lines, which have no TLS";

type Line = Result<Vec<u8>, String>;

#[cfg(unix)]
fn listen_at(path: &std::path::Path, sender: SyncSender<Line>) -> std::io::Result<()> {
    use std::os::unix::fs::FileTypeExt;
    use std::os::unix::net::{UnixListener, UnixStream};
    // What an earlier run left behind, but never a file, or a socket that somebody is still serving.
    if path
        .symlink_metadata()
        .is_ok_and(|found| found.file_type().is_socket())
        && UnixStream::connect(path).is_err()
    {
        std::fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    std::thread::spawn(move || accept(listener.incoming(), &sender));
    Ok(())
}

#[cfg(not(unix))]
fn listen_at(_: &std::path::Path, _: SyncSender<Line>) -> std::io::Result<()> {
    Err(std::io::Error::other(
        "this system has no Unix sockets; use listen",
    ))
}

fn accept<S: Read + Send + 'static>(
    incoming: impl Iterator<Item = std::io::Result<S>>,
    sender: &SyncSender<Line>,
) {
    let mut readers: Vec<std::thread::JoinHandle<()>> = Vec::new();
    for stream in incoming {
        readers.retain(|reader| !reader.is_finished());
        match stream {
            Ok(stream) if readers.len() < MOST_CONNECTIONS => {
                let sender = sender.clone();
                readers.push(std::thread::spawn(move || read_lines(stream, &sender)));
            }
            Ok(_) => tracing::warn!("refused a stream: there are {MOST_CONNECTIONS} already"),
            Err(_) => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

fn read_lines(input: impl Read, sender: &SyncSender<Line>) {
    let mut input = BufReader::new(input);
    loop {
        let mut line = Vec::new();
        let line = match input
            .by_ref()
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line)
        {
            Ok(0) | Err(_) => return,
            Ok(length) if length as u64 == LONGEST_LINE && input.skip_until(b'\n').is_ok() => {
                Err("it is longer than 64 KiB".into())
            }
            Ok(_) => Ok(line),
        };
        if sender.send(line).is_err() {
            return;
        }
    }
}

struct Stream {
    config: Config,
    lines: Receiver<Line>,
    count: u64,
    started: Option<Time>,
    has_data: bool,
    rhythms: Rhythms,
    waves: Vec<(Channel, SampleClock)>,
    bad_lines: VecDeque<(Time, String)>,
}

impl Stream {
    fn new(config: Config, lines: Receiver<Line>) -> Self {
        Self {
            config,
            lines,
            count: 0,
            started: None,
            has_data: false,
            rhythms: Rhythms::default(),
            waves: Vec::new(),
            bad_lines: VecDeque::new(),
        }
    }

    /// Takes every key that makes sense, and then reports the first that did not.
    fn handle_line(
        &mut self,
        now: Time,
        line: &[u8],
        delivery: &mut Delivery,
    ) -> Result<(), String> {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        if line.trim_ascii().is_empty() {
            return Ok(());
        }
        let object: Map<String, Value> = serde_json::from_slice(line)
            .map_err(|error| format!("it is not a JSON object: {error}"))?;
        let quality = object
            .get("quality")
            .map_or(Some(1.0), Value::as_f64)
            .filter(|quality| (0.0..=1.0).contains(quality));
        let sensor = object
            .get("sensor")
            .map(|name| name.to_string().chars().take(64).collect::<String>())
            .unwrap_or_default();
        let mut result = quality
            .map(drop)
            .ok_or_else(|| "quality must be from 0 to 1".to_owned());
        for (key, value) in object
            .iter()
            .filter(|(key, _)| !["quality", "sensor", "rate", "time"].contains(&key.as_str()))
        {
            let parameter = key
                .parse::<Parameter>()
                .ok()
                .filter(|parameter| self.config.catalogue.get(*parameter).is_some());
            let taken = match (
                parameter,
                Wave::ALL.iter().find(|wave| wave.as_str() == key),
            ) {
                (Some(parameter), _) => {
                    reading(key, value, quality.unwrap_or(1.0)).map(|reading| {
                        delivery.samples.extend(self.rhythms.sample(
                            now,
                            parameter,
                            &sensor,
                            reading,
                            self.config.period.map(|period| period.0),
                        ));
                    })
                }
                (None, Some(wave)) => {
                    self.handle_wave(now, *wave, value, object.get("rate"), delivery)
                }
                (None, None) => Err(format!(
                    "{:?} is not a parameter or a wave",
                    key.chars().take(40).collect::<String>()
                )),
            };
            self.has_data |= taken.is_ok();
            result = result.and(taken);
        }
        result
    }

    fn handle_wave(
        &mut self,
        now: Time,
        wave: Wave,
        values: &Value,
        rate: Option<&Value>,
        delivery: &mut Delivery,
    ) -> Result<(), String> {
        let (name, least) = (wave.as_str(), if wave == Wave::Ecg { 100.0 } else { 25.0 });
        let rate = rate
            .and_then(Value::as_f64)
            .filter(|rate| (least..=1000.0).contains(rate));
        let (values, rate) = values.as_array().zip(rate).ok_or_else(|| {
            format!("{name} needs a list of samples, and a rate from {least} to 1000")
        })?;
        let readings = values
            .iter()
            .map(|value| reading(name, value, 1.0))
            .collect::<Result<Vec<_>, _>>()?;
        let channel = Channel::new(
            name,
            Signal::Wave(wave),
            Duration::from_secs_f64(1.0 / rate),
        );
        let index = self
            .waves
            .iter()
            .position(|(known, _)| known.signal == channel.signal)
            .unwrap_or(self.waves.len());
        if self
            .waves
            .get(index)
            .is_none_or(|(known, _)| (known.period.as_secs_f64() * rate - 1.0).abs() > 0.05)
        {
            self.waves.splice(
                index..self.waves.len().min(index + 1),
                [(channel, SampleClock::new(rate))],
            );
            delivery.channels = Some(self.channels());
        }
        let clock = &mut self.waves[index].1;
        if clock.is_ahead_of(now) {
            return Err(format!(
                "{name} comes faster than its rate; for a file, use a replay source"
            ));
        }
        delivery
            .points
            .extend(
                clock
                    .times(now, readings.len())
                    .zip(readings)
                    .map(|(at, reading)| Point {
                        channel: index,
                        at,
                        reading,
                    }),
            );
        Ok(())
    }
}

fn reading(key: &str, value: &Value, quality: f64) -> Result<Reading, String> {
    match (value.as_f64(), value.as_str()) {
        (Some(0.0), _) if ["spo2", "pulse_rate"].contains(&key) => {
            Ok(Reading::Missing(Absence::Disconnected))
        }
        (Some(value), _) => Ok(Reading::Valid {
            value,
            quality: quality as f32,
        }),
        (_, Some("off")) => Ok(Reading::Missing(Absence::Disconnected)),
        (_, Some("poor")) => Ok(Reading::Missing(Absence::PoorSignal)),
        _ if value.is_null() => Ok(Reading::Missing(Absence::Blank)),
        _ => Err(format!("{key} must be a number, null, \"off\" or \"poor\"")),
    }
}

impl Source for Stream {
    fn channels(&self) -> Vec<Channel> {
        self.waves
            .iter()
            .map(|(channel, _)| channel.clone())
            .collect()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String> {
        for line in self.lines.try_iter().take(QUEUE).collect::<Vec<_>>() {
            self.count += 1;
            if let Err(cause) = line.and_then(|line| self.handle_line(now, &line, delivery)) {
                if self.bad_lines.len() < BAD_LINES {
                    tracing::warn!("line {} of the stream: {cause}", self.count);
                }
                self.bad_lines
                    .push_front((now, format!("line {}: {cause}", self.count)));
                self.bad_lines.truncate(BAD_LINES);
            }
        }
        delivery.points.sort_by_key(|point| point.at);
        self.bad_lines
            .retain(|(at, _)| now - *at < Duration::from_secs(60));
        let bad = self
            .bad_lines
            .front()
            .filter(|_| self.bad_lines.len() == BAD_LINES)
            .map(|(_, cause)| cause.clone());
        delivery.complaint = bad.or_else(|| {
            super::never_heard(
                now - *self.started.get_or_insert(now),
                self.has_data,
                self.config.period,
            )
        });
        Ok(now)
    }
}

#[cfg(any(test, fuzzing))]
/// Every point is finite, and of a channel that has been announced.
pub(crate) fn fuzz(bytes: &[u8]) {
    let (sender, lines) = sync_channel(bytes.len() + 1);
    read_lines(bytes, &sender);
    let config = Config {
        listen: None,
        socket: None,
        period: None,
        catalogue: Catalogue::default(),
    };
    let (mut stream, mut delivery) = (Stream::new(config, lines), Delivery::default());
    drop(stream.poll(Time::from_seconds(10.0), &mut delivery));
    let channels = delivery.channels.map_or(0, |channels| channels.len());
    assert!(
        delivery
            .points
            .iter()
            .all(|point| point.channel < channels
                && point.reading.value().is_none_or(f64::is_finite))
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Polls once a second, with one piece of `text` each time.
    fn feed(pieces: &[&str]) -> Delivery {
        let (sender, lines) = sync_channel(QUEUE);
        let (mut stream, mut delivery) = (
            Stream::new(toml::from_str("").unwrap(), lines),
            Delivery::default(),
        );
        for (second, text) in (1..).zip(pieces) {
            read_lines(text.as_bytes(), &sender);
            stream
                .poll(Time::from_seconds(second.into()), &mut delivery)
                .unwrap();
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
        assert_eq!(
            numbers,
            [
                (
                    128,
                    Reading::Valid {
                        value: 97.0,
                        quality: 0.5
                    }
                ),
                (129, Reading::Missing(Absence::Disconnected))
            ]
        );
        let wave: Vec<_> = delivery
            .points
            .iter()
            .map(|point| (point.at.seconds(), point.reading.value()))
            .collect();
        assert_eq!(
            (wave, delivery.channels.unwrap().len(), delivery.complaint),
            (vec![(1.98, Some(1.0)), (2.0, None)], 1, None)
        );
    }

    #[test]
    fn a_bad_key_costs_only_itself_and_complains_when_it_keeps_coming() {
        let typo = r#"{"pulse_rate": 60, "sp02": 70}"#;
        assert_eq!(
            (feed(&[typo; 2]).complaint, feed(&[typo; 2]).samples.len()),
            (None, 2)
        );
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
