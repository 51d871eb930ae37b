//! A ward that `wardwatch init` has made: what it lets in, and each thing that it refuses.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::pager::Pager;
use crate::process::{Process, eventually, run};

const PROMPT: &str = "settings = { sensitivity = 100, limits.spo2.low = 99.9 }\n[tls]";

struct Secure {
    hub: Option<Process>,
    pager: Pager,
    grpc: String,
    http: String,
    password: String,
    folder: TempDir,
}

impl Secure {
    fn init() -> Self {
        let (folder, pager) = (tempfile::tempdir().unwrap(), Pager::start());
        let arguments = [
            "init",
            ".",
            "--ward",
            "4 West",
            "--beds",
            "1,2",
            "--grpc-port",
            "0",
            "--http-port",
            "0",
            "--webhook",
            &pager.url,
        ];
        let password = run(folder.path(), &arguments)
            .unwrap()
            .split_whitespace()
            .last()
            .unwrap()
            .to_owned();
        Self {
            hub: None,
            pager,
            grpc: String::new(),
            http: String::new(),
            password,
            folder,
        }
    }

    fn start() -> Self {
        let mut ward = Self::init();
        ward.start_hub();
        ward
    }

    fn start_hub(&mut self) {
        self.hub = None;
        let hub = Process::start(self.folder.path(), &["hub", "--config", "hub/hub.toml"]);
        (self.grpc, self.http) = (hub.says("beds connect to "), hub.says("station is at "));
        self.hub = Some(hub);
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn edit(&self, name: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(old), "{name} has no {old}");
        fs::write(self.path(name), text.replacen(old, new, 1)).unwrap();
    }

    fn run(&self, arguments: &str) -> Result<String, String> {
        run(
            self.folder.path(),
            &arguments.split(' ').collect::<Vec<_>>(),
        )
        .map(|output| output.trim().to_owned())
    }

    /// A bed that alarms at once.
    fn bed(&self, name: &str) -> Process {
        let file = format!("beds/{name}/bed.toml");
        self.edit(&file, "https://localhost:0", &self.grpc);
        self.edit(&file, "[tls]", PROMPT);
        Process::start(self.folder.path(), &["bed", "--config", &file])
    }

    fn request_with(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &Value,
    ) -> (u16, Value) {
        let root =
            Certificate::from_pem(&fs::read(self.path("authority/ca.pem")).unwrap()).unwrap();
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::new_with_certs(&[root]))
            .build();
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .tls_config(tls)
            .build()
            .new_agent();
        let (status, text) = crate::ward::send(
            &agent,
            method,
            &format!("{}{path}", self.http),
            headers,
            &body.to_string(),
        );
        (
            status,
            serde_json::from_str(&text).unwrap_or(Value::String(text)),
        )
    }

    fn request(&self, token: &str, method: &str, path: &str, body: &Value) -> (u16, Value) {
        self.request_with(
            method,
            &format!("/api/v1{path}"),
            &[("authorization", &format!("Bearer {token}"))],
            body,
        )
    }

    fn log_in(&self, name: &str, password: &str) -> Result<String, u16> {
        let (status, body) = self.request(
            "",
            "POST",
            "/session",
            &json!({ "name": name, "password": password }),
        );
        body["token"].as_str().map(str::to_owned).ok_or(status)
    }

    fn token(&self, role: &str) -> String {
        let token = self
            .run(&format!("add token {role} --role {role}"))
            .unwrap();
        eventually("the hub takes the token", || {
            (self.request(&token, "GET", "/session", &Value::Null).0 == 200).then_some(())
        });
        token
    }

    #[track_caller]
    fn says(&self, token: &str, path: &str, text: &str) {
        eventually(text, || {
            self.request(token, "GET", path, &Value::Null)
                .1
                .to_string()
                .contains(text)
                .then_some(())
        });
    }
}

#[test]
fn one_command_makes_a_ward_that_pages_and_records_who_was_logged_in() {
    let mut ward = Secure::start();
    let _bed = ward.bed("1");
    let page = ward.pager.next(&json!({ "action": "call", "bed": "1" }));
    let token = ward.log_in(" Admin", &ward.password).unwrap();
    ward.start_hub();
    let path = format!(
        "/incidents/{}/acknowledge",
        page["incident"].as_str().unwrap()
    );
    assert_eq!(
        ward.request(&token, "POST", &path, &json!({ "by": "somebody else" }))
            .1["acknowledged_by"],
        "admin"
    );
    assert_eq!(
        ward.request(&token, "GET", "/audit", &Value::Null).1[0]["action"],
        "login"
    );
    assert_eq!(
        ward.request(&token, "DELETE", "/session", &Value::Null).0,
        204
    );
    assert_eq!(ward.request(&token, "GET", "/beds", &Value::Null).0, 401);

    for secret in [
        "authority/ca.key",
        "hub/key.pem",
        "hub/accounts.toml",
        "hub/data",
        "beds/1/key.pem",
    ] {
        assert_eq!(
            fs::metadata(ward.path(secret))
                .unwrap()
                .permissions()
                .mode()
                & 0o077,
            0,
            "{secret}"
        );
    }
    let (accounts, log) = (
        fs::read_to_string(ward.path("hub/accounts.toml")).unwrap(),
        ward.hub.as_ref().unwrap().output(),
    );
    assert!(
        accounts.contains("$argon2id$")
            && ![&accounts, &log]
                .iter()
                .any(|text| text.contains(&ward.password) || text.contains(&token))
    );
}

#[test]
fn every_route_refuses_whoever_has_no_login_or_too_low_a_role() {
    let ward = Secure::start();
    let [display, nurse] = ["display", "nurse"].map(|role| ward.token(role));
    let description = ward.request("", "GET", "/openapi.json", &Value::Null).1;
    let routes = description["paths"].as_object().unwrap().iter();
    for (path, method) in routes.flat_map(|(path, methods)| {
        methods
            .as_object()
            .unwrap()
            .keys()
            .map(move |method| (path, method.to_uppercase()))
    }) {
        let status = |token| {
            ward.request(token, &method, &path.replace(['{', '}'], ""), &json!({}))
                .0
        };
        if path != "/session" && path != "/hubs" {
            assert_eq!(
                [status(""), status("ww_guessed")],
                [401; 2],
                "{method} {path}"
            );
            assert!(
                method == "GET" || status(&display) == 403,
                "a display may {method} {path}"
            );
            let is_administrators = path.starts_with("/accounts")
                || path.ends_with("audit")
                || path.ends_with("library")
                || method == "DELETE";
            assert_eq!(status(&nurse) == 403, is_administrators, "{method} {path}");
        }
    }
    assert_eq!(ward.request(&display, "GET", "/beds", &Value::Null).0, 200);
    assert_eq!(
        ["/metrics", "/healthz", "/"]
            .map(|path| ward.request_with("GET", path, &[], &Value::Null).0),
        [401, 200, 200]
    );
    ward.run("revoke token display").unwrap();
    eventually("the token is refused", || {
        (ward.request(&display, "GET", "/beds", &Value::Null).0 == 401).then_some(())
    });
}

#[test]
fn another_origin_or_host_is_refused_even_with_a_login() {
    let ward = Secure::start();
    let bearer = format!("Bearer {}", ward.token("nurse"));
    let upgrade = [
        ("connection", "upgrade"),
        ("upgrade", "websocket"),
        ("sec-websocket-version", "13"),
        ("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA=="),
    ];
    for (method, path, more) in [
        ("PUT", "/api/v1/staff", &[][..]),
        ("GET", "/api/v1/live", &upgrade),
    ] {
        let status = |header| {
            ward.request_with(
                method,
                path,
                &[&[("authorization", &*bearer), header], more].concat(),
                &json!({ "staff": [] }),
            )
            .0
        };
        let in_the_clear = ward.http.replace("https", "http");
        assert_eq!(
            [
                ("origin", "https://other.example"),
                ("origin", &in_the_clear),
                ("origin", "null"),
                ("host", "other.example")
            ]
            .map(status),
            [403; 4]
        );
        assert!(method == "GET" || status(("origin", &ward.http)) == 200);
    }
}

#[test]
fn guessing_is_limited_and_audited_and_a_new_password_ends_the_old_logins() {
    let ward = Secure::start();
    let (admin, password) = (
        ward.log_in("admin", &ward.password).unwrap(),
        ward.run("add user A --role nurse").unwrap(),
    );
    ward.says(&admin, "/audit", "added A, nurse");
    let first = ward.log_in("A", &password).unwrap();
    let change = |new: &str| {
        ward.request(
            "",
            "POST",
            "/session",
            &json!({ "name": "A", "password": password, "new_password": new }),
        )
        .0
    };
    assert_eq!([change("short"), change("a long new password")], [422, 200]);
    assert_eq!(ward.request(&first, "GET", "/beds", &Value::Null).0, 401);

    let answers: Vec<_> = (0..7)
        .map(|_| ward.log_in("A", &password).unwrap_err())
        .collect();
    assert_eq!(
        (answers, ward.log_in("A", "a long new password")),
        (vec![401, 401, 401, 401, 401, 429, 429], Err(429))
    );
    assert_eq!(
        (
            ward.log_in("my secret typed as a name", "x"),
            ward.log_in("admin", &ward.password).is_ok()
        ),
        (Err(401), true)
    );
    let audit = ward
        .request(&admin, "GET", "/audit", &Value::Null)
        .1
        .to_string();
    assert!(
        audit.matches("login_failed").count() == 6 && !audit.contains("my secret"),
        "{audit}"
    );
    assert!(
        ward.run("revoke user admin")
            .unwrap_err()
            .contains("last administrator")
    );
}

#[test]
fn a_bed_with_no_certificate_or_another_authoritys_gets_no_connection() {
    let (ward, other) = (Secure::start(), Secure::init());
    let without = "tls = { ca = 'authority/ca.pem' }";
    let anothers = format!(
        "tls = {{ ca = 'authority/ca.pem', cert = {:?}, key = {:?} }}",
        other.path("beds/1/cert.pem"),
        other.path("beds/1/key.pem")
    );
    for (keys, cause) in [
        (without, "peer sent no certificates"),
        (&anothers, "invalid peer certificate"),
    ] {
        let file = service::ConfigFile::with_text(&ward.path("a.toml"), keys.to_owned());
        let tls = file
            .parse::<std::collections::BTreeMap<String, service::TlsFiles>>()
            .unwrap()["tls"]
            .read(&file, None)
            .unwrap();
        let hub = service::Destination::new(&ward.grpc, Some(&tls), None).unwrap();
        let call = async {
            proto::v1::hub_client::HubClient::new(hub.channel(None))
                .monitor(tokio_stream::pending())
                .await
        };
        assert!(
            tokio::runtime::Runtime::new()
                .unwrap()
                .block_on(call)
                .is_err()
        );
        ward.hub.as_ref().unwrap().says(cause);
    }
    ward.says(&ward.token("display"), "/incidents", "bed_refused");
    fs::copy(other.path("beds/1/ca.pem"), ward.path("beds/1/ca.pem")).unwrap();
    assert!(
        ward.run("check beds/1/bed.toml")
            .unwrap_err()
            .contains("not issued by the authority")
    );
}

#[test]
fn a_bed_leaves_a_hub_that_is_revoked() {
    let ward = Secure::start();
    let bed = ward.bed("1");
    bed.says("connected to the hub");
    ward.run("revoke hub hub").unwrap();
    bed.says("has been revoked");
}

#[test]
fn a_bed_with_another_beds_certificate_is_refused_and_both_sides_say_so() {
    let ward = Secure::start();
    ward.edit("beds/1/bed.toml", "bed = \"1\"", "bed = \"2\"");
    let (bed, token) = (ward.bed("1"), ward.token("display"));
    bed.says("cannot speak for bed");
    bed.says("alarm Raised");
    ward.says(&token, "/incidents", "bed_refused");
    assert_eq!(
        (
            ward.request(&token, "GET", "/beds", &Value::Null).1,
            ward.pager.pages()
        ),
        (json!([]), vec![])
    );
}

#[test]
fn a_revoked_bed_is_cut_off_and_missed_and_comes_back_with_a_new_certificate_without_a_restart() {
    let ward = Secure::start();
    let beds = [ward.bed("1"), ward.bed("2")];
    let token = ward.token("display");
    ["/beds/1", "/beds/2"]
        .into_iter()
        .for_each(|bed| ward.says(&token, bed, "\"confirmed\":true"));
    ward.run("revoke bed 1").unwrap();
    beds[0].says("has been revoked");
    ward.pager
        .next(&json!({ "action": "call", "bed": "1", "conditions": ["bed_offline"] }));
    ward.says(&token, "/beds/2", "\"online\":true");

    ward.run("renew bed 1 --days 20").unwrap();
    ward.says(&token, "/beds/1", "\"online\":true");
    ward.says(&token, "/incidents", "ends in 19 days");
    assert!(ward.run("list").unwrap().contains("revoked"));
}

#[test]
fn an_adapter_process_takes_pages_from_the_hub_and_from_no_bed() {
    let (mut ward, far) = (Secure::init(), Pager::start());
    ward.run("add adapter panel --host localhost").unwrap();
    let file = "adapters/panel/adapter.toml";
    ward.edit(file, "127.0.0.1:7410", "127.0.0.1:0");
    ward.edit(
        file,
        "\"espa\"\nport = \"/dev/ttyUSB0\"\ndefault_pager = \"100\"",
        &format!("'webhook'\nurl = '{}'", far.url),
    );
    let adapter = Process::start(ward.folder.path(), &["adapter", "--config", file]);
    let url = adapter.says("hubs connect to ");
    ward.edit(
        "hub/hub.toml",
        &format!("\"webhook\"\nurl = \"{}\"", ward.pager.url),
        &format!("'remote'\nurl = '{url}'"),
    );
    ward.start_hub();
    let _bed = ward.bed("1");
    far.next(&json!({ "action": "call", "bed": "1" }));

    let file = service::ConfigFile::with_text(
        &ward.path("beds/2/a.toml"),
        "ca = 'ca.pem'\ncert = 'cert.pem'\nkey = 'key.pem'".into(),
    );
    let destination = service::Destination::new(
        &url,
        Some(
            &file
                .parse::<service::TlsFiles>()
                .unwrap()
                .read(&file, None)
                .unwrap(),
        ),
        None,
    )
    .unwrap();
    let call = async {
        proto::v1::nurse_call_client::NurseCallClient::new(destination.channel(None))
            .check(proto::v1::CheckRequest::default())
            .await
    };
    assert_eq!(
        tokio::runtime::Runtime::new()
            .unwrap()
            .block_on(call)
            .unwrap_err()
            .code(),
        tonic::Code::PermissionDenied
    );
}

#[test]
fn check_and_start_up_refuse_what_would_be_unsafe_and_say_why() {
    let cases = [
        (
            "hub/hub.toml",
            "accounts = \"accounts.toml\"",
            "",
            "without logins",
        ),
        (
            "hub/hub.toml",
            "[tls]\nca = \"ca.pem\"\ncert = \"cert.pem\"\nkey = \"key.pem\"\ncrl = \"revoked.pem\"",
            "",
            "without TLS",
        ),
        (
            "hub/hub.toml",
            "\"key.pem\"",
            "'../beds/1/key.pem'",
            "does not belong to the certificate",
        ),
        (
            "hub/hub.toml",
            "\"key.pem\"",
            "'../readable.pem'",
            "chmod 600",
        ),
        (
            "beds/1/bed.toml",
            "https://localhost",
            "http://192.0.2.1",
            "does not cross a network without TLS",
        ),
        (
            "beds/1/bed.toml",
            "# http_listen = \"127.0.0.1",
            "http_listen = \"0.0.0.0",
            "no TLS or login",
        ),
    ];
    for (file, old, new, cause) in cases {
        let ward = Secure::init();
        fs::copy(ward.path("hub/key.pem"), ward.path("readable.pem")).unwrap();
        fs::set_permissions(ward.path("readable.pem"), fs::Permissions::from_mode(0o640)).unwrap();
        ward.edit(
            "hub/hub.toml",
            "http_listen = \"127.0.0.1",
            "http_listen = \"0.0.0.0",
        );
        ward.run(&format!("check {file}")).unwrap();
        ward.edit(file, old, new);
        for command in ["check", &format!("{} --config", &file[..3])] {
            let error = ward.run(&format!("{command} {file}")).unwrap_err();
            assert!(error.contains(cause) && error.contains(file), "{error}");
        }
    }
    let ward = Secure::init();
    assert!(ward.run("init .").unwrap_err().contains("not empty"));
    assert!(ward.run("init new --beds 1,ward").is_err() && !ward.path("new").exists());
}
