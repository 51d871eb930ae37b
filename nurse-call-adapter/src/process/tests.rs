use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use super::*;
use crate::config::from_keys;

#[tokio::test]
async fn what_the_far_system_answers_reaches_the_hub_as_the_same_kind_of_error() {
    let (receiver, free) = (
        TcpListener::bind("127.0.0.1:0").await.unwrap(),
        TcpListener::bind("127.0.0.1:0").await.unwrap(),
    );
    let (far, near) = (receiver.local_addr().unwrap(), free.local_addr().unwrap());
    drop(free);
    tokio::spawn(async move {
        let mut held_open = Vec::new();
        for status in [Some(403), Some(503), None, Some(200)] {
            let (mut stream, _) = receiver.accept().await.unwrap();
            assert!(stream.read(&mut [0; 4096]).await.unwrap() > 0);
            let answer = status.map(|status| {
                format!("HTTP/1.1 {status} x\r\nconnection: close\r\ncontent-length: 0\r\n\r\n")
            });
            stream
                .write_all(answer.unwrap_or_default().as_bytes())
                .await
                .unwrap();
            held_open.push(stream);
        }
        std::future::pending::<()>().await;
    });
    let remote = from_keys(&format!("kind = 'remote'; url = 'http://{near}'"))
        .unwrap()
        .open()
        .unwrap();
    let page = Page::new("p".into(), "i".into(), Action::Call, "1".into());
    assert!(
        matches!(remote.deliver(&page).await, Err(PageError::Unavailable(_))),
        "nothing listens yet"
    );

    let keys = format!(
        "listen = '{near}'\n[[adapter]]\nname = 'a'\nkind = 'webhook'\nurl = 'http://{far}/'\ntimeout = '2s'"
    );
    let config = RemoteConfig::read(&ConfigFile::with_text("adapter.toml".as_ref(), keys)).unwrap();
    let process = tokio::spawn(config.serve_until(std::future::pending()));
    while remote.check().await.is_err() {
        assert!(!process.is_finished());
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    assert!(
        matches!(remote.deliver(&page).await, Err(PageError::Refused(cause)) if cause.contains("403"))
    );
    assert!(
        matches!(remote.deliver(&page).await, Err(PageError::Unavailable(cause)) if cause.contains("503"))
    );
    assert!(
        matches!(remote.deliver(&page).await, Err(PageError::Unavailable(cause)) if cause.contains("no answer"))
    );
    assert_eq!(remote.deliver(&page).await, Ok(()));
}
