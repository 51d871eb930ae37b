//! Who is acting.

use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

/// The name of the person who does something.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(try_from = "String")]
pub(super) struct By(pub(super) String);

impl TryFrom<String> for By {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        service::check_name("the name", &name).map(|()| Self(name.trim().to_owned()))
    }
}

/// A body or query that says only who is acting.
#[derive(Debug, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
pub(super) struct Signed {
    pub(super) by: By,
}
