//! The one webhook receiver, and the record of when each alarm was sent and when it arrived.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Error, Result};
use axum::serve::ListenerExt;
use parking_lot::Mutex;
use tokio::time::Instant;

const MARK: &str = "bench-alarm-";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Hub,
    Alertmanager,
    Relay,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Delivery {
    pub(crate) route: Route,
    pub(crate) sent: Option<Instant>,
    pub(crate) arrived: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Deliveries {
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    sent_alarms: Vec<Delivery>,
    taken: usize,
    /// Calls that were for none of these alarms, such as for a bed that the hub took to be
    /// offline.
    other_pages: usize,
}

/// What an alarm's text carries, so that the receiver knows it.
pub(crate) fn mark(number: usize) -> String {
    format!("{MARK}{number}")
}

fn marked_number(text: &str) -> Option<usize> {
    let (_, rest) = text.split_once(MARK)?;
    rest.split(|c: char| !c.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

impl Deliveries {
    /// Numbers an alarm that has been `sent`, or is about to be.
    pub(crate) fn expect(&self, route: Route, sent: Option<Instant>) -> usize {
        let mut log = self.log.lock();
        log.sent_alarms.push(Delivery {
            route,
            sent,
            arrived: None,
        });
        log.sent_alarms.len() - 1
    }

    pub(crate) fn handle_sent(&self, number: usize) {
        self.log.lock().sent_alarms[number]
            .sent
            .get_or_insert_with(Instant::now);
    }

    fn handle_webhook(&self, now: Instant, body: &str) {
        if body.contains(r#""action":"cancel""#) {
            return;
        }
        let mut log = self.log.lock();
        match marked_number(body).and_then(|number| log.sent_alarms.get_mut(number)) {
            Some(delivery) => {
                delivery.arrived.get_or_insert(now);
            }
            None => log.other_pages += 1,
        }
    }

    /// Waits until every alarm has come, but no longer than this.
    pub(crate) async fn settled(&self, within: Duration) {
        let deadline = Instant::now() + within;
        while Instant::now() < deadline && self.is_waiting() {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    fn is_waiting(&self) -> bool {
        let log = self.log.lock();
        log.sent_alarms[log.taken..]
            .iter()
            .any(|delivery| delivery.arrived.is_none())
    }

    /// The alarms that were sent since the last call.
    pub(crate) fn take(&self) -> Vec<Delivery> {
        let mut log = self.log.lock();
        let new = log.sent_alarms[log.taken..].to_vec();
        log.taken = log.sent_alarms.len();
        new
    }

    pub(crate) fn other_pages(&self) -> usize {
        self.log.lock().other_pages
    }
}

/// On a thread of its own, so that it never waits behind the simulated beds.
pub(crate) fn start(deliveries: Arc<Deliveries>) -> Result<SocketAddr> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let listener = {
        let _inside_runtime = runtime.enter();
        service::bind((Ipv4Addr::LOCALHOST, 0).into()).map_err(Error::msg)?
    };
    let address = listener.local_addr()?;
    let router = axum::Router::new()
        .fallback(async move |body: String| deliveries.handle_webhook(Instant::now(), &body));
    let listener = listener.tap_io(|stream| {
        let _peer_may_be_gone = stream.set_nodelay(true);
    });
    std::thread::spawn(move || runtime.block_on(async { axum::serve(listener, router).await }));
    Ok(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_call_delivers_an_alarm_and_only_its_own() {
        let deliveries = Deliveries::default();
        for _ in 0..12 {
            deliveries.expect(Route::Hub, None);
        }
        for body in [
            r#"{"action":"call","text":"bench-alarm-11"}"#,
            r#"{"action":"cancel","text":"bench-alarm-2"}"#,
            "offline",
        ] {
            deliveries.handle_webhook(Instant::now(), body);
        }
        let arrived: Vec<_> = deliveries
            .take()
            .iter()
            .enumerate()
            .filter_map(|(number, delivery)| delivery.arrived.and(Some(number)))
            .collect();
        assert_eq!(arrived, [11]);
        assert_eq!(deliveries.other_pages(), 1);
    }
}
