//! Serves `wardwatch.v1.Hub`, with health and reflection.

use std::time::Duration;

use actix::Addr;
use proto::v1::bed_message::Body;
use proto::v1::hub_server::{Hub, HubServer};
use proto::v1::{BedMessage, HubMessage};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use crate::coordinator::{Coordinator, OpenSession};
use crate::session::{Connect, Downlink, Received};

/// Room for a confirmation of every event that a bed can have on its way.
const DOWNLINK_QUEUE: usize = 512;
/// A stream that has been silent for this long is closed. The bed was reported lost well before.
const ABANDONED: Duration = Duration::from_secs(30);

pub(crate) async fn serve(
    listener: TcpListener,
    coordinator: Addr<Coordinator>,
) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<HubServer<Service>>().await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let server = Server::builder()
        .add_service(HubServer::new(Service { coordinator }).max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES))
        .add_service(health)
        .add_service(reflection().build_v1()?)
        // Many tools still ask only for the older name.
        .add_service(reflection().build_v1alpha()?);
    Ok(server.serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true))).await?)
}

struct Service {
    coordinator: Addr<Coordinator>,
}

#[tonic::async_trait]
impl Hub for Service {
    type MonitorStream = ReceiverStream<Result<HubMessage, Status>>;

    async fn monitor(&self, request: Request<Streaming<BedMessage>>) -> Result<Response<Self::MonitorStream>, Status> {
        let (downlink, outgoing) = mpsc::channel(DOWNLINK_QUEUE);
        let coordinator = self.coordinator.clone();
        // Answering before the hello has come suits clients that cannot send until the call is open.
        tokio::spawn(async move {
            if let Err(status) = carry(request.into_inner(), &downlink, &coordinator).await {
                tracing::debug!(cause = status.message(), "a bed's stream ended");
                let _bed_may_be_gone = downlink.try_send(Err(status));
            }
        });
        Ok(Response::new(ReceiverStream::new(outgoing)))
    }
}

async fn carry(
    mut incoming: Streaming<BedMessage>,
    downlink: &Downlink,
    coordinator: &Addr<Coordinator>,
) -> Result<(), Status> {
    let stopping = |_| Status::unavailable("the hub is stopping");
    let hello = match timeout(proto::PEER_LOST, incoming.message()).await {
        Ok(Ok(Some(BedMessage { body: Some(Body::Hello(hello)) }))) if hello.run != 0 => hello,
        _ => return Err(Status::invalid_argument("the first message must be a Hello with a run that is not 0")),
    };
    service::check_bed_name(&hello.bed).map_err(Status::invalid_argument)?;
    let session = coordinator.send(OpenSession(hello.bed)).await.map_err(stopping)??;
    let stream = session.send(Connect { run: hello.run, downlink: downlink.clone() }).await.map_err(stopping)??;
    let ended = loop {
        let body = match timeout(ABANDONED, incoming.message()).await {
            Ok(Ok(Some(BedMessage { body: Some(body) }))) => body,
            Ok(Ok(Some(BedMessage { body: None }))) => continue,
            Ok(Ok(None)) => break Ok(()),
            Ok(Err(status)) => break Err(status),
            Err(_) => break Err(Status::deadline_exceeded("nothing has arrived for 30 s")),
        };
        if matches!(&body, Body::AlarmEvent(event) if event.run == 0 || event.alarm.is_none()) {
            break Err(Status::invalid_argument("an AlarmEvent needs its run and its alarm"));
        }
        if !session.send(Received(stream, Some(body))).await.map_err(stopping)? {
            break Err(Status::aborted("a newer stream has taken this bed over"));
        }
    };
    session.do_send(Received(stream, None));
    ended
}
