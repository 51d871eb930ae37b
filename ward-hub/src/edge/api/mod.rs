//! The HTTP API and the central station.

mod accounts;
mod at_bed;
mod attempts;
mod audit;
mod beds;
mod by;
mod caller;
mod export;
mod history;
mod incident_view;
mod incidents;
mod limit;
mod live;
mod logins;
mod patients;
mod period;
mod reports;
mod settings;
mod site;
mod spreadsheet;
mod staff;
mod standby;
mod state;
mod wards;

use std::sync::Arc;

use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use screens::ApiError;
use service::{Listener, Tls};
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use self::site::site;
pub(crate) use self::standby::StandbyApi;
use self::state::Shared;
pub(crate) use self::state::{Api, reading_turns};
use crate::actors::coordinator::commands::Ping;

// The part of the API's description that belongs to no route.
#[derive(OpenApi)]
#[openapi(
    components(schemas(screens::WaveFrame)),
    modifiers(&DescriptionExtras),
    security(("token" = []), ())
)]
struct DescriptionExtras;

impl utoipa::Modify for DescriptionExtras {
    fn modify(&self, description: &mut utoipa::openapi::OpenApi) {
        let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
        description
            .components
            .get_or_insert_default()
            .add_security_scheme("token", bearer);
    }
}

/// Serves as the active hub.
pub(crate) async fn serve(listener: Listener, tls: Option<Tls>, api: Api) {
    let api = Arc::new(api);
    tokio::spawn(accounts::keep_following(Arc::clone(&api)));
    tokio::spawn(live::keep_publishing(Arc::clone(&api)));

    let authorise = axum::middleware::from_fn_with_state(Arc::clone(&api), caller::authorise);
    let router = screens::described("Wardwatch hub", described_routes())
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route_layer(authorise);
    let site = site(tls, api.cluster.clone());
    screens::serve(listener, site, router.with_state(api)).await;
}

fn described_routes() -> OpenApiRouter<Arc<Api>> {
    OpenApiRouter::with_openapi(DescriptionExtras::openapi())
        .routes(routes!(beds::list))
        .routes(routes!(beds::one, beds::remove))
        .routes(routes!(settings::in_force, settings::replace))
        .routes(routes!(settings::preview))
        .routes(routes!(settings::suggestion))
        .routes(routes!(settings::extend_library))
        .routes(routes!(settings::pause))
        .routes(routes!(settings::standby))
        .routes(routes!(settings::observe))
        .routes(routes!(patients::admit))
        .routes(routes!(patients::transfer))
        .routes(routes!(patients::discharge))
        .routes(routes!(history::trends))
        .routes(routes!(history::alarms))
        .routes(routes!(history::waves))
        .routes(routes!(history::export))
        .routes(routes!(audit::list))
        .routes(routes!(incidents::list))
        .routes(routes!(incidents::one))
        .routes(routes!(incidents::acknowledge))
        .routes(routes!(incidents::decline))
        .routes(routes!(reports::json))
        .routes(routes!(reports::csv))
        .routes(routes!(staff::list, staff::replace))
        .routes(routes!(staff::tiers))
        .routes(routes!(staff::adapters))
        .routes(routes!(logins::session, logins::log_in, logins::log_out))
        .routes(routes!(accounts::accounts, accounts::add))
        .routes(routes!(accounts::renew))
        .routes(routes!(accounts::remove))
        .routes(routes!(wards::hubs))
        .routes(routes!(wards::list))
        .routes(routes!(wards::remove))
        .routes(routes!(live::connect))
}

async fn health(State(api): Shared) -> Result<&'static str, ApiError> {
    api.ask(Ping).await?;
    Ok("ok\n")
}

async fn metrics(State(api): Shared) -> Result<impl IntoResponse, ApiError> {
    screens::metrics(&api.telemetry)
}
