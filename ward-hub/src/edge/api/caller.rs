//! Who is asking, and whether they may.

use std::sync::Arc;

use axum::extract::{FromRequestParts, MatchedPath, Request, State};
use axum::http::header::{AUTHORIZATION, SEC_WEBSOCKET_PROTOCOL};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::Next;
use axum::response::Response;
use screens::ApiError;

use super::by::By;
use super::state::{Api, Shared};
use crate::storage::accounts::AccountRole;
use crate::storage::logins::{Logins, User};

/// The user and their token; nobody on a hub without logins.
pub(super) struct Caller(pub(super) Option<(User, String)>);

impl Caller {
    pub(super) fn of(logins: Option<&Logins>, headers: &HeaderMap) -> Result<Self, ApiError> {
        let Some(logins) = logins else {
            return Ok(Self(None));
        };
        let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
        let bearer = text(AUTHORIZATION)
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        // A browser can set no other header on a WebSocket, and a token in the address would end up in logs.
        let offered = || {
            text(SEC_WEBSOCKET_PROTOCOL)?
                .split(',')
                .find_map(|offer| offer.trim().strip_prefix("bearer."))
        };
        let token = bearer.map(|(_, token)| token.trim()).or_else(offered);
        let user = token.and_then(|token| Some((logins.user(token)?, token.to_owned())));
        let cause = if token.is_some() {
            "this login or token has ended; log in again"
        } else {
            "log in, or send a token as Authorization: Bearer"
        };
        user.map(Some)
            .map(Self)
            .ok_or_else(|| ApiError(StatusCode::UNAUTHORIZED, cause.into()))
    }

    /// Whom to record.
    pub(super) fn by(&self, claimed: Option<By>) -> Result<By, ApiError> {
        let own = self.0.as_ref().map(|(user, _)| By(user.name.clone()));
        own.or(claimed)
            .ok_or_else(|| ApiError::invalid("missing field `by`"))
    }
}

impl FromRequestParts<Arc<Api>> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, ApiError> {
        Self::of(api.logins.as_deref(), &parts.headers)
    }
}

/// None if a route needs no login. A route that is not named here is a display's to read and a nurse's to change.
fn role_for(method: &Method, route: &str) -> Option<AccountRole> {
    let is_read = [Method::GET, Method::HEAD].contains(method);
    match route.strip_prefix("/api/v1").unwrap_or(route) {
        "/healthz" | "/openapi.json" | "/hubs" => None,
        "/session" if method == Method::POST => None,
        "/session" => Some(AccountRole::Display),
        "/audit" | "/wards/{ward}" | "/beds/{bed}/library" => Some(AccountRole::Administrator),
        "/beds/{bed}" if !is_read => Some(AccountRole::Administrator),
        route if route.starts_with("/accounts") => Some(AccountRole::Administrator),
        "/stays/{stay}/export.csv" => Some(AccountRole::Nurse),
        _ => Some(if is_read {
            AccountRole::Display
        } else {
            AccountRole::Nurse
        }),
    }
}

pub(super) async fn authorise(
    State(api): Shared,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    if let Some(needed) = role_for(request.method(), route.as_str())
        && let Caller(Some((User { name, role }, _))) =
            Caller::of(api.logins.as_deref(), request.headers())?
        && role < needed
    {
        return Err(ApiError(
            StatusCode::FORBIDDEN,
            format!("this needs the role {needed}, and {name} has the role {role}"),
        ));
    }
    Ok(next.run(request).await)
}
