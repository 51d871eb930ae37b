//! Receives messages from allowed peers, and acknowledges each.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use addresses::Peers;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::compose::acknowledgement;
use crate::{Charset, Connection, Message};

const MOST_CONNECTIONS: usize = 16;
/// A peer that does not read its acknowledgement for this long is dropped.
const UNREAD: Duration = Duration::from_secs(10);

/// What the receiver made of a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It was taken, or was meant for somebody else.
    Accept,
    /// Its content is wrong.
    Error(String),
    /// It is of a kind that is not handled, or cannot be handled now.
    Reject(String),
}

/// Serves until it is dropped. With `always_original`, it answers AA where enhanced mode asks for CA.
pub async fn serve<F: Future<Output = Answer> + Send + 'static>(
    listener: TcpListener,
    peers: Peers,
    charset: Charset,
    always_original: bool,
    handle: impl Fn(Message) -> F + Send + Sync + 'static,
) {
    let (handle, mut connections, mut oldest_first) = (
        Arc::new(handle),
        JoinSet::new(),
        std::collections::VecDeque::new(),
    );
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        if !peers.allows(peer.ip()) {
            tracing::warn!(%peer, "refused an HL7 connection from a peer that is not allowed");
            continue;
        }
        while connections.try_join_next().is_some() {}
        oldest_first.retain(|task: &tokio::task::AbortHandle| !task.is_finished());
        // A sender that lost power leaves a dead connection behind each time, and must still get in again.
        if oldest_first.len() >= MOST_CONNECTIONS {
            oldest_first.pop_front().inspect(|task| task.abort());
        }
        oldest_first.push_back(connections.spawn(converse(
            stream,
            charset,
            always_original,
            Arc::clone(&handle),
        )));
    }
}

async fn converse<F: Future<Output = Answer>>(
    stream: TcpStream,
    charset: Charset,
    always_original: bool,
    handle: Arc<impl Fn(Message) -> F>,
) {
    let mut connection = Connection::new(stream);
    while let Ok(bytes) = connection
        .receive()
        .await
        .inspect_err(|error| tracing::debug!(%error, "an HL7 connection ended"))
    {
        let (message, answer) = match Message::parse(&bytes, charset) {
            Ok(message) if message.kind().0 == "ACK" => continue,
            Ok(message) => (Some(message.clone()), handle(message).await),
            Err(cause) => (None, Answer::Reject(cause)),
        };
        for reply in acknowledgements(message.as_ref(), &answer, always_original) {
            if !matches!(
                timeout(UNREAD, connection.send(reply.as_bytes())).await,
                Ok(Ok(()))
            ) {
                return;
            }
        }
    }
}

/// The replies that are due to a message, or to bytes that were none.
pub fn acknowledgements(
    message: Option<&Message>,
    answer: &Answer,
    always_original: bool,
) -> Vec<String> {
    let (outcome, text) = match answer {
        Answer::Accept => ('A', ""),
        Answer::Error(text) => ('E', text.as_str()),
        Answer::Reject(text) => ('R', text.as_str()),
    };
    let reply = |level| {
        let code = format!("{}{outcome}", if always_original { 'A' } else { level });
        acknowledgement(message, &code, text, now_unix_ms())
    };
    levels(message, *answer == Answer::Accept)
        .into_iter()
        .map(reply)
        .collect()
}

fn now_unix_ms() -> u64 {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH);
    since_epoch.map_or(0, |since| since.as_millis() as u64)
}

/// The acknowledgements that MSH-15 and MSH-16 ask for: `C` on receipt, and `A` from the application.
fn levels(message: Option<&Message>, is_accepted: bool) -> Vec<char> {
    let asked = [15, 16].map(|field| {
        message
            .map(|message| message.header().get(field, 1))
            .unwrap_or_default()
    });
    if asked.iter().all(String::is_empty) {
        return vec!['A'];
    }
    let is_wanted = |when: &str| when == "AL" || when == if is_accepted { "SU" } else { "ER" };
    ['C', 'A']
        .into_iter()
        .zip(asked)
        .filter(|(_, when)| is_wanted(when))
        .map(|(level, _)| level)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn each_message_gets_the_acknowledgements_that_it_asks_for() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut client = Connection::new(
            TcpStream::connect(listener.local_addr().unwrap())
                .await
                .unwrap(),
        );
        let handle = async |message: Message| {
            if message.kind().0 == "ORU" {
                Answer::Accept
            } else {
                Answer::Reject("not|that".into())
            }
        };
        tokio::spawn(serve(
            listener,
            Peers::default(),
            Charset::default(),
            false,
            handle,
        ));
        let sent = [
            ("ORU", "|"),
            ("ORU", "AL|NE"),
            ("ACK", "|"),
            ("ORU", "ER|NE"),
            ("QRY", "NE|ER"),
            ("ORU", "AL|AL"),
        ];
        for (id, (kind, modes)) in sent.into_iter().enumerate() {
            client
                .send(
                    format!("MSH|^~\\&|mon^1|ward|us||||{kind}^R01|{id}|P|2.6|||{modes}\r")
                        .as_bytes(),
                )
                .await
                .unwrap();
        }
        client.send(b"hello").await.unwrap();
        for expected in [
            "AA|0",
            "CA|1",
            r"AR|4|not\F\that",
            "CA|5",
            "AA|5",
            "AR||the message does not begin with MSH and its delimiters",
        ] {
            let reply = String::from_utf8(client.receive().await.unwrap()).unwrap();
            assert!(reply.ends_with(&format!("\rMSA|{expected}\r")), "{reply}");
            assert!(
                expected.starts_with("AR||") || reply.starts_with("MSH|^~\\&|us||mon^1|ward|"),
                "{reply}"
            );
        }
    }
}
