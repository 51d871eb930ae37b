use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use super::*;
use crate::config::from_keys;
use crate::script::page;
use crate::{Patient, Recipient};

fn parse(text: &str) -> Message {
    Message::parse(text.as_bytes(), Charset::default()).unwrap()
}

fn facet(message: &Message, number: usize) -> String {
    message
        .segments()
        .find(|row| row.name() == "OBX" && row.get(4, 1) == format!("1.0.0.1.{number}"))
        .unwrap()
        .get(5, 1)
}

fn ack(code: &str, id: &str) -> String {
    format!("MSH|^~\\&|am||||||ACK^R40^ACK|a|P|2.6\rMSA|{code}|{id}\r")
}

fn status(id: &str, word: &str) -> String {
    format!("MSH|^~\\&|am||||||ORA^R41^ORA_R41|s|P|2.6\rOBR|1||{id}\rPRT|||RESPONSE^{word}||1234\r")
}

/// An alert manager that answers each alert with the next messages, a byte at a time. It hangs up on an empty list.
async fn manager(
    answers: Vec<Vec<String>>,
) -> (Arc<dyn Adapter>, mpsc::UnboundedReceiver<Message>) {
    let (listener, (seen, alerts)) = (
        TcpListener::bind("127.0.0.1:0").await.unwrap(),
        mpsc::unbounded_channel(),
    );
    let adapter = from_keys(&format!(
        "kind = 'hl7'; address = '{}'",
        listener.local_addr().unwrap()
    ))
    .unwrap()
    .open()
    .unwrap();
    tokio::spawn(async move {
        let mut answers = answers.into_iter();
        while let Ok((stream, _)) = listener.accept().await {
            let (reader, mut writer) = stream.into_split();
            let mut connection = Connection::new(tokio::io::join(reader, tokio::io::sink()));
            while let Ok(bytes) = connection.receive().await {
                let alert = parse(&String::from_utf8(bytes).unwrap());
                if alert.kind().0 == "ACK" {
                    continue;
                }
                seen.send(alert).unwrap();
                let Some(replies) = answers.next().filter(|replies| !replies.is_empty()) else {
                    break;
                };
                for byte in replies
                    .iter()
                    .flat_map(|reply| hl7::frame(reply.as_bytes()))
                {
                    writer.write_all(&[byte]).await.unwrap();
                }
            }
        }
    });
    (adapter, alerts)
}

#[tokio::test]
async fn an_alarm_runs_from_start_to_end_under_its_first_id() {
    let (adapter, mut alerts) = manager(vec![vec![ack("CA", "p1")]; 5]).await;
    let medium = Page {
        priority: Priority::Medium,
        ..page(Action::Call)
    };
    let mut seen = Vec::new();
    for page in [
        medium.clone(),
        medium,
        page(Action::Call),
        page(Action::Acknowledged),
        page(Action::Cancel),
    ] {
        adapter.deliver(&page).await.unwrap();
        let alert = alerts.recv().await.unwrap();
        let request = alert.segment("OBR").unwrap();
        seen.push(
            [request.get(3, 1), request.get(29, 2)]
                .into_iter()
                .chain((2..=7).map(|n| facet(&alert, n)))
                .collect::<Vec<_>>()
                .join(" "),
        );
    }
    let expected = [
        "7-c0de  78 start active enabled PM SP",
        "p1 7-c0de 78 continue active enabled PM SP",
        "p1 7-c0de 78 escalate active enabled PH SP",
        "p1 7-c0de 78 update active alert-acknowledged PH SP",
        "p1 7-c0de 78 end inactive enabled PH SP",
    ];
    assert_eq!(seen, expected);
}

#[tokio::test]
async fn errors_rejections_stray_acks_and_a_restart_each_get_their_due() {
    let answers = vec![
        vec![ack("AE", "p1")],
        vec![ack("AR", "p1")],
        vec![ack("AA", "other"), ack("CE", "p1")],
        vec![],
        vec![ack("AA", "p1")],
    ];
    let (adapter, _alerts) = manager(answers).await;
    for expected in [
        "refused: the alert manager answered AE",
        "the alert manager answered AR",
        "the alert manager answered CE",
        "the other side closed",
        "ok",
    ] {
        let outcome = adapter
            .deliver(&page(Action::Call))
            .await
            .map_or_else(|error| error.to_string(), |()| "ok".into());
        assert!(outcome.starts_with(expected), "{outcome} is not {expected}");
    }
}

#[tokio::test]
async fn a_manager_that_never_acknowledges_has_not_been_paged() {
    let (adapter, _alerts) = manager(vec![vec![ack("AA", "other")]]).await;
    let config = from_keys("kind = 'hl7'; address = 'localhost:1'; timeout = '300ms'").unwrap();
    assert!(
        config
            .bounded(adapter.deliver(&page(Action::Call)))
            .await
            .unwrap_err()
            .to_string()
            .starts_with("no answer in")
    );
}

#[tokio::test]
async fn only_an_acceptance_of_a_known_alert_acknowledges_it() {
    let statuses = [
        ("7-c0de", "Delivered"),
        ("unknown", "Accepted"),
        ("p1", "REJECTED"),
        ("7-c0de", "AcceptedPositive"),
    ];
    let (adapter, _alerts) = manager(vec![
        statuses
            .iter()
            .map(|(id, word)| status(id, word))
            .chain([ack("CA", "p1")])
            .collect(),
    ])
    .await;
    adapter.deliver(&page(Action::Call)).await.unwrap();
    let (incident, by) = (|| "7-c0de".to_owned(), || "1234".to_owned());
    let expected = [
        Reply::Status {
            incident: incident(),
            status: "1234 response delivered".into(),
        },
        Reply::Declined {
            incident: incident(),
            by: by(),
        },
        Reply::Acknowledged {
            incident: incident(),
            by: by(),
        },
    ];
    assert_eq!(adapter.check().await.unwrap(), expected);
}

#[test]
fn no_name_can_add_a_field_or_a_segment() {
    let name = "a|b^c~d\\e&f\rOBX|9\x1c";
    let (recipient, patient) = (
        Some(Recipient {
            name: name.into(),
            address: Some(name.into()),
        }),
        Some(Patient {
            id: name.into(),
            name: name.into(),
        }),
    );
    let hostile = Page {
        bed: name.into(),
        ward: name.into(),
        text: name.into(),
        recipient,
        patient,
        ..page(Action::Call)
    };
    let [plain, text] = [page(Action::Call), hostile]
        .map(|page| report::report_alert(&Config::default(), &page, None, 0));
    assert_eq!(
        ['|', '^', '\r', '\x1c'].map(|mark| text.matches(mark).count()),
        ['|', '^', '\r', '\x1c'].map(|mark| plain.matches(mark).count())
    );
    assert_eq!(
        [
            parse(&text).segment("PV1").unwrap().get(3, 3),
            facet(&parse(&text), 1)
        ],
        [name; 2]
    );
}

#[test]
fn a_status_that_is_sent_again_answers_only_once() {
    let alerts = Alerts::default();
    alerts
        .lock()
        .messages
        .push_front(("page".into(), "incident".into()));
    for id in ["page", "page", "incident"] {
        let message =
            Message::parse(status(id, "Accepted").as_bytes(), Charset::default()).unwrap();
        assert_eq!(alerts.handle_status(&message), Answer::Accept);
    }
    assert_eq!(alerts.lock().replies.len(), 2);
}
