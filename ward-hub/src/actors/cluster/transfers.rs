//! Moves a patient to another ward. Wards need not trust or reach each other, so the offer goes
//! through etcd.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::{sleep, timeout};

use super::shared::Cluster;
use crate::actors::active_hub::{ActiveHub, CoordinatorError};
use crate::actors::coordinator::cluster_commands::ReceivePatient;
use crate::core::census::Stay;
use crate::core::election::Keys;
use crate::core::election::etcd::{
    Condition, EtcdError, KeyValue, LeaseId, Operation, Range, Transaction,
};

const ANSWERED_WITHIN: Duration = Duration::from_secs(6);
const RESEND_EVERY: Duration = Duration::from_millis(200);
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// A patient on their way to a `bed` of another `ward`.
pub(crate) struct Offer {
    pub(crate) ward: String,
    pub(crate) bed: String,
    pub(crate) stay: Stay,
    pub(crate) by: String,
}

/// The patient stays on record here.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TransferError {
    #[error("etcd cannot be reached: {0}")]
    Etcd(#[from] EtcdError),
    /// The other ward has no active hub, or this hub has no lease to make the offer under.
    #[error("ward {ward} is not active")]
    NotActive { ward: String },
    #[error("ward {ward}: {cause}")]
    Refused { ward: String, cause: String },
    /// The other ward may have them on record too.
    #[error("ward {ward} has not answered. The patient is still on record here; check there too")]
    InDoubt { ward: String },
}

/// Why some offers are left for the next look.
#[derive(Debug, thiserror::Error)]
pub(super) enum AnswerError {
    #[error(transparent)]
    Etcd(#[from] EtcdError),
    #[error(transparent)]
    Coordinator(#[from] CoordinatorError),
}

/// What a transfer's key holds: first the offer, and then the answer.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Message {
    Offer {
        from: String,
        by: String,
        bed: String,
        stay: Box<Stay>,
    },
    Taken,
    Refused(String),
}

impl Cluster {
    /// Returns once the other ward has the patient on record. If that is in doubt, they are on both
    /// wards and never on neither.
    pub(crate) async fn offer(&self, offer: Offer) -> Result<(), TransferError> {
        let ward = offer.ward;
        let keys = Keys::of(&ward);
        let lease = self.election.lock().lease();
        let leader = self.etcd.get(keys.leader()).await?;
        if lease.is_none() || leader.is_none() {
            return Err(TransferError::NotActive { ward });
        }

        let key = format!("{}{:x}", keys.transfers(), service::run_id());
        let message = Message::Offer {
            from: self.ward().to_owned(),
            by: offer.by,
            bed: offer.bed,
            stay: Box::new(offer.stay),
        };
        let answered = async {
            self.send_offer(&key, &message, lease).await;
            self.wait_for_answer(&key, &ward).await
        };
        let answer = timeout(ANSWERED_WITHIN, answered).await;

        let removal = Transaction {
            conditions: Vec::new(),
            operations: vec![Operation::Delete(Range::one(key))],
        };
        let _it_also_ends_with_the_lease = self.etcd.write(removal).await;
        answer.unwrap_or(Err(TransferError::InDoubt { ward }))
    }

    async fn send_offer(&self, key: &str, offer: &Message, lease: Option<LeaseId>) {
        // A call may be repeated after the answer has come, and must not overwrite that.
        let is_new = Condition::Absent {
            key: key.to_owned(),
        };
        let transaction = put_if(is_new, key.to_owned(), offer, lease);
        while self.etcd.write(transaction.clone()).await.is_err() {
            sleep(RESEND_EVERY).await;
        }
    }

    async fn wait_for_answer(&self, key: &str, ward: &str) -> Result<(), TransferError> {
        loop {
            sleep(LOOK_EVERY).await;
            let Ok(Some(found)) = self.etcd.get(key.to_owned()).await else {
                continue;
            };
            match serde_json::from_slice(&found.value) {
                Ok(Message::Taken) => return Ok(()),
                Ok(Message::Refused(cause)) => {
                    let ward = ward.to_owned();
                    return Err(TransferError::Refused { ward, cause });
                }
                Ok(Message::Offer { .. }) | Err(_) => {}
            }
        }
    }

    pub(super) async fn answer_offers(
        &self,
        hub: &ActiveHub,
        offers: Vec<KeyValue>,
    ) -> Result<(), AnswerError> {
        for offer in offers {
            let Some(command) = offered_patient(&offer) else {
                continue;
            };
            let answer = match hub.ask(command).await? {
                Ok(()) => Message::Taken,
                Err(refusal) => Message::Refused(refusal.to_string()),
            };
            if hub.durability.safe().await {
                let is_still_offered = Condition::Holds {
                    key: offer.key.clone(),
                    value: offer.value,
                };
                let transaction = put_if(is_still_offered, offer.key, &answer, offer.lease);
                self.etcd.write(transaction).await?;
            }
        }
        Ok(())
    }
}

/// None if the key holds an answer already.
fn offered_patient(found: &KeyValue) -> Option<ReceivePatient> {
    match serde_json::from_slice(&found.value).ok()? {
        Message::Offer {
            from,
            by,
            bed,
            stay,
        } => Some(ReceivePatient {
            from_ward: from,
            by,
            bed,
            stay: *stay,
        }),
        Message::Taken | Message::Refused(_) => None,
    }
}

fn put_if(
    condition: Condition,
    key: String,
    message: &Message,
    lease: Option<LeaseId>,
) -> Transaction {
    let value = serde_json::to_vec(message).unwrap_or_default();
    Transaction {
        conditions: vec![condition],
        operations: vec![Operation::Put { key, value, lease }],
    }
}
