//! `/api/v1/live`: a WebSocket with the whole ward twice a second, and the waves as they come.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{State, WebSocketUpgrade};
use axum::response::Response;
use screens::ApiError;
use serde::Serialize;
use tokio::time::{sleep, timeout};
use utoipa::ToSchema;

use super::beds::{self, BedView};
use super::caller::Caller;
use super::incident_view::IncidentView;
use super::incidents;
use super::period::timestamp;
use super::state::{Api, Shared};

const REFRESH: Duration = Duration::from_millis(500);
/// A burst of alarms redraws the screens no more often than this.
const LEAST_BETWEEN_FRAMES: Duration = Duration::from_millis(100);

#[derive(Serialize, ToSchema)]
struct WardFrame {
    /// Always `ward`.
    r#type: &'static str,
    ward: String,
    /// Whether there may be other wards.
    in_cluster: bool,
    now: String,
    beds: Vec<BedView>,
    incidents: Vec<IncidentView>,
}

#[doc = " A WebSocket: a `ward` frame twice a second, and `wave` frames. Send `{\"waves\": \
         [\"12A\"]}` to get only some beds' waves."]
/// A browser gives its token by offering the subprotocols `wardwatch` and `bearer.TOKEN`.
#[utoipa::path(
    get,
    path = "/live",
    responses((status = 101, description = "Frames", body = WardFrame))
)]
pub(super) async fn connect(
    State(api): Shared,
    caller: Caller,
    upgrade: WebSocketUpgrade,
) -> Result<Response, ApiError> {
    let logins = api.logins.clone();
    let is_logged_in = move || match (&logins, &caller.login) {
        (Some(logins), Some(login)) => logins.user(&login.token).is_some(),
        _ => true,
    };
    let response = api.live.connect(upgrade, is_logged_in);
    api.incident_changed.notify_one();
    response
}

/// Frames stop if the coordinator does, and screens notice.
pub(super) async fn keep_publishing(api: Arc<Api>) {
    loop {
        if api.live.is_watched()
            && let Ok(incidents) = incidents::open(&api).await
        {
            api.live.publish(&WardFrame {
                r#type: "ward",
                ward: api.ward.clone(),
                in_cluster: api.cluster.is_some(),
                now: timestamp(service::unix_ms()),
                beds: beds::all(&api),
                incidents,
            });
        }
        sleep(LEAST_BETWEEN_FRAMES).await;
        let _time_to_refresh = timeout(
            REFRESH - LEAST_BETWEEN_FRAMES,
            api.incident_changed.notified(),
        )
        .await;
    }
}
