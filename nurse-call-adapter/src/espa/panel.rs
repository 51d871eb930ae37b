//! A simulated nurse-call panel, for the demo.

use std::time::Duration;

use tokio::net::TcpListener;

use super::block::record;
use super::station::Station;
use crate::line::Line;

/// Acts as ESPA 4.4.4 station 2 behind a serial server, and gives `show` a line for each call and cancel.
pub async fn simulated_panel(listener: TcpListener, show: fn(&str)) {
    while let Ok((stream, _)) = listener.accept().await {
        let mut station = Station::new(Line::over(stream), *b"21", Duration::from_secs(3));
        while let Ok(is_polled) = station.await_poll(Duration::from_millis(100)).await {
            if is_polled && station.release().await.is_err() {
                break;
            }
            for block in station.received.drain(..) {
                let field = |id| block.get(id).unwrap_or_default();
                let what = if field(record::CALL_TYPE) == "1" {
                    "cancel"
                } else {
                    "call  "
                };
                show(
                    format!(
                        "pager {:<4} {what} {}",
                        field(record::ADDRESS),
                        field(record::TEXT)
                    )
                    .trim_end(),
                );
            }
        }
    }
}
