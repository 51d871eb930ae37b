//! The log, on standard error.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;

use tracing::Level;
use tracing_appender::non_blocking::{ErrorCounter, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

const WAITING_LINES: usize = 8192;

static DROPPED: OnceLock<ErrorCounter> = OnceLock::new();

/// Writes what is left of the log when it is dropped.
#[must_use]
pub struct LogGuard(#[expect(dead_code, reason = "only its drop matters")] WorkerGuard);

/// Logs at the level in `WARDWATCH_LOG` or else at `usual`, as JSON if `WARDWATCH_LOG_FORMAT` says
/// so.
pub fn init_logging(usual: Level) -> LogGuard {
    let level = std::env::var("WARDWATCH_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(usual);
    let only_ours = Targets::new()
        .with_target("wardwatch", level)
        .with_default(Level::ERROR);

    // A standard error that is closed, or that nobody reads, must not stop the monitoring.
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(WAITING_LINES)
        .finish(io::stderr());
    DROPPED.get_or_init(|| writer.error_counter());

    let format = tracing_subscriber::fmt::layer()
        .with_writer(writer)
        .with_target(false)
        .log_internal_errors(false);
    let format = match std::env::var("WARDWATCH_LOG_FORMAT").as_deref() {
        Ok("json") => format.json().flatten_event(true).boxed(),
        _ => format.with_ansi(io::stderr().is_terminal()).boxed(),
    };

    // This fails only if logging has been set up already.
    let _ = tracing_subscriber::registry()
        .with(format)
        .with(only_ours)
        .try_init();
    LogGuard(guard)
}

pub(super) fn dropped_lines() -> usize {
    DROPPED.get().map_or(0, ErrorCounter::dropped_lines)
}
