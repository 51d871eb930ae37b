//! A test page through one adapter, for commissioning.

use std::time::Duration;

use alarm_engine::Kind;
use tokio::time::Instant;

use crate::{Action, AdapterConfig, Page, Recipient, exchange};

/// Calls, listens for replies for `wait` or until Ctrl-C, and cancels. `show` gets every byte and every step.
pub async fn send_test_page(
    config: &AdapterConfig,
    bed: &str,
    address: Option<String>,
    wait: Duration,
    show: fn(&str),
) -> Result<(), String> {
    exchange::show_exchanges(show);
    let (adapter, incident) = (
        config.open()?,
        format!("test-{:08x}", service::run_id() as u32),
    );
    let send = async |action: Action| {
        let mut page = Page::new(
            format!("{incident}-{}", action as u8),
            incident.clone(),
            action,
            bed.to_owned(),
        );
        (page.kind, page.tier, page.conditions) =
            (Kind::Technical, "test".into(), vec!["test_page".into()]);
        page.reason = "TEST page from Wardwatch, no patient needs help".into();
        page.recipient = address.clone().map(|address| Recipient {
            name: "test".into(),
            address: Some(address),
        });
        let sent = config.bounded(adapter.deliver(&config.finish(page))).await;
        sent.map(|()| show(&format!("{action:?} delivered.")))
            .map_err(|error| format!("{action:?} not delivered: {error}"))
    };
    let stop = service::stop_requested().map_err(|error| error.to_string())?;
    send(Action::Call).await?;
    let end = Instant::now() + wait;
    let listen = async {
        while let Some(interval) = adapter.check_every().filter(|_| Instant::now() < end) {
            match config.bounded(adapter.check()).await {
                Ok(replies) => replies
                    .iter()
                    .for_each(|reply| show(&format!("Reply: {reply:?}"))),
                Err(error) => show(&format!("Check failed: {error}")),
            }
            tokio::time::sleep_until(
                end.min(Instant::now() + interval.max(Duration::from_millis(250))),
            )
            .await;
        }
    };
    tokio::select! {
        () = listen => {}
        () = stop => {}
    }
    send(Action::Cancel).await
}
