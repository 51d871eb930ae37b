//! `hl7`: vital signs from an existing monitor or its gateway, as PCD-01 over MLLP.

mod observations;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use alarm_engine::{Catalogue, Channel, Parameter, Span, Time};
use hl7::{Answer, Charset, Connection, Message};
use serde::Deserialize;
use service::{ConfigFile, Peers};
use tokio::task::JoinHandle;

use self::observations::{Observation, observations};
use super::sensors::Rhythms;
use super::{Delivery, Source, SourceKind};

/// A gateway that has been away sends its backlog, and a cuff's last reading is repeated for hours. Neither is news.
const OLDEST_SECONDS: i64 = 15 * 60;
const MOST_WAITING: usize = 4096;
/// A complaint lasts this long after the last message that earned it.
const COMPLAINT_LASTS: Duration = Duration::from_secs(90);

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Config {
    listen: Option<String>,
    /// An older Mindray monitor, which waits to be asked.
    connect: Option<String>,
    allowed_peers: Peers,
    /// PV1-3 as `unit^room^bed`; an empty part matches anything.
    location: Option<String>,
    codes: BTreeMap<String, Parameter>,
    charset: Charset,
    always_aa: bool,
    accept_demo: bool,
    period: Option<Span>,
}

impl SourceKind for Config {
    fn prepare(
        &mut self,
        _: &ConfigFile,
        catalogue: &Catalogue,
    ) -> Result<(), (&'static str, String)> {
        if let Some(parameter) = self
            .codes
            .values()
            .find(|parameter| catalogue.get(**parameter).is_none())
        {
            return Err(("codes", format!("codes: {parameter} is not a parameter")));
        }
        match (&self.listen, &self.connect) {
            (Some(address), None) => self
                .allowed_peers
                .listen_address(address)
                .map(drop)
                .map_err(|cause| ("listen", cause)),
            (None, Some(address)) => self
                .allowed_peers
                .check_destination(address)
                .map_err(|cause| ("connect", cause)),
            _ => Err(("kind", "give either listen or connect".into())),
        }
    }

    fn open(&self, now: Time) -> Result<Box<dyn Source>, String> {
        let inbox = Arc::new(Mutex::new(Inbox::new(self.clone())));
        let shared = Arc::clone(&inbox);
        let take = move |message: &Message| {
            shared
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .handle_message(message)
        };
        let Self {
            allowed_peers: peers,
            charset,
            always_aa,
            ..
        } = self.clone();
        let task = match (&self.listen, self.connect.clone()) {
            (Some(address), _) => {
                let listener = service::bind(peers.listen_address(address)?)?;
                listener
                    .local_addr()
                    .iter()
                    .for_each(|address| tracing::info!("HL7 observations are read at {address}"));
                tokio::spawn(async move {
                    hl7::serve(listener, peers, charset, always_aa, move |message| {
                        std::future::ready(take(&message))
                    })
                    .await;
                    String::new()
                })
            }
            (None, address) => tokio::spawn(async move {
                let (address, take) = (address.unwrap_or_default(), &take);
                ask_older_mindray(&address, charset, take)
                    .await
                    .map_or_else(
                        |error| format!("{address}: {error}"),
                        |never| match never {},
                    )
            }),
        };
        Ok(Box::new(Monitor {
            inbox,
            task,
            opened: now,
            rhythms: Rhythms::default(),
            complaint: None,
            has_data: false,
        }))
    }
}

/// Asks for all parameters once a second, and keeps the line alive.
async fn ask_older_mindray(
    address: &str,
    charset: Charset,
    take: &(impl Fn(&Message) -> Answer + Sync),
) -> std::io::Result<std::convert::Infallible> {
    let patience = Duration::from_secs(10);
    let mut connection = Connection::new(
        tokio::time::timeout(patience, tokio::net::TcpStream::connect(address)).await??,
    );
    let time = &hl7::timestamp(service::unix_ms())[..14];
    connection
        .send(
            format!("MSH|^~\\&|||||||QRY^R02|1203|P|2.3.1\rQRD|{time}|R|I|Q1|||||RES\rQRF|MON||||0&0^1^1^1^\r")
                .as_bytes(),
        )
        .await?;
    let (mut echo, mut last_heard) = (
        tokio::time::interval(Duration::from_secs(1)),
        tokio::time::Instant::now(),
    );
    loop {
        tokio::select! {
            _ = echo.tick() => connection.send(b"MSH|^~\\&|||||||ORU^R01|106|P|2.3.1|\r").await?,
            received = tokio::time::timeout_at(last_heard + patience, connection.receive()) => {
                last_heard = tokio::time::Instant::now();
                Message::parse(&received??, charset).iter().for_each(|message| drop(take(message)));
            }
        }
    }
}

/// What has been received and not yet polled.
struct Inbox {
    config: Config,
    waiting: Vec<Observation>,
    complaint: Option<String>,
    /// The first location seen, when none is configured.
    location: Option<Vec<String>>,
    /// When each sensor's last value was measured.
    measured: BTreeMap<String, i64>,
}

impl Inbox {
    fn new(config: Config) -> Self {
        Self {
            config,
            waiting: Vec::new(),
            complaint: None,
            location: None,
            measured: BTreeMap::new(),
        }
    }

    fn refuse(&mut self, cause: String) -> Answer {
        self.complaint = Some(cause.clone());
        Answer::Error(cause)
    }

    fn handle_message(&mut self, message: &Message) -> Answer {
        match message.kind() {
            (kind, event) if kind == "ORU" && event == "R01" => {}
            // A monitor's own alarms and admissions are not needed, and refusing them could stall its queue.
            _ => return Answer::Accept,
        }
        let location = message
            .segment("PV1")
            .and_then(|visit| visit.repetitions(3).next())
            .unwrap_or_default();
        let is_here = |wanted: &String| {
            wanted
                .split('^')
                .enumerate()
                .all(|(i, part)| part.is_empty() || location.get(i).is_some_and(|own| own == part))
        };
        match &self.config.location {
            Some(wanted) if !is_here(wanted) => return Answer::Accept,
            None if location.iter().any(|part| !part.is_empty())
                && *self.location.get_or_insert_with(|| location.clone()) != location =>
            {
                return self.refuse(
                    "messages come for more than one bed; set location to this bed's".into(),
                );
            }
            Some(_) | None => {}
        }
        if self.waiting.len() > MOST_WAITING {
            return Answer::Reject("too many observations at once".into());
        }
        let mut answer = Answer::Accept;
        for observation in observations(message, &self.config.codes, self.config.connect.is_some())
        {
            match observation {
                Ok(observation) if observation.is_demo && !self.config.accept_demo => {
                    answer = self.refuse("the monitor is in its demo mode".into())
                }
                Ok(observation) if self.is_news(&observation) => self.waiting.push(observation),
                Ok(_) => {}
                Err(cause) => answer = self.refuse(cause),
            }
        }
        answer
    }

    fn is_news(&mut self, observation: &Observation) -> bool {
        let Some((measured, age)) = observation.measured else {
            return true;
        };
        if self.measured.len() > MOST_WAITING {
            self.measured.clear();
        }
        // Only a value that the sender itself calls old can be a repeat: some stamp a whole minute's values alike.
        let before = self.measured.insert(observation.sensor.clone(), measured);
        let is_repeat = before == Some(measured) && age > 0;
        if age > OLDEST_SECONDS && before.is_some_and(|before| before < measured) {
            self.complaint = Some(format!(
                "new values of {} are stamped {} min before their message and are ignored; check the monitor's clock and time zone",
                observation.parameter,
                age / 60
            ));
        }
        age <= OLDEST_SECONDS && !is_repeat
    }
}

struct Monitor {
    inbox: Arc<Mutex<Inbox>>,
    /// Ends only with the reason why.
    task: JoinHandle<String>,
    opened: Time,
    rhythms: Rhythms,
    complaint: Option<(Time, String)>,
    has_data: bool,
}

impl Source for Monitor {
    fn channels(&self) -> Vec<Channel> {
        Vec::new()
    }

    fn poll(&mut self, now: Time, delivery: &mut Delivery) -> Result<Time, String> {
        let mut inbox = self.inbox.lock().unwrap_or_else(PoisonError::into_inner);
        let period = inbox.config.period;
        for Observation {
            parameter,
            sensor,
            reading,
            ..
        } in inbox
            .waiting
            .drain(..)
            .filter(|one| one.reading.value().is_some())
        {
            self.has_data = true;
            delivery.samples.extend(self.rhythms.sample(
                now,
                parameter,
                &sensor,
                reading,
                period.map(|period| period.0),
            ));
        }
        let earlier = self
            .complaint
            .take()
            .filter(|(at, _)| now - *at < COMPLAINT_LASTS);
        self.complaint = inbox.complaint.take().map(|cause| (now, cause)).or(earlier);
        delivery.complaint = self
            .complaint
            .clone()
            .map(|(_, cause)| cause)
            .or_else(|| super::never_heard(now - self.opened, self.has_data, period));
        if self.task.is_finished() {
            return Err(tokio::runtime::Handle::current()
                .block_on(&mut self.task)
                .unwrap_or_default());
        }
        Ok(now)
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.task.abort();
    }
}

#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let Ok(message) = hl7::Message::parse(bytes, hl7::Charset::default()) else {
        return;
    };
    let found = observations::observations(&message, &Default::default(), true);
    assert!(
        found
            .iter()
            .flatten()
            .all(|observation| observation.reading.value().is_none_or(f64::is_finite))
    );
}
