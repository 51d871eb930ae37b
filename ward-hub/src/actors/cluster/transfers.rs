//! Moves a patient to another ward. Wards need not trust or reach each other, so the offer goes through etcd.

use std::time::Duration;

use axum::http::StatusCode;
use screens::ApiError;
use serde::{Deserialize, Serialize};

use super::Cluster;
use super::etcd::{Compare, KeyValue, Operation, Range};
use super::keys::{Keys, LEADERS, TRANSFERS};
use crate::actors::active_hub::ActiveHub;
use crate::actors::coordinator::cluster_commands::ReceivePatient;
use crate::core::census::Stay;

const ANSWERED_WITHIN: Duration = Duration::from_secs(6);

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

fn put(key: &str, message: &Message, lease: i64) -> Vec<Operation> {
    vec![Operation::put(
        key.to_owned(),
        serde_json::to_vec(message).unwrap_or_default(),
        lease,
    )]
}

impl Cluster {
    /// Returns once `ward` has the patient on record. If that is in doubt, they are on both wards and never on neither.
    pub(crate) async fn offer(
        &self,
        (ward, bed): (&str, &str),
        stay: Stay,
        by: &str,
    ) -> Result<(), ApiError> {
        let cut_off = |cause| ApiError::unavailable(format!("etcd cannot be reached: {cause}"));
        let (keys, lease) = (Keys::of(ward), self.standing().lease);
        let [leader] = self
            .etcd
            .read([Range::one(keys.key(LEADERS))])
            .await
            .map_err(cut_off)?;
        let lease = lease
            .filter(|_| !leader.is_empty())
            .ok_or_else(|| ApiError::not_found("active ward", ward))?;
        let key = format!("{}{:x}", keys.folder(TRANSFERS), service::run_id());
        let offer = Message::Offer {
            from: self.ward.clone(),
            by: by.to_owned(),
            bed: bed.to_owned(),
            stay: stay.into(),
        };
        let answered = async {
            // Sent only if it is not there yet, since a call may be repeated after its answer has come.
            while self
                .etcd
                .write(
                    vec![Compare::created_at(key.clone(), 0)],
                    put(&key, &offer, lease),
                )
                .await
                .is_err()
            {
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
            loop {
                tokio::time::sleep(Duration::from_millis(100)).await;
                let found = self
                    .etcd
                    .read([Range::one(key.clone())])
                    .await
                    .ok()
                    .and_then(|[mut found]| found.pop());
                match found.and_then(|found| serde_json::from_slice(&found.value).ok()) {
                    Some(Message::Taken) => return Ok(()),
                    Some(Message::Refused(cause)) => {
                        return Err(ApiError::conflict(format!("ward {ward}: {cause}")));
                    }
                    Some(Message::Offer { .. }) | None => {}
                }
            }
        };
        let answer = tokio::time::timeout(ANSWERED_WITHIN, answered).await;
        let _it_also_ends_with_the_lease = self
            .etcd
            .write(Vec::new(), vec![Operation::Delete(Range::one(key))])
            .await;
        let in_doubt = format!(
            "ward {ward} has not answered. The patient is still on record here; check there too"
        );
        answer.unwrap_or(Err(ApiError(StatusCode::GATEWAY_TIMEOUT, in_doubt)))
    }

    pub(crate) async fn answer_offers(
        &self,
        hub: &ActiveHub,
        offers: Vec<KeyValue>,
    ) -> Result<(), String> {
        for KeyValue {
            key, value, lease, ..
        } in offers
        {
            let Ok(Message::Offer {
                from,
                by,
                bed,
                stay,
            }) = serde_json::from_slice(&value)
            else {
                continue;
            };
            let command = ReceivePatient {
                from_ward: from,
                by,
                bed,
                stay: *stay,
            };
            let answer = match hub.ask(command).await.map_err(|error| error.to_string())? {
                Ok(()) => Message::Taken,
                Err(refusal) => Message::Refused(refusal.to_string()),
            };
            if hub.durability.safe().await {
                self.etcd
                    .write(
                        vec![Compare::holds(key.clone(), value)],
                        put(&key, &answer, lease),
                    )
                    .await?;
            }
        }
        Ok(())
    }
}
