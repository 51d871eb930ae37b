//! Errors as JSON, and request parts whose refusals are JSON too.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;

/// Answered as `{"error": "cause"}`.
#[derive(Debug)]
pub struct ApiError(pub StatusCode, pub String);

impl ApiError {
    /// 404.
    pub fn not_found(what: &str, name: &str) -> Self {
        Self(
            StatusCode::NOT_FOUND,
            format!(
                "there is no {what} {:?}",
                name.chars().take(80).collect::<String>()
            ),
        )
    }

    /// 422.
    pub fn invalid(cause: impl ToString) -> Self {
        Self(StatusCode::UNPROCESSABLE_ENTITY, cause.to_string())
    }

    /// 422 with the bed's refusal, if there is one.
    pub fn unless_refused<T>(refusal: Option<String>, answer: T) -> Result<T, Self> {
        refusal.map_or(Ok(answer), |cause| Err(Self::invalid(cause)))
    }

    /// 503.
    pub fn unavailable(cause: impl ToString) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, cause.to_string())
    }

    /// 409.
    pub fn conflict(cause: impl ToString) -> Self {
        Self(StatusCode::CONFLICT, cause.to_string())
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let challenge = (self.0 == StatusCode::UNAUTHORIZED)
            .then_some([(axum::http::header::WWW_AUTHENTICATE, "Bearer")]);
        (
            self.0,
            challenge,
            Json(serde_json::json!({ "error": self.1 })),
        )
            .into_response()
    }
}

/// A JSON body, whatever its declared type: `curl -d` declares a form. The guard keeps other sites' forms out.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &S) -> Result<Self, ApiError> {
        let bytes = Bytes::from_request(request, state)
            .await
            .map_err(|refusal| ApiError(refusal.status(), refusal.body_text()))?;
        let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let json = if json.is_empty() { b"{}" } else { json };
        let parsed = Json::from_bytes(json)
            .map_err(|refusal| ApiError(refusal.status(), refusal.body_text()))?;
        Ok(Self(parsed.0))
    }
}

/// The query string.
pub struct Asked<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Asked<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Query::try_from_uri(&parts.uri)
            .map(|query| Self(query.0))
            .map_err(|refusal| ApiError(refusal.status(), refusal.body_text()))
    }
}
