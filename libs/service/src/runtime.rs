//! Starts and stops a service's process.

use std::io;
use std::time::Duration;

use tokio::sync::oneshot;

/// Runs `service`, with its actors and tasks, on this thread. A panic on any thread ends the process.
pub fn run<T>(service: impl Future<Output = T>) -> io::Result<T> {
    // Actix carries on after an actor has panicked, which would leave a monitor that looks alive and is not.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        crate::store::handle_panic();
        std::process::abort();
    }));
    allow_many_files();
    in_new_system(service)
}

/// The usual limit of 1,024 open files is less than a large ward needs.
pub fn allow_many_files() {
    #[cfg(unix)]
    if let Ok((_, most)) =
        nix::sys::resource::getrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE)
    {
        nix::sys::resource::setrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE, most, most)
            .unwrap_or_default();
    }
    // Linux stops a thread for as much as a second when its table of files must grow, so that is done now.
    #[cfg(target_os = "linux")]
    drop(rustix::io::fcntl_dupfd_cloexec(io::stderr(), 16_000));
}

fn in_new_system<T>(service: impl Future<Output = T>) -> io::Result<T> {
    // Waking another thread costs more than all that is done for an alarm. Whatever is slow runs apart, or blocks elsewhere.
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
    /// Runs `start` in the new runtime, and returns what it has made. It ends when this is stopped or dropped.
    pub async fn start<T: Send + 'static>(
        start: impl FnOnce() -> Result<T, String> + Send + 'static,
    ) -> Result<(Self, T), String> {
        let ((started, made), (stop, must_stop), (has_stopped, stopped)) =
            (oneshot::channel(), oneshot::channel(), oneshot::channel());
        std::thread::spawn(move || {
            let _failure_shows_as_no_answer = in_new_system(async {
                drop(started.send(start()));
                must_stop.await
            });
            has_stopped.send(())
        });
        Ok((
            Self { stop, stopped },
            made.await.map_err(|_| "a runtime cannot be started")??,
        ))
    }

    /// Returns once its sockets are closed. A thread that hangs on a disk or a device is left behind.
    pub async fn stop(self) {
        drop(self.stop);
        drop(tokio::time::timeout(Duration::from_secs(1), self.stopped).await);
    }
}

/// Lets the calling thread have a core only when the alarms do not need it.
pub fn yield_to_alarms() {
    #[cfg(target_os = "linux")]
    rustix::process::setpriority_process(Some(rustix::thread::gettid()), 10).unwrap_or_default();
}

/// Starts listening for Ctrl-C and a request to terminate, and returns a future that ends on either.
pub fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut interrupt, mut terminate) = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        );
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
