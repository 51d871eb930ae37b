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

impl AdtConfig {
    /// None for a message that moves nobody.
    fn read(&self, message: &Message) -> Result<Option<(Patient, Notice)>, String> {
        let (kind, event) = message.kind();
        let notice: fn(Option<String>) -> Notice = match (kind.as_str(), event.as_str()) {
            ("ADT", "A01" | "A02" | "A06") => Notice::Located,
            ("ADT", "A12" | "A13") => Notice::Reinstated,
            ("ADT", "A03" | "A11") => |_| Notice::Located(None),
            ("ADT", "A08") => |_| Notice::Renamed,
            _ => return Ok(None),
        };
        let location = message
            .segment("PV1")
            .map(|visit| [1, 2, 3].map(|part| visit.get(3, part)))
            .unwrap_or_default();
        let [unit, room, bed] = location.map(|part| part.trim().to_owned());
        if unit.is_empty() && !["A03", "A11", "A08"].contains(&event.as_str()) {
            return Err("PV1-3 does not say where the patient is".into());
        }
        // The end of another visit, such as the one to the emergency department, can be reported late.
        if ["A03", "A11"].contains(&event.as_str())
            && !unit.is_empty()
            && !unit.eq_ignore_ascii_case(&self.unit)
        {
            return Ok(None);
        }
        let name = || {
            self.beds
                .get(&format!("{room}^{bed}"))
                .cloned()
                .unwrap_or_else(|| plain(&format!("{room}{bed}")))
        };
        Ok(Some((
            self.patient(message)?,
            notice(unit.eq_ignore_ascii_case(&self.unit).then(name)),
        )))
    }

    fn patient(&self, message: &Message) -> Result<Patient, String> {
        let person = message.segment("PID").ok_or("there is no PID segment")?;
        let part = |id: &[String], index: usize| id.get(index).cloned().unwrap_or_default();
        let ids = person.repetitions(3).filter(|id| {
            self.authority
                .as_ref()
                .is_none_or(|own| part(id, 3) == *own)
        });
        let id = ids
            .min_by_key(|id| part(id, 4) != "MR")
            .ok_or("PID-3 has no id from the configured authority")?;
        let id = part(&id, 0).trim().to_owned();
        check_name("the id in PID-3", &id)?;
        let names: Vec<_> = [1, 2]
            .map(|part| person.get(5, part))
            .into_iter()
            .filter(|name| !name.is_empty())
            .collect();
        Ok(Patient {
            id,
            name: plain(&names.join(", ")),
        })
    }

    /// Accepts a message only once what it changed is safe.
    pub(crate) async fn serve(
        self,
        listener: TcpListener,
        coordinator: Addr<Coordinator>,
        durability: Durability,
    ) {
        let (peers, charset) = (self.allowed_peers.clone(), self.charset);
        let handle = move |message: Message| {
            let (read, coordinator, durability) =
                (self.read(&message), coordinator.clone(), durability.clone());
            let by = plain(&format!(
                "ADT {} {}",
                message.kind().1,
                message.header().get(10, 1)
            ));
            let (time, id) = (message.header().get(7, 1), message.header().get(10, 1));
            let stamp = (!time.is_empty() && !id.is_empty()).then(|| plain(&time) + &by);
            async move {
                let (patient, notice) =
                    match read.inspect_err(|cause| tracing::warn!(cause, "refused {by}")) {
                        Ok(Some(news)) => news,
                        Ok(None) => return Answer::Accept,
                        Err(cause) => return Answer::Error(cause),
                    };
                let command = ApplyNotice {
                    by,
                    stamp,
                    patient,
                    notice,
                };
                match coordinator.send(command).await.is_ok() && durability.safe().await {
                    true => Answer::Accept,
                    false => Answer::Reject("the hub cannot save this now".into()),
                }
            }
        };
        hl7::serve(listener, peers, charset, false, handle).await;
    }
}

fn plain(text: &str) -> String {
    text.chars()
        .filter(|c| !c.is_control())
        .take(LONGEST_NAME)
        .collect()
}

#[cfg(any(test, fuzzing))]
/// No patient comes out of a message with an id or a name that could break a frame or a log.
pub(crate) fn fuzz(bytes: &[u8]) {
    let config: AdtConfig = toml::from_str("listen = ''\nunit = '4W'").expect("a sound config");
    if let Ok(Some((Patient { id, name }, _))) =
        Message::parse(bytes, Charset::default()).and_then(|message| config.read(&message))
    {
        assert!(check_name("id", &id).is_ok() && name == plain(&name));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(event: &str, ids: &str, location: &str) -> Result<Option<(String, Notice)>, String> {
        let config: AdtConfig = toml::from_str(
            "listen = ''\nunit = '4W'\nauthority = 'GEN'\nbeds = { '9^1' = 'Side room' }",
        )
        .unwrap();
        let text = format!(
            "MSH|^~\\&|his||||||ADT^{event}|1|P|2.5\rEVN|A99\rPID|||{ids}||O\\T\\Neil^Ada\rPV1||I|{location}"
        );
        let news = config.read(&Message::parse(text.as_bytes(), Charset::default()).unwrap())?;
        Ok(news.map(|(patient, notice)| (format!("{} {}", patient.id, patient.name), notice)))
    }

    #[test]
    fn each_event_is_read_with_the_right_id_and_bed() {
        let bed = |name: &str| Some(name.to_owned());
        for (event, location, notice) in [
            ("A01", "4W^12^A", Notice::Located(bed("12A"))),
            ("A02", "4w&1.2&ISO^9^1", Notice::Located(bed("Side room"))),
            ("A02", "ICU^12^A", Notice::Located(None)),
            ("A03", "4W^12^A", Notice::Located(None)),
            ("A08", "", Notice::Renamed),
            ("A11", "4W^12^A", Notice::Located(None)),
            ("A12", "4W^12^A", Notice::Reinstated(bed("12A"))),
            ("A13", "4W^12^A", Notice::Reinstated(bed("12A"))),
        ] {
            let news = read(event, "1^^^NHS^MR~2^^^GEN^VN~3^^^GEN&1.2&ISO^MR", location);
            assert_eq!(news, Ok(Some(("3 O&Neil, Ada".into(), notice))), "{event}");
        }
        assert_eq!(
            [read("A04", "", ""), read("A03", "3^^^GEN", "ED^3^A")],
            [Ok(None), Ok(None)]
        );
    }

    #[test]
    fn a_message_without_an_id_or_a_place_moves_nobody() {
        assert!(
            read("A01", "1^^^NHS", "4W^1")
                .unwrap_err()
                .contains("authority")
        );
        assert!(read("A01", "^^^GEN", "4W^1").unwrap_err().contains("PID-3"));
        assert!(read("A02", "1^^^GEN", "").unwrap_err().contains("PV1-3"));
    }
}
