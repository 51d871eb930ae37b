//! `hl7`: IHE PCD-04 alerts over MLLP, with PCD-05 statuses as answers.

mod report;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, MutexGuard, PoisonError};
use std::time::Duration;

use alarm_engine::Priority;
use async_trait::async_trait;
use hardware::Framing;
use hl7::{Answer, Charset, Connection, Message};
use serde::Deserialize;
use service::ConfigFile;
use tokio::io::BufReader;
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use crate::line::Observed;
use crate::line::OnLine;
use crate::protocol::Protocol;
use crate::{Action, Adapter, Page, PageError, Reply};

/// Of messages whose status can still be matched, and of replies waiting to be collected.
const REMEMBERED: usize = 4096;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Config {
    application: String,
    eui: String,
    receiver: String,
    profile_id: String,
    /// For an alert manager that sends its statuses over a connection of its own.
    listen: Option<String>,
}

impl Default for Config {
    fn default() -> Self {
        let (application, eui, profile_id) = (
            "Wardwatch".into(),
            "0".repeat(16),
            "1.3.6.1.4.1.19376.1.6.1.4.1".into(),
        );
        Self {
            application,
            eui,
            receiver: String::new(),
            profile_id,
            listen: None,
        }
    }
}

impl Protocol for OnLine<Config> {
    fn prepare(&mut self, file: &ConfigFile) -> Result<(), (&'static str, String)> {
        if self.own.eui.len() != 16 || !self.own.eui.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(("eui", "eui must be 16 hex digits".into()));
        }
        if !self
            .own
            .profile_id
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'.')
        {
            return Err(("profile_id", "profile_id must be an OID".into()));
        }
        if self.line.is_serial() {
            return Err(("port", "MLLP needs address = \"HOST:PORT\"".into()));
        }
        self.own
            .listen
            .iter()
            .try_for_each(|address| self.line.allowed_peers.listen_address(address).map(drop))
            .map_err(|cause| ("listen", cause))?;
        self.line.prepare(file)
    }

    fn open(&self) -> Result<Arc<dyn Adapter>, String> {
        let (alerts, mut server) = (Alerts::default(), JoinSet::new());
        if let Some(address) = &self.own.listen {
            let (peers, alerts) = (self.line.allowed_peers.clone(), alerts.clone());
            let listener = service::bind(peers.listen_address(address)?)?;
            server.spawn(hl7::serve(
                listener,
                peers,
                Charset::default(),
                false,
                move |message| std::future::ready(alerts.handle_status(&message)),
            ));
        }
        Ok(Arc::new(AlertReporter {
            config: self.clone(),
            connection: Mutex::default(),
            alerts,
            _server: server,
        }))
    }

    fn timeout(&self) -> Duration {
        Duration::from_secs(10)
    }
}

/// What has been reported and what has come back.
#[derive(Clone, Default)]
struct Alerts(Arc<std::sync::Mutex<Known>>);

#[derive(Default)]
struct Known {
    priorities: BTreeMap<String, Priority>,
    /// Each message's id with its incident, newest first.
    messages: VecDeque<(String, String)>,
    /// The statuses that have been taken, newest first. A repeat could answer for a later page.
    taken: VecDeque<String>,
    replies: Vec<Reply>,
}

impl Alerts {
    fn lock(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn handle_status(&self, message: &Message) -> Answer {
        let Some((ids, participants)) = report::alert_status(message) else {
            return Answer::Reject("only PCD-05 statuses are taken here".into());
        };
        let mut known = self.lock();
        let find = |id: &String| {
            known
                .messages
                .iter()
                .find(|(message, incident)| message == id || incident == id)
        };
        let Some((_, incident)) = ids.iter().find_map(find).cloned() else {
            return Answer::Error("no such alert".into());
        };
        let header = message.header();
        let status = format!(
            "{:?}",
            (header.get(7, 1), header.get(10, 1), &ids, &participants)
        );
        if known.taken.contains(&status) {
            return Answer::Accept;
        }
        known.taken.push_front(status);
        known.taken.truncate(REMEMBERED);
        for (by, words) in participants
            .into_iter()
            .take(REMEMBERED.saturating_sub(known.replies.len()))
        {
            let (incident, has) = (incident.clone(), |wanted: &[&str]| {
                words.iter().any(|word| wanted.contains(&word.as_str()))
            });
            known.replies.push(
                if has(&[
                    "accepted",
                    "acceptedpositive",
                    "acceptednotrelevant",
                    "acceptedfalse",
                ]) {
                    Reply::Acknowledged { incident, by }
                } else if has(&["rejected", "undeliverable"]) {
                    Reply::Declined { incident, by }
                } else {
                    Reply::Status {
                        incident,
                        status: format!("{by} {}", words.join(" ").trim()),
                    }
                },
            );
        }
        Answer::Accept
    }
}

type Mllp = Connection<BufReader<Observed>>;

struct AlertReporter {
    config: OnLine<Config>,
    /// Taken out while it is in use, so that an exchange which is cut short leaves no half-used connection behind.
    connection: Mutex<Option<Mllp>>,
    alerts: Alerts,
    _server: JoinSet<()>,
}

impl AlertReporter {
    async fn connect(&self, kept: Option<Mllp>) -> Result<Mllp, PageError> {
        match kept {
            Some(connection) => Ok(connection),
            None => Ok(Connection::new(
                self.config.line.open(Framing::EIGHT_N_1).await?.0,
            )),
        }
    }

    /// Answers a status that came over this connection, and returns an acknowledgement.
    async fn handle(
        &self,
        connection: &mut Mllp,
        bytes: &[u8],
    ) -> Result<Option<Message>, PageError> {
        let message = Message::parse(bytes, Charset::default()).map_err(PageError::Unavailable)?;
        if message.segment("MSA").is_some() && message.kind().0 != "ORA" {
            return Ok(Some(message));
        }
        for reply in
            hl7::acknowledgements(Some(&message), &self.alerts.handle_status(&message), false)
        {
            connection.send(reply.as_bytes()).await?;
        }
        Ok(None)
    }
}

#[async_trait]
impl Adapter for AlertReporter {
    async fn deliver(&self, page: &Page) -> Result<(), PageError> {
        let mut slot = self.connection.lock().await;
        let mut connection = self.connect(slot.take()).await?;
        let before = {
            // Before sending, since a status can come ahead of the acknowledgement.
            let mut known = self.alerts.lock();
            known
                .messages
                .push_front((page.id.clone(), page.incident.clone()));
            known.messages.truncate(REMEMBERED);
            known.priorities.get(&page.incident).copied()
        };
        connection
            .send(
                report::report_alert(&self.config.own, page, before, service::unix_ms()).as_bytes(),
            )
            .await?;
        let (code, text) = loop {
            let bytes = connection.receive().await?;
            let answer = self.handle(&mut connection, &bytes).await?;
            if let Some(result) = answer
                .as_ref()
                .and_then(|answer| answer.segment("MSA"))
                .filter(|result| result.get(2, 1) == page.id)
            {
                break (
                    result.get(1, 1),
                    result.get(3, 1).chars().take(80).collect::<String>(),
                );
            }
        };
        *slot = Some(connection);
        let cause = format!("the alert manager answered {code} {text}")
            .trim_end()
            .to_owned();
        match (code.as_str(), page.action) {
            ("AA" | "CA", Action::Cancel) => {
                _ = self.alerts.lock().priorities.remove(&page.incident)
            }
            ("AA" | "CA", Action::Call | Action::Acknowledged) => {
                _ = self
                    .alerts
                    .lock()
                    .priorities
                    .insert(page.incident.clone(), page.priority)
            }
            ("AE", _) => return Err(PageError::Refused(cause)),
            _ => return Err(PageError::Unavailable(cause)),
        }
        Ok(())
    }

    /// MLLP has no message that means nothing, so this shows only that the connection is open.
    async fn check(&self) -> Result<Vec<Reply>, PageError> {
        let replies = std::mem::take(&mut self.alerts.lock().replies);
        // An answer that came by the listener counts even while this connection is down.
        if !replies.is_empty() {
            return Ok(replies);
        }
        let mut slot = self.connection.lock().await;
        let (was_open, mut connection) = (slot.is_some(), self.connect(slot.take()).await?);
        while let Ok(received) =
            tokio::time::timeout(Duration::from_millis(5), connection.receive()).await
        {
            match received {
                Ok(bytes) => drop(self.handle(&mut connection, &bytes).await?),
                // Many receivers close a connection that is idle. Failing to open the next is the fault.
                Err(_) if was_open => return Ok(Vec::new()),
                Err(error) => return Err(error.into()),
            }
        }
        *slot = Some(connection);
        Ok(std::mem::take(&mut self.alerts.lock().replies))
    }

    fn check_every(&self) -> Option<Duration> {
        Some(Duration::from_millis(500))
    }
}

#[cfg(any(test, fuzzing))]
/// A status can answer only for an alert that was sent.
pub(crate) fn fuzz(bytes: &[u8]) {
    let (Ok(message), alerts) = (Message::parse(bytes, Charset::default()), Alerts::default())
    else {
        return;
    };
    alerts
        .lock()
        .messages
        .push_back(("page".into(), "incident".into()));
    alerts.handle_status(&message);
    let is_own = |reply: &Reply| {
        let (Reply::Acknowledged { incident, .. }
        | Reply::Declined { incident, .. }
        | Reply::Status { incident, .. }) = reply;
        incident == "incident"
    };
    assert!(alerts.lock().replies.iter().all(is_own));
}
