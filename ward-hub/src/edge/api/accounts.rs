//! `/api/v1/accounts`.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use screens::{ApiError, Body};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::by::By;
use super::caller::Caller;
use super::state::{Api, Shared};
use crate::core::audit::AuditAction;
use crate::storage::accounts::{AccountRole, Accounts, AccountsError, Credential};

const FOLLOW_EVERY: Duration = Duration::from_secs(1);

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

/// Every account. There are none on a hub without logins.
#[utoipa::path(
    get,
    path = "/accounts",
    responses((status = 200, description = "Accounts", body = Vec<Account>))
)]
pub(super) async fn accounts(State(api): Shared) -> Json<Vec<Account>> {
    let Some(logins) = &api.logins else {
        return Json(Vec::new());
    };
    let mut views = Vec::new();
    for (name, role, token) in logins.accounts().list() {
        views.push(Account {
            name: name.to_owned(),
            role,
            token,
        });
    }
    Json(views)
}

/// Adds an account, with a password or token that the hub makes up.
#[utoipa::path(
    post,
    path = "/accounts",
    request_body = Account,
    responses((status = 200, description = "Added", body = Secret))
)]
pub(super) async fn add(
    State(api): Shared,
    caller: Caller,
    Body(new): Body<Account>,
) -> Result<Json<Secret>, ApiError> {
    api.require_logins()?;
    let by = caller.by(None)?;
    let detail = format!("added {}, {}", new.name, new.role);
    let credential = if new.token {
        Credential::Token
    } else {
        Credential::Password(None)
    };
    let add = move |accounts: &mut Accounts| accounts.try_add(&new.name, new.role, credential);
    let secret = change(&api, by, detail, add).await?;
    Ok(Json(Secret { secret }))
}

/// Makes up a new password or token, which ends the account's logins.
#[utoipa::path(
    post,
    path = "/accounts/{name}/renew",
    responses((status = 200, description = "Renewed", body = Secret))
)]
pub(super) async fn renew(
    State(api): Shared,
    caller: Caller,
    Path(name): Path<String>,
) -> Result<Json<Secret>, ApiError> {
    api.require_logins()?;
    let secret = renew_secret(&api, caller.by(None)?, name, None).await?;
    Ok(Json(Secret { secret }))
}

/// Gives an account this password or, without one, a password or token that is made up.
pub(super) async fn renew_secret(
    api: &Api,
    by: By,
    name: String,
    password: Option<String>,
) -> Result<String, ApiError> {
    let detail = format!("renewed {name}");
    let renew = move |accounts: &mut Accounts| accounts.try_renew(&name, password);
    change(api, by, detail, renew).await
}

/// Removes an account, which ends its logins.
#[utoipa::path(
    delete,
    path = "/accounts/{name}",
    responses((status = 204, description = "Removed"))
)]
pub(super) async fn remove(
    State(api): Shared,
    caller: Caller,
    Path(name): Path<String>,
) -> Result<StatusCode, ApiError> {
    api.require_logins()?;
    let by = caller.by(None)?;
    let detail = format!("removed {name}");
    change(&api, by, detail, move |accounts| accounts.try_remove(&name)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Changes the accounts, and audits that with `detail`.
async fn change<T: Send + 'static>(
    api: &Api,
    by: By,
    detail: String,
    change: impl FnOnce(&mut Accounts) -> Result<T, AccountsError> + Send + 'static,
) -> Result<T, ApiError> {
    let changed = api.require_logins()?.change(change).await;
    let result = changed.map_err(ApiError::invalid)?;
    api.audit(by, AuditAction::Account, None, detail).await?;
    Ok(result)
}

/// Follows the file of accounts, and audits what the command line has changed in it.
pub(super) async fn keep_following(api: Arc<Api>) {
    let Some(logins) = &api.logins else {
        return;
    };
    loop {
        tokio::time::sleep(FOLLOW_EVERY).await;
        for detail in logins.follow_file().await {
            let by = By("accounts file".into());
            let _hub_may_be_stopping = api.audit(by, AuditAction::Account, None, detail).await;
        }
    }
}
