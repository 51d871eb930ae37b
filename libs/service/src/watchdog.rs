//! Tells systemd that the service is ready, and then that its alarm path is moving.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Systemd's watchdog. Feeding it costs nothing and never blocks. Without systemd it does nothing.
#[derive(Clone, Debug, Default)]
pub struct Watchdog {
    is_fed: Arc<AtomicBool>,
}

impl Watchdog {
    /// The first feed also says that the service is ready.
    pub fn start() -> Self {
        let watchdog = Self::default();
        #[cfg(unix)]
        if std::env::var_os("NOTIFY_SOCKET").is_some() {
            let is_fed = Arc::clone(&watchdog.is_fed);
            std::thread::spawn(move || keep_notifying(&is_fed));
        }
        watchdog
    }

    /// Call it from the end of the alarm path, and never from a timer beside it.
    pub fn feed(&self) {
        self.is_fed.store(true, Ordering::Relaxed);
    }
}

#[cfg(unix)]
fn keep_notifying(is_fed: &AtomicBool) {
    use sd_notify::NotifyState;
    loop {
        std::thread::sleep(std::time::Duration::from_millis(500));
        if is_fed.swap(false, Ordering::Relaxed) {
            // If this fails, systemd restarts the service, which is all that could be done about
            // it.
            let _ = sd_notify::notify(&[NotifyState::Ready, NotifyState::Watchdog]);
        }
    }
}
