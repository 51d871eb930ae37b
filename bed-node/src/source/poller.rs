//! The thread that polls a source, and opens it again when it fails.

use std::time::Duration;

use actix::Addr;
use alarm_engine::Time;
use service::Clock;

use super::{Delivery, Source, SourceConfig};
use crate::acquisition::{Acquisition, Batch};

const REOPEN_AFTER: Duration = Duration::from_secs(1);
/// A source that is polled more often than this still wakes the actors no more often.
const LEAST_BETWEEN_BATCHES: Duration = Duration::from_millis(90);

/// Feeds `acquisition` from the source until that actor is gone.
pub(crate) fn spawn(
    config: SourceConfig,
    clock: Clock,
    acquisition: Addr<Acquisition>,
) -> std::io::Result<()> {
    let runtime = tokio::runtime::Handle::current();
    let pump = move || {
        let _sources_may_spawn_tasks = runtime.enter();
        // Waiting for the actor is what keeps a fast source from filling memory.
        let send = |batch: Batch| runtime.block_on(acquisition.send(batch)).is_ok();
        let mut start = Time::ZERO;
        loop {
            let opened = config.kind.open(start);
            let Err(cause) = opened.and_then(|mut source| drain(source.as_mut(), clock, &send))
            else {
                return;
            };
            if !send(Batch {
                delivery: Delivery::default(),
                complete_until: Time::ZERO,
                failure: Some(cause),
            }) {
                return;
            }
            std::thread::sleep(REOPEN_AFTER);
            start = clock.now();
        }
    };
    std::thread::Builder::new()
        .name("source".into())
        .spawn(pump)
        .map(drop)
}

fn drain(
    source: &mut dyn Source,
    clock: Clock,
    send: &dyn Fn(Batch) -> bool,
) -> Result<(), String> {
    let (mut delivery, mut last_sent) = (
        Delivery {
            channels: Some(source.channels()),
            ..Delivery::default()
        },
        None,
    );
    loop {
        let now = clock.now();
        let polled = source.poll(now, &mut delivery);
        let is_due = last_sent.is_none_or(|last| now - last >= LEAST_BETWEEN_BATCHES);
        if is_due || polled.is_err() && !delivery.points.is_empty() {
            last_sent = Some(now);
            let (delivery, complete_until) = (
                std::mem::take(&mut delivery),
                polled.clone().unwrap_or_default(),
            );
            if !send(Batch {
                delivery,
                complete_until,
                failure: polled.clone().err(),
            }) {
                return Ok(());
            }
        }
        polled?;
        std::thread::sleep((now + source.interval()) - clock.now());
    }
}
