//! Keeps one gRPC stream to a hub open, trying each hub in turn.

use std::convert::Infallible;
use std::error::Error;
use std::time::Duration;

use actix::{MailboxError, Message, Recipient};
use proto::v1::hub_client::HubClient;
use proto::v1::{BedMessage, Hello, HubMessage, bed_message};
use service::Destination;
use tokio::sync::mpsc;
use tokio::sync::mpsc::error::TrySendError;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const BETWEEN_ROUNDS: Duration = Duration::from_millis(500);
/// Messages waiting for the socket. It is short, so that an alarm never queues behind seconds of
/// waves.
pub(super) const QUEUE: usize = 32;

/// News from the connection.
pub(super) enum LinkEvent {
    Up(mpsc::Sender<BedMessage>),
    Received(HubMessage),
    /// The cause names the hub and what went wrong, in words for the log and the alarm.
    Down {
        cause: String,
    },
}

impl Message for LinkEvent {
    type Result = ();
}

/// Why there is no stream to a hub. Try the next one.
#[derive(Debug, thiserror::Error)]
enum LinkError {
    #[error(transparent)]
    QueueHello(TrySendError<()>),
    /// The socket or its TLS could not be opened.
    #[error("{0}")]
    Connect(String),
    #[error("no answer")]
    NoAnswer,
    /// The hub has refused or ended the stream, or the connection under it has failed.
    #[error("{}", root_cause(.0))]
    Stream(Status),
    #[error("no heartbeat")]
    NoHeartbeat,
    #[error("the hub closed the stream")]
    Closed,
    /// The bed is stopping.
    #[error(transparent)]
    UplinkGone(#[from] MailboxError),
}

pub(super) async fn keep_connected(
    hubs: Vec<Destination>,
    hello: Hello,
    uplink: Recipient<LinkEvent>,
) {
    while uplink.connected() {
        for hub in &hubs {
            let Err(error) = stream(hub, hello.clone(), &uplink).await;
            let cause = format!("{hub}: {error}");
            uplink.do_send(LinkEvent::Down { cause });
        }
        tokio::time::sleep(BETWEEN_ROUNDS).await;
    }
}

async fn stream(
    hub: &Destination,
    hello: Hello,
    uplink: &Recipient<LinkEvent>,
) -> Result<Infallible, LinkError> {
    let (sender, outgoing) = mpsc::channel(QUEUE);
    sender
        .try_reserve()
        .map_err(LinkError::QueueHello)?
        .send(bed_message::Body::Hello(hello).into());
    let mut incoming = timeout(CONNECT_TIMEOUT, open(hub, outgoing))
        .await
        .map_err(|_| LinkError::NoAnswer)??;
    uplink.send(LinkEvent::Up(sender)).await?;

    loop {
        // A socket can stay open long after the hub behind it has gone.
        let message = match timeout(proto::PEER_LOST, incoming.message()).await {
            Ok(Ok(Some(message))) => message,
            Ok(Ok(None)) => return Err(LinkError::Closed),
            Ok(Err(status)) => return Err(LinkError::Stream(status)),
            Err(_) => return Err(LinkError::NoHeartbeat),
        };
        uplink.send(LinkEvent::Received(message)).await?;
    }
}

async fn open(
    hub: &Destination,
    outgoing: mpsc::Receiver<BedMessage>,
) -> Result<Streaming<HubMessage>, LinkError> {
    let channel = hub.connect().await.map_err(LinkError::Connect)?;
    let mut client =
        HubClient::new(channel).max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
    let response = client
        .monitor(ReceiverStream::new(outgoing))
        .await
        .map_err(LinkError::Stream)?;
    Ok(response.into_inner())
}

fn root_cause(status: &Status) -> String {
    match status.source() {
        Some(source) => service::root_cause(source),
        None => status.message().to_owned(),
    }
}
