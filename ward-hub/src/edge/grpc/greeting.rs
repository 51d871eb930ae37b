//! Reads the hello with which a bed's stream begins, and checks that its sender is that bed.

use proto::v1::bed_message::Body;
use proto::v1::{BedMessage, Hello};
use service::{CertificateRole, Identity, Tls};
use tokio::time::timeout;
use tonic::{Status, Streaming};

/// Why a peer may not speak for a bed.
#[derive(Debug, thiserror::Error)]
pub(super) enum BedRefusal {
    /// Its certificate is missing, revoked or not a bed's.
    #[error("{0}")]
    Certificate(String),
    #[error("the certificate of {holder} cannot speak for bed {bed:?}")]
    OtherBed { holder: String, bed: String },
}

impl From<BedRefusal> for Status {
    fn from(refusal: BedRefusal) -> Self {
        Self::permission_denied(refusal.to_string())
    }
}

/// A bed can speak only as the bed in its certificate, and only until that is revoked.
pub(super) fn admit_bed(
    tls: Option<&Tls>,
    peer: Option<&Identity>,
    bed: &str,
) -> Result<(), BedRefusal> {
    let Some(tls) = tls else {
        return Ok(());
    };
    let holder = tls
        .admit(peer, CertificateRole::Bed)
        .map_err(BedRefusal::Certificate)?;
    if holder.name != bed {
        return Err(BedRefusal::OtherBed {
            holder: holder.to_string(),
            bed: bed.to_owned(),
        });
    }
    Ok(())
}

/// Waits for the first message of a stream, which must be a sound hello.
pub(super) async fn hello(incoming: &mut Streaming<BedMessage>) -> Result<Hello, Status> {
    let first = match timeout(proto::PEER_LOST, incoming.message()).await {
        Ok(Ok(Some(message))) => message.body,
        _ => None,
    };
    match first {
        Some(Body::Hello(hello)) if hello.run != 0 => {
            service::check_bed_name(&hello.bed).map_err(Status::invalid_argument)?;
            Ok(hello)
        }
        _ => Err(Status::invalid_argument(
            "the first message must be a Hello with a run that is not 0",
        )),
    }
}
