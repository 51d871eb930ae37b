//! Admissions, transfers and discharges from the hospital's HL7 feed.

use std::collections::BTreeMap;

use actix::Addr;
use hl7::{Answer, Charset, Message};
use nurse_call_adapter::Patient;
use serde::Deserialize;
use service::{Peers, check_name};
use tokio::net::TcpListener;

use crate::actors::coordinator::Coordinator;
use crate::actors::coordinator::commands::ApplyNotice;
use crate::actors::durability::Durability;
use crate::core::census::Notice;

const LONGEST_NAME: usize = 64;
/// The components of an id in PID-3, counted from 0.
const ID_NUMBER: usize = 0;
const ID_AUTHORITY: usize = 3;
const ID_TYPE: usize = 4;

/// The `[adt]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct AdtConfig {
    pub(crate) listen: String,
    #[serde(default)]
    pub(crate) allowed_peers: Peers,
    /// This ward in PV1-3.
    unit: String,
    /// Whose ids to take from PID-3.
    authority: Option<String>,
    /// By `ROOM^BED`, for beds whose name is not those two run together.
    #[serde(default)]
    beds: BTreeMap<String, String>,
    #[serde(default)]
    charset: Charset,
}

/// What one message says of one patient.
#[derive(Debug, PartialEq)]
struct PatientNews {
    patient: Patient,
    notice: Notice,
}

/// Why a message is answered with an error. Sending it again cannot help.
#[derive(Debug, PartialEq, thiserror::Error)]
enum AdtError {
    #[error("PV1-3 does not say where the patient is")]
    NoLocation,
    #[error("there is no PID segment")]
    NoPatient,
    #[error("PID-3 has no id from the configured authority")]
    NoId,
    /// The rule for names has refused the id, for this cause.
    #[error("{0}")]
    BadId(String),
}

/// The ADT events that the hub follows, by what they mean.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    Located,
    Reinstated,
    Left,
    Updated,
}

impl Event {
    fn of(message: &Message) -> Option<Self> {
        let (kind, event) = message.kind();
        match (kind.as_str(), event.as_str()) {
            ("ADT", "A01" | "A02" | "A06") => Some(Self::Located),
            ("ADT", "A12" | "A13") => Some(Self::Reinstated),
            ("ADT", "A03" | "A11") => Some(Self::Left),
            ("ADT", "A08") => Some(Self::Updated),
            _ => None,
        }
    }
}

/// PV1-3. A part that is not given is empty.
#[derive(Default)]
struct Location {
    unit: String,
    room: String,
    bed: String,
}

impl Location {
    fn of(message: &Message) -> Self {
        let Some(visit) = message.segment("PV1") else {
            return Self::default();
        };
        let part = |index| visit.get(3, index).trim().to_owned();
        Self {
            unit: part(1),
            room: part(2),
            bed: part(3),
        }
    }
}

impl AdtConfig {
    /// Serves the feed for ever. It accepts a message only once what that changed is safe.
    pub(crate) async fn serve(
        self,
        listener: TcpListener,
        coordinator: Addr<Coordinator>,
        durability: Durability,
    ) {
        let peers = self.allowed_peers.clone();
        let charset = self.charset;
        let handle = move |message: Message| {
            answer(
                self.command(&message),
                coordinator.clone(),
                durability.clone(),
            )
        };
        let always_original = false;
        hl7::serve(listener, peers, charset, always_original, handle).await;
    }

    /// What to ask of the coordinator. None for a message that moves nobody.
    fn command(&self, message: &Message) -> Result<Option<ApplyNotice>, AdtError> {
        let (_, event) = message.kind();
        let time = message.header().get(7, 1);
        let id = message.header().get(10, 1);
        let by = plain(&format!("ADT {event} {id}"));

        let PatientNews { patient, notice } = match self.read(message) {
            Ok(Some(news)) => news,
            Ok(None) => return Ok(None),
            Err(error) => {
                tracing::warn!(cause = error.to_string(), "refused {by}");
                return Err(error);
            }
        };
        let stamp = if time.is_empty() || id.is_empty() {
            None
        } else {
            Some(plain(&time) + &by)
        };
        Ok(Some(ApplyNotice {
            by,
            stamp,
            patient,
            notice,
        }))
    }

    /// None for a message that moves nobody.
    fn read(&self, message: &Message) -> Result<Option<PatientNews>, AdtError> {
        let Some(event) = Event::of(message) else {
            return Ok(None);
        };
        let location = Location::of(message);
        let has_unit = !location.unit.is_empty();
        let is_here = location.unit.eq_ignore_ascii_case(&self.unit);
        if !has_unit && matches!(event, Event::Located | Event::Reinstated) {
            return Err(AdtError::NoLocation);
        }
        // The end of another visit, such as the one to the emergency department, can be reported
        // late.
        if event == Event::Left && has_unit && !is_here {
            return Ok(None);
        }

        let patient = self.patient(message)?;
        let bed = is_here.then(|| self.bed_name(&location));
        let notice = match event {
            Event::Located => Notice::Located(bed),
            Event::Reinstated => Notice::Reinstated(bed),
            Event::Left => Notice::Located(None),
            Event::Updated => Notice::Renamed,
        };
        Ok(Some(PatientNews { patient, notice }))
    }

    fn bed_name(&self, Location { room, bed, .. }: &Location) -> String {
        match self.beds.get(&format!("{room}^{bed}")) {
            Some(name) => name.clone(),
            None => plain(&format!("{room}{bed}")),
        }
    }

    fn patient(&self, message: &Message) -> Result<Patient, AdtError> {
        let person = message.segment("PID").ok_or(AdtError::NoPatient)?;

        // The first medical record number is taken or, without one, the first id.
        let ids = person.repetitions(3).filter(|id| self.trusts(id));
        let id = ids
            .min_by_key(|id| component(id, ID_TYPE) != "MR")
            .ok_or(AdtError::NoId)?;
        let id = component(&id, ID_NUMBER).trim().to_owned();
        check_name("the id in PID-3", &id).map_err(AdtError::BadId)?;

        let mut names = vec![person.get(5, 1), person.get(5, 2)];
        names.retain(|name| !name.is_empty());
        Ok(Patient {
            id,
            name: plain(&names.join(", ")),
        })
    }

    /// Whether an id of PID-3 is from the configured authority, if there is one.
    fn trusts(&self, id: &[String]) -> bool {
        self.authority
            .as_ref()
            .is_none_or(|own| component(id, ID_AUTHORITY) == own)
    }
}

async fn answer(
    command: Result<Option<ApplyNotice>, AdtError>,
    coordinator: Addr<Coordinator>,
    durability: Durability,
) -> Answer {
    let command = match command {
        Ok(Some(command)) => command,
        Ok(None) => return Answer::Accept,
        Err(error) => return Answer::Error(error.to_string()),
    };
    if coordinator.send(command).await.is_ok() && durability.safe().await {
        Answer::Accept
    } else {
        Answer::Reject("the hub cannot save this now".into())
    }
}

fn component(id: &[String], index: usize) -> &str {
    id.get(index).map_or("", String::as_str)
}

/// The text without control characters, and no longer than a name may be.
fn plain(text: &str) -> String {
    text.chars()
        .filter(|c| !c.is_control())
        .take(LONGEST_NAME)
        .collect()
}

/// No patient comes out of a message with an id or a name that could break a frame or a log.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let config: AdtConfig = toml::from_str("listen = ''\nunit = '4W'").expect("a sound config");
    let Ok(message) = Message::parse(bytes, Charset::default()) else {
        return;
    };
    if let Ok(Some(PatientNews { patient, .. })) = config.read(&message) {
        assert!(check_name("id", &patient.id).is_ok());
        assert_eq!(patient.name, plain(&patient.name));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(event: &str, ids: &str, location: &str) -> Result<Option<PatientNews>, AdtError> {
        let table = "listen = ''\nunit = '4W'\nauthority = 'GEN'\nbeds = { '9^1' = 'Side room' }";
        let config: AdtConfig = toml::from_str(table).unwrap();
        let text = format!(
            "MSH|^~\\&|his||||||ADT^{event}|1|P|2.5\r\
             EVN|A99\r\
             PID|||{ids}||O\\T\\Neil^Ada\r\
             PV1||I|{location}"
        );
        config.read(&Message::parse(text.as_bytes(), Charset::default()).unwrap())
    }

    #[track_caller]
    fn assert_read(event: &str, location: &str, notice: Notice) {
        let patient = Patient {
            id: "3".into(),
            name: "O&Neil, Ada".into(),
        };
        let news = read(event, "1^^^NHS^MR~2^^^GEN^VN~3^^^GEN&1.2&ISO^MR", location);
        assert_eq!(news, Ok(Some(PatientNews { patient, notice })), "{event}");
    }

    #[test]
    fn each_event_is_read_with_the_right_id_and_bed() {
        let bed = |name: &str| Some(name.to_owned());
        assert_read("A01", "4W^12^A", Notice::Located(bed("12A")));
        assert_read("A02", "4w&1.2&ISO^9^1", Notice::Located(bed("Side room")));
        assert_read("A02", "ICU^12^A", Notice::Located(None));
        assert_read("A03", "4W^12^A", Notice::Located(None));
        assert_read("A08", "", Notice::Renamed);
        assert_read("A11", "4W^12^A", Notice::Located(None));
        assert_read("A12", "4W^12^A", Notice::Reinstated(bed("12A")));
        assert_read("A13", "4W^12^A", Notice::Reinstated(bed("12A")));

        assert_eq!(read("A04", "", ""), Ok(None));
        assert_eq!(read("A03", "3^^^GEN", "ED^3^A"), Ok(None));
    }

    #[test]
    fn a_message_without_an_id_or_a_place_moves_nobody() {
        let refusal = |event, ids, location| read(event, ids, location).unwrap_err().to_string();
        assert!(refusal("A01", "1^^^NHS", "4W^1").contains("authority"));
        assert!(refusal("A01", "^^^GEN", "4W^1").contains("PID-3"));
        assert!(refusal("A02", "1^^^GEN", "").contains("PV1-3"));
    }
}
