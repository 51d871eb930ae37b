//! Trends, and the waves around alarms. They are too bulky for the journal, so each stay has a folder of files.

mod files;
mod recording;
#[cfg(test)]
mod tests;
mod trend;

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender, TryRecvError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use alarm_engine::Span;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;

pub(crate) use self::files::Series;
use self::files::{File, Shelf};
pub(crate) use self::recording::{Line, Mark, Marked, Recording, Stretch};
pub(crate) use self::trend::{Row, Rows, Second, Summary};
use crate::core::census::StayId;

/// A crash loses up to this much. Writing more often would compress poorly and wear the disk.
const WRITE_EVERY: Duration = Duration::from_secs(60);
const LOOK_EVERY: Duration = Duration::from_millis(400);
/// As much as gzip looks back over, so that writing so much early costs little room.
const WRITTEN_FROM_BYTES: usize = 30 << 10;
const QUEUE: usize = 32_768;

/// The `[history]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Retention {
    #[serde(deserialize_with = "long_span")]
    pub(crate) keep_trends: Span,
    pub(crate) budget_mib: u32,
    /// Incidents and the audit.
    #[serde(deserialize_with = "long_span")]
    pub(crate) keep_records: Span,
}

/// A rule's durations end at a week, and these must not.
fn long_span<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Span, D::Error> {
    let text = String::deserialize(deserializer)?;
    let length = humantime::parse_duration(&text)
        .ok()
        .filter(|length| length.as_secs() <= 101 * 365 * 86_400);
    length.map(Span).ok_or_else(|| {
        serde::de::Error::custom(format!(
            "{text:?} is not a duration of up to 100 years, such as \"366d\""
        ))
    })
}

impl Default for Retention {
    fn default() -> Self {
        Self {
            keep_trends: Span::seconds(7 * 86_400),
            budget_mib: 2048,
            keep_records: Span::seconds(366 * 86_400),
        }
    }
}

enum Job {
    Save(Vec<Line>),
    /// Writes one stay's lines now, or everybody's.
    Write(Option<StayId>, oneshot::Sender<()>),
}

/// Writes on a thread of its own, so that no alarm waits for it.
#[derive(Clone)]
pub(crate) struct Recorder {
    folder: PathBuf,
    jobs: SyncSender<Job>,
    writer: Thread,
    failure: Arc<Mutex<Option<String>>>,
}

impl Recorder {
    pub(crate) fn start(folder: PathBuf, retention: Retention) -> io::Result<Self> {
        let (jobs, queue) = mpsc::sync_channel(QUEUE);
        let (shelf, failure) = (
            Shelf::new(folder.clone(), retention),
            Arc::<Mutex<_>>::default(),
        );
        let reported = Arc::clone(&failure);
        let report = move |result: io::Result<()>| {
            *reported.lock().unwrap_or_else(PoisonError::into_inner) =
                result.err().map(|error| error.to_string());
        };
        let writer = thread::Builder::new()
            .name("history".into())
            .spawn(move || keep_writing(shelf, &queue, report))?;
        Ok(Self {
            folder,
            jobs,
            writer: writer.thread().clone(),
            failure,
        })
    }

    pub(crate) fn save(&self, lines: Vec<Line>) {
        if !lines.is_empty() && self.jobs.try_send(Job::Save(lines)).is_err() {
            *self.failure.lock().unwrap_or_else(PoisonError::into_inner) =
                Some("the disk is too slow".into());
        }
    }

    pub(crate) fn failure(&self) -> Option<String> {
        self.failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub(crate) async fn written(&self, stay: Option<StayId>) {
        let (done, is_done) = oneshot::channel();
        if self.jobs.try_send(Job::Write(stay, done)).is_ok() {
            self.writer.unpark();
            drop(tokio::time::timeout(Duration::from_secs(10), is_done).await);
        }
    }

    /// Gives `take` each line of the hours that `unix_ms` touches. This blocks.
    pub(crate) fn read<T: serde::de::DeserializeOwned>(
        &self,
        stay: StayId,
        series: Series,
        unix_ms: &Range<u64>,
        take: impl FnMut(T),
    ) -> io::Result<()> {
        files::read(&self.folder, stay, series, unix_ms, take)
    }

    /// The lines whose `time` is within `unix_ms`, oldest first. This blocks.
    pub(crate) fn sorted<T: serde::de::DeserializeOwned>(
        &self,
        stay: StayId,
        series: Series,
        unix_ms: &Range<u64>,
        time: impl Fn(&T) -> u64,
    ) -> io::Result<Vec<T>> {
        let mut lines = Vec::new();
        self.read(stay, series, unix_ms, |line| {
            lines.extend(unix_ms.contains(&time(&line)).then_some(line))
        })?;
        lines.sort_by_key(time);
        Ok(lines)
    }
}

/// What has not been written yet.
#[derive(Default)]
struct Waiting {
    text: BTreeMap<File, Vec<u8>>,
    /// The texts that are long enough to be written at once.
    full: Vec<(File, Vec<u8>)>,
    minutes: BTreeMap<StayId, Rows>,
}

impl Waiting {
    fn add(&mut self, line: Line) {
        match line {
            Line::Second(stay, second) => {
                self.minutes
                    .entry(stay)
                    .or_default()
                    .add(60_000, Row::from(&second));
                self.encode(File::at(stay, Series::Seconds, second.unix_ms), &second);
            }
            Line::Waves(stay, waves) => {
                for stretch in waves
                    .into_iter()
                    .filter_map(|(_, unix_ms, wave)| Stretch::of(unix_ms, wave))
                {
                    self.encode(File::at(stay, Series::Waves, stretch.unix_ms), &stretch);
                }
            }
            Line::Mark(stay, mark) => {
                self.encode(File::at(stay, Series::Alarms, mark.unix_ms), &mark)
            }
        }
    }

    fn encode(&mut self, file: File, line: &impl Serialize) {
        let text = self.text.entry(file).or_default();
        serde_json::to_writer(&mut *text, line).unwrap_or_default();
        text.push(b'\n');
        if text.len() >= WRITTEN_FROM_BYTES {
            self.full.extend(self.text.remove_entry(&file));
        }
    }

    /// A minute that is not over yet gets another summary later, and the reader adds them up.
    fn take(&mut self, only: Option<StayId>) -> Vec<(File, Vec<u8>)> {
        let is_wanted = |stay| only.is_none_or(|only| only == stay);
        for (stay, rows) in self
            .minutes
            .extract_if(.., |stay, _| is_wanted(*stay))
            .collect::<Vec<_>>()
        {
            rows.0
                .values()
                .for_each(|row| self.encode(File::at(stay, Series::Minutes, row.unix_ms), row));
        }
        self.full
            .drain(..)
            .chain(self.text.extract_if(.., |file, _| is_wanted(file.stay)))
            .collect()
    }
}

fn keep_writing(mut shelf: Shelf, queue: &mpsc::Receiver<Job>, report: impl Fn(io::Result<()>)) {
    let (mut waiting, mut due) = (Waiting::default(), Instant::now());
    let clock = service::Clock::start();
    service::yield_to_alarms();
    loop {
        let (only, done) = match queue.try_recv() {
            Ok(Job::Save(lines)) => {
                lines.into_iter().for_each(|line| waiting.add(line));
                if let Err(error) = waiting
                    .full
                    .drain(..)
                    .try_for_each(|(file, lines)| shelf.append(file, &lines))
                {
                    report(Err(error));
                }
                if Instant::now() < due {
                    continue;
                }
                (None, None)
            }
            Ok(Job::Write(only, done)) => (only, Some(done)),
            Err(TryRecvError::Empty) if Instant::now() < due => {
                // Waiting on the queue would have a large ward wake this thread thousands of times a second.
                thread::park_timeout(LOOK_EVERY);
                continue;
            }
            Err(TryRecvError::Empty) => (None, None),
            Err(TryRecvError::Disconnected) => return,
        };
        let appended = waiting
            .take(only)
            .iter()
            .map(|(file, lines)| shelf.append(*file, lines))
            .fold(Ok(()), Result::and);
        if only.is_none() {
            report(appended.and(shelf.tidy(clock.cautious_unix_ms())));
            due = Instant::now() + WRITE_EVERY;
        } else if appended.is_err() {
            report(appended);
        }
        let _asker_may_be_gone = done.map(|done| done.send(()));
    }
}
