//! A test page through one adapter, for commissioning.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use alarm_engine::Kind;
use tokio::time::Instant;

use crate::adapter::{Adapter, PageError};
use crate::config::{AdapterConfig, AdapterNotOpened};
use crate::exchange;
use crate::page::{Action, Page, Recipient};

const SHORTEST_CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Calls, listens for replies for `wait` or until Ctrl-C, and cancels. `show` gets every byte and
/// every step.
pub async fn send_test_page(
    config: &AdapterConfig,
    bed: &str,
    address: Option<String>,
    wait: Duration,
    show: fn(&str),
) -> Result<(), String> {
    call_and_cancel(config, bed, address, wait, show)
        .await
        .map_err(|error| error.to_string())
}

#[derive(Debug, thiserror::Error)]
enum TestPageError {
    #[error(transparent)]
    Open(#[from] AdapterNotOpened),
    /// Ctrl-C cannot be caught, so a call could be left standing.
    #[error(transparent)]
    Signals(io::Error),
    #[error("{action:?} not delivered: {cause}")]
    NotDelivered { action: Action, cause: PageError },
}

async fn call_and_cancel(
    config: &AdapterConfig,
    bed: &str,
    address: Option<String>,
    wait: Duration,
    show: fn(&str),
) -> Result<(), TestPageError> {
    exchange::show_exchanges(show);
    let call = TestCall {
        config,
        adapter: config.open()?,
        incident: format!("test-{:08x}", service::run_id() as u32),
        bed,
        address,
        show,
    };
    let stop = service::stop_requested().map_err(TestPageError::Signals)?;

    call.send(Action::Call).await?;
    tokio::select! {
        () = call.show_replies_until(Instant::now() + wait) => {}
        () = stop => {}
    }
    call.send(Action::Cancel).await
}

struct TestCall<'a> {
    config: &'a AdapterConfig,
    adapter: Arc<dyn Adapter>,
    incident: String,
    bed: &'a str,
    address: Option<String>,
    show: fn(&str),
}

impl TestCall<'_> {
    fn page(&self, action: Action) -> Page {
        let id = format!("{}-{}", self.incident, action as u8);
        let recipient = self.address.clone().map(|address| Recipient {
            name: "test".into(),
            address: Some(address),
        });
        Page {
            kind: Kind::Technical,
            tier: "test".into(),
            conditions: vec!["test_page".into()],
            reason: "TEST page from Wardwatch, no patient needs help".into(),
            recipient,
            ..Page::new(id, self.incident.clone(), action, self.bed.to_owned())
        }
    }

    async fn send(&self, action: Action) -> Result<(), TestPageError> {
        let page = self.config.fill_in(self.page(action));
        self.config
            .within_timeout(self.adapter.deliver(&page))
            .await
            .map_err(|cause| TestPageError::NotDelivered { action, cause })?;

        (self.show)(&format!("{action:?} delivered."));
        Ok(())
    }

    async fn show_replies_until(&self, end: Instant) {
        while let Some(interval) = self.adapter.check_every()
            && Instant::now() < end
        {
            match self.config.within_timeout(self.adapter.check()).await {
                Ok(replies) => {
                    for reply in replies {
                        (self.show)(&format!("Reply: {reply:?}"));
                    }
                }
                Err(error) => (self.show)(&format!("Check failed: {error}")),
            }

            let next_check = Instant::now() + interval.max(SHORTEST_CHECK_INTERVAL);
            tokio::time::sleep_until(next_check.min(end)).await;
        }
    }
}
