use std::collections::VecDeque;

use alarm_engine::Priority;
use hl7::Answer;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use super::*;
use crate::config::from_keys;
use crate::page::{Action, Patient, Recipient};
use crate::script::{open, outcome_of_call, page};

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

/// An alert's own id, its parent's, and every facet but the event.
fn summary(alert: &Message) -> String {
    let request = alert.segment("OBR").unwrap();
    let mut words = vec![request.get(3, 1), request.get(29, 2)];
    for number in 2..=7 {
        words.push(facet(alert, number));
    }
    words.join(" ")
}

fn ack(code: &str, id: &str) -> String {
    format!("MSH|^~\\&|am||||||ACK^R40^ACK|a|P|2.6\rMSA|{code}|{id}\r")
}

fn status(id: &str, word: &str) -> String {
    format!("MSH|^~\\&|am||||||ORA^R41^ORA_R41|s|P|2.6\rOBR|1||{id}\rPRT|||RESPONSE^{word}||1234\r")
}

/// An alert manager that answers each alert with the next list of messages, a byte at a time. It
/// hangs up on an empty list.
struct Manager {
    answers: VecDeque<Vec<String>>,
    seen: mpsc::UnboundedSender<Message>,
}

impl Manager {
    async fn serve(&mut self, stream: TcpStream) {
        let (reader, mut writer) = stream.into_split();
        let mut connection = Connection::new(tokio::io::join(reader, tokio::io::sink()));

        while let Ok(bytes) = connection.receive().await {
            let alert = parse(&String::from_utf8(bytes).unwrap());
            let (message_type, _) = alert.kind();
            if message_type == "ACK" {
                continue;
            }
            self.seen.send(alert).unwrap();

            let replies = self.answers.pop_front().unwrap_or_default();
            if replies.is_empty() {
                return;
            }
            for reply in replies {
                for byte in hl7::frame(reply.as_bytes()) {
                    writer.write_all(&[byte]).await.unwrap();
                }
            }
        }
    }
}

/// An adapter that talks to a [`Manager`], and the alerts which that gets.
async fn with_manager(
    answers: Vec<Vec<String>>,
) -> (Arc<dyn Adapter>, mpsc::UnboundedReceiver<Message>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let adapter = open(&format!("kind = 'hl7'; address = '{address}'"));

    let (seen, alerts) = mpsc::unbounded_channel();
    let mut manager = Manager {
        answers: answers.into(),
        seen,
    };
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            manager.serve(stream).await;
        }
    });
    (adapter, alerts)
}

#[tokio::test]
async fn an_alarm_runs_from_start_to_end_under_its_first_id() {
    let (adapter, mut alerts) = with_manager(vec![vec![ack("CA", "p1")]; 5]).await;
    let medium = Page {
        priority: Priority::Medium,
        ..page(Action::Call)
    };
    let pages = [
        medium.clone(),
        medium,
        page(Action::Call),
        page(Action::Acknowledged),
        page(Action::Cancel),
    ];

    let mut seen = Vec::new();
    for page in pages {
        adapter.deliver(&page).await.unwrap();
        seen.push(summary(&alerts.recv().await.unwrap()));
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
    let (adapter, _alerts) = with_manager(answers).await;

    for expected in [
        "refused: the alert manager answered AE",
        "the alert manager answered AR",
        "the alert manager answered CE",
        "the other side closed",
        "ok",
    ] {
        let outcome = outcome_of_call(&*adapter).await;
        assert!(outcome.starts_with(expected), "{outcome} is not {expected}");
    }
}

#[tokio::test]
async fn a_manager_that_never_acknowledges_has_not_been_paged() {
    let (adapter, _alerts) = with_manager(vec![vec![ack("AA", "other")]]).await;
    let config = from_keys("kind = 'hl7'; address = 'localhost:1'; timeout = '300ms'").unwrap();

    let call = page(Action::Call);
    let result = config.within_timeout(adapter.deliver(&call)).await;
    assert!(result.unwrap_err().to_string().starts_with("no answer in"));
}

#[tokio::test]
async fn only_an_acceptance_of_a_known_alert_acknowledges_it() {
    let answer = vec![
        status("7-c0de", "Delivered"),
        status("unknown", "Accepted"),
        status("p1", "REJECTED"),
        status("7-c0de", "AcceptedPositive"),
        ack("CA", "p1"),
    ];
    let (adapter, _alerts) = with_manager(vec![answer]).await;
    adapter.deliver(&page(Action::Call)).await.unwrap();

    let expected = [
        Reply::Status {
            incident: "7-c0de".into(),
            status: "1234 response delivered".into(),
        },
        Reply::Declined {
            incident: "7-c0de".into(),
            by: "1234".into(),
        },
        Reply::Acknowledged {
            incident: "7-c0de".into(),
            by: "1234".into(),
        },
    ];
    assert_eq!(adapter.check().await.unwrap(), expected);
}

#[test]
fn no_name_can_add_a_field_or_a_segment() {
    let name = "a|b^c~d\\e&f\rOBX|9\x1c";
    let hostile_page = Page {
        bed: name.into(),
        ward: name.into(),
        text: name.into(),
        recipient: Some(Recipient {
            name: name.into(),
            address: Some(name.into()),
        }),
        patient: Some(Patient {
            id: name.into(),
            name: name.into(),
        }),
        ..page(Action::Call)
    };
    let plain = report_alert(&Config::default(), &page(Action::Call), None, 0);
    let hostile = report_alert(&Config::default(), &hostile_page, None, 0);

    for mark in ['|', '^', '\r', '\x1c'] {
        assert_eq!(hostile.matches(mark).count(), plain.matches(mark).count());
    }
    let message = parse(&hostile);
    assert_eq!(message.segment("PV1").unwrap().get(3, 3), name);
    assert_eq!(facet(&message, 1), name);
}

#[test]
fn a_status_that_is_sent_again_answers_only_once() {
    let alerts = Alerts::default();
    alerts.handle_sending("page", "incident");

    for id in ["page", "page", "incident"] {
        let message = parse(&status(id, "Accepted"));
        assert_eq!(alerts.handle_status(&message), Answer::Accept);
    }
    assert_eq!(alerts.take_replies().len(), 2);
}
