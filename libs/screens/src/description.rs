//! Completes the OpenAPI description that the routes' own annotations begin.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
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
    description["components"]["schemas"]["Error"] = json!({
        "type": "object",
        "required": ["error"],
        "properties": { "error": { "type": "string" } },
    });
    if let Some(paths) = description["paths"].as_object_mut() {
        for (path, methods) in paths {
            complete_path(path, methods);
        }
    }

    let text = format!("{description:#}\n");
    let headers = [(CONTENT_TYPE, "application/json")];
    let router = router.route("/openapi.json", get(async move || (headers, text)));
    Router::new().nest(PREFIX, router)
}

fn complete_path(path: &str, methods: &mut Value) {
    let Some(methods) = methods.as_object_mut() else {
        return;
    };
    for (method, operation) in methods {
        complete_operation(method, path, operation);
    }
}

/// Adds what is the same for all: a name made of the route, the parameters in its path, and the
/// form of an error.
fn complete_operation(method: &str, path: &str, operation: &mut Value) {
    let words: Vec<&str> = path
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let mut name = vec![method];
    name.extend(&words);
    operation["operationId"] = json!(name.join("_"));
    let tags: Vec<&str> = words.into_iter().take(1).collect();
    operation["tags"] = json!(tags);

    let mut parameters: Vec<Value> = path.split('/').filter_map(path_parameter).collect();
    if let Some(declared) = operation["parameters"].as_array() {
        parameters.extend_from_slice(declared);
    }
    operation["parameters"] = Value::Array(parameters);

    let content =
        json!({ "application/json": { "schema": { "$ref": "#/components/schemas/Error" } } });
    operation["responses"]["default"] =
        json!({ "description": "Refused, with the cause", "content": content });
}

/// Describes a part of a path, if that is a parameter such as `{bed}`.
fn path_parameter(part: &str) -> Option<Value> {
    let name = part.strip_prefix('{')?.strip_suffix('}')?;
    Some(json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }))
}
