//! The gRPC server: beds, the ward's other hubs, health and reflection.

mod beds;
mod greeting;
mod rate_limiter;
pub(crate) mod relay;
pub(crate) mod siblings;

use proto::v1::cluster_server::ClusterServer;
use proto::v1::hub_server::HubServer;
use service::Listener;
use tonic::transport::Server;
use tonic_reflection::server::Builder;

pub(crate) use self::beds::BedService;
use self::siblings::Siblings;

/// The most streams on one connection. A gateway for many beds may share one.
const MOST_STREAMS: u32 = 200;

/// The error of the transport or of reflection with which the server has ended.
pub(crate) type ServeError = Box<dyn std::error::Error + Send + Sync>;

/// A server with the limits that an active hub and a standby share.
pub(crate) fn server() -> Server {
    Server::builder()
        .max_concurrent_streams(MOST_STREAMS)
        .http2_keepalive_interval(Some(beds::ABANDONED))
}

/// Serves as the active hub.
pub(crate) async fn serve(
    listener: Listener,
    beds: BedService,
    siblings: Option<ClusterServer<Siblings>>,
) -> Result<(), ServeError> {
    let (reporter, health) = tonic_health::server::health_reporter();
    reporter.set_serving::<HubServer<BedService>>().await;

    let beds = HubServer::new(beds).max_decoding_message_size(proto::LARGEST_MESSAGE_BYTES);
    let server = server()
        .add_service(beds)
        .add_optional_service(siblings)
        .add_service(health)
        .add_service(reflection().build_v1()?)
        // Many tools still ask only for the older name.
        .add_service(reflection().build_v1alpha()?);
    Ok(server.serve_with_incoming(listener).await?)
}

fn reflection() -> Builder<'static> {
    Builder::configure()
        .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
}
