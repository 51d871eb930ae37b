//! Starts and stops a service's process.

use std::io;

/// Runs `service` where actors can be started. A panic on any thread ends the process.
pub fn run<T>(service: impl Future<Output = T>) -> io::Result<T> {
    // Actix carries on after an actor has panicked, which would leave a monitor that looks alive and is not.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        crate::store::handle_panic();
        std::process::abort();
    }));
    // The usual limit of 1,024 open files is less than a large ward needs.
    #[cfg(unix)]
    if let Ok((_, most)) = nix::sys::resource::getrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE) {
        nix::sys::resource::setrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE, most, most).unwrap_or_default();
    }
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
