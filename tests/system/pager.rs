//! Receives webhook pages.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use parking_lot::Mutex;
use serde_json::Value;

use crate::wait::eventually;

#[derive(Clone, Default)]
pub(crate) struct Pager {
    pub(crate) url: String,
    is_down: Arc<AtomicBool>,
    received: Arc<Mutex<Vec<Received>>>,
}

pub(crate) struct Received {
    pub(crate) at: Instant,
    pub(crate) page: Value,
}

impl Pager {
    pub(crate) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let pager = Self {
            url: format!("http://{}/", listener.local_addr().unwrap()),
            ..Self::default()
        };
        let receiver = pager.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                receiver.receive(&stream);
            }
        });
        pager
    }

    fn receive(&self, mut stream: &TcpStream) {
        let Some(body) = read_body(stream) else {
            return;
        };
        let is_down = self.is_down.load(Ordering::SeqCst);
        if !is_down {
            self.received.lock().push(Received {
                at: Instant::now(),
                page: serde_json::from_slice(&body).unwrap(),
            });
        }
        let status = if is_down { 503 } else { 200 };
        let _hub_may_be_gone = write!(
            stream,
            "HTTP/1.1 {status} -\r\nconnection: close\r\ncontent-length: 0\r\n\r\n"
        );
    }

    pub(crate) fn set_down(&self, is_down: bool) {
        self.is_down.store(is_down, Ordering::SeqCst);
    }

    /// Those that have not been taken yet.
    pub(crate) fn pages(&self) -> Vec<Value> {
        let received = self.received.lock();
        received.iter().map(|one| one.page.clone()).collect()
    }

    /// Waits for a page that has every field of `wanted`, and takes it with all before it.
    #[track_caller]
    pub(crate) fn until(&self, wanted: &Value) -> Vec<Received> {
        eventually(&format!("a page with {wanted}"), || {
            let mut received = self.received.lock();
            let index = received
                .iter()
                .position(|one| has_fields(&one.page, wanted))?;
            Some(received.drain(..=index).collect())
        })
    }

    #[track_caller]
    pub(crate) fn next(&self, wanted: &Value) -> Value {
        self.until(wanted).pop().unwrap().page
    }
}

fn read_body(stream: &TcpStream) -> Option<Vec<u8>> {
    let mut reader = BufReader::new(stream);
    let headers: Vec<String> = reader
        .by_ref()
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let length = headers
        .iter()
        .find_map(|line| line.strip_prefix("content-length: "))?;
    let mut body = vec![0; length.parse().ok()?];
    reader.read_exact(&mut body).ok()?;
    Some(body)
}

fn has_fields(page: &Value, wanted: &Value) -> bool {
    let mut fields = wanted.as_object().unwrap().iter();
    fields.all(|(key, value)| page[key] == *value)
}
