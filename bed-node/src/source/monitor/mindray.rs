//! The client for an older Mindray monitor, which sends nothing until it is asked.

use std::convert::Infallible;
use std::time::Duration;

use hl7::{Charset, Connection, Message};
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::time::{Instant, interval, timeout, timeout_at};

use super::inbox::Inbox;

const PATIENCE: Duration = Duration::from_secs(10);
const KEEP_ALIVE: &[u8] = b"MSH|^~\\&|||||||ORU^R01|106|P|2.3.1|\r";

/// Asks for all parameters once a second, and keeps the line alive.
pub(super) async fn query(
    address: &str,
    charset: Charset,
    inbox: &Mutex<Inbox>,
) -> std::io::Result<Infallible> {
    let stream = timeout(PATIENCE, TcpStream::connect(address)).await??;
    let mut connection = Connection::new(stream);

    let time = &hl7::timestamp(service::unix_ms())[..14];
    let query = format!(
        "MSH|^~\\&|||||||QRY^R02|1203|P|2.3.1\r\
         QRD|{time}|R|I|Q1|||||RES\r\
         QRF|MON||||0&0^1^1^1^\r"
    );
    connection.send(query.as_bytes()).await?;

    let mut keep_alive = interval(Duration::from_secs(1));
    let mut last_heard = Instant::now();
    loop {
        tokio::select! {
            _ = keep_alive.tick() => connection.send(KEEP_ALIVE).await?,
            received = timeout_at(last_heard + PATIENCE, connection.receive()) => {
                last_heard = Instant::now();
                let bytes = received??;
                if let Ok(message) = Message::parse(&bytes, charset) {
                    // No answer is sent on this connection.
                    inbox.lock().handle_message(&message);
                }
            }
        }
    }
}
