//! Calls the ward's other hubs, which needs no etcd.

use std::time::Duration;

use proto::v1::cluster_client::ClusterClient;
use proto::v1::{AskRequest, Record, Records};
use service::{CertificateRole, Destination, Tls};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::Status;
use tonic::transport::Channel;

use super::shared::Cluster;
use crate::core::election::{Cursor, Member, Reply, Sibling, SiblingError, SiblingRequest};

const ANSWER_WITHIN: Duration = Duration::from_millis(700);
/// Short enough for systemd's watchdog, which a standby feeds between its rounds.
const MERGE_WITHIN: Duration = Duration::from_secs(8);
const RECORDS_AT_ONCE: usize = 20;

impl Cluster {
    pub(crate) async fn connect(&self, hub: &Member) -> Result<Channel, SiblingError> {
        connect(hub, self.tls()).await
    }

    pub(super) async fn call_siblings(&self, request: SiblingRequest) -> Reply {
        match request {
            SiblingRequest::Ask(members) => Reply::Siblings(self.ask_all(members).await),
            SiblingRequest::HandOver { to, records } => {
                Reply::HandedOver(self.hand_over(&to, records).await)
            }
        }
    }

    /// Those that answer in time.
    async fn ask_all(&self, members: Vec<Member>) -> Vec<Sibling> {
        let mut asked = JoinSet::new();
        for member in members {
            let answer = ask(member, self.tls.clone(), self.question());
            asked.spawn(timeout(ANSWER_WITHIN, answer));
        }
        let answers = asked.join_all().await.into_iter();
        answers.filter_map(|answer| answer.ok().flatten()).collect()
    }

    async fn hand_over(&self, to: &Member, records: Vec<Record>) -> Result<(), SiblingError> {
        let parts: Vec<_> = records
            .chunks(RECORDS_AT_ONCE)
            .map(|part| Records {
                records: part.into(),
            })
            .collect();

        let connected = timeout(ANSWER_WITHIN, self.connect(to)).await;
        let channel = connected.map_err(|_| SiblingError::NoAnswer)??;
        let mut client = ClusterClient::new(channel);
        // A hub that is frozen must not hold up the one that is to take over from it.
        answered_within(ANSWER_WITHIN, client.ask(self.question())).await?;
        answered_within(MERGE_WITHIN, client.merge(tokio_stream::iter(parts))).await
    }

    fn question(&self) -> AskRequest {
        AskRequest {
            ward: self.ward().to_owned(),
        }
    }
}

async fn connect(hub: &Member, tls: Option<&Tls>) -> Result<Channel, SiblingError> {
    let destination = Destination::new(&hub.grpc, tls, Some(CertificateRole::Hub))
        .map_err(SiblingError::Unreachable)?;
    let connected = destination.connect().await;
    connected.map_err(SiblingError::Unreachable)
}

async fn ask(member: Member, tls: Option<Tls>, question: AskRequest) -> Option<Sibling> {
    let channel = connect(&member, tls.as_ref()).await.ok()?;
    let response = ClusterClient::new(channel).ask(question).await.ok()?;
    let answer = response.into_inner();
    Some(Sibling {
        member,
        duty: answer.duty(),
        cursor: Cursor {
            epoch: answer.epoch,
            offset: answer.offset,
        },
    })
}

async fn answered_within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<(), SiblingError> {
    match timeout(limit, call).await {
        Ok(Ok(_)) => Ok(()),
        Ok(Err(status)) => Err(SiblingError::Refused(status.to_string())),
        Err(_) => Err(SiblingError::NoAnswer),
    }
}
