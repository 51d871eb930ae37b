//! The name under which a request is recorded.

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

#[doc = "The name of the person who does something. A hub with logins needs none, and records the \
         account's."]
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(try_from = "String")]
pub(super) struct By(pub(super) String);

#[derive(Debug, thiserror::Error)]
pub(super) enum ByError {
    /// The rule for names has refused it, for this cause.
    #[error("{0}")]
    BadName(String),
}

impl TryFrom<String> for By {
    type Error = ByError;

    fn try_from(name: String) -> Result<Self, ByError> {
        service::check_name("the name", &name).map_err(ByError::BadName)?;
        Ok(Self(name.trim().to_owned()))
    }
}

/// A body or query that says only who is acting.
#[derive(Debug, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
#[schema(as = Signed)]
pub(super) struct ByOnly {
    pub(super) by: Option<By>,
}
