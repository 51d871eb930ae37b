//! A peer that follows a script byte for byte, for the adapters' tests.

use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use crate::config::from_keys;
use crate::{Action, Adapter, Page, Recipient};

/// What the peer must hear next, and what it then says, one byte at a time.
pub(crate) type Turn = (Vec<u8>, Vec<u8>);

pub(crate) fn turn(hears: impl AsRef<[u8]>, says: impl AsRef<[u8]>) -> Turn {
    (hears.as_ref().into(), says.as_ref().into())
}

pub(crate) fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace()
        .map(|byte| u8::from_str_radix(byte, 16).unwrap())
        .collect()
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
        ..crate::page::example("p1", action)
    }
}

async fn follow(mut stream: impl AsyncRead + AsyncWrite + Unpin, turns: Vec<Turn>) {
    for (hears, says) in turns {
        let mut heard = vec![0; hears.len()];
        tokio::time::timeout(Duration::from_secs(60), stream.read_exact(&mut heard))
            .await
            .unwrap()
            .unwrap();
        assert_eq!(
            heard.escape_ascii().to_string(),
            hears.escape_ascii().to_string()
        );
        for byte in says {
            // The adapter may hang up as soon as it has heard enough.
            let _ = stream.write_all(&[byte]).await;
            tokio::task::yield_now().await;
        }
    }
}

/// An adapter whose peer follows one script for each connection, and closes it after the last turn.
pub(crate) async fn over_tcp(
    keys: &str,
    scripts: Vec<Vec<Turn>>,
) -> (Arc<dyn Adapter>, JoinHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let adapter = from_keys(&format!(
        "{keys}; address = '{}'",
        listener.local_addr().unwrap()
    ))
    .unwrap()
    .open()
    .unwrap();
    let peer = async move {
        for turns in scripts {
            let (stream, _) = listener.accept().await.unwrap();
            stream.set_nodelay(true).unwrap();
            follow(stream, turns).await;
        }
    };
    (adapter, tokio::spawn(peer))
}

/// The same over a pseudo-terminal, which stays open for as long as the peer's result is kept.
#[cfg(target_os = "linux")]
pub(crate) fn over_pty(
    keys: &str,
    turns: Vec<Turn>,
) -> (Arc<dyn Adapter>, JoinHandle<impl Send + use<>>) {
    use std::io::{Read, Write};
    let pty = nix::pty::openpty(None, None).unwrap();
    let adapter = from_keys(&format!(
        "{keys}; port = {:?}",
        nix::unistd::ttyname(&pty.slave).unwrap()
    ))
    .unwrap()
    .open()
    .unwrap();
    let peer = move || {
        let mut master = std::fs::File::from(pty.master);
        for (hears, says) in turns {
            let mut heard = vec![0; hears.len()];
            master.read_exact(&mut heard).unwrap();
            assert_eq!(heard, hears);
            master.write_all(&says).unwrap();
        }
        (master, pty.slave)
    };
    (adapter, tokio::task::spawn_blocking(peer))
}
