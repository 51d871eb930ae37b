//! The history as the rest of the hub uses it.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, Thread};
use std::time::Duration;

use tokio::sync::oneshot;

use super::files::{self, Folder, Series};
use super::recording::Line;
use super::retention::Retention;
use super::writer::{Failure, Job, Writer};
use crate::core::census::StayId;

const QUEUE: usize = 32_768;

/// Writes on a thread of its own, so that no alarm waits for it.
#[derive(Clone)]
pub(crate) struct Recorder {
    folder: PathBuf,
    jobs: SyncSender<Job>,
    writer: Thread,
    failure: Failure,
}

impl Recorder {
    pub(crate) fn start(folder: PathBuf, retention: Retention) -> io::Result<Self> {
        let (jobs, queue) = mpsc::sync_channel(QUEUE);
        let failure = Failure::default();
        let writer = Writer::new(
            Folder::new(folder.clone(), retention),
            Failure::clone(&failure),
        );
        let writer = thread::Builder::new()
            .name("history".into())
            .spawn(move || writer.run(&queue))?;
        Ok(Self {
            folder,
            jobs,
            writer: writer.thread().clone(),
            failure,
        })
    }

    pub(crate) fn save(&self, lines: Vec<Line>) {
        if !lines.is_empty() && self.jobs.try_send(Job::Save(lines)).is_err() {
            *self.failure.lock() = Some("the disk is too slow".into());
        }
    }

    pub(crate) fn failure(&self) -> Option<String> {
        self.failure.lock().clone()
    }

    pub(crate) async fn written(&self, stay: Option<StayId>) {
        let (done, is_done) = oneshot::channel();
        if self.jobs.try_send(Job::Write { stay, done }).is_ok() {
            self.writer.unpark();
            let _disk_may_hang = tokio::time::timeout(Duration::from_secs(10), is_done).await;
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
            if unix_ms.contains(&time(&line)) {
                lines.push(line);
            }
        })?;
        lines.sort_by_key(time);
        Ok(lines)
    }
}
