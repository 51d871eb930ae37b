//! A ward in a temporary folder: a hub, a pager and as many beds as a test starts.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::pager::Pager;
use crate::process::{Process, eventually};

/// Alarms at once, so that tests need not wait out a verification.
pub(crate) const PROMPT_RULES: &str = "rules = 'prompt.toml'";

pub(crate) struct Ward {
    pub(crate) hub: Option<Process>,
    pub(crate) pager: Pager,
    pub(crate) grpc: String,
    pub(crate) http: String,
    config: String,
    pub(crate) folder: TempDir,
}

impl Ward {
    /// With a bed nurse and a charge nurse who each have `wait` to answer.
    pub(crate) fn start(wait: &str, remind_after: &str) -> Self {
        let tier = |name| {
            format!("[[escalation.tier]]\nname = '{name}'\nadapters = ['pager']\nwait = '{wait}'\n")
        };
        Self::with_config(&format!(
            "[escalation]\nremind_after = '{remind_after}'\n{}{}",
            tier("bed nurse"),
            tier("charge nurse")
        ))
    }

    /// `config` follows the table of an adapter called `pager`.
    pub(crate) fn with_config(config: &str) -> Self {
        let (pager, any) = (Pager::start(), "127.0.0.1:0".to_owned());
        let config = format!(
            "[[adapter]]\nname = 'pager'\nkind = 'webhook'\nurl = '{}'\n{config}",
            pager.url
        );
        let mut ward = Self {
            hub: None,
            pager,
            grpc: any.clone(),
            http: any,
            config,
            folder: tempfile::tempdir().unwrap(),
        };
        ward.write(
            "prompt.toml",
            "rule = [{ id = 'low', method = 'limit', parameter = 'spo2', below = 90, priority = 'high' }]",
        );
        ward.start_hub();
        ward
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// Kills the hub if it is running, and starts it on the same ports.
    pub(crate) fn start_hub(&mut self) {
        self.hub = None;
        let Self {
            grpc, http, config, ..
        } = &*self;
        self.write(
            "hub.toml",
            &format!("ward = '4 West'\ndata_dir = 'hub'\ngrpc_listen = '{grpc}'\nhttp_listen = '{http}'\n{config}"),
        );
        let hub = Process::start(self.folder.path(), &["hub", "--config", "hub.toml"]);
        (self.grpc, self.http) = (
            hub.says("beds connect to http://"),
            hub.says("the central station is at http://"),
        );
        self.hub = Some(hub);
    }

    /// A bed that replays these SpO2 values, each for its number of seconds.
    pub(crate) fn bed(&self, name: &str, keys: &str, steps: &[(u8, usize)]) -> Process {
        let values = steps
            .iter()
            .flat_map(|(value, seconds)| std::iter::repeat_n(value, *seconds));
        let rows: String = values
            .enumerate()
            .map(|(second, value)| format!("{second},{value}\n"))
            .collect();
        self.write(&format!("{name}.csv"), &format!("time,spo2\n{rows}"));
        self.bed_with(
            name,
            &format!("{keys}\n[[source]]\nkind = 'replay'\npath = '{name}.csv'"),
        )
    }

    pub(crate) fn bed_with(&self, name: &str, keys: &str) -> Process {
        let file = format!("{name}.toml");
        self.write(
            &file,
            &format!(
                "bed = '{name}'\ndata_dir = 'bed-{name}'\nhubs = ['http://{}']\n{keys}",
                self.grpc
            ),
        );
        Process::start(self.folder.path(), &["bed", "--config", &file])
    }

    pub(crate) fn request(&self, method: &str, path: &str, body: &Value) -> (u16, Value) {
        let (status, text) = request(
            &self.http,
            method,
            &format!("/api/v1{path}"),
            &[],
            &body.to_string(),
        );
        (status, serde_json::from_str(&text).unwrap_or_default())
    }

    #[track_caller]
    pub(crate) fn get(&self, path: &str) -> Value {
        let (status, body) = self.request("GET", path, &Value::Null);
        assert_eq!(status, 200, "{body}");
        body
    }

    /// Waits until `path` has `wanted` at the JSON pointer `at`, and returns all of it.
    #[track_caller]
    pub(crate) fn shows(&self, path: &str, at: &str, wanted: impl Into<Value>) -> Value {
        let wanted = wanted.into();
        let look = || {
            Some(self.request("GET", path, &Value::Null).1)
                .filter(|body| body.pointer(at) == Some(&wanted))
        };
        eventually(&format!("{path} has {wanted} at {at}"), look)
    }

    #[track_caller]
    pub(crate) fn acknowledge(&self, page: &Value) -> Value {
        let path = format!(
            "/incidents/{}/acknowledge",
            page["incident"].as_str().unwrap()
        );
        let (status, incident) = self.request("POST", &path, &json!({ "by": "Nurse A" }));
        assert_eq!(status, 200, "{incident}");
        incident
    }
}

pub(crate) fn request(
    address: &str,
    method: &str,
    path: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> (u16, String) {
    let agent = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .build()
        .new_agent();
    send(
        &agent,
        method,
        &format!("http://{address}{path}"),
        headers,
        body,
    )
}

pub(crate) fn send(
    agent: &ureq::Agent,
    method: &str,
    url: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> (u16, String) {
    let request = ureq::http::Request::builder().method(method).uri(url);
    let request = headers.iter().fold(request, |request, (name, value)| {
        request.header(*name, *value)
    });
    let sent = if ["GET", "DELETE"].contains(&method) {
        agent.run(request.body(()).unwrap())
    } else {
        agent.run(request.body(body).unwrap())
    };
    let mut response = sent.unwrap();
    (
        response.status().as_u16(),
        response.body_mut().read_to_string().unwrap(),
    )
}
