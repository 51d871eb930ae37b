//! What the hub is compared with: a relay that only passes bytes on, and Prometheus Alertmanager.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::children::Child;
use crate::receiver::{Deliveries, Route, mark};

pub(crate) struct Baseline {
    pub(crate) route: Route,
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

fn pass_bytes_on(mut from: TcpStream, mut to: TcpStream) {
    std::thread::spawn(move || -> io::Result<()> {
        let mut bytes = [0; 4096];
        loop {
            let length = from.read(&mut bytes)?;
            if length == 0 {
                return Ok(());
            }
            to.write_all(&bytes[..length])?;
        }
    });
}

impl Baseline {
    pub(crate) fn relay(receiver: SocketAddr) -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let connection = connect(listener.local_addr()?)?;
        let (near, _) = listener.accept()?;
        let far = connect(receiver)?;
        near.set_nodelay(true)?;
        far.set_read_timeout(None)?;
        pass_bytes_on(near.try_clone()?, far.try_clone()?);
        pass_bytes_on(far, near);
        Ok(Self {
            route: Route::Relay,
            connection: BufReader::new(connection),
            _process: None,
        })
    }

    /// At its fastest: without clustering, and with each alert a group of its own that does not
    /// wait.
    pub(crate) async fn alertmanager(
        program: &Path,
        folder: &Path,
        receiver: SocketAddr,
    ) -> Result<Self> {
        let config = folder.join("alertmanager.json");
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let route = json!({ "receiver": "pager", "group_by": ["..."], "group_wait": "0s" });
        let webhook = json!({ "url": format!("http://{receiver}/"), "send_resolved": false });
        let pager = json!({ "name": "pager", "webhook_configs": [webhook] });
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
            route: Route::Alertmanager,
            connection: BufReader::new(connect(address)?),
            _process: Some(process),
        })
    }

    /// Posts `count` new alerts in one request. It blocks only the thread that paces the run.
    pub(crate) fn send(&mut self, count: usize, deliveries: &Deliveries) -> Result<()> {
        let numbers: Vec<_> = (0..count)
            .map(|_| deliveries.expect(self.route, None))
            .collect();
        let request = request(&numbers);
        for number in numbers {
            deliveries.handle_sent(number);
        }
        self.connection.get_mut().write_all(request.as_bytes())?;
        await_answer(&mut self.connection)
    }

    /// Posts `count` new alerts at once, each over an open connection of its own, as beds do.
    pub(crate) fn send_separately(&self, count: usize, deliveries: &Deliveries) -> Result<()> {
        let address = self.connection.get_ref().peer_addr()?;
        let mut connections = (0..count)
            .map(|_| connect(address).map(BufReader::new))
            .collect::<io::Result<Vec<_>>>()?;
        std::thread::sleep(Duration::from_secs(2));
        let now = Instant::now();
        for connection in &mut connections {
            connection
                .get_mut()
                .write_all(request(&[deliveries.expect(self.route, Some(now))]).as_bytes())?;
        }
        for connection in &mut connections {
            await_answer(connection)?;
        }
        Ok(())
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
