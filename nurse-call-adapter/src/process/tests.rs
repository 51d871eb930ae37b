use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use super::*;
use crate::adapter::PageError::{Refused, Unavailable};
use crate::page::{Action, Page};
use crate::script::open;

/// A webhook's receiver, which answers each connection with the next status.
async fn answer_in_turn(listener: TcpListener, statuses: [u16; 3]) {
    let mut held_open = Vec::new();
    for status in statuses {
        let (mut stream, _) = listener.accept().await.unwrap();
        assert!(stream.read(&mut [0; 4096]).await.unwrap() > 0);

        let answer =
            format!("HTTP/1.1 {status} x\r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
        stream.write_all(answer.as_bytes()).await.unwrap();
        held_open.push(stream);
    }
    std::future::pending::<()>().await;
}

fn free_address() -> SocketAddr {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap()
}

#[tokio::test]
async fn what_the_far_system_answers_reaches_the_hub_as_the_same_kind_of_error() {
    let receiver = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let far = receiver.local_addr().unwrap();
    tokio::spawn(answer_in_turn(receiver, [403, 503, 200]));
    let silent_receiver = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let silent = silent_receiver.local_addr().unwrap();

    let near = free_address();
    let keys = format!("kind = 'remote'; url = 'http://{near}'");
    let remote = open(&keys);
    let silent_remote = open(&format!("{keys}; adapter = 'silent'"));
    let page = Page::new("p".into(), "i".into(), Action::Call, "1".into());
    let result = remote.deliver(&page).await;
    assert!(matches!(result, Err(Unavailable(_))), "nothing listens yet");

    // Only the silent receiver has a short time-out, so that no answer has to race one.
    let text = format!(
        "listen = '{near}'\n\
         [[adapter]]\n\
         name = 'a'\n\
         kind = 'webhook'\n\
         url = 'http://{far}/'\n\
         timeout = '2m'\n\
         [[adapter]]\n\
         name = 'silent'\n\
         kind = 'webhook'\n\
         url = 'http://{silent}/'\n\
         timeout = '100ms'"
    );
    let config = RemoteConfig::read(&ConfigFile::with_text("adapter.toml".as_ref(), text)).unwrap();
    let process = tokio::spawn(config.serve_until(std::future::pending()));
    while remote.check().await.is_err() {
        assert!(!process.is_finished());
        tokio::time::sleep(Duration::from_millis(20)).await;
    }

    let result = remote.deliver(&page).await;
    assert!(matches!(result, Err(Refused(cause)) if cause.contains("403")));
    let result = remote.deliver(&page).await;
    assert!(matches!(result, Err(Unavailable(cause)) if cause.contains("503")));
    // The second try shows that a time-out leaves neither end stuck.
    for _ in 0..2 {
        let result = silent_remote.deliver(&page).await;
        assert!(matches!(result, Err(Unavailable(cause)) if cause.contains("no answer")));
    }
    assert_eq!(remote.deliver(&page).await, Ok(()));
}
