//! What the beds' sessions and the coordinator say to each other, and what the edge says to them.

use actix::{Message, Recipient};
use proto::v1::{self, HubMessage, bed_message, hub_message};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

/// The way back to a bed, over its stream.
pub(crate) type Downlink = mpsc::Sender<Result<HubMessage, Status>>;

/// Where one bed's session takes each of its messages.
pub(crate) struct SessionAddress {
    pub(crate) connect: Recipient<Connect>,
    pub(crate) received: Recipient<Received>,
    pub(crate) to_bed: Recipient<ToBed>,
    pub(crate) ask: Recipient<Ask>,
    pub(crate) end: Recipient<End>,
}

impl SessionAddress {
    /// Sends something to the bed, without waiting to hear whether it is on its way.
    pub(crate) fn tell_bed(&self, body: hub_message::Body) {
        self.to_bed.do_send(ToBed(body));
    }
}

/// A stream has said hello. The answer is a number for the stream.
pub(crate) struct Connect {
    pub(crate) run: u64,
    pub(crate) downlink: Downlink,
}

impl Message for Connect {
    type Result = Result<u64, ConnectError>;
}

/// Why a session refuses a stream.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ConnectError {
    /// The node should try again later.
    #[error("a bed may connect at most 5 times a second")]
    TooOften,
    /// One of the two nodes needs another name.
    #[error("another node is already bed {0}")]
    Claimed(String),
}

/// A stream has received something, or has ended.
pub(crate) struct Received {
    /// The number that [`Connect`] gave it.
    pub(crate) stream: u64,
    /// None when the stream has ended.
    pub(crate) body: Option<bed_message::Body>,
}

impl Message for Received {
    type Result = StreamState;
}

/// Whether a stream may go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StreamState {
    Current,
    /// The stream is no longer the bed's, and must end.
    Replaced,
}

/// Something for the bed.
pub(crate) struct ToBed(pub(crate) hub_message::Body);

impl Message for ToBed {
    type Result = Result<(), NotSent>;
}

/// The bed is not connected, or does not read what it is sent.
#[derive(Debug)]
pub(crate) struct NotSent;

/// A question for the bed.
pub(crate) struct Ask {
    pub(crate) question: Question,
    /// Where the bed's answer goes. It is dropped if there will be none.
    pub(crate) asker: oneshot::Sender<bed_message::Body>,
}

impl Message for Ask {
    type Result = ();
}

/// What a bed answers. The session fills in the number of the request.
pub(crate) enum Question {
    Settings(v1::SettingsChange),
    Preview(v1::Preview),
    Observations(v1::Observations),
}

impl Question {
    /// The message for the bed, whose answer will carry the number `request`.
    pub(crate) fn numbered(self, request: u64) -> hub_message::Body {
        match self {
            Self::Settings(change) => {
                hub_message::Body::Settings(v1::SettingsChange { request, ..change })
            }
            Self::Preview(preview) => {
                hub_message::Body::Preview(v1::Preview { request, ..preview })
            }
            Self::Observations(observations) => hub_message::Body::Observations(v1::Observations {
                request,
                ..observations
            }),
        }
    }
}

/// The bed has been taken off the ward, so its session ends.
pub(crate) struct End;

impl Message for End {
    type Result = ();
}

/// What the coordinator is told about a bed.
pub(crate) struct FromBed {
    pub(crate) bed: String,
    pub(crate) news: BedEvent,
}

impl Message for FromBed {
    type Result = ();
}

pub(crate) enum BedEvent {
    Connected,
    Event(v1::AlarmEvent),
    Snapshot { run: u64, snapshot: v1::Snapshot },
    Settings(v1::SettingsReport),
    Held(v1::Alarm),
    Lost,
    Back,
    Fault(NodeFault),
}

/// Something wrong that a node keeps doing.
#[derive(Clone, Debug)]
pub(crate) enum NodeFault {
    /// A second node says that it is this bed.
    Claimed,
    Flooding,
    /// The name in the node's certificate stands in for the bed's.
    Refused {
        cause: String,
    },
}
