//! The socket through which a running service hands its records to a backup.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::records::write_records;
use crate::store::shared::Shared;

const SOCKET: &str = "backup.socket";
/// How long either end waits for the other.
const STALLED: Duration = Duration::from_secs(30);

/// Sends the records to whoever connects, for as long as the store lasts.
pub(in crate::store) fn offer(store: &Arc<Shared>) {
    match listen(&store.folder) {
        Ok(listener) => {
            let store = Arc::downgrade(store);
            std::thread::spawn(move || keep_answering(&listener, &store));
        }
        Err(error) => tracing::warn!(%error, "a backup will need the service stopped"),
    }
}

/// Copies the records from the service that has `data_dir` open.
pub(super) fn fetch(data_dir: &Path, records: &mut File) -> io::Result<()> {
    let mut stream = open_socket(data_dir, |path| UnixStream::connect(path))?;
    stream.set_read_timeout(Some(STALLED))?;
    io::copy(&mut stream, records)?;
    Ok(())
}

fn listen(data_dir: &Path) -> io::Result<UnixListener> {
    let path = data_dir.join(SOCKET);
    // An earlier run may have left one. If it cannot be removed, binding says so.
    let _ = fs::remove_file(&path);
    let listener = open_socket(data_dir, |path| UnixListener::bind(path))?;
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600))?;
    Ok(listener)
}

fn keep_answering(listener: &UnixListener, store: &Weak<Shared>) {
    for stream in listener.incoming().flatten() {
        let Some(store) = store.upgrade() else {
            return;
        };
        let error = answer(&store, &stream).err().map(|error| error.to_string());
        tracing::info!(error, "a backup was asked for");
    }
}

fn answer(store: &Shared, stream: &UnixStream) -> io::Result<()> {
    stream.set_write_timeout(Some(STALLED))?;
    write_records(store, stream)
}

/// A socket's path can have only about 100 bytes, so a longer one is reached through `/proc`.
fn open_socket<T>(data_dir: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    match open(&data_dir.join(SOCKET)) {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            let folder = File::open(data_dir)?;
            let short = format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd());
            open(Path::new(&short))
        }
        opened => opened,
    }
}
