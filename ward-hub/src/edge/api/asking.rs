//! Asks a bed something, and waits for its answer.

use std::time::Duration;

use axum::http::StatusCode;
use proto::v1::{bed_message, hub_message};
use screens::ApiError;
use tokio::sync::oneshot;

use super::Api;
use super::beds::{AtBed, BED_ANSWERS_WITHIN};
use super::caller::By;
use crate::actors::session::Ask;
use crate::core::audit::AuditAction;

impl AtBed {
    pub(super) fn unreachable(&self) -> ApiError {
        ApiError::unavailable(format!("bed {} is not connected", self.0))
    }

    /// `question` is given the number that the answer will carry.
    pub(super) async fn ask(
        &self,
        within: Duration,
        question: impl FnOnce(u64) -> hub_message::Body + Send + 'static,
    ) -> Result<bed_message::Body, ApiError> {
        let (Self(bed, state), (asker, answer)) = (self, oneshot::channel());
        if state.online && !state.is_confirmed() && state.occupancy.stay.settings_json.is_some() {
            return Err(ApiError::conflict(format!(
                "bed {bed} has not confirmed its change of patient yet"
            )));
        }
        state.session.do_send(Ask(Box::new(question), asker));
        let late = |_| {
            ApiError(
                StatusCode::GATEWAY_TIMEOUT,
                format!("bed {bed} has not answered; check it"),
            )
        };
        let answer = tokio::time::timeout(within, answer)
            .await
            .map_err(late)?
            .map_err(|_| self.unreachable())?;
        ApiError::unless_refused(
            answer
                .answers()
                .and_then(|(_, refusal)| refusal.map(str::to_owned)),
            answer,
        )
    }

    /// A change counts only once the bed has confirmed it, and the bed alone decides whether it makes sense.
    pub(super) async fn change(
        &self,
        api: &Api,
        (by, action, asked): (By, AuditAction, String),
        change: impl FnOnce(u64) -> hub_message::Body + Send + 'static,
    ) -> Result<bed_message::Body, ApiError> {
        let outcome = self.ask(BED_ANSWERS_WITHIN, change).await;
        let result = outcome.as_ref().map_or_else(
            |error| format!("not confirmed: {}", error.1),
            |_| "confirmed".into(),
        );
        api.audit(by, action, Some(&self.0), format!("{asked}: {result}"))
            .await?;
        outcome
    }

    pub(super) fn misunderstood(&self) -> ApiError {
        ApiError(
            StatusCode::BAD_GATEWAY,
            format!("bed {} has answered something else", self.0),
        )
    }
}
