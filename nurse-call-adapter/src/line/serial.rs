//! Keeps a serial port, whose calls block, off the thread that pages.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use hardware::Serial;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, oneshot};

use crate::adapter::PageError;

const POLL_INTERVAL: Duration = Duration::from_millis(10);
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);

/// Opens a port on a thread of its own, one attempt at a time. A wedged USB converter can block
/// whoever opens it, and so blocks only that one thread.
#[derive(Clone, Debug, Default)]
pub(super) struct PortOpener {
    one_at_a_time: Arc<Mutex<()>>,
}

impl PortOpener {
    pub(super) async fn on_own_thread<T: Send + 'static>(
        &self,
        open: impl FnOnce() -> Result<T, PageError> + Send + 'static,
    ) -> Result<T, PageError> {
        let guard = Arc::clone(&self.one_at_a_time).lock_owned().await;
        let (sender, opened) = oneshot::channel();

        std::thread::spawn(move || {
            // If the caller has given up, the port is closed here, before the next attempt begins.
            let _ = sender.send(open());
            drop(guard);
        });
        opened
            .await
            .map_err(|error| PageError::Unavailable(error.to_string()))?
    }
}

/// Makes a stream of a port that can only be polled.
pub(super) fn bridge(port: Box<dyn Serial>) -> DuplexStream {
    let (near, far) = tokio::io::duplex(4096);
    let runtime = Handle::current();
    std::thread::spawn(move || carry_bytes(&runtime, far, port));
    near
}

/// Copies in both directions until either end is gone.
fn carry_bytes(
    runtime: &Handle,
    mut stream: DuplexStream,
    mut port: Box<dyn Serial>,
) -> io::Result<()> {
    // A timer can be made only inside a runtime.
    let _entered = runtime.enter();
    let mut buffer = [0; 512];

    loop {
        let outgoing = tokio::time::timeout(POLL_INTERVAL, stream.read(&mut buffer));
        match runtime.block_on(outgoing) {
            Ok(Ok(0) | Err(_)) => return Ok(()),
            Ok(Ok(count)) => port.write(&buffer[..count], WRITE_TIMEOUT)?,
            Err(_nothing_to_send) => {}
        }

        let count = port.read(&mut buffer)?;
        runtime.block_on(stream.write_all(&buffer[..count]))?;
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::timeout;

    use super::*;

    #[tokio::test]
    async fn a_port_that_hangs_can_be_given_up_and_opens_once_it_is_free() {
        let opener = PortOpener::default();
        let moment = Duration::from_millis(20);
        let (release, wedged) = std::sync::mpsc::channel::<()>();

        let first = opener.on_own_thread(move || Ok(wedged.recv()));
        assert!(timeout(moment, first).await.is_err());
        let second = opener.on_own_thread(|| Ok("a second thread"));
        assert!(timeout(moment, second).await.is_err());

        drop(release);
        assert_eq!(opener.on_own_thread(|| Ok("open")).await, Ok("open"));
    }
}
