//! Who may use the API of a ward that has logins, and from where.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::http::{Header, assert_contains, text};
use crate::secure_ward::SecureWard;
use crate::wait::wait_until;

#[test]
fn one_command_makes_a_ward_that_pages_and_records_who_was_logged_in() {
    let mut ward = SecureWard::start();
    let _bed = ward.bed("1");
    let page = ward.pager.next(&json!({ "action": "call", "bed": "1" }));
    let token = ward.log_in(" Admin", &ward.admin_password);
    // A read of the history is answered only once the journal has been written.
    ward.get(&token, "/incidents?all=true").assert_status(200);
    ward.start_hub();

    let path = format!("/incidents/{}/acknowledge", text(&page["incident"]));
    let answer = ward.request(&token, "POST", &path, &json!({ "by": "somebody else" }));
    assert_eq!(answer.json()["acknowledged_by"], "admin");
    assert_eq!(ward.get(&token, "/audit").json()[0]["action"], "login");
    ward.request(&token, "DELETE", "/session", &Value::Null)
        .assert_status(204);
    ward.get(&token, "/beds").assert_status(401);

    for secret in [
        "authority/ca.key",
        "hub/key.pem",
        "hub/accounts.toml",
        "hub/data",
        "beds/1/key.pem",
    ] {
        let mode = fs::metadata(ward.path(secret))
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o077, 0, "{secret}");
    }
    let accounts = fs::read_to_string(ward.path("hub/accounts.toml")).unwrap();
    assert_contains(&accounts, "$argon2id$");
    let log = ward.hub.as_ref().unwrap().output();
    for written in [accounts, log] {
        assert!(!written.contains(&ward.admin_password));
        assert!(!written.contains(&token));
    }
}

/// Each method and path that the hub describes.
fn routes(ward: &SecureWard) -> Vec<(String, String)> {
    let description = ward.get("", "/openapi.json").json();
    let mut routes = Vec::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        for method in methods.as_object().unwrap().keys() {
            routes.push((method.to_uppercase(), path.clone()));
        }
    }
    routes
}

#[test]
fn every_route_refuses_whoever_has_no_login_or_too_low_a_role() {
    let ward = SecureWard::start();
    let display = ward.token("display");
    let nurse = ward.token("nurse");

    for (method, path) in routes(&ward) {
        if path == "/session" || path == "/hubs" {
            continue;
        }
        let example = path.replace(['{', '}'], "");
        let status = |token| ward.request(token, &method, &example, &json!({})).status;
        assert_eq!(status(""), 401, "{method} {path}");
        assert_eq!(status("ww_guessed"), 401, "{method} {path}");
        if method != "GET" {
            assert_eq!(status(&display), 403, "a display may {method} {path}");
        }
        let is_administrators = path.starts_with("/accounts")
            || path.ends_with("audit")
            || path.ends_with("library")
            || method == "DELETE";
        assert_eq!(status(&nurse) == 403, is_administrators, "{method} {path}");
    }

    ward.get(&display, "/beds").assert_status(200);
    ward.client().get("/metrics").assert_status(401);
    ward.client().get("/healthz").assert_status(200);
    ward.client().get("/").assert_status(200);

    ward.run("revoke token display");
    wait_until("the token is refused", || {
        ward.get(&display, "/beds").status == 401
    });
}

#[test]
fn another_origin_or_host_is_refused_even_with_a_login() {
    let ward = SecureWard::start();
    let bearer = format!("Bearer {}", ward.token("nurse"));
    let login = ("authorization", bearer.as_str());
    let put_staff = |header: Header<'_>| {
        ward.client()
            .send("PUT", "/api/v1/staff", &[login, header], r#"{"staff":[]}"#)
    };
    let open_live_view = |header: Header<'_>| {
        let headers = [
            login,
            header,
            ("connection", "upgrade"),
            ("upgrade", "websocket"),
            ("sec-websocket-version", "13"),
            ("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA=="),
        ];
        ward.client().send("GET", "/api/v1/live", &headers, "")
    };

    let in_the_clear = ward.http_url.replace("https", "http");
    for foreign in [
        ("origin", "https://other.example"),
        ("origin", &in_the_clear),
        ("origin", "null"),
        ("host", "other.example"),
    ] {
        put_staff(foreign).assert_status(403);
        open_live_view(foreign).assert_status(403);
    }
    put_staff(("origin", &ward.http_url)).assert_status(200);
}

#[test]
fn guessing_is_limited_and_audited_and_a_new_password_ends_the_old_logins() {
    let ward = SecureWard::start();
    let admin = ward.log_in("admin", &ward.admin_password);
    let old_password = ward.run("add user A --role nurse");
    ward.shows(&admin, "/audit", "added A, nurse");
    let old_login = ward.log_in("A", &old_password);

    let change_password = |new: &str| {
        let body = json!({ "name": "A", "password": old_password, "new_password": new });
        ward.request("", "POST", "/session", &body)
    };
    change_password("short").assert_status(422);
    change_password("a long new password").assert_status(200);
    ward.get(&old_login, "/beds").assert_status(401);

    for status in [401, 401, 401, 401, 401, 429, 429] {
        ward.try_login("A", &old_password).assert_status(status);
    }
    ward.try_login("A", "a long new password")
        .assert_status(429);
    ward.try_login("my secret typed as a name", "x")
        .assert_status(401);
    ward.log_in("admin", &ward.admin_password);

    let audit = ward.get(&admin, "/audit").text;
    assert_eq!(audit.matches("login_failed").count(), 6, "{audit}");
    assert!(!audit.contains("my secret"), "{audit}");
    assert_contains(&ward.refusal("revoke user admin"), "last administrator");
}
