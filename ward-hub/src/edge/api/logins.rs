//! `/api/v1/session` and `/api/v1/accounts`.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Extension, Json};
use screens::{ApiError, Body};
use serde::{Deserialize, Serialize};
use service::Peer;
use utoipa::ToSchema;

use super::by::By;
use super::caller::Caller;
use super::state::{Api, Shared};
use crate::core::audit::AuditAction;
use crate::storage::accounts::{AccountRole, Accounts, Credential};
use crate::storage::logins::{Denial, Logins};

const FOLLOW_EVERY: Duration = Duration::from_secs(1);

fn logins(api: &Api) -> Result<&Logins, ApiError> {
    api.logins
        .as_deref()
        .ok_or_else(|| ApiError::conflict("this hub has no logins"))
}

/// Follows the file of accounts, and audits what the command line has changed in it.
pub(super) async fn keep_following(api: Arc<Api>) {
    let Some(logins) = api.logins.clone() else {
        return;
    };
    loop {
        tokio::time::sleep(FOLLOW_EVERY).await;
        for change in logins.follow_file().await {
            let _hub_may_be_stopping = api
                .audit(
                    By("accounts file".into()),
                    AuditAction::Account,
                    None,
                    change,
                )
                .await;
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Session)]
pub(super) struct SessionView {
    /// Null on a hub without logins.
    name: Option<String>,
    role: AccountRole,
}

/// Who the token belongs to.
#[utoipa::path(get, path = "/session", responses((status = 200, description = "Session", body = SessionView)))]
pub(super) async fn session(Caller(caller): Caller) -> Json<SessionView> {
    let (name, role) = caller.map(|(user, _)| (user.name, user.role)).unzip();
    Json(SessionView {
        name,
        role: role.unwrap_or(AccountRole::Administrator),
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

async fn refusal(api: &Api, denial: Denial, peer: &Peer) -> ApiError {
    match denial {
        Denial::TooMany(wait) => ApiError(
            StatusCode::TOO_MANY_REQUESTS,
            format!("too many attempts; try again in {} s", wait.as_secs() + 1),
        ),
        Denial::Failed(cause) => ApiError::unavailable(cause),
        Denial::Wrong(name) => {
            let by = By(name.unwrap_or_else(|| "an unknown name".into()));
            let audited = api
                .audit(
                    by,
                    AuditAction::LoginFailed,
                    None,
                    format!("from {}", peer.address.ip()),
                )
                .await;
            audited.err().unwrap_or_else(|| {
                ApiError(
                    StatusCode::UNAUTHORIZED,
                    "the name or the password is wrong".into(),
                )
            })
        }
    }
}

/// Logs in. 429 after too many attempts.
#[utoipa::path(post, path = "/session", request_body = Login, security(()),
    responses((status = 200, description = "Logged in", body = NewSession)))]
pub(super) async fn log_in(
    State(api): Shared,
    Extension(peer): Extension<Peer>,
    Body(Login {
        name,
        password,
        new_password,
    }): Body<Login>,
) -> Result<Json<NewSession>, ApiError> {
    let logins = logins(&api)?;
    let name = match logins
        .check_password(&name, password, peer.address.ip())
        .await
    {
        Ok(name) => name,
        Err(denial) => return Err(refusal(&api, denial, &peer).await),
    };
    if let Some(new) = new_password {
        // Many screens may share a display's account, and a new password would log them all out.
        if logins
            .accounts()
            .list()
            .any(|(other, role, _)| other == name && role == AccountRole::Display)
        {
            return Err(ApiError(
                StatusCode::FORBIDDEN,
                "only an administrator changes a display's password".into(),
            ));
        }
        let own = name.clone();
        change(
            &api,
            By(name.clone()),
            format!("renewed {name}"),
            move |accounts| accounts.renew(&own, Some(new)),
        )
        .await?;
    }
    let token = match logins.begin(&name) {
        Ok(token) => token,
        Err(denial) => return Err(refusal(&api, denial, &peer).await),
    };
    api.audit(
        By(name.clone()),
        AuditAction::Login,
        None,
        format!("from {}", peer.address.ip()),
    )
    .await?;
    Ok(Json(NewSession {
        role: logins
            .user(&token)
            .map_or(AccountRole::Display, |user| user.role),
        token,
        name,
    }))
}

/// Logs out.
#[utoipa::path(delete, path = "/session", responses((status = 204, description = "Logged out")))]
pub(super) async fn log_out(State(api): Shared, caller: Caller) -> Result<StatusCode, ApiError> {
    let logins = logins(&api)?;
    caller.0.iter().for_each(|(_, token)| logins.end(token));
    api.audit(caller.by(None)?, AuditAction::Logout, None, String::new())
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

#[derive(Deserialize, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Account {
    name: String,
    role: AccountRole,
    /// It is a program's, with a token in place of a password.
    #[serde(default)]
    token: bool,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Secret {
    /// The password or token. It is shown only this once.
    secret: String,
}

async fn change<T: Send + 'static>(
    api: &Api,
    by: By,
    what: String,
    change: impl FnOnce(&mut Accounts) -> Result<T, String> + Send + 'static,
) -> Result<T, ApiError> {
    let result = logins(api)?
        .change(change)
        .await
        .map_err(ApiError::invalid)?;
    api.audit(by, AuditAction::Account, None, what)
        .await
        .map(|()| result)
}

/// Every account. There are none on a hub without logins.
#[utoipa::path(get, path = "/accounts", responses((status = 200, description = "Accounts", body = Vec<Account>)))]
pub(super) async fn accounts(State(api): Shared) -> Json<Vec<Account>> {
    let accounts = api
        .logins
        .as_ref()
        .map(|logins| logins.accounts())
        .unwrap_or_default();
    Json(
        accounts
            .list()
            .map(|(name, role, token)| Account {
                name: name.to_owned(),
                role,
                token,
            })
            .collect(),
    )
}

/// Adds an account, with a password or token that the hub makes up.
#[utoipa::path(post, path = "/accounts", request_body = Account, responses((status = 200, description = "Added", body = Secret)))]
pub(super) async fn add(
    State(api): Shared,
    caller: Caller,
    Body(new): Body<Account>,
) -> Result<Json<Secret>, ApiError> {
    logins(&api)?;
    let (what, credential) = (
        format!("added {}, {}", new.name, new.role),
        if new.token {
            Credential::Token
        } else {
            Credential::Password(None)
        },
    );
    let secret = change(&api, caller.by(None)?, what, move |accounts| {
        accounts.add(&new.name, new.role, credential)
    })
    .await?;
    Ok(Json(Secret { secret }))
}

/// Makes up a new password or token, which ends the account's logins.
#[utoipa::path(post, path = "/accounts/{name}/renew", responses((status = 200, description = "Renewed", body = Secret)))]
pub(super) async fn renew(
    State(api): Shared,
    caller: Caller,
    Path(name): Path<String>,
) -> Result<Json<Secret>, ApiError> {
    logins(&api)?;
    let secret = change(
        &api,
        caller.by(None)?,
        format!("renewed {name}"),
        move |accounts| accounts.renew(&name, None),
    )
    .await?;
    Ok(Json(Secret { secret }))
}

/// Removes an account, which ends its logins.
#[utoipa::path(delete, path = "/accounts/{name}", responses((status = 204, description = "Removed")))]
pub(super) async fn remove(
    State(api): Shared,
    caller: Caller,
    Path(name): Path<String>,
) -> Result<StatusCode, ApiError> {
    logins(&api)?;
    change(
        &api,
        caller.by(None)?,
        format!("removed {name}"),
        move |accounts| accounts.remove(&name),
    )
    .await
    .map(|()| StatusCode::NO_CONTENT)
}
