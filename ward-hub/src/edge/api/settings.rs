//! What the API can ask of a bed: settings and their preview, a pause of its sound, a standby, and
//! observations.

use std::collections::BTreeMap;

use alarm_engine::Annunciator;
use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use proto::v1::{self, bed_message, hub_message};
use screens::{ApiError, Body, PreviewView, Proposal, SettingsView, SuggestionView, milliseconds};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::at_bed::{AtBed, Audited, Expected};
use super::by::By;
use super::caller::Caller;
use super::state::{Api, Shared};
use crate::actors::coordinator::commands::KeepObservations;
use crate::actors::messages::{Question, ToBed};
use crate::core::audit::AuditAction;

type Settings = Result<Json<SettingsView>, ApiError>;

async fn change(api: &Api, bed: &AtBed, change: v1::SettingsChange, audited: Audited) -> Settings {
    match bed.change(api, audited, Question::Settings(change)).await? {
        bed_message::Body::Settings(report) => Ok(Json((&report).into())),
        _ => Err(bed.misunderstood()),
    }
}

#[doc = "What was set by hand, each value in force with its origin, and the patterns and presets \
         on offer."]
#[utoipa::path(
    get,
    path = "/beds/{bed}/settings",
    params(Expected),
    responses((status = 200, description = "Settings", body = SettingsView))
)]
pub(super) async fn in_force(bed: AtBed) -> Settings {
    match bed.state.settings.as_deref() {
        Some(report) => Ok(Json(report.into())),
        None => Err(bed.unreachable()),
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSettings {
    by: Option<By>,
    /// With the keys of a settings file.
    #[schema(value_type = Object)]
    settings: Value,
}

#[doc = "Replaces what was set by hand. 422 has the bed's refusal; 503 and 504 mean that it has \
         not confirmed."]
#[utoipa::path(
    put,
    path = "/beds/{bed}/settings",
    params(Expected),
    request_body = NewSettings,
    responses((status = 200, description = "The bed has confirmed", body = SettingsView))
)]
pub(super) async fn replace(
    State(api): Shared,
    caller: Caller,
    bed: AtBed,
    Body(new): Body<NewSettings>,
) -> Settings {
    let json = new.settings.to_string();
    let asked = v1::SettingsChange {
        settings_json: Some(json.clone()),
        ..Default::default()
    };
    let audited = Audited {
        by: caller.by(new.by)?,
        action: AuditAction::Settings,
        detail: json,
    };
    change(&api, &bed, asked, audited).await
}

/// Has the bed replay the patient's last hours with these settings or, without any, suggest some.
async fn replay(bed: &AtBed, settings_json: Option<String>) -> Result<v1::PreviewReport, ApiError> {
    let question = Question::Preview(v1::Preview {
        request: 0,
        settings_json,
    });
    match bed.ask(screens::PREVIEW_WITHIN, question).await? {
        bed_message::Body::Preview(report) => Ok(report),
        _ => Err(bed.misunderstood()),
    }
}

/// Has the bed replay the patient's last hours with other settings, and changes nothing.
#[utoipa::path(
    post,
    path = "/beds/{bed}/preview",
    params(Expected),
    request_body = Proposal,
    responses((status = 200, description = "What would have happened", body = PreviewView))
)]
pub(super) async fn preview(
    bed: AtBed,
    Body(new): Body<Proposal>,
) -> Result<Json<PreviewView>, ApiError> {
    let report = replay(&bed, Some(new.settings.to_string())).await?;
    report.try_into().map(Json)
}

/// A change to consider, if the bed alarms often.
#[utoipa::path(
    get,
    path = "/beds/{bed}/suggestion",
    params(Expected),
    responses((status = 200, description = "One or none", body = SuggestionView))
)]
pub(super) async fn suggestion(bed: AtBed) -> Result<Json<SuggestionView>, ApiError> {
    replay(&bed, None).await?.try_into().map(Json)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewEntries {
    by: Option<By>,
    /// With the `pattern` and `preset` lists of a library file.
    #[schema(value_type = Object)]
    library: Value,
}

/// Adds patterns and presets to the bed's library.
#[utoipa::path(
    post,
    path = "/beds/{bed}/library",
    request_body = NewEntries,
    responses((status = 200, description = "The bed has confirmed", body = SettingsView))
)]
pub(super) async fn extend_library(
    State(api): Shared,
    caller: Caller,
    bed: AtBed,
    Body(new): Body<NewEntries>,
) -> Settings {
    let json = new.library.to_string();
    let asked = v1::SettingsChange {
        library_json: Some(json.clone()),
        ..Default::default()
    };
    let audited = Audited {
        by: caller.by(new.by)?,
        action: AuditAction::Library,
        detail: json,
    };
    change(&api, &bed, asked, audited).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Timed {
    by: Option<By>,
    /// 0 ends it.
    seconds: u32,
}

/// Pauses the bed's sound for up to 300 s. Paging goes on.
#[utoipa::path(
    post,
    path = "/beds/{bed}/pause",
    params(Expected),
    request_body = Timed,
    responses((status = 202, description = "Sent to the bed"))
)]
pub(super) async fn pause(
    State(api): Shared,
    caller: Caller,
    bed: AtBed,
    Body(pause): Body<Timed>,
) -> Result<StatusCode, ApiError> {
    let by = caller.by(pause.by)?;
    let duration_ms = milliseconds("pause", pause.seconds, Annunciator::LONGEST_PAUSE)?;

    let message = ToBed(hub_message::Body::Pause(v1::Pause { duration_ms }));
    let sent = bed.state.session.to_bed.send(message).await;
    if !matches!(sent, Ok(Ok(()))) {
        return Err(bed.unreachable());
    }

    let detail = format!("{} s", pause.seconds);
    api.audit(by, AuditAction::Pause, Some(&bed.name), detail)
        .await?;
    Ok(StatusCode::ACCEPTED)
}

/// Turns the patient's alarms off for up to 4 hours.
#[utoipa::path(
    post,
    path = "/beds/{bed}/standby",
    params(Expected),
    request_body = Timed,
    responses((status = 204, description = "The bed has confirmed"))
)]
pub(super) async fn standby(
    State(api): Shared,
    caller: Caller,
    bed: AtBed,
    Body(Timed { by, seconds }): Body<Timed>,
) -> Result<StatusCode, ApiError> {
    let standby_ms = Some(milliseconds("standby", seconds, proto::LONGEST_STANDBY)?);
    let asked = v1::SettingsChange {
        standby_ms,
        ..Default::default()
    };
    let audited = Audited {
        by: caller.by(by)?,
        action: AuditAction::Standby,
        detail: format!("{seconds} s"),
    };
    let _settings = change(&api, &bed, asked, audited).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Observed {
    by: Option<By>,
    #[doc = "Any of `systolic`, `diastolic`, `mean_pressure`, `temperature`, `glucose`, \
             `oxygen_flow` (0 on air) and\n\
             `consciousness` (0 alert, 1 new confusion, 2 voice, 3 pain, 4 unresponsive)."]
    values: BTreeMap<String, f64>,
}

/// Enters observations made by hand. They count toward NEWS2 and can alarm.
#[utoipa::path(
    post,
    path = "/beds/{bed}/observations",
    params(Expected),
    request_body = Observed,
    responses((status = 204, description = "The bed has confirmed"))
)]
pub(super) async fn observe(
    State(api): Shared,
    caller: Caller,
    bed: AtBed,
    Body(Observed { by, values }): Body<Observed>,
) -> Result<StatusCode, ApiError> {
    let audited = Audited {
        by: caller.by(by)?,
        action: AuditAction::Observations,
        detail: json!(values).to_string(),
    };
    let stay = bed.state.occupancy.stay.id;
    let question = Question::Observations(v1::Observations {
        request: 0,
        values: values.clone(),
        age_ms: 0,
        stay: stay.0,
    });
    bed.change(&api, audited, question).await?;

    api.ask(KeepObservations { stay, values }).await?;
    Ok(StatusCode::NO_CONTENT)
}
