//! What the hub is set beside: a relay that does nothing but pass bytes on, and Prometheus Alertmanager.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::children::Child;
use crate::receiver::{Ledger, Way, mark};

pub(crate) struct Rival {
    pub(crate) way: Way,
    /// Open throughout, as a bed's is.
    connection: BufReader<TcpStream>,
    _process: Option<Child>,
}

fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(address)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(Duration::from_secs(20)))?;
    Ok(stream)
}

impl Rival {
    pub(crate) fn relay(receiver: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let (connection, near, far) = (
            connect(listener.local_addr()?)?,
            listener.accept()?.0,
            connect(receiver)?,
        );
        near.set_nodelay(true)?;
        far.set_read_timeout(None)?;
        for (mut from, mut to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
            std::thread::spawn(move || -> io::Result<()> {
                let mut bytes = [0; 4096];
                while let length @ 1.. = from.read(&mut bytes)? {
                    to.write_all(&bytes[..length])?;
                }
                Ok(())
            });
        }
        Ok(Self {
            way: Way::Relay,
            connection: BufReader::new(connection),
            _process: None,
        })
    }

    /// At its fastest: without clustering, and with each alert a group of its own that does not wait.
    pub(crate) async fn alertmanager(
        program: &Path,
        folder: &Path,
        receiver: SocketAddr,
    ) -> Result<Self> {
        let (config, address) = (
            folder.join("alertmanager.json"),
            TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?,
        );
        let route = json!({ "receiver": "pager", "group_by": ["..."], "group_wait": "0s" });
        let pager = json!({ "name": "pager", "webhook_configs": [{ "url": format!("http://{receiver}/"), "send_resolved": false }] });
        std::fs::write(
            &config,
            json!({ "route": route, "receivers": [pager] }).to_string(),
        )?;
        let mut command = Command::new(program);
        command
            .arg("--config.file")
            .arg(config)
            .arg("--storage.path")
            .arg(folder.join("alertmanager"));
        command.args([
            "--cluster.listen-address=",
            &format!("--web.listen-address={address}"),
        ]);
        let mut process = Child::start(&mut command, folder.join("alertmanager.log"))?;
        process.says("Listening").await?;
        Ok(Self {
            way: Way::Alertmanager,
            connection: BufReader::new(connect(address)?),
            _process: Some(process),
        })
    }

    /// Posts `count` new alerts in one request. It blocks only the thread that paces the run.
    pub(crate) fn send(&mut self, count: usize, ledger: &Ledger) -> Result<()> {
        let numbers: Vec<_> = (0..count).map(|_| ledger.expect(self.way, None)).collect();
        let request = request(&numbers);
        numbers
            .into_iter()
            .for_each(|number| ledger.handle_sent(number));
        self.connection.get_mut().write_all(request.as_bytes())?;
        await_answer(&mut self.connection)
    }

    /// Posts `count` new alerts at once, each over an open connection of its own, as beds do.
    pub(crate) fn send_apart(&self, count: usize, ledger: &Ledger) -> Result<()> {
        let address = self.connection.get_ref().peer_addr()?;
        let mut connections = (0..count)
            .map(|_| connect(address).map(BufReader::new))
            .collect::<io::Result<Vec<_>>>()?;
        std::thread::sleep(Duration::from_secs(2));
        let now = Instant::now();
        for connection in &mut connections {
            connection
                .get_mut()
                .write_all(request(&[ledger.expect(self.way, Some(now))]).as_bytes())?;
        }
        connections.iter_mut().try_for_each(await_answer)
    }
}

fn request(numbers: &[usize]) -> String {
    let alert =
        |number: &usize| json!({ "labels": { "alertname": "spo2_low", "alarm": mark(*number) } });
    let body = Value::from_iter(numbers.iter().map(alert)).to_string();
    let head = "POST /api/v2/alerts HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json";
    format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len())
}

/// A good answer has no body.
fn await_answer(connection: &mut BufReader<TcpStream>) -> Result<()> {
    let head: Vec<_> = connection
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    ensure!(
        head.first().is_some_and(|status| status.contains(" 200 ")),
        "an alert was answered with {head:?}"
    );
    Ok(())
}
