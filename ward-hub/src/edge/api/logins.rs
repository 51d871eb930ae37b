//! `/api/v1/session`: logging in and out.

use std::net::IpAddr;

use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use screens::{ApiError, Body};
use serde::{Deserialize, Serialize};
use service::Peer;
use utoipa::ToSchema;

use super::accounts;
use super::by::By;
use super::caller::Caller;
use super::state::{Api, Shared};
use crate::core::audit::AuditAction;
use crate::storage::accounts::AccountRole;
use crate::storage::logins::{LoginError, Logins};

#[derive(Serialize, ToSchema)]
#[schema(as = Session)]
pub(super) struct SessionView {
    /// Null on a hub without logins.
    name: Option<String>,
    role: AccountRole,
}

/// Who the token belongs to.
#[utoipa::path(
    get,
    path = "/session",
    responses((status = 200, description = "Session", body = SessionView))
)]
pub(super) async fn session(caller: Caller) -> Json<SessionView> {
    Json(match caller.login {
        Some(login) => SessionView {
            name: Some(login.user.name),
            role: login.user.role,
        },
        None => SessionView {
            name: None,
            role: AccountRole::Administrator,
        },
    })
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Login {
    name: String,
    password: String,
    /// Replaces the password, which ends the account's other logins.
    new_password: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct NewSession {
    /// To send as `Authorization: Bearer`. It lasts 14 hours, and for ever for a display.
    token: String,
    name: String,
    role: AccountRole,
}

/// Logs in. 429 after too many attempts.
#[utoipa::path(
    post,
    path = "/session",
    request_body = Login,
    security(()),
    responses((status = 200, description = "Logged in", body = NewSession))
)]
pub(super) async fn log_in(
    State(api): Shared,
    Extension(peer): Extension<Peer>,
    Body(login): Body<Login>,
) -> Result<Json<NewSession>, ApiError> {
    let logins = api.require_logins()?;
    let from = peer.address.ip();
    count_attempt(&api, &login.name, from)?;
    let name = match logins.check_password(&login.name, login.password).await {
        Ok(name) => name,
        Err(error) => return Err(refusal(&api, error, from).await),
    };
    api.login_attempts.lock().handle_success(&login.name, from);

    if let Some(password) = login.new_password {
        replace_own_password(&api, logins, &name, password).await?;
    }

    let token = match logins.begin(&name) {
        Ok(token) => token,
        Err(error) => return Err(refusal(&api, error, from).await),
    };
    let by = By(name.clone());
    api.audit(by, AuditAction::Login, None, format!("from {from}"))
        .await?;
    let role = logins
        .user(&token)
        .map_or(AccountRole::Display, |user| user.role);
    Ok(Json(NewSession { token, name, role }))
}

fn count_attempt(api: &Api, name: &str, from: IpAddr) -> Result<(), ApiError> {
    let mut attempts = api.login_attempts.lock();
    if let Err(wait) = attempts.handle_attempt(api.clock.now(), name, from) {
        let cause = format!("too many attempts; try again in {} s", wait.as_secs() + 1);
        return Err(ApiError(StatusCode::TOO_MANY_REQUESTS, cause));
    }
    Ok(())
}

async fn replace_own_password(
    api: &Api,
    logins: &Logins,
    name: &str,
    password: String,
) -> Result<(), ApiError> {
    // Many screens may share a display's account, and a new password would log them all out.
    let role = logins
        .accounts()
        .account
        .get(name)
        .map(|account| account.role);
    if role == Some(AccountRole::Display) {
        let cause = "only an administrator changes a display's password";
        return Err(ApiError(StatusCode::FORBIDDEN, cause.into()));
    }
    accounts::renew_secret(api, By(name.to_owned()), name.to_owned(), Some(password)).await?;
    Ok(())
}

/// The answer to a login that has failed. A wrong name or password is audited first.
async fn refusal(api: &Api, error: LoginError, from: IpAddr) -> ApiError {
    let LoginError::Wrong { account } = &error else {
        return ApiError::unavailable(error);
    };
    let by = By(account.as_deref().unwrap_or("an unknown name").to_owned());
    let detail = format!("from {from}");
    match api.audit(by, AuditAction::LoginFailed, None, detail).await {
        Ok(()) => ApiError(StatusCode::UNAUTHORIZED, error.to_string()),
        Err(unaudited) => unaudited,
    }
}

/// Logs out.
#[utoipa::path(delete, path = "/session", responses((status = 204, description = "Logged out")))]
pub(super) async fn log_out(State(api): Shared, caller: Caller) -> Result<StatusCode, ApiError> {
    let logins = api.require_logins()?;
    if let Some(login) = &caller.login {
        logins.end(&login.token);
    }
    api.audit(caller.by(None)?, AuditAction::Logout, None, String::new())
        .await?;
    Ok(StatusCode::NO_CONTENT)
}
