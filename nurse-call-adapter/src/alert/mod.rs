//! `hl7`: IHE PCD-04 alerts over MLLP, with PCD-05 statuses as answers.

mod alerts;
mod config;
mod report;
mod status;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use hardware::Framing;
use hl7::{Charset, Connection, Message};
use service::{ConfigFile, Peers};
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use self::alerts::Alerts;
#[cfg(any(test, fuzzing))]
pub(crate) use self::alerts::fuzz;
pub(crate) use self::config::Config;
use self::config::check_settings;
use self::report::report_alert;
use self::status::is_status;
use crate::adapter::{Adapter, PageError, Reply};
use crate::line::{LineStream, WithLine};
use crate::page::Page;
use crate::protocol::{OpenError, Protocol, RefusedSetting};

/// A status is acknowledged in the mode that it asks for, not always in HL7's original mode.
const FORCES_ORIGINAL_MODE: bool = false;
/// How long a check waits for one more message.
const CHECK_WAIT: Duration = Duration::from_millis(5);

impl Protocol for WithLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), RefusedSetting> {
        check_settings(self)?;
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, OpenError> {
        let alerts = Arc::new(Alerts::default());
        let listener = match &self.own.listen {
            Some(address) => listen_for_statuses(address, &self.line.allowed_peers, &alerts)?,
            None => JoinSet::new(),
        };

        Ok(Arc::new(AlertReporter {
            config: self.clone(),
            connection: Mutex::default(),
            alerts,
            _listener: listener,
        }))
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(10)
    }
}

type Mllp = Connection<LineStream>;

struct AlertReporter {
    config: WithLine<Config>,
    /// Taken out while it is in use, so that an exchange which is cut short leaves no half-used
    /// connection behind.
    connection: Mutex<Option<Mllp>>,
    alerts: Arc<Alerts>,
    _listener: JoinSet<()>,
}

impl AlertReporter {
    async fn reuse_or_connect(&self, kept: Option<Mllp>) -> Result<Mllp, PageError> {
        if let Some(connection) = kept {
            return Ok(connection);
        }
        let line = self.config.line.open(Framing::EIGHT_N_1).await?;
        Ok(Connection::new(line.into_stream()))
    }

    /// Returns the message if it is an acknowledgement. Anything else is taken as a status, and
    /// answered.
    async fn handle_message(
        &self,
        connection: &mut Mllp,
        bytes: &[u8],
    ) -> Result<Option<Acknowledgement>, PageError> {
        let message = Message::parse(bytes, Charset::default()).map_err(PageError::Unavailable)?;
        if let Some(acknowledgement) = Acknowledgement::read(&message) {
            return Ok(Some(acknowledgement));
        }

        let answer = self.alerts.handle_status(&message);
        for reply in hl7::acknowledgements(Some(&message), &answer, FORCES_ORIGINAL_MODE) {
            connection.send(reply.as_bytes()).await?;
        }
        Ok(None)
    }

    async fn await_acknowledgement(
        &self,
        connection: &mut Mllp,
        control_id: &str,
    ) -> Result<Acknowledgement, PageError> {
        loop {
            let bytes = connection.receive().await?;
            if let Some(acknowledgement) = self.handle_message(connection, &bytes).await?
                && acknowledgement.control_id == control_id
            {
                return Ok(acknowledgement);
            }
        }
    }
}

#[async_trait]
impl Adapter for AlertReporter {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let mut slot = self.connection.lock().await;
        let mut connection = self.reuse_or_connect(slot.take()).await?;

        self.alerts.handle_sending(&page.id, &page.incident);
        let before = self.alerts.reported_priority(&page.incident);
        let report = report_alert(&self.config.own, page, before, service::unix_ms());
        connection.send(report.as_bytes()).await?;

        let acknowledgement = self
            .await_acknowledgement(&mut connection, &page.id)
            .await?;
        *slot = Some(connection);

        acknowledgement.result()?;
        self.alerts.handle_accepted(page);
        Ok(())
    }

    /// MLLP has no message that means nothing, so this shows only that the connection is open.
    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        // An answer that came by the listener counts even while this connection is down.
        let replies = self.alerts.take_replies();
        if !replies.is_empty() {
            return Ok(replies);
        }

        let mut slot = self.connection.lock().await;
        let was_open = slot.is_some();
        let mut connection = self.reuse_or_connect(slot.take()).await?;
        while let Ok(received) = tokio::time::timeout(CHECK_WAIT, connection.receive()).await {
            let bytes = match received {
                Ok(bytes) => bytes,
                // Many receivers close a connection that is idle. It is a fault only if the next
                // one cannot be opened.
                Err(_) if was_open => return Ok(Vec::new()),
                Err(error) => return Err(error.into()),
            };
            self.handle_message(&mut connection, &bytes).await?;
        }

        *slot = Some(connection);
        Ok(self.alerts.take_replies())
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(500))
    }
}

/// The MSA segment with which an alert manager answers a message.
struct Acknowledgement {
    code: String,
    control_id: String,
    text: String,
}

impl Acknowledgement {
    fn read(message: &Message) -> Option<Self> {
        let segment = message.segment("MSA")?;
        // A status may have an MSA segment too.
        if is_status(message) {
            return None;
        }
        Some(Self {
            code: segment.get(1, 1),
            control_id: segment.get(2, 1),
            text: segment.get(3, 1).chars().take(80).collect(),
        })
    }

    fn result(&self) -> Result<(), PageError> {
        match self.code.as_str() {
            "AA" | "CA" => Ok(()),
            "AE" => Err(PageError::Refused(self.cause())),
            _ => Err(PageError::Unavailable(self.cause())),
        }
    }

    fn cause(&self) -> String {
        let cause = format!("the alert manager answered {} {}", self.code, self.text);
        cause.trim_end().to_owned()
    }
}

/// Takes statuses at `address` for as long as the result is kept.
fn listen_for_statuses(
    address: &str,
    peers: &Peers,
    alerts: &Arc<Alerts>,
) -> Result<JoinSet<()>, OpenError> {
    let address = peers.listen_address(address).map_err(OpenError::Listen)?;
    let listener = service::bind(address).map_err(OpenError::Listen)?;

    let alerts = Arc::clone(alerts);
    let mut task = JoinSet::new();
    task.spawn(hl7::serve(
        listener,
        peers.clone(),
        Charset::default(),
        FORCES_ORIGINAL_MODE,
        move |message| std::future::ready(alerts.handle_status(&message)),
    ));
    Ok(task)
}
