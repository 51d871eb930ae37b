//! The HTTP API and the central station.

mod asking;
mod audit;
mod beds;
mod caller;
mod history;
mod incidents;
mod live;
mod logins;
mod patients;
mod period;
mod reports;
mod settings;
mod spreadsheet;
mod staff;
mod wards;

use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use axum::extract::State;
use axum::routing::get;
use screens::{ApiError, IsSibling, Live, Site};
use service::{Changes, Clock, Listener, Store, StoreError, Telemetry, Tls};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(crate) use self::wards::serve_standby;
use crate::actors::cluster::Cluster;
use crate::actors::coordinator::{Act, Coordinator};
use crate::actors::durability::Durability;
use crate::actors::live_beds::LiveBeds;
use crate::core::audit::AuditAction;
use crate::storage::history::Recorder;
use crate::storage::logins::Logins;

/// In one answer.
const MOST_ROWS: usize = 5000;
/// An actor that takes longer than this to answer has stalled.
const STALLED: Duration = Duration::from_secs(2);

/// What the handlers share.
pub(crate) struct Api {
    pub(crate) ward: String,
    pub(crate) clock: Clock,
    pub(crate) coordinator: Addr<Coordinator>,
    pub(crate) live_beds: Arc<LiveBeds>,
    pub(crate) store: Store,
    pub(crate) durability: Durability,
    pub(crate) cluster: Option<Arc<Cluster>>,
    pub(crate) recorder: Recorder,
    pub(crate) telemetry: Telemetry,
    pub(crate) logins: Option<Arc<Logins>>,
    pub(crate) reading: Arc<Semaphore>,
    pub(crate) live: Live,
    /// Woken when an incident has changed.
    pub(crate) changed: Arc<Notify>,
}

/// Long reads of the disk take turns, so that they cannot take every core from the alarms.
pub(crate) fn reading_turns() -> Arc<Semaphore> {
    Arc::new(Semaphore::new(4))
}

type Shared = State<Arc<Api>>;

impl Api {
    async fn act<T: Send + 'static>(
        &self,
        act: impl FnOnce(&mut Coordinator, &mut Changes) -> T + Send + 'static,
    ) -> Result<T, ApiError> {
        let answer = self
            .coordinator
            .send(Act(Box::new(act)))
            .timeout(STALLED)
            .await;
        answer.map_err(|_| ApiError::unavailable("the hub is not answering"))
    }

    async fn audit(
        &self,
        by: caller::By,
        action: AuditAction,
        bed: Option<&str>,
        detail: String,
    ) -> Result<(), ApiError> {
        let bed = bed.map(str::to_owned);
        self.act(move |hub, changes| hub.audit(changes, &by.0, action, bed.as_deref(), detail))
            .await?;
        self.durability.safe().await;
        Ok(())
    }

    async fn turn_to_read(&self) -> Result<OwnedSemaphorePermit, ApiError> {
        let turn = tokio::time::timeout(
            Duration::from_secs(10),
            Arc::clone(&self.reading).acquire_owned(),
        )
        .await;
        turn.ok()
            .and_then(Result::ok)
            .ok_or_else(|| ApiError::unavailable("the hub is busy reading for others; try again"))
    }

    /// Reads the journal, with everything that has happened so far in it.
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Store) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, ApiError> {
        self.store.written().await;
        let (store, turn) = (self.store.clone(), self.turn_to_read().await?);
        let found = tokio::task::spawn_blocking(move || (read(&store), turn).0).await;
        found
            .map_err(ApiError::unavailable)?
            .map_err(ApiError::unavailable)
    }
}

fn page_size(limit: usize) -> Result<usize, ApiError> {
    match limit {
        1..=MOST_ROWS => Ok(limit),
        _ => Err(ApiError::invalid(format!(
            "limit must be from 1 to {MOST_ROWS}"
        ))),
    }
}

#[derive(OpenApi)]
#[openapi(components(schemas(screens::WaveFrame)), modifiers(&Unrouted), security(("token" = []), ()))]
struct Unrouted;

impl utoipa::Modify for Unrouted {
    fn modify(&self, description: &mut utoipa::openapi::OpenApi) {
        let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
        description
            .components
            .get_or_insert_default()
            .add_security_scheme("token", bearer);
    }
}

pub(crate) async fn serve(listener: Listener, tls: Option<Tls>, api: Api) {
    let api = Arc::new(api);
    tokio::spawn(logins::keep_following(Arc::clone(&api)));
    tokio::spawn(live::keep_publishing(Arc::clone(&api)));
    let routes = OpenApiRouter::with_openapi(Unrouted::openapi())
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
        .routes(routes!(logins::accounts, logins::add))
        .routes(routes!(logins::renew))
        .routes(routes!(logins::remove))
        .routes(routes!(wards::hubs))
        .routes(routes!(wards::list))
        .routes(routes!(wards::remove))
        .routes(routes!(live::connect));
    let router = screens::described("Wardwatch hub", routes)
        .route(
            "/healthz",
            get(async |State(api): Shared| api.act(|_, _| "ok\n".to_owned()).await),
        )
        .route(
            "/metrics",
            get(async |State(api): Shared| screens::metrics(&api.telemetry)),
        )
        .route_layer(axum::middleware::from_fn_with_state(
            Arc::clone(&api),
            caller::authorise,
        ));
    screens::serve(
        listener,
        site(tls, api.cluster.clone()),
        router.with_state(api),
    )
    .await;
}

fn site(tls: Option<Tls>, cluster: Option<Arc<Cluster>>) -> Site {
    let is_sibling = cluster
        .map(|cluster| Box::new(move |origin: &str| cluster.is_sibling(origin)) as IsSibling);
    Site {
        front: "station.html",
        tls,
        is_sibling,
    }
}
