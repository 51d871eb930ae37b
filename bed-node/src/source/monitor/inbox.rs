//! Answers each message, and keeps the values in it that are new and are this bed's.

use std::collections::BTreeMap;

use alarm_engine::Parameter;
use hl7::{Answer, Message};

use super::observations::{Dialect, Observation, Stamp, UnknownUnit};

/// A gateway that has been away sends its backlog, and a cuff's last reading is repeated for hours.
/// Neither is news.
const OLDEST_SECONDS: i64 = 15 * 60;
const MOST_WAITING: usize = 4096;

/// What has been received and not yet polled.
pub(super) struct Inbox {
    dialect: Dialect,
    filter: Filter,
    pub(super) waiting: Vec<Observation>,
    pub(super) complaint: Option<Complaint>,
    /// The first location seen, when none is configured.
    first_location: Option<Vec<String>>,
    /// When each sensor's last value was measured.
    measured: BTreeMap<String, i64>,
}

/// Which values the bed takes.
pub(super) struct Filter {
    /// PV1-3 as `unit^room^bed`; an empty part matches anything.
    pub(super) location: Option<String>,
    pub(super) accept_demo: bool,
}

/// Why values are being ignored. Show it at the bed, and go on receiving.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(super) enum Complaint {
    #[error("messages come for more than one bed; set location to this bed's")]
    SeveralBeds,
    #[error("the monitor is in its demo mode")]
    DemoMode,
    #[error(transparent)]
    UnknownUnit(UnknownUnit),
    #[error(
        "new values of {parameter} are stamped {minutes} min before their message and are \
         ignored; check the monitor's clock and time zone"
    )]
    StampedLongAgo { parameter: Parameter, minutes: i64 },
}

impl Inbox {
    pub(super) fn new(dialect: Dialect, filter: Filter) -> Self {
        Self {
            dialect,
            filter,
            waiting: Vec::new(),
            complaint: None,
            first_location: None,
            measured: BTreeMap::new(),
        }
    }

    pub(super) fn handle_message(&mut self, message: &Message) -> Answer {
        let (kind, event) = message.kind();
        if kind != "ORU" || event != "R01" {
            // A monitor's own alarms and admissions are not needed, and refusing them could stall
            // its queue.
            return Answer::Accept;
        }

        let location = message
            .segment("PV1")
            .and_then(|visit| visit.repetitions(3).next())
            .unwrap_or_default();
        if let Some(wanted) = &self.filter.location {
            if !is_at(&location, wanted) {
                return Answer::Accept;
            }
        } else if location.iter().any(|part| !part.is_empty()) {
            let first = self.first_location.get_or_insert_with(|| location.clone());
            if *first != location {
                return self.refuse(Complaint::SeveralBeds);
            }
        }

        if self.waiting.len() > MOST_WAITING {
            return Answer::Reject("too many observations at once".into());
        }

        let mut answer = Answer::Accept;
        for observation in self.dialect.observations(message) {
            match observation {
                Ok(observation) if observation.is_demo && !self.filter.accept_demo => {
                    answer = self.refuse(Complaint::DemoMode);
                }
                Ok(observation) => self.keep_if_new(observation),
                Err(unit) => answer = self.refuse(Complaint::UnknownUnit(unit)),
            }
        }
        answer
    }

    fn refuse(&mut self, complaint: Complaint) -> Answer {
        let answer = Answer::Error(complaint.to_string());
        self.complaint = Some(complaint);
        answer
    }

    fn keep_if_new(&mut self, observation: Observation) {
        let Some(Stamp { measured, age }) = observation.stamp else {
            self.waiting.push(observation);
            return;
        };
        if self.measured.len() > MOST_WAITING {
            self.measured.clear();
        }
        let before = self.measured.insert(observation.sensor.clone(), measured);

        if age > OLDEST_SECONDS {
            if before.is_some_and(|before| before < measured) {
                self.complaint = Some(Complaint::StampedLongAgo {
                    parameter: observation.parameter,
                    minutes: age / 60,
                });
            }
            return;
        }

        // Only a value that the sender itself calls old can be a repeat, because some senders stamp
        // a whole minute's values alike.
        let is_repeat = before == Some(measured) && age > 0;
        if !is_repeat {
            self.waiting.push(observation);
        }
    }
}

/// Whether `location` has each part of `wanted` that is not empty.
fn is_at(location: &[String], wanted: &str) -> bool {
    wanted
        .split('^')
        .enumerate()
        .all(|(index, part)| part.is_empty() || location.get(index).is_some_and(|own| own == part))
}
