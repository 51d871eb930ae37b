//! Starts and stops a service's process.

use std::io::{self, IsTerminal};

use tracing::Level;

/// Logs to standard error, at the level in `WARDWATCH_LOG` or else at `usual`.
pub fn init_logging(usual: Level) {
    use tracing_subscriber::filter::Targets;
    use tracing_subscriber::prelude::*;

    let level = std::env::var("WARDWATCH_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(usual);
    let only_ours = Targets::new().with_target("wardwatch", level).with_default(Level::ERROR);
    let format = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_ansi(io::stderr().is_terminal());
    // A closed standard error must not stop the monitoring.
    let format = format.with_target(false).log_internal_errors(false);
    let _already_set = tracing_subscriber::registry().with(format).with(only_ours).try_init();
}

/// Runs `service` where actors can be started. A panic on any thread ends the process.
pub fn run<T>(service: impl Future<Output = T>) -> io::Result<T> {
    // Actix carries on after an actor has panicked, which would leave a monitor that looks alive and is not.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    let runtime = std::cell::Cell::new(Some(runtime));
    let system = actix::System::with_tokio_rt(|| runtime.take().expect("actix asks for its runtime once"));
    Ok(system.block_on(service))
}

/// Starts listening for Ctrl-C and a request to terminate, and returns a future that ends on either.
pub fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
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

/// Starts listening. Call it inside [`run`].
pub fn bind(address: std::net::SocketAddr) -> Result<tokio::net::TcpListener, String> {
    let bind = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        tokio::net::TcpListener::from_std(listener)
    };
    bind().map_err(|error| format!("cannot listen on {address}: {error}"))
}
