//! A ward in a temporary folder: a hub, a pager and as many beds as a test starts.

use std::fmt::Write;
use std::path::PathBuf;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::http::{Client, Response, rows, text};
use crate::pager::Pager;
use crate::process::Process;
use crate::wait::eventually;

/// Alarms at once, so that tests need not wait out a verification.
pub(crate) const PROMPT_RULES: &str = "rules = 'prompt.toml'";

/// A wait that no test outlasts.
pub(crate) const NEVER: &str = "10m";

pub(crate) struct Ward {
    hub: Option<Process>,
    pub(crate) pager: Pager,
    pub(crate) grpc: String,
    pub(crate) http: String,
    config: String,
    pub(crate) folder: TempDir,
}

impl Ward {
    /// A ward in which nothing escalates or reminds while a test runs.
    pub(crate) fn start() -> Self {
        Self::with_waits(NEVER, NEVER)
    }

    /// With a bed nurse and a charge nurse who each have `wait` to answer.
    pub(crate) fn with_waits(wait: &str, remind_after: &str) -> Self {
        let mut config = format!("[escalation]\nremind_after = '{remind_after}'\n");
        for name in ["bed nurse", "charge nurse"] {
            config += &format!(
                "[[escalation.tier]]\nname = '{name}'\nadapters = ['pager']\nwait = '{wait}'\n"
            );
        }
        Self::with_config(&config)
    }

    /// `config` follows the table of an adapter called `pager`.
    pub(crate) fn with_config(config: &str) -> Self {
        let pager = Pager::start();
        let url = &pager.url;
        let config =
            format!("[[adapter]]\nname = 'pager'\nkind = 'webhook'\nurl = '{url}'\n{config}");
        let mut ward = Self {
            hub: None,
            pager,
            grpc: "127.0.0.1:0".to_owned(),
            http: "127.0.0.1:0".to_owned(),
            config,
            folder: tempfile::tempdir().unwrap(),
        };
        ward.write(
            "prompt.toml",
            "[[rule]]\nid = 'low'\nmethod = 'limit'\nparameter = 'spo2'\nbelow = 90\n\
             priority = 'high'",
        );
        ward.start_hub();
        ward
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn hub(&self) -> &Process {
        self.hub.as_ref().unwrap()
    }

    pub(crate) fn kill_hub(&mut self) {
        self.hub = None;
    }

    #[track_caller]
    pub(crate) fn stop_hub_cleanly(&mut self) {
        assert!(self.hub.as_mut().unwrap().interrupt().success());
    }

    /// Kills the hub if it is running, and starts it on the same ports.
    pub(crate) fn start_hub(&mut self) {
        self.kill_hub();
        let config = format!(
            "ward = '4 West'\ndata_dir = 'hub'\ngrpc_listen = '{}'\nhttp_listen = '{}'\n{}",
            self.grpc, self.http, self.config
        );
        self.write("hub.toml", &config);
        let hub = Process::start(self.folder.path(), &["hub", "--config", "hub.toml"]);
        self.grpc = hub.says("beds connect to http://");
        self.http = hub.says("the central station is at http://");
        self.hub = Some(hub);
    }

    /// A bed that replays these SpO2 values, each for its number of seconds.
    pub(crate) fn bed(&self, name: &str, keys: &str, steps: &[(u8, usize)]) -> Process {
        let values = steps
            .iter()
            .flat_map(|(value, seconds)| std::iter::repeat_n(value, *seconds));
        let mut table = "time,spo2\n".to_owned();
        for (second, value) in values.enumerate() {
            writeln!(table, "{second},{value}").unwrap();
        }
        self.write(&format!("{name}.csv"), &table);
        let source = format!("[[source]]\nkind = 'replay'\npath = '{name}.csv'");
        self.bed_with(name, &format!("{keys}\n{source}"))
    }

    /// A connected bed that also measures what [`Process::measure`] gives it, so that the test
    /// and not the clock decides when its patient changes.
    pub(crate) fn fed_bed(&self, name: &str, keys: &str) -> Process {
        let source = "[[source]]\nkind = 'stream'\nperiod = '5m'";
        let bed = self.bed_with(name, &format!("{keys}\n{source}"));
        self.shows(&format!("/beds/{name}"), "/confirmed", true);
        self.shows(&format!("/beds/{name}"), "/online", true);
        bed
    }

    pub(crate) fn bed_with(&self, name: &str, keys: &str) -> Process {
        let file = format!("{name}.toml");
        let hub = &self.grpc;
        let config =
            format!("bed = '{name}'\ndata_dir = 'bed-{name}'\nhubs = ['http://{hub}']\n{keys}");
        self.write(&file, &config);
        Process::start(self.folder.path(), &["bed", "--config", &file])
    }

    pub(crate) fn client(&self) -> Client {
        Client::plain(&self.http)
    }

    /// A request to the API that has no body.
    pub(crate) fn request(&self, method: &str, path: &str) -> Response {
        self.client()
            .send(method, &format!("/api/v1{path}"), &[], "")
    }

    /// A change through the API, by Nurse A.
    fn change(&self, method: &str, path: &str, mut body: Value) -> Response {
        body["by"] = "Nurse A".into();
        self.client()
            .send(method, &format!("/api/v1{path}"), &[], &body.to_string())
    }

    pub(crate) fn post(&self, path: &str, body: Value) -> Response {
        self.change("POST", path, body)
    }

    pub(crate) fn put_settings(&self, bed: &str, settings: Value) -> Response {
        self.change(
            "PUT",
            &format!("/beds/{bed}/settings"),
            json!({ "settings": settings }),
        )
    }

    #[track_caller]
    pub(crate) fn get(&self, path: &str) -> Value {
        self.request("GET", path).assert_status(200)
    }

    /// Waits until `path` has `wanted` at the JSON pointer `at`, and returns all of it.
    #[track_caller]
    pub(crate) fn shows(&self, path: &str, at: &str, wanted: impl Into<Value>) -> Value {
        let wanted = wanted.into();
        eventually(&format!("{path} has {wanted} at {at}"), || {
            let body = self.request("GET", path).json();
            (body.pointer(at) == Some(&wanted)).then_some(body)
        })
    }

    /// The id of the bed's stay, once the bed has confirmed it.
    #[track_caller]
    pub(crate) fn stay_in(&self, bed: &str) -> String {
        let shown = self.shows(&format!("/beds/{bed}"), "/confirmed", true);
        text(&shown["stay"]).to_owned()
    }

    /// Open and closed. On a busy machine a bed may be missed for a moment, which adds a
    /// technical incident that says nothing about the test.
    #[track_caller]
    pub(crate) fn physiological_incidents(&self) -> Vec<Value> {
        let mut incidents = rows(&self.get("/incidents?all=true")).to_vec();
        incidents.retain(|incident| incident["kind"] == "physiological");
        incidents
    }

    #[track_caller]
    pub(crate) fn incident_of(&self, page: &Value) -> Value {
        self.get(&format!("/incidents/{}", text(&page["incident"])))
    }

    #[track_caller]
    pub(crate) fn acknowledge(&self, page: &Value) -> Value {
        let path = format!("/incidents/{}/acknowledge", text(&page["incident"]));
        self.post(&path, json!({})).assert_status(200)
    }
}
