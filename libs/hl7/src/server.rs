//! Receives messages from allowed peers, and acknowledges each.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use addresses::Peers;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::timeout;

use crate::acknowledge::{Answer, acknowledgements};
use crate::charset::Charset;
use crate::message::Message;
use crate::mllp::Connection;

const MOST_CONNECTIONS: usize = 16;
/// A peer that does not read its acknowledgement for this long is dropped.
const UNREAD: Duration = Duration::from_secs(10);

/// Serves until it is dropped. With `always_original`, it answers AA where enhanced mode asks for
/// CA.
pub async fn serve<F: Future<Output = Answer> + Send + 'static>(
    listener: TcpListener,
    peers: Peers,
    charset: Charset,
    always_original: bool,
    handle: impl Fn(Message) -> F + Send + Sync + 'static,
) {
    let handle = Arc::new(handle);
    let mut connections = JoinSet::new();
    let mut oldest_first: VecDeque<AbortHandle> = VecDeque::new();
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
        oldest_first.retain(|task| !task.is_finished());
        // A sender that lost power leaves a dead connection behind each time, and must still get in
        // again.
        if oldest_first.len() >= MOST_CONNECTIONS
            && let Some(oldest) = oldest_first.pop_front()
        {
            oldest.abort();
        }

        let answering = answer_each(stream, charset, always_original, Arc::clone(&handle));
        oldest_first.push_back(connections.spawn(answering));
    }
}

async fn answer_each<F: Future<Output = Answer>>(
    stream: TcpStream,
    charset: Charset,
    always_original: bool,
    handle: Arc<impl Fn(Message) -> F>,
) {
    let mut connection = Connection::new(stream);
    loop {
        let bytes = match connection.receive().await {
            Ok(bytes) => bytes,
            Err(error) => {
                tracing::debug!(%error, "an HL7 connection ended");
                return;
            }
        };

        let message = Message::read(&bytes, charset);
        let answer = match &message {
            Ok(message) if is_acknowledgement(message) => continue,
            Ok(message) => handle(message.clone()).await,
            Err(error) => Answer::Reject(error.to_string()),
        };

        for reply in acknowledgements(message.as_ref().ok(), &answer, always_original) {
            let sent = timeout(UNREAD, connection.send(reply.as_bytes())).await;
            if !matches!(sent, Ok(Ok(()))) {
                return;
            }
        }
    }
}

fn is_acknowledgement(message: &Message) -> bool {
    let (kind, _) = message.kind();
    kind == "ACK"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn each_message_gets_the_acknowledgements_that_it_asks_for() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let mut client = Connection::new(TcpStream::connect(address).await.unwrap());
        let handle = async |message: Message| {
            let (kind, _) = message.kind();
            if kind == "ORU" {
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
            let message = format!("MSH|^~\\&|mon^1|ward|us||||{kind}^R01|{id}|P|2.6|||{modes}\r");
            client.send(message.as_bytes()).await.unwrap();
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
