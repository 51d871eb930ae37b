//! Starts and stops a service's process.

use std::io;
use std::time::Duration;

use tokio::sync::oneshot;

const STOP_WITHIN: Duration = Duration::from_secs(1);

/// Runs `service`, with its actors and tasks, on this thread. A panic on any thread ends the
/// process.
pub fn run<T>(service: impl Future<Output = T>) -> io::Result<T> {
    // Actix carries on after an actor has panicked, which would leave a monitor that looks alive
    // and is not.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        crate::store::handle_panic();
        std::process::abort();
    }));

    allow_many_files();
    in_new_system(service)
}

/// Raises the limit on open files, since the usual 1,024 is less than a large ward needs.
pub fn allow_many_files() {
    #[cfg(unix)]
    {
        use nix::sys::resource::{Resource, getrlimit, setrlimit};
        if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE) {
            // If this is refused, the usual limit still serves a small ward.
            let _ = setrlimit(Resource::RLIMIT_NOFILE, most, most);
        }
    }

    // Linux stops a thread for as much as a second when its table of files must grow. Opening and
    // closing a file with a high number makes it grow at the start.
    #[cfg(target_os = "linux")]
    let _ = rustix::io::fcntl_dupfd_cloexec(io::stderr(), 16_000);
}

fn in_new_system<T>(service: impl Future<Output = T>) -> io::Result<T> {
    // There is one thread, because waking another costs more than all that is done for an alarm.
    // Whatever is slow has a runtime or a thread of its own.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let runtime = std::cell::Cell::new(Some(runtime));
    let system =
        actix::System::with_tokio_rt(|| runtime.take().expect("actix asks for its runtime once"));
    Ok(system.block_on(service))
}

/// Actors, tasks and sockets in a runtime of their own, so that they can all be ended together.
#[derive(Debug)]
pub struct IsolatedRuntime {
    stop: oneshot::Sender<()>,
    stopped: oneshot::Receiver<()>,
}

impl IsolatedRuntime {
    /// Runs `start` in the new runtime, and returns what it has made. It ends when this is stopped
    /// or dropped.
    pub async fn start<T: Send + 'static>(
        start: impl FnOnce() -> Result<T, String> + Send + 'static,
    ) -> Result<(Self, T), String> {
        let (report_start, started) = oneshot::channel();
        let (stop, must_stop) = oneshot::channel();
        let (report_stop, stopped) = oneshot::channel();
        std::thread::spawn(move || {
            // A runtime that cannot be made drops `report_start`, which tells the caller. A send
            // fails only if nobody waits for it any more.
            let _ = in_new_system(async {
                let _ = report_start.send(start());
                must_stop.await
            });
            let _ = report_stop.send(());
        });

        let runtime = Self { stop, stopped };
        match started.await {
            Ok(made) => Ok((runtime, made?)),
            Err(_) => Err("a runtime cannot be started".to_owned()),
        }
    }

    /// Returns once its sockets are closed. A thread that hangs on a disk or a device is left
    /// behind.
    pub async fn stop(self) {
        drop(self.stop);
        let _ = tokio::time::timeout(STOP_WITHIN, self.stopped).await;
    }
}

/// Lets the calling thread have a core only when the alarms do not need it.
pub fn yield_to_alarms() {
    // If this is refused, the thread still does its work, at the usual priority.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 10);
}

/// Starts listening for Ctrl-C and a request to terminate, and returns a future that ends on
/// either.
pub fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        Ok(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        })
    }
    #[cfg(not(unix))]
    {
        let mut interrupt = tokio::signal::windows::ctrl_c()?;
        Ok(async move {
            interrupt.recv().await;
        })
    }
}
