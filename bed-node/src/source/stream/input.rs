//! The threads that accept connections and cut what they send into lines.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::mpsc::SyncSender;
use std::thread::JoinHandle;
use std::time::Duration;

/// Lines waiting, and taken in one poll. A sender that is faster than this is made to wait.
pub(super) const QUEUE: usize = 256;
const LONGEST_LINE: u64 = 64 * 1024;
const MOST_CONNECTIONS: usize = 16;

pub(super) enum Line {
    Whole(Vec<u8>),
    /// It was skipped, up to its end.
    TooLong,
}

/// Listens at a Unix socket, on a thread of its own.
#[cfg(unix)]
pub(super) fn listen_at(path: &Path, sender: SyncSender<Line>) -> io::Result<()> {
    use std::os::unix::fs::FileTypeExt;
    use std::os::unix::net::{UnixListener, UnixStream};

    // A socket that an earlier run left behind is removed, but never a file, or a socket that
    // somebody is still serving.
    let is_socket = path
        .symlink_metadata()
        .is_ok_and(|found| found.file_type().is_socket());
    if is_socket && UnixStream::connect(path).is_err() {
        std::fs::remove_file(path)?;
    }

    let listener = UnixListener::bind(path)?;
    std::thread::spawn(move || accept(listener.incoming(), &sender));
    Ok(())
}

#[cfg(not(unix))]
pub(super) fn listen_at(_: &Path, _: SyncSender<Line>) -> io::Result<()> {
    Err(io::Error::other(
        "this system has no Unix sockets; use listen",
    ))
}

/// Reads each connection on a thread of its own.
pub(super) fn accept<S: Read + Send + 'static>(
    incoming: impl Iterator<Item = io::Result<S>>,
    sender: &SyncSender<Line>,
) {
    let mut readers: Vec<JoinHandle<()>> = Vec::new();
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

/// Sends on each line, until the input ends or fails, or the source is gone.
pub(super) fn read_lines(input: impl Read, sender: &SyncSender<Line>) {
    let mut input = BufReader::new(input);
    while let Some(line) = next_line(&mut input) {
        if sender.send(line).is_err() {
            return;
        }
    }
}

fn next_line(input: &mut impl BufRead) -> Option<Line> {
    let mut bytes = Vec::new();
    let mut limited = input.by_ref().take(LONGEST_LINE);
    let length = limited.read_until(b'\n', &mut bytes).ok()?;
    if length == 0 {
        return None;
    }

    if length as u64 == LONGEST_LINE && input.skip_until(b'\n').is_ok() {
        return Some(Line::TooLong);
    }
    Some(Line::Whole(bytes))
}
