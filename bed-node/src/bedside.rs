//! The bedside page and its API. It needs no hub.
//!
//! The doc comments of the routes and their bodies are the text of the API's description.

use std::sync::Arc;
use std::time::Duration;

use actix::Recipient;
use alarm_engine::Annunciator;
use axum::extract::{State, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use proto::v1::{self, bed_message};
use screens::{ApiError, Body, Live, PreviewView, Proposal, SettingsView, SuggestionView};
use serde::Deserialize;
use tokio::sync::{oneshot, watch};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::bed_frame::BedFrame;
use crate::messages::{Command, ReplyTo, Request};

const COMMAND_WITHIN: Duration = Duration::from_secs(2);

pub(crate) struct Bedside {
    pub(crate) commands: Recipient<Command>,
    pub(crate) requests: Recipient<Request>,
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
            .route("/healthz", get(health))
            .route("/metrics", get(metrics))
            .with_state(Arc::new(self))
    }

    async fn command(&self, command: Command) -> Result<StatusCode, ApiError> {
        self.commands
            .send(command)
            .timeout(COMMAND_WITHIN)
            .await
            .map_err(|_| not_answering())?;
        Ok(StatusCode::NO_CONTENT)
    }

    async fn ask(
        &self,
        request: impl FnOnce(ReplyTo) -> Request,
    ) -> Result<bed_message::Body, ApiError> {
        let (sender, answer) = oneshot::channel();
        let request = request(ReplyTo::Bedside(sender));
        let answered = async {
            self.requests.send(request).await.ok()?;
            answer.await.ok()
        };
        match tokio::time::timeout(screens::PREVIEW_WITHIN, answered).await {
            Ok(Some(body)) => Ok(body),
            Ok(None) | Err(_) => Err(not_answering()),
        }
    }

    async fn replay(&self, settings_json: Option<String>) -> Result<v1::PreviewReport, ApiError> {
        let preview = v1::Preview {
            request: 0,
            settings_json,
        };
        let request = |reply_to| Request::Preview(preview, reply_to);
        match self.ask(request).await? {
            bed_message::Body::Preview(report) => Ok(report),
            _ => Err(not_answering()),
        }
    }
}

fn not_answering() -> ApiError {
    ApiError::unavailable("the bed is not answering")
}

async fn health(State(bed): Shared) -> Result<&'static str, ApiError> {
    bed.command(Command::Ping).await?;
    Ok("ok\n")
}

async fn metrics(State(bed): Shared) -> Result<impl IntoResponse, ApiError> {
    screens::metrics(&bed.telemetry)
}

/// A WebSocket: a `bed` frame every second, and `wave` frames.
#[utoipa::path(
    get,
    path = "/live",
    responses((status = 101, description = "Frames", body = BedFrame))
)]
async fn live(State(bed): Shared, upgrade: WebSocketUpgrade) -> Result<Response, ApiError> {
    // The bedside page has no login that could end.
    let is_still_allowed = || true;
    bed.live.connect(upgrade, is_still_allowed)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Seen {
    /// The ids of the alarms that the person has seen. One that has come since goes on calling.
    alarms: Vec<u64>,
}

/// Acknowledges, as the bed's button does.
#[utoipa::path(
    post,
    path = "/acknowledge",
    request_body = Seen,
    responses((status = 204, description = "Done"))
)]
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
#[utoipa::path(
    post,
    path = "/pause",
    request_body = Pause,
    responses((status = 204, description = "Done"))
)]
async fn pause(State(bed): Shared, Body(pause): Body<Pause>) -> Result<StatusCode, ApiError> {
    let length = screens::milliseconds("pause", pause.seconds, Annunciator::LONGEST_PAUSE)?;
    bed.command(Command::Pause(Duration::from_millis(length.into())))
        .await
}

/// The settings in force, and where each came from.
#[utoipa::path(
    get,
    path = "/settings",
    responses((status = 200, description = "Settings", body = SettingsView))
)]
async fn settings(State(bed): Shared) -> Json<SettingsView> {
    Json(SettingsView::from(&*bed.settings.borrow()))
}

/// Replaces what was set by hand.
#[utoipa::path(
    put,
    path = "/settings",
    request_body = Proposal,
    responses((status = 200, description = "In force", body = SettingsView))
)]
async fn replace_settings(
    State(bed): Shared,
    Body(new): Body<Proposal>,
) -> Result<Json<SettingsView>, ApiError> {
    let change = v1::SettingsChange {
        settings_json: Some(new.settings.to_string()),
        ..v1::SettingsChange::default()
    };
    let request = |reply_to| Request::Change(change, reply_to);
    match bed.ask(request).await? {
        bed_message::Body::Settings(report) => {
            let view = SettingsView::from(&report);
            ApiError::unless_refused(report.refusal, Json(view))
        }
        _ => Err(not_answering()),
    }
}

/// Replays the patient's last hours with other settings, and changes nothing.
#[utoipa::path(
    post,
    path = "/preview",
    request_body = Proposal,
    responses((status = 200, description = "What would have happened", body = PreviewView))
)]
async fn preview(
    State(bed): Shared,
    Body(new): Body<Proposal>,
) -> Result<Json<PreviewView>, ApiError> {
    let report = bed.replay(Some(new.settings.to_string())).await?;
    Ok(Json(report.try_into()?))
}

/// A change to consider, if the bed alarms often.
#[utoipa::path(
    get,
    path = "/suggestion",
    responses((status = 200, description = "One or none", body = SuggestionView))
)]
async fn suggestion(State(bed): Shared) -> Result<Json<SuggestionView>, ApiError> {
    let report = bed.replay(None).await?;
    Ok(Json(report.try_into()?))
}
