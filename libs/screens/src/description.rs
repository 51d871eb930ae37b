//! Completes the OpenAPI description that the routes' own annotations begin.

use axum::Router;
use axum::routing::get;
use serde_json::{Value, json};
use utoipa_axum::router::OpenApiRouter;

const PREFIX: &str = "/api/v1";

/// Puts `routes` under `/api/v1`, beside their description at `openapi.json`.
pub fn described<S: Clone + Send + Sync + 'static>(
    title: &str,
    routes: OpenApiRouter<S>,
) -> Router<S> {
    let (router, description) = routes.split_for_parts();
    let mut description = json!(description);
    description["info"] =
        json!({ "title": title, "version": "1", "license": { "name": "Apache-2.0" } });
    description["servers"] = json!([{ "url": PREFIX }]);
    description["components"]["schemas"]["Error"] = json!({ "type": "object", "required": ["error"], "properties": { "error": { "type": "string" } } });
    for (path, methods) in description["paths"].as_object_mut().into_iter().flatten() {
        methods
            .as_object_mut()
            .into_iter()
            .flatten()
            .for_each(|(method, operation)| complete(method, path, operation));
    }
    let text = format!("{description:#}\n");
    let json = [(axum::http::header::CONTENT_TYPE, "application/json")];
    Router::new().nest(
        PREFIX,
        router.route("/openapi.json", get(async move || (json, text))),
    )
}

/// Adds what is the same for all: a name made of the route, the parameters in its path, and the form of an error.
fn complete(method: &str, path: &str, operation: &mut Value) {
    let words = path
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    operation["operationId"] = json!(
        std::iter::once(method)
            .chain(words.clone())
            .collect::<Vec<_>>()
            .join("_")
    );
    operation["tags"] = json!(words.take(1).collect::<Vec<_>>());
    let names = path
        .split('/')
        .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let in_path =
        names.map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    operation["parameters"] = in_path
        .chain(
            operation["parameters"]
                .as_array()
                .into_iter()
                .flatten()
                .cloned(),
        )
        .collect();
    let content =
        json!({ "application/json": { "schema": { "$ref": "#/components/schemas/Error" } } });
    operation["responses"]["default"] =
        json!({ "description": "Refused, with the cause", "content": content });
}
