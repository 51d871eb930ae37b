//! A simulated nurse-call panel, for the demo.

use std::time::Duration;

use tokio::net::TcpListener;

use super::block::{Block, call_type, record};
use super::station::{Addresses, PollWait, Station};
use crate::line::Line;

const ADDRESSES: Addresses = Addresses {
    own: b'2',
    peer: b'1',
};

/// Acts as ESPA 4.4.4 station 2 behind a serial server, and gives `show` a line for each call and
/// cancel.
pub async fn simulated_panel(listener: TcpListener, show: fn(&str)) {
    while let Ok((stream, _)) = listener.accept().await {
        let station = Station::new(Line::over(stream), ADDRESSES, Duration::from_secs(3));
        serve_until_closed(station, show).await;
    }
}

async fn serve_until_closed(mut station: Station, show: fn(&str)) {
    while let Ok(wait) = station.await_poll(Duration::from_millis(100)).await {
        if wait == PollWait::Polled && station.release().await.is_err() {
            return;
        }
        for block in station.received.drain(..) {
            show(describe(&block).trim_end());
        }
    }
}

fn describe(block: &Block) -> String {
    let address = block.get(record::ADDRESS).unwrap_or_default();
    let text = block.get(record::TEXT).unwrap_or_default();
    let what = match block.get(record::CALL_TYPE) {
        Some(call_type::CANCEL) => "cancel",
        Some(_) | None => "call",
    };
    format!("pager {address:<4} {what:<6} {text}")
}
