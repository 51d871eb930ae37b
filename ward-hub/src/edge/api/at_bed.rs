//! The bed that a request is about: finds it, asks it something, and waits for its answer.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRequestParts, Path};
use axum::http::StatusCode;
use axum::http::request::Parts;
use proto::v1::bed_message;
use screens::{ApiError, Asked};
use serde::Deserialize;
use tokio::sync::oneshot;
use utoipa::IntoParams;

use super::by::By;
use super::state::Api;
use crate::actors::live_beds::BedState;
use crate::actors::messages::{Ask, Question};
use crate::core::audit::AuditAction;
use crate::core::census::StayId;

pub(super) const BED_ANSWERS_WITHIN: Duration = Duration::from_secs(5);

/// The bed that the path names, unless the query expects another patient in it.
pub(super) struct AtBed {
    pub(super) name: String,
    pub(super) state: BedState,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Expected {
    /// Refuses the request with 409 unless this is still the bed's stay.
    stay: Option<StayId>,
}

/// What the audit records of a change, apart from its outcome.
pub(super) struct Audited {
    pub(super) by: By,
    pub(super) action: AuditAction,
    /// What was asked for.
    pub(super) detail: String,
}

pub(super) fn find(api: &Api, bed: &str) -> Result<BedState, ApiError> {
    api.live_beds
        .get(bed)
        .ok_or_else(|| ApiError::not_found("bed", bed))
}

impl FromRequestParts<Arc<Api>> for AtBed {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, ApiError> {
        let path = Path::<String>::from_request_parts(parts, api).await;
        let Path(name) = path.map_err(ApiError::invalid)?;
        let state = find(api, &name)?;

        let Asked(Expected { stay }) = Asked::from_request_parts(parts, api).await?;
        if stay.is_some_and(|stay| stay != state.occupancy.stay.id) {
            return Err(ApiError::conflict(format!(
                "the patient in bed {name} has changed; look again"
            )));
        }
        Ok(Self { name, state })
    }
}

impl AtBed {
    /// Returns the bed's answer, unless that is a refusal.
    pub(super) async fn ask(
        &self,
        within: Duration,
        question: Question,
    ) -> Result<bed_message::Body, ApiError> {
        let Self { name, state } = self;
        if state.online && !state.is_confirmed() && state.occupancy.stay.settings_json.is_some() {
            return Err(ApiError::conflict(format!(
                "bed {name} has not confirmed its change of patient yet"
            )));
        }

        let (asker, answer) = oneshot::channel();
        state.session.ask.do_send(Ask { question, asker });
        let answer = match tokio::time::timeout(within, answer).await {
            Ok(Ok(answer)) => answer,
            Ok(Err(_)) => return Err(self.unreachable()),
            Err(_) => return Err(self.late()),
        };

        if let Some((_, Some(refusal))) = answer.answers() {
            return Err(ApiError::invalid(refusal));
        }
        Ok(answer)
    }

    /// A change counts only once the bed has confirmed it, and the bed alone decides whether it
    /// makes sense.
    pub(super) async fn change(
        &self,
        api: &Api,
        audited: Audited,
        change: Question,
    ) -> Result<bed_message::Body, ApiError> {
        let outcome = self.ask(BED_ANSWERS_WITHIN, change).await;
        let Audited { by, action, detail } = audited;
        let detail = match &outcome {
            Ok(_) => format!("{detail}: confirmed"),
            Err(ApiError(_, cause)) => format!("{detail}: not confirmed: {cause}"),
        };
        api.audit(by, action, Some(&self.name), detail).await?;
        outcome
    }

    pub(super) fn unreachable(&self) -> ApiError {
        ApiError::unavailable(format!("bed {} is not connected", self.name))
    }

    fn late(&self) -> ApiError {
        let cause = format!("bed {} has not answered; check it", self.name);
        ApiError(StatusCode::GATEWAY_TIMEOUT, cause)
    }

    pub(super) fn misunderstood(&self) -> ApiError {
        let cause = format!("bed {} has answered something else", self.name);
        ApiError(StatusCode::BAD_GATEWAY, cause)
    }
}
