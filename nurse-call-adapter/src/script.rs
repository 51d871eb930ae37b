//! A peer that follows a script byte for byte, for the adapters' tests.

use std::sync::Arc;
use std::time::Duration;

use data_encoding::HEXUPPER;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

use crate::adapter::Adapter;
use crate::config::from_keys;
use crate::page::{Action, Page, Recipient, example};

/// What the peer must hear next, and what it then says, one byte at a time.
#[derive(Clone)]
pub(crate) struct Turn {
    hears: Vec<u8>,
    /// The time that passes between the two.
    delay: Duration,
    says: Vec<u8>,
}

pub(crate) fn turn(hears: impl AsRef<[u8]>, says: impl AsRef<[u8]>) -> Turn {
    Turn {
        hears: hears.as_ref().into(),
        delay: Duration::ZERO,
        says: says.as_ref().into(),
    }
}

/// A turn in which the peer says nothing for `delay`, which passes at once.
pub(crate) fn silence(hears: impl AsRef<[u8]>, delay: Duration) -> Turn {
    Turn {
        delay,
        ..turn(hears, "")
    }
}

/// Moves the runtime's clock on at once. A test can then set time-outs so long that no answer
/// races them on a busy machine, and still see one run out. The clock does not stay paused, since
/// it would then also jump whenever a task waits for a socket.
pub(crate) async fn skip(duration: Duration) {
    tokio::time::pause();
    tokio::time::advance(duration).await;
    tokio::time::resume();
}

pub(crate) fn hex(text: &str) -> Vec<u8> {
    HEXUPPER.decode(text.replace(' ', "").as_bytes()).unwrap()
}

/// The page of the reference frames.
pub(crate) fn page(action: Action) -> Page {
    let recipient = Some(Recipient {
        name: "Nurse A".into(),
        address: Some("1234".into()),
    });
    Page {
        recipient,
        text: "BED 7 SPO2 84".into(),
        ..example("p1", action)
    }
}

/// Opens an adapter from keys that have `; ` between them.
pub(crate) fn open(keys: &str) -> Arc<dyn Adapter> {
    from_keys(keys).unwrap().open().unwrap()
}

/// Sends the reference call, and returns `ok` or the error's text.
pub(crate) async fn outcome_of_call(adapter: &dyn Adapter) -> String {
    match adapter.deliver(&page(Action::Call)).await {
        Ok(()) => "ok".into(),
        Err(error) => error.to_string(),
    }
}

/// An adapter whose peer follows one script for each connection, and closes it after the last turn.
pub(crate) async fn over_tcp(
    keys: &str,
    scripts: Vec<Vec<Turn>>,
) -> (Arc<dyn Adapter>, JoinHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let adapter = open(&format!("{keys}; address = '{address}'"));

    let peer = tokio::spawn(async move {
        for turns in scripts {
            let (stream, _) = listener.accept().await.unwrap();
            stream.set_nodelay(true).unwrap();
            follow(stream, turns).await;
        }
    });
    (adapter, peer)
}

async fn follow(mut stream: TcpStream, turns: Vec<Turn>) {
    for turn in turns {
        let mut heard = vec![0; turn.hears.len()];
        let read = tokio::time::timeout(Duration::from_secs(60), stream.read_exact(&mut heard));
        read.await.unwrap().unwrap();
        assert_eq!(
            heard.escape_ascii().to_string(),
            turn.hears.escape_ascii().to_string()
        );

        if !turn.delay.is_zero() {
            skip(turn.delay).await;
        }
        for byte in turn.says {
            // The adapter may hang up as soon as it has heard enough.
            let _ = stream.write_all(&[byte]).await;
            tokio::task::yield_now().await;
        }
    }
}

/// The same over a pseudo-terminal, which stays open for as long as the peer's result is kept.
#[cfg(target_os = "linux")]
pub(crate) fn over_pty(
    keys: &str,
    turns: Vec<Turn>,
) -> (Arc<dyn Adapter>, JoinHandle<impl Send + use<>>) {
    use std::io::{Read, Write};

    let pty = nix::pty::openpty(None, None).unwrap();
    let port = nix::unistd::ttyname(&pty.slave).unwrap();
    let adapter = open(&format!("{keys}; port = {port:?}"));

    let peer = tokio::task::spawn_blocking(move || {
        let mut master = std::fs::File::from(pty.master);
        for turn in turns {
            let mut heard = vec![0; turn.hears.len()];
            master.read_exact(&mut heard).unwrap();
            assert_eq!(heard, turn.hears);
            master.write_all(&turn.says).unwrap();
        }
        (master, pty.slave)
    });
    (adapter, peer)
}
