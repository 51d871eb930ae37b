//! The history's files: `STAY/HOUR-RUN.SERIES.gz`, each a series of gzip members.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;
use serde::de::DeserializeOwned;

use super::retention::Retention;
use crate::core::census::StayId;
use crate::core::tally::HOUR_MS;

/// In the order in which they go when there is no room.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Series {
    Waves,
    Seconds,
    /// Summaries of the seconds, so that a week is quick to read.
    Minutes,
    Alarms,
}

impl Series {
    fn suffix(self) -> &'static str {
        match self {
            Self::Waves => ".waves.gz",
            Self::Seconds => ".seconds.gz",
            Self::Minutes => ".minutes.gz",
            Self::Alarms => ".alarms.gz",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct File {
    pub(super) stay: StayId,
    series: Series,
    hour: u64,
}

impl File {
    pub(super) fn at(stay: StayId, series: Series, unix_ms: u64) -> Self {
        Self {
            stay,
            series,
            hour: unix_ms / HOUR_MS,
        }
    }
}

/// The history's folder, as its one writer sees it.
pub(super) struct Folder {
    folder: PathBuf,
    retention: Retention,
    /// Each run has files of its own, so that nothing is appended to one that a crash has cut
    /// short.
    run: u32,
    used_bytes: u64,
    tidied_hour: Option<u64>,
}

impl Folder {
    pub(super) fn new(folder: PathBuf, retention: Retention) -> Self {
        Self {
            folder,
            retention,
            run: service::run_id() as u32,
            used_bytes: 0,
            tidied_hour: None,
        }
    }

    pub(super) fn append(&mut self, file: File, lines: &[u8]) -> io::Result<()> {
        let File { stay, series, hour } = file;
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
        encoder.write_all(lines)?;
        let member = encoder.finish()?;
        let folder = self.folder.join(String::from(stay));
        fs::create_dir_all(&folder)?;
        let path = folder.join(format!("{hour}-{:08x}{}", self.run, series.suffix()));
        let mut file = fs::File::options().create(true).append(true).open(path)?;
        let length = file.metadata()?.len();
        self.used_bytes += member.len() as u64;
        // Half a member would hide all that follow it.
        if let Err(error) = file.write_all(&member) {
            file.set_len(length)?;
            return Err(error);
        }
        Ok(())
    }

    /// Deletes what is too old, and then as much as the budget needs.
    pub(super) fn tidy(&mut self, unix_ms: u64) -> io::Result<()> {
        let budget = u64::from(self.retention.budget_mib) << 20;
        let this_hour = unix_ms / HOUR_MS;
        if self.used_bytes <= budget && self.tidied_hour == Some(this_hour) {
            return Ok(());
        }
        let mut files = self.list_all()?;
        let first_hour =
            unix_ms.saturating_sub(self.retention.keep_trends.0.as_millis() as u64) / HOUR_MS;
        files.sort_by_key(|file| DeletionOrder {
            is_within_retention: file.hour >= first_hour,
            series: file.series,
            hour: file.hour,
        });
        self.used_bytes = files.iter().map(|file| file.bytes).sum();
        // Some room is made at once, so that a full folder is not searched every minute.
        let room = if self.used_bytes > budget {
            budget / 20 * 19
        } else {
            budget
        };
        for file in files {
            if file.hour >= first_hour {
                if self.used_bytes <= room {
                    break;
                }
                let path = file.path.display();
                tracing::warn!(%path, "deleting history early, to keep within budget_mib");
            }
            fs::remove_file(&file.path)?;
            self.used_bytes -= file.bytes;
        }
        self.tidied_hour = Some(this_hour);
        Ok(())
    }

    /// Every stay's files. The folder of a stay that has none left is removed.
    fn list_all(&self) -> io::Result<Vec<FileOnDisk>> {
        fs::create_dir_all(&self.folder)?;
        let mut files = Vec::new();
        for stay in fs::read_dir(&self.folder)? {
            let stay = stay?.path();
            if !stay.is_dir() {
                continue;
            }
            let was_empty = fs::remove_dir(&stay).is_ok();
            if !was_empty {
                files.extend(list(&stay)?);
            }
        }
        Ok(files)
    }
}

/// The least goes first. The fields count in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DeletionOrder {
    is_within_retention: bool,
    series: Series,
    hour: u64,
}

struct FileOnDisk {
    path: PathBuf,
    series: Series,
    hour: u64,
    bytes: u64,
}

/// Only the files that are named as ours are.
fn list(folder: &Path) -> io::Result<Vec<FileOnDisk>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        files.extend(recognise(&entry?));
    }
    Ok(files)
}

fn recognise(entry: &fs::DirEntry) -> Option<FileOnDisk> {
    let name = entry.file_name().into_string().ok()?;
    let series = [
        Series::Waves,
        Series::Seconds,
        Series::Minutes,
        Series::Alarms,
    ]
    .into_iter()
    .find(|series| name.ends_with(series.suffix()))?;
    let (hour, _) = name.split_once('-')?;
    Some(FileOnDisk {
        path: entry.path(),
        series,
        hour: hour.parse().ok()?,
        bytes: entry.metadata().ok()?.len(),
    })
}

pub(super) fn read<T: DeserializeOwned>(
    folder: &Path,
    stay: StayId,
    series: Series,
    unix_ms: &Range<u64>,
    mut take: impl FnMut(T),
) -> io::Result<()> {
    let folder = folder.join(String::from(stay));
    let hours = unix_ms.start / HOUR_MS..=unix_ms.end / HOUR_MS;
    if !folder.exists() {
        return Ok(());
    }
    for file in list(&folder)? {
        if file.series != series || !hours.contains(&file.hour) {
            continue;
        }
        let text = BufReader::new(MultiGzDecoder::new(fs::File::open(&file.path)?));
        // A file may end in a member that was cut short, or is being written.
        for line in text.lines().map_while(Result::ok) {
            if let Ok(value) = serde_json::from_str(&line) {
                take(value);
            }
        }
    }
    Ok(())
}
