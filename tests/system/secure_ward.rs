//! A ward that `wardwatch init` has made, with TLS and logins, in a temporary folder.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::http::{Client, Response, text};
use crate::pager::Pager;
use crate::process::{self, Process};
use crate::wait::wait_until;

pub(crate) struct SecureWard {
    pub(crate) hub: Option<Process>,
    pub(crate) pager: Pager,
    pub(crate) grpc_url: String,
    pub(crate) http_url: String,
    pub(crate) admin_password: String,
    pub(crate) folder: TempDir,
}

impl SecureWard {
    /// Makes the files, and starts nothing.
    pub(crate) fn init() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let pager = Pager::start();
        let mut arguments = vec!["init", ".", "--ward", "4 West", "--beds", "1,2"];
        arguments.extend(["--grpc-port", "0", "--http-port", "0"]);
        arguments.extend(["--webhook", &pager.url]);
        let output = process::run(folder.path(), &arguments);
        Self {
            hub: None,
            pager,
            grpc_url: String::new(),
            http_url: String::new(),
            admin_password: output.split_whitespace().last().unwrap().to_owned(),
            folder,
        }
    }

    pub(crate) fn start() -> Self {
        let mut ward = Self::init();
        ward.start_hub();
        ward
    }

    /// Kills the hub if it is running, and starts it.
    pub(crate) fn start_hub(&mut self) {
        self.hub = None;
        let hub = Process::start(self.folder.path(), &["hub", "--config", "hub/hub.toml"]);
        self.grpc_url = hub.says("beds connect to ");
        self.http_url = hub.says("station is at ");
        self.hub = Some(hub);
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    #[track_caller]
    pub(crate) fn edit(&self, name: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(old), "{name} has no {old}");
        fs::write(self.path(name), text.replacen(old, new, 1)).unwrap();
    }

    #[track_caller]
    pub(crate) fn run(&self, command: &str) -> String {
        let arguments = Vec::from_iter(command.split(' '));
        process::run(self.folder.path(), &arguments)
            .trim()
            .to_owned()
    }

    #[track_caller]
    pub(crate) fn refusal(&self, command: &str) -> String {
        process::refusal(self.folder.path(), &Vec::from_iter(command.split(' ')))
    }

    /// A bed that alarms at once.
    pub(crate) fn bed(&self, name: &str) -> Process {
        let file = format!("beds/{name}/bed.toml");
        let prompt = "settings = { sensitivity = 100, limits.spo2.low = 99.9 }";
        self.edit(&file, "https://localhost:0", &self.grpc_url);
        self.edit(&file, "[tls]", &format!("{prompt}\n[tls]"));
        Process::start(self.folder.path(), &["bed", "--config", &file])
    }

    pub(crate) fn client(&self) -> Client {
        let authority = fs::read(self.path("authority/ca.pem")).unwrap();
        Client::trusting(&authority, &self.http_url)
    }

    pub(crate) fn request(&self, token: &str, method: &str, path: &str, body: &Value) -> Response {
        let bearer = format!("Bearer {token}");
        let path = format!("/api/v1{path}");
        self.client().send(
            method,
            &path,
            &[("authorization", &bearer)],
            &body.to_string(),
        )
    }

    pub(crate) fn get(&self, token: &str, path: &str) -> Response {
        self.request(token, "GET", path, &Value::Null)
    }

    pub(crate) fn try_login(&self, name: &str, password: &str) -> Response {
        self.request(
            "",
            "POST",
            "/session",
            &json!({ "name": name, "password": password }),
        )
    }

    /// The session's token.
    #[track_caller]
    pub(crate) fn log_in(&self, name: &str, password: &str) -> String {
        let session = self.try_login(name, password).assert_status(200);
        text(&session["token"]).to_owned()
    }

    /// A program's token, which is named after its role.
    pub(crate) fn token(&self, role: &str) -> String {
        let token = self.run(&format!("add token {role} --role {role}"));
        wait_until("the hub takes the token", || {
            self.get(&token, "/session").status == 200
        });
        token
    }

    /// Waits until the answer at `path` has `part` in it.
    #[track_caller]
    pub(crate) fn shows(&self, token: &str, path: &str, part: &str) {
        wait_until(part, || self.get(token, path).text.contains(part));
    }
}
