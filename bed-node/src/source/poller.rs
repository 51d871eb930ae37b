//! The thread that polls a source, and opens it again when it fails.

use std::time::Duration;

use actix::{MailboxError, Recipient};
use alarm_engine::Time;
use service::Clock;
use tokio::runtime::Handle;

use super::config::SourceConfig;
use super::error::SourceError;
use crate::messages::{Batch, Delivery};

const REOPEN_AFTER: Duration = Duration::from_secs(1);
/// A source that is polled more often than this still wakes the actors no more often.
const LEAST_BETWEEN_BATCHES: Duration = Duration::from_millis(90);

/// Feeds `acquisition` from the source until that actor is gone.
pub(crate) fn spawn(
    config: SourceConfig,
    clock: Clock,
    acquisition: Recipient<Batch>,
) -> std::io::Result<()> {
    let poller = Poller {
        config,
        clock,
        acquisition,
        runtime: Handle::current(),
    };
    std::thread::Builder::new()
        .name("source".into())
        .spawn(move || poller.run())?;
    Ok(())
}

struct Poller {
    config: SourceConfig,
    clock: Clock,
    acquisition: Recipient<Batch>,
    runtime: Handle,
}

impl Poller {
    fn run(&self) {
        let _sources_may_spawn_tasks = self.runtime.enter();
        let mut start = Time::ZERO;
        while let Err(error) = self.open_and_poll(start) {
            let failed = Batch {
                delivery: Delivery::default(),
                complete_until: Time::ZERO,
                failure: Some(error.to_string()),
            };
            if self.send(failed).is_err() {
                return;
            }

            std::thread::sleep(REOPEN_AFTER);
            start = self.clock.now();
        }
    }

    /// Goes on until the source fails or, with `Ok`, until the actor is gone.
    fn open_and_poll(&self, start: Time) -> Result<(), SourceError> {
        let mut source = self.config.kind.open(start)?;
        let mut delivery = Delivery {
            channels: Some(source.channels()),
            ..Delivery::default()
        };
        let mut last_sent = None;

        loop {
            let now = self.clock.now();
            let polled = source.poll(now, &mut delivery);

            let is_due = last_sent.is_none_or(|last| now - last >= LEAST_BETWEEN_BATCHES);
            let would_lose_points = polled.is_err() && !delivery.points.is_empty();
            if is_due || would_lose_points {
                last_sent = Some(now);
                let batch = Batch {
                    delivery: std::mem::take(&mut delivery),
                    complete_until: polled.as_ref().copied().unwrap_or(Time::ZERO),
                    failure: polled.as_ref().err().map(SourceError::to_string),
                };
                if self.send(batch).is_err() {
                    return Ok(());
                }
            }

            polled?;
            std::thread::sleep((now + source.interval()) - self.clock.now());
        }
    }

    /// Waits for the actor, which is what keeps a fast source from filling memory.
    fn send(&self, batch: Batch) -> Result<(), MailboxError> {
        self.runtime.block_on(self.acquisition.send(batch))
    }
}
