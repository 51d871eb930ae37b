//! Reads the hello with which a bed's stream begins, and checks that its sender is that bed.

use proto::v1::bed_message::Body;
use proto::v1::{BedMessage, Hello};
use service::{CertificateRole, Identity, Tls};
use tokio::time::timeout;
use tonic::{Status, Streaming};

/// A bed can speak only as the bed in its certificate, and only until that is revoked.
pub(crate) fn admit_bed(
    tls: Option<&Tls>,
    peer: Option<&Identity>,
    bed: &str,
) -> Result<(), String> {
    match tls
        .map(|tls| tls.admit(peer, CertificateRole::Bed))
        .transpose()?
    {
        Some(other) if other.name != bed => Err(format!(
            "the certificate of {other} cannot speak for bed {bed:?}"
        )),
        _ => Ok(()),
    }
}

pub(crate) async fn hello(incoming: &mut Streaming<BedMessage>) -> Result<Hello, Status> {
    match timeout(proto::PEER_LOST, incoming.message()).await {
        Ok(Ok(Some(BedMessage {
            body: Some(Body::Hello(hello)),
        }))) if hello.run != 0 => service::check_bed_name(&hello.bed)
            .map(|()| hello)
            .map_err(Status::invalid_argument),
        _ => Err(Status::invalid_argument(
            "the first message must be a Hello with a run that is not 0",
        )),
    }
}
