//! The one webhook receiver, and the record of when each alarm was sent and when it came.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Error, Result};
use axum::serve::ListenerExt;
use tokio::time::Instant;

const MARK: &str = "bench-alarm-";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    Hub,
    Alertmanager,
    Relay,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Trip {
    pub(crate) way: Way,
    pub(crate) sent: Option<Instant>,
    pub(crate) came: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Ledger(Mutex<Books>);

#[derive(Default)]
struct Books {
    trips: Vec<Trip>,
    taken: usize,
    /// Calls that were for none of these alarms, such as for a bed that the hub took to be offline.
    strays: usize,
}

/// What an alarm's text carries, so that the receiver knows it.
pub(crate) fn mark(number: usize) -> String {
    format!("{MARK}{number}")
}

impl Ledger {
    fn books(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Numbers an alarm that has been `sent`, or is about to be.
    pub(crate) fn expect(&self, way: Way, sent: Option<Instant>) -> usize {
        let trips = &mut self.books().trips;
        trips.push(Trip {
            way,
            sent,
            came: None,
        });
        trips.len() - 1
    }

    pub(crate) fn handle_sent(&self, number: usize) {
        self.books().trips[number]
            .sent
            .get_or_insert_with(Instant::now);
    }

    fn handle_webhook(&self, now: Instant, body: &str) {
        if body.contains(r#""action":"cancel""#) {
            return;
        }
        let digits = body
            .split(MARK)
            .nth(1)
            .and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next());
        let books = &mut *self.books();
        match digits.and_then(|digits| books.trips.get_mut(digits.parse::<usize>().ok()?)) {
            Some(trip) => drop(trip.came.get_or_insert(now)),
            None => books.strays += 1,
        }
    }

    /// Waits until every alarm has come, but no longer than this.
    pub(crate) async fn settled(&self, within: Duration) {
        let deadline = Instant::now() + within;
        let is_waiting = |books: MutexGuard<'_, Books>| {
            books.trips[books.taken..]
                .iter()
                .any(|trip| trip.came.is_none())
        };
        while Instant::now() < deadline && is_waiting(self.books()) {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    /// The trips since the last call.
    pub(crate) fn take(&self) -> Vec<Trip> {
        let books = &mut *self.books();
        books.trips[std::mem::replace(&mut books.taken, books.trips.len())..].into()
    }

    pub(crate) fn strays(&self) -> usize {
        self.books().strays
    }
}

/// On a thread of its own, so that it never waits behind the simulated beds.
pub(crate) fn start(ledger: Arc<Ledger>) -> Result<SocketAddr> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let listener = (
        runtime.enter(),
        service::bind((Ipv4Addr::LOCALHOST, 0).into()),
    )
        .1
        .map_err(Error::msg)?;
    let address = listener.local_addr()?;
    let router = axum::Router::new()
        .fallback(async move |body: String| ledger.handle_webhook(Instant::now(), &body));
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap_or_default());
    std::thread::spawn(move || runtime.block_on(async { axum::serve(listener, router).await }));
    Ok(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_call_delivers_an_alarm_and_only_its_own() {
        let ledger = Ledger::default();
        (0..12).for_each(|_| _ = ledger.expect(Way::Hub, None));
        for body in [
            r#"{"action":"call","text":"bench-alarm-11"}"#,
            r#"{"action":"cancel","text":"bench-alarm-2"}"#,
            "offline",
        ] {
            ledger.handle_webhook(Instant::now(), body);
        }
        let came: Vec<_> = ledger
            .take()
            .iter()
            .enumerate()
            .filter_map(|(number, trip)| trip.came.and(Some(number)))
            .collect();
        assert_eq!((came, ledger.strays()), (vec![11], 1));
    }
}
