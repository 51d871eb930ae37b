//! Tells systemd that the service is ready, and then that its alarm path is moving.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// Feeding costs nothing and never blocks. Without systemd it does nothing.
#[derive(Clone, Debug, Default)]
pub struct Watchdog(Arc<AtomicBool>);

impl Watchdog {
    /// The first feed also says that the service is ready.
    pub fn start() -> Self {
        let watchdog = Self::default();
        #[cfg(unix)]
        if std::env::var_os("NOTIFY_SOCKET").is_some() {
            let is_fed = Arc::clone(&watchdog.0);
            std::thread::spawn(move || {
                loop {
                    std::thread::sleep(Duration::from_millis(500));
                    if is_fed.swap(false, Ordering::Relaxed) {
                        // If this fails, systemd restarts the service, which is all that could be done about it.
                        sd_notify::notify(&[
                            sd_notify::NotifyState::Ready,
                            sd_notify::NotifyState::Watchdog,
                        ])
                        .unwrap_or_default();
                    }
                }
            });
        }
        watchdog
    }

    /// Call it from the end of the alarm path, and never from a timer beside it.
    pub fn feed(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
