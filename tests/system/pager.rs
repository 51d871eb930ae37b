//! Receives webhook pages.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::Value;

use crate::process::eventually;

#[derive(Clone, Default)]
pub(crate) struct Pager {
    pub(crate) url: String,
    is_down: Arc<AtomicBool>,
    pages: Arc<Mutex<Vec<(Instant, Value)>>>,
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
            listener
                .incoming()
                .flatten()
                .for_each(|stream| receiver.receive(&stream).unwrap_or_default())
        });
        pager
    }

    fn receive(&self, mut stream: &TcpStream) -> Option<()> {
        let mut reader = BufReader::new(stream);
        let headers: Vec<String> = reader
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let mut body = vec![
            0;
            headers
                .iter()
                .find_map(|line| line.strip_prefix("content-length: "))?
                .parse()
                .ok()?
        ];
        reader.read_exact(&mut body).ok()?;
        let is_down = self.is_down.load(Ordering::SeqCst);
        if !is_down {
            self.pages
                .lock()
                .unwrap()
                .push((Instant::now(), serde_json::from_slice(&body).unwrap()));
        }
        write!(
            stream,
            "HTTP/1.1 {} -\r\nconnection: close\r\ncontent-length: 0\r\n\r\n",
            if is_down { 503 } else { 200 }
        )
        .ok()
    }

    pub(crate) fn set_down(&self, is_down: bool) {
        self.is_down.store(is_down, Ordering::SeqCst);
    }

    pub(crate) fn pages(&self) -> Vec<Value> {
        self.pages
            .lock()
            .unwrap()
            .iter()
            .map(|(_, page)| page.clone())
            .collect()
    }

    /// Takes the first page that has every field of `wanted`, and all before it. Returns when it came, and those pages.
    #[track_caller]
    pub(crate) fn until(&self, wanted: &Value) -> (Instant, Vec<Value>) {
        eventually(&format!("a page with {wanted}"), || {
            let mut pages = self.pages.lock().unwrap();
            let index = pages.iter().position(|(_, page)| {
                wanted
                    .as_object()
                    .unwrap()
                    .iter()
                    .all(|(key, value)| page[key] == *value)
            })?;
            Some((
                pages[index].0,
                pages.drain(..=index).map(|(_, page)| page).collect(),
            ))
        })
    }

    #[track_caller]
    pub(crate) fn next(&self, wanted: &Value) -> Value {
        self.until(wanted).1.pop().unwrap()
    }
}
