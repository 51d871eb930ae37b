use std::collections::VecDeque;

use actix::{Actor, Context, Handler};
use parking_lot::Mutex;
use serde_json::{Value, json};
use service::{Telemetry, TelemetryConfig};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use super::*;
use crate::config::from_keys;
use crate::dispatcher::{Dispatcher, Report, SendPage};
use crate::page::example;
use crate::script::{open, skip};

/// Stands in place of a status for a request that gets no answer.
const HANG: u16 = 0;

struct Received {
    headers: HeaderMap,
    body: String,
}

/// A receiver that answers with these statuses in turn and then with 200. Returns the keys of a
/// webhook that posts to it, and the requests that it gets.
async fn receiver(statuses: &[u16]) -> (String, mpsc::UnboundedReceiver<Received>) {
    let (seen, requests) = mpsc::unbounded_channel();
    let statuses = Arc::new(Mutex::new(VecDeque::from(statuses.to_vec())));
    let answer = async move |headers: HeaderMap, body: String| {
        seen.send(Received { headers, body }).unwrap();
        let status = statuses.lock().pop_front().unwrap_or(200);
        if status == HANG {
            std::future::pending::<()>().await;
        }
        StatusCode::from_u16(status).unwrap()
    };

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async { axum::serve(listener, axum::Router::new().fallback(answer)).await });

    let keys = format!("kind = 'webhook'; url = 'http://{address}/'");
    (keys, requests)
}

#[tokio::test]
async fn a_page_is_posted_as_json_and_an_acknowledgement_only_on_request() {
    let (keys, mut requests) = receiver(&[]).await;
    let acknowledgement = example("1", Action::Acknowledged);

    let webhook = open(&keys);
    webhook.deliver(&acknowledgement).await.unwrap();
    webhook.deliver(&example("2", Action::Call)).await.unwrap();
    let expected = json!({
        "page": "2",
        "incident": "7-c0de",
        "action": "call",
        "bed": "12A",
        "tier": "bed nurse",
        "priority": "high",
        "conditions": ["spo2_low"],
        "text": "12A SpO2 78",
    });
    assert_eq!(requests.recv().await.unwrap().body, expected.to_string());

    let webhook = open(&format!("{keys}; send_acknowledgements = true"));
    webhook.deliver(&acknowledgement).await.unwrap();
    let body = requests.recv().await.unwrap().body;
    assert!(body.contains(r#""action":"acknowledged""#));
}

#[tokio::test]
async fn a_busy_receiver_is_unavailable_and_any_other_answer_is_a_refusal() {
    use PageError::{Refused, Unavailable};

    let (keys, _requests) = receiver(&[503, 429, 404, 302, 204]).await;
    let webhook = open(&keys);
    let call = example("1", Action::Call);

    assert!(matches!(webhook.deliver(&call).await, Err(Unavailable(_))));
    assert!(matches!(webhook.deliver(&call).await, Err(Unavailable(_))));
    assert!(matches!(webhook.deliver(&call).await, Err(Refused(_))));
    assert!(matches!(webhook.deliver(&call).await, Err(Refused(_))));
    assert_eq!(webhook.deliver(&call).await, Ok(()));
}

#[tokio::test]
async fn the_signature_covers_the_time_and_a_body_in_which_names_stay_text() {
    let secret = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(secret.path(), "sixteen letters!\n").unwrap();
    let (keys, mut requests) = receiver(&[]).await;
    let template = r#"{"to": {"bed": "{bed}"}}"#;
    let webhook = open(&format!(
        "{keys}; secret_file = {:?}; body = '{template}'",
        secret.path()
    ));

    let bed = r#"1", "admin": "\"#;
    let page = Page {
        bed: bed.into(),
        ..example("1", Action::Call)
    };
    webhook.deliver(&page).await.unwrap();
    let Received { headers, body } = requests.recv().await.unwrap();
    assert_eq!(
        serde_json::from_str::<Value>(&body).unwrap(),
        json!({"to": {"bed": bed}})
    );

    let signature = headers[SIGNATURE].to_str().unwrap();
    let signature = signature.strip_prefix("t=").unwrap();
    let (time, hex) = signature.split_once(",sha256=").unwrap();
    let tag = HEXLOWER.decode(hex.as_bytes()).unwrap();
    let key = hmac::Key::new(hmac::HMAC_SHA256, b"sixteen letters!");
    hmac::verify(&key, format!("{time}.{body}").as_bytes(), &tag).unwrap();
}

#[test]
fn a_bad_setting_is_refused_at_its_line() {
    let cases = [
        (
            "kind = 'webhook'; url = 'http://pager.example/'",
            "hub.toml:4: adapter \"a\": pager.example is not this machine",
        ),
        (
            "kind = 'webhook'; url = '127.0.0.1:9000'",
            "hub.toml:4: adapter \"a\": the URL must begin with",
        ),
        (
            "kind = 'webhook'; ulr = 'x'",
            "hub.toml:4: adapter \"a\": unknown field `ulr`",
        ),
        (
            "kind = 'webhook'",
            "hub.toml:1: adapter \"a\": missing field `url`",
        ),
        (
            "kind = 'pigeon'",
            "hub.toml:3: adapter \"a\": unknown kind \"pigeon\"",
        ),
        (
            "kind = 'webhook'; timeout = 5",
            "hub.toml:4: adapter: timeout: invalid type",
        ),
    ];
    for (keys, expected) in cases {
        let error = from_keys(keys).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

struct Owner {
    reports: mpsc::UnboundedSender<Report>,
}

impl Actor for Owner {
    type Context = Context<Self>;
}

impl Handler<Report> for Owner {
    type Result = ();

    fn handle(&mut self, report: Report, _: &mut Context<Self>) {
        self.reports.send(report).unwrap();
    }
}

#[test]
fn the_dispatcher_retries_the_same_page_through_a_hang_and_an_error_and_reports_each_turn() {
    actix::System::new().block_on(async {
        let (keys, mut requests) = receiver(&[HANG, 500]).await;
        let config = from_keys(&format!("{keys}; timeout = '1m'")).unwrap();
        let (sender, mut reports) = mpsc::unbounded_channel();
        let owner = Owner { reports: sender }.start();
        let telemetry = Telemetry::start("test", "", &TelemetryConfig::default()).unwrap();
        let dispatcher = Dispatcher::start(&config, owner.recipient(), &telemetry).unwrap();

        dispatcher.do_send(SendPage(example("1", Action::Call)));
        let first = requests.recv().await.unwrap();
        assert!(first.body.contains("12A SpO2 78 %"));
        skip(Duration::from_secs(60)).await;

        let report = reports.recv().await.unwrap();
        assert!(matches!(report, Report::Failed { .. }));
        let Report::Health { failure, .. } = reports.recv().await.unwrap() else {
            panic!("the adapter is not reported as failing");
        };
        assert!(failure.unwrap().contains("500"));
        let report = reports.recv().await.unwrap();
        assert!(matches!(report, Report::Delivered { .. }));
        let report = reports.recv().await.unwrap();
        assert!(matches!(report, Report::Health { failure: None, .. }));

        assert!(requests.len() >= 2);
        while let Ok(retry) = requests.try_recv() {
            assert_eq!(retry.body, first.body);
        }
    });
}
