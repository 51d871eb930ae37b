//! The thread that gathers the history's lines and writes them.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;
use service::Clock;
use tokio::sync::oneshot;

use super::files::{File, Folder, Series};
use super::recording::{Line, Stretch};
use super::trend::{Row, Rows};
use crate::core::census::StayId;

/// A crash loses up to this much. Writing more often would compress poorly and wear the disk.
const WRITE_EVERY: Duration = Duration::from_secs(60);
const LOOK_EVERY: Duration = Duration::from_millis(400);
/// As much as gzip looks back over, so that writing so much early costs little room.
const WRITTEN_FROM_BYTES: usize = 30 << 10;

/// Why the history is not being kept, for as long as that lasts.
pub(super) type Failure = Arc<Mutex<Option<String>>>;

pub(super) enum Job {
    Save(Vec<Line>),
    /// Writes one stay's lines now, or everybody's.
    Write {
        stay: Option<StayId>,
        done: oneshot::Sender<()>,
    },
}

pub(super) struct Writer {
    folder: Folder,
    failure: Failure,
    unwritten: Unwritten,
    clock: Clock,
    due: Instant,
}

impl Writer {
    pub(super) fn new(folder: Folder, failure: Failure) -> Self {
        Self {
            folder,
            failure,
            unwritten: Unwritten::default(),
            clock: Clock::start(),
            due: Instant::now(),
        }
    }

    /// Ends when the last sender of jobs has gone.
    pub(super) fn run(mut self, queue: &Receiver<Job>) {
        service::yield_to_alarms();
        loop {
            match queue.try_recv() {
                Ok(Job::Save(lines)) => {
                    self.save(lines);
                    if self.is_due() {
                        self.write_all();
                    }
                }
                Ok(Job::Write { stay, done }) => {
                    match stay {
                        Some(stay) => self.write_stay(stay),
                        None => self.write_all(),
                    }
                    let _asker_may_be_gone = done.send(());
                }
                Err(TryRecvError::Empty) if self.is_due() => self.write_all(),
                // Waiting on the queue would have a large ward wake this thread thousands of
                // times a second.
                Err(TryRecvError::Empty) => thread::park_timeout(LOOK_EVERY),
                Err(TryRecvError::Disconnected) => return,
            }
        }
    }

    fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    fn save(&mut self, lines: Vec<Line>) {
        for line in lines {
            self.unwritten.add(line);
        }
        for (file, text) in std::mem::take(&mut self.unwritten.full) {
            if let Err(error) = self.folder.append(file, &text) {
                self.report(Err(error));
                return;
            }
        }
    }

    fn write_stay(&mut self, stay: StayId) {
        if let Err(error) = self.append(Some(stay)) {
            self.report(Err(error));
        }
    }

    /// Only this ends a failure.
    fn write_all(&mut self) {
        let appended = self.append(None);
        let tidied = self.folder.tidy(self.clock.cautious_unix_ms());
        self.report(appended.and(tidied));
        self.due = Instant::now() + WRITE_EVERY;
    }

    /// Tries every file, and returns the first error.
    fn append(&mut self, only: Option<StayId>) -> io::Result<()> {
        let mut result = Ok(());
        for (file, text) in self.unwritten.take(only) {
            let appended = self.folder.append(file, &text);
            result = result.and(appended);
        }
        result
    }

    fn report(&self, result: io::Result<()>) {
        *self.failure.lock() = result.err().map(|error| error.to_string());
    }
}

#[derive(Default)]
struct Unwritten {
    text: BTreeMap<File, Vec<u8>>,
    /// The texts that are long enough to be written at once.
    full: Vec<(File, Vec<u8>)>,
    minutes: BTreeMap<StayId, Rows>,
}

impl Unwritten {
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
                for stretch in waves.into_iter().filter_map(Stretch::of) {
                    self.encode(File::at(stay, Series::Waves, stretch.unix_ms), &stretch);
                }
            }
            Line::Mark(stay, mark) => {
                self.encode(File::at(stay, Series::Alarms, mark.unix_ms), &mark);
            }
        }
    }

    fn encode(&mut self, file: File, line: &impl Serialize) {
        let text = self.text.entry(file).or_default();
        let _memory_does_not_fail = serde_json::to_writer(&mut *text, line);
        text.push(b'\n');
        if text.len() >= WRITTEN_FROM_BYTES {
            self.full.extend(self.text.remove_entry(&file));
        }
    }

    /// A minute that is not over yet gets another summary later, and the reader adds them up.
    fn take(&mut self, only: Option<StayId>) -> Vec<(File, Vec<u8>)> {
        let is_wanted = |stay| only.is_none_or(|only| only == stay);
        let minutes: Vec<_> = self
            .minutes
            .extract_if(.., |stay, _| is_wanted(*stay))
            .collect();
        for (stay, rows) in minutes {
            for row in rows.by_start.values() {
                self.encode(File::at(stay, Series::Minutes, row.unix_ms), row);
            }
        }
        let mut texts = std::mem::take(&mut self.full);
        texts.extend(self.text.extract_if(.., |file, _| is_wanted(file.stay)));
        texts
    }
}
