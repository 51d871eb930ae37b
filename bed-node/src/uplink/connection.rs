//! Keeps one gRPC stream to a hub open, trying each hub in turn.

use std::time::Duration;

use actix::{Addr, Message};
use proto::v1::hub_client::HubClient;
use proto::v1::{BedMessage, Hello, HubMessage, bed_message};
use service::Destination;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;

use super::Uplink;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const BETWEEN_ROUNDS: Duration = Duration::from_millis(500);
/// Messages waiting for the socket. Short, so that an alarm never queues behind seconds of waves.
pub(super) const QUEUE: usize = 32;

/// News from the connection.
pub(super) enum Link {
    Up(mpsc::Sender<BedMessage>),
    Received(HubMessage),
    Down(String),
}

impl Message for Link {
    type Result = ();
}

pub(super) async fn keep_connected(hubs: Vec<Destination>, hello: Hello, uplink: Addr<Uplink>) {
    while uplink.connected() {
        for hub in &hubs {
            let Err(cause) = stream(hub, hello.clone(), &uplink).await;
            uplink.do_send(Link::Down(format!("{hub}: {cause}")));
        }
        tokio::time::sleep(BETWEEN_ROUNDS).await;
    }
}

async fn stream(
    hub: &Destination,
    hello: Hello,
    uplink: &Addr<Uplink>,
) -> Result<std::convert::Infallible, String> {
    let (sender, receiver) = mpsc::channel(QUEUE);
    sender
        .try_send(bed_message::Body::Hello(hello).into())
        .map_err(|error| error.to_string())?;
    let open = async {
        let mut client = HubClient::new(hub.connect().await?)
            .max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
        client
            .monitor(ReceiverStream::new(receiver))
            .await
            .map_err(cause)
    };
    let mut incoming = timeout(CONNECT_TIMEOUT, open)
        .await
        .map_err(|_| "no answer")??
        .into_inner();
    uplink
        .send(Link::Up(sender))
        .await
        .map_err(|error| error.to_string())?;
    loop {
        // A socket can stay open long after the hub behind it has gone.
        let received = timeout(proto::PEER_LOST, incoming.message())
            .await
            .map_err(|_| "no heartbeat")?;
        let message = received
            .map_err(cause)?
            .ok_or("the hub closed the stream")?;
        uplink
            .send(Link::Received(message))
            .await
            .map_err(|error| error.to_string())?;
    }
}

fn cause(status: tonic::Status) -> String {
    std::error::Error::source(&status)
        .map_or_else(|| status.message().to_owned(), service::root_cause)
}
