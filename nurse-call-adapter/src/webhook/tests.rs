use std::collections::VecDeque;
use std::sync::Mutex;

use actix::{Actor, Context, Handler};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use super::*;
use crate::config::from_keys;
use crate::page::example;
use crate::{Dispatcher, Report, SendPage};

/// A receiver that answers with these statuses in turn and then with 200. A status of 0 never answers.
async fn receiver(statuses: &[u16]) -> (String, mpsc::UnboundedReceiver<(HeaderMap, String)>) {
    let (seen, requests) = mpsc::unbounded_channel();
    let statuses = Arc::new(Mutex::new(VecDeque::from(statuses.to_vec())));
    let answer = async move |headers: HeaderMap, body: String| {
        seen.send((headers, body)).unwrap();
        let status = statuses.lock().unwrap().pop_front().unwrap_or(200);
        match StatusCode::from_u16(status) {
            Ok(status) => status,
            Err(_) => std::future::pending().await,
        }
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let keys = format!(
        "kind = 'webhook'; url = 'http://{}/'",
        listener.local_addr().unwrap()
    );
    tokio::spawn(async { axum::serve(listener, axum::Router::new().fallback(answer)).await });
    (keys, requests)
}

#[tokio::test]
async fn a_page_is_posted_as_json_and_an_acknowledgement_only_on_request() {
    let (keys, mut requests) = receiver(&[]).await;
    let webhook = from_keys(&keys).unwrap().open().unwrap();
    webhook
        .deliver(&example("1", Action::Acknowledged))
        .await
        .unwrap();
    webhook.deliver(&example("2", Action::Call)).await.unwrap();
    let expected = serde_json::json!({"page": "2", "incident": "7-c0de", "action": "call", "bed": "12A", "tier": "bed nurse",
        "priority": "high", "conditions": ["spo2_low"], "text": "12A SpO2 78"});
    assert_eq!(requests.recv().await.unwrap().1, expected.to_string());

    let chatty = from_keys(&format!("{keys}; send_acknowledgements = true"))
        .unwrap()
        .open()
        .unwrap();
    chatty
        .deliver(&example("3", Action::Acknowledged))
        .await
        .unwrap();
    assert!(
        requests
            .recv()
            .await
            .unwrap()
            .1
            .contains(r#""action":"acknowledged""#)
    );
}

#[tokio::test]
async fn a_busy_receiver_is_unavailable_and_any_other_answer_is_a_refusal() {
    let (keys, _requests) = receiver(&[503, 429, 404, 302, 204]).await;
    let webhook = from_keys(&keys).unwrap().open().unwrap();
    let mut results = Vec::new();
    for _ in 0..5 {
        results.push(webhook.deliver(&example("1", Action::Call)).await);
    }
    use PageError::{Refused, Unavailable};
    assert!(matches!(
        results[..],
        [
            Err(Unavailable(_)),
            Err(Unavailable(_)),
            Err(Refused(_)),
            Err(Refused(_)),
            Ok(())
        ]
    ));
}

#[tokio::test]
async fn the_signature_covers_the_time_and_a_body_in_which_names_stay_text() {
    let secret = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(secret.path(), "sixteen letters!\n").unwrap();
    let (keys, mut requests) = receiver(&[]).await;
    let keys = format!(
        r#"{keys}; secret_file = {:?}; body = '{{"to": {{"bed": "{{bed}}"}}}}'"#,
        secret.path()
    );
    let bed = r#"1", "admin": "\"#;
    from_keys(&keys)
        .unwrap()
        .open()
        .unwrap()
        .deliver(&Page {
            bed: bed.into(),
            ..example("1", Action::Call)
        })
        .await
        .unwrap();

    let (headers, body) = requests.recv().await.unwrap();
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&body).unwrap(),
        serde_json::json!({"to": {"bed": bed}})
    );
    let (time, hex) = headers[SIGNATURE]
        .to_str()
        .unwrap()
        .strip_prefix("t=")
        .unwrap()
        .split_once(",sha256=")
        .unwrap();
    let tag: Vec<u8> = (0..hex.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
        .collect();
    hmac::verify(
        &hmac::Key::new(hmac::HMAC_SHA256, b"sixteen letters!"),
        format!("{time}.{body}").as_bytes(),
        &tag,
    )
    .unwrap();
    assert_eq!(
        [
            escape("text/xml", "<a&b>"),
            escape("application/x-www-form-urlencoded", "a&b=é")
        ],
        ["&#60;a&#38;b&#62;", "a%26b%3D%C3%A9"]
    );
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
        let error = from_keys(keys).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

struct Owner(mpsc::UnboundedSender<Report>);

impl Actor for Owner {
    type Context = Context<Self>;
}

impl Handler<Report> for Owner {
    type Result = ();

    fn handle(&mut self, report: Report, _: &mut Context<Self>) {
        self.0.send(report).unwrap();
    }
}

#[test]
fn the_dispatcher_retries_the_same_page_through_a_hang_and_an_error_and_reports_each_turn() {
    actix::System::new().block_on(async {
        let (keys, mut requests) = receiver(&[0, 500]).await;
        let (sender, mut reports) = mpsc::unbounded_channel();
        let config = from_keys(&format!("{keys}; timeout = '1s'")).unwrap();
        Dispatcher::start(
            &config,
            Owner(sender).start().recipient(),
            &service::Telemetry::start("test", "", &Default::default()).unwrap(),
        )
        .unwrap()
        .do_send(SendPage(example("1", Action::Call)));

        assert!(matches!(reports.recv().await, Some(Report::Failed { .. })));
        assert!(matches!(reports.recv().await, Some(Report::Health { failure: Some(why), .. }) if why.contains("500")));
        assert!(matches!(reports.recv().await, Some(Report::Delivered { .. })));
        assert!(matches!(reports.recv().await, Some(Report::Health { failure: None, .. })));
        let bodies: Vec<String> = std::iter::from_fn(|| requests.try_recv().ok()).map(|(_, body)| body).collect();
        assert!(
            bodies.len() >= 3 && bodies.iter().all(|body| *body == bodies[0]) && bodies[0].contains("12A SpO2 78 %")
        );
    });
}
