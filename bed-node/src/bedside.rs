//! The bedside page and its API. It needs no hub.

use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use alarm_engine::{Annunciator, Kind, Priority};
use axum::extract::{State, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::get;
use axum::{Json, Router};
use proto::v1::{self, bed_message};
use screens::{
    ApiError, Body, Live, PreviewView, Proposal, Readings, SettingsView, SuggestionView,
};
use serde::{Deserialize, Serialize};
use tokio::sync::{oneshot, watch};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::indicator::{AlarmIndicator, Asker, Command, Request};

/// The page is drawn only when the indicator says something, so it notices if that stops.
#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct BedFrame {
    /// Always `bed`.
    pub(crate) r#type: &'static str,
    pub(crate) bed: String,
    /// Changes with the patient.
    pub(crate) stay: String,
    #[serde(flatten)]
    pub(crate) readings: Readings,
    /// Most urgent first.
    pub(crate) alarms: Vec<BedAlarm>,
    /// The most urgent alarm that calls and that nobody has acknowledged.
    pub(crate) unanswered: Option<Priority>,
    /// In percent.
    pub(crate) volume: u8,
}

#[derive(Debug, Serialize, ToSchema)]
pub(crate) struct BedAlarm {
    id: u64,
    kind: Kind,
    condition: String,
    priority: Priority,
    reason: String,
    recovering: bool,
    parameter: Option<String>,
}

impl From<&alarm_engine::Alarm> for BedAlarm {
    fn from(alarm: &alarm_engine::Alarm) -> Self {
        let alarm_engine::Alarm {
            id,
            kind,
            condition,
            priority,
            reason,
            recovering,
            parameter,
            ..
        } = alarm.clone();
        Self {
            id,
            kind,
            condition,
            priority,
            reason,
            recovering,
            parameter: parameter.map(|name| name.to_string()),
        }
    }
}

pub(crate) struct Bedside {
    pub(crate) indicator: Addr<AlarmIndicator>,
    pub(crate) live: Live,
    pub(crate) telemetry: service::Telemetry,
    pub(crate) settings: watch::Receiver<v1::SettingsReport>,
}

type Shared = State<Arc<Bedside>>;

impl Bedside {
    pub(crate) fn router(self) -> Router {
        let routes = OpenApiRouter::new()
            .routes(routes!(live))
            .routes(routes!(acknowledge))
            .routes(routes!(pause))
            .routes(routes!(settings, replace_settings))
            .routes(routes!(preview))
            .routes(routes!(suggestion));
        screens::described("Wardwatch bedside", routes)
            .route(
                "/healthz",
                get(async |State(bed): Shared| bed.command(Command::Answer).await.map(|_| "ok\n")),
            )
            .route(
                "/metrics",
                get(async |State(bed): Shared| screens::metrics(&bed.telemetry)),
            )
            .with_state(Arc::new(self))
    }

    async fn command(&self, command: Command) -> Result<StatusCode, ApiError> {
        let taken = self
            .indicator
            .send(command)
            .timeout(Duration::from_secs(2))
            .await;
        taken
            .map(|()| StatusCode::NO_CONTENT)
            .map_err(|_| not_answering())
    }

    async fn ask(
        &self,
        request: impl FnOnce(Asker) -> Request,
    ) -> Result<bed_message::Body, ApiError> {
        let (asker, answer) = oneshot::channel();
        let asked = async {
            self.indicator
                .send(request(Asker::Bedside(asker)))
                .await
                .ok()
                .and(answer.await.ok())
        };
        tokio::time::timeout(screens::PREVIEW_WITHIN, asked)
            .await
            .ok()
            .flatten()
            .ok_or_else(not_answering)
    }

    async fn replay(&self, settings_json: Option<String>) -> Result<v1::PreviewReport, ApiError> {
        match self
            .ask(|asker| {
                Request::Preview(
                    v1::Preview {
                        request: 0,
                        settings_json,
                    },
                    asker,
                )
            })
            .await?
        {
            bed_message::Body::Preview(report) => Ok(report),
            _ => Err(not_answering()),
        }
    }
}

fn not_answering() -> ApiError {
    ApiError::unavailable("the bed is not answering")
}

/// A WebSocket: a `bed` frame every second, and `wave` frames.
#[utoipa::path(get, path = "/live", responses((status = 101, description = "Frames", body = BedFrame)))]
async fn live(State(bed): Shared, upgrade: WebSocketUpgrade) -> Result<Response, ApiError> {
    bed.live.connect(upgrade, || true)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Seen {
    /// The ids of the alarms that the person has seen. One that has come since goes on calling.
    alarms: Vec<u64>,
}

/// Acknowledges, as the bed's button does.
#[utoipa::path(post, path = "/acknowledge", request_body = Seen, responses((status = 204, description = "Done")))]
async fn acknowledge(State(bed): Shared, Body(seen): Body<Seen>) -> Result<StatusCode, ApiError> {
    bed.command(Command::AcknowledgeAtBed(Some(seen.alarms)))
        .await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Pause {
    /// Up to 300. 0 ends a pause.
    seconds: u32,
}

/// Pauses the bed's sound. Paging goes on.
#[utoipa::path(post, path = "/pause", request_body = Pause, responses((status = 204, description = "Done")))]
async fn pause(State(bed): Shared, Body(pause): Body<Pause>) -> Result<StatusCode, ApiError> {
    let length = screens::milliseconds("pause", pause.seconds, Annunciator::LONGEST_PAUSE)?;
    bed.command(Command::Pause(Duration::from_millis(length.into())))
        .await
}

/// The settings in force, and where each came from.
#[utoipa::path(get, path = "/settings", responses((status = 200, description = "Settings", body = SettingsView)))]
async fn settings(State(bed): Shared) -> Json<SettingsView> {
    Json(SettingsView::from(&*bed.settings.borrow()))
}

/// Replaces what was set by hand.
#[utoipa::path(put, path = "/settings", request_body = Proposal,
    responses((status = 200, description = "In force", body = SettingsView)))]
async fn replace_settings(
    State(bed): Shared,
    Body(new): Body<Proposal>,
) -> Result<Json<SettingsView>, ApiError> {
    let change = v1::SettingsChange {
        settings_json: Some(new.settings.to_string()),
        ..Default::default()
    };
    match bed.ask(|asker| Request::Change(change, asker)).await? {
        bed_message::Body::Settings(report) => {
            ApiError::unless_refused(report.refusal.clone(), Json((&report).into()))
        }
        _ => Err(not_answering()),
    }
}

/// Replays the patient's last hours with other settings, and changes nothing.
#[utoipa::path(post, path = "/preview", request_body = Proposal,
    responses((status = 200, description = "What would have happened", body = PreviewView)))]
async fn preview(
    State(bed): Shared,
    Body(new): Body<Proposal>,
) -> Result<Json<PreviewView>, ApiError> {
    bed.replay(Some(new.settings.to_string()))
        .await?
        .try_into()
        .map(Json)
}

/// A change to consider, if the bed alarms often.
#[utoipa::path(get, path = "/suggestion", responses((status = 200, description = "One or none", body = SuggestionView)))]
async fn suggestion(State(bed): Shared) -> Result<Json<SuggestionView>, ApiError> {
    bed.replay(None).await?.try_into().map(Json)
}
