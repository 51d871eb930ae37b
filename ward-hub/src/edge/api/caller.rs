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

/// Who has sent a request.
pub(super) struct Caller {
    /// None on a hub without logins.
    pub(super) login: Option<CallerLogin>,
}

pub(super) struct CallerLogin {
    pub(super) user: User,
    pub(super) token: String,
}

impl Caller {
    pub(super) fn of(logins: Option<&Logins>, headers: &HeaderMap) -> Result<Self, ApiError> {
        let Some(logins) = logins else {
            return Ok(Self { login: None });
        };
        let refuse = |cause: &str| Err(ApiError(StatusCode::UNAUTHORIZED, cause.into()));
        let Some(token) = bearer_token(headers).or_else(|| offered_token(headers)) else {
            return refuse("log in, or send a token as Authorization: Bearer");
        };
        let Some(user) = logins.user(token) else {
            return refuse("this login or token has ended; log in again");
        };
        let login = CallerLogin {
            user,
            token: token.to_owned(),
        };
        Ok(Self { login: Some(login) })
    }

    /// Whom to record: the account or, on a hub without logins, the name that the request gives.
    pub(super) fn by(&self, claimed: Option<By>) -> Result<By, ApiError> {
        match &self.login {
            Some(login) => Ok(By(login.user.name.clone())),
            None => claimed.ok_or_else(|| ApiError::invalid("missing field `by`")),
        }
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let value = headers.get(AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// The token that is offered as a subprotocol. A browser can set no other header on a WebSocket,
/// and a token in the address would end up in logs.
fn offered_token(headers: &HeaderMap) -> Option<&str> {
    let offers = headers.get(SEC_WEBSOCKET_PROTOCOL)?.to_str().ok()?;
    offers
        .split(',')
        .find_map(|offer| offer.trim().strip_prefix("bearer."))
}

impl FromRequestParts<Arc<Api>> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, api: &Arc<Api>) -> Result<Self, ApiError> {
        Self::of(api.logins.as_deref(), &parts.headers)
    }
}

/// None if a route needs no login. A route that is not named here is a display's to read and a
/// nurse's to change.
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
        _ if is_read => Some(AccountRole::Display),
        _ => Some(AccountRole::Nurse),
    }
}

/// Refuses a request whose caller lacks the role that its route needs.
pub(super) async fn authorise(
    State(api): Shared,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    if let Some(needed) = role_for(request.method(), route.as_str()) {
        let caller = Caller::of(api.logins.as_deref(), request.headers())?;
        if let Some(login) = caller.login {
            check_role(&login.user, needed)?;
        }
    }
    Ok(next.run(request).await)
}

fn check_role(User { name, role }: &User, needed: AccountRole) -> Result<(), ApiError> {
    if *role < needed {
        let cause = format!("this needs the role {needed}, and {name} has the role {role}");
        return Err(ApiError(StatusCode::FORBIDDEN, cause));
    }
    Ok(())
}
