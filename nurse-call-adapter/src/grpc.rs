//! Converts pages, replies and errors to and from their messages in `wardwatch.v1`.

use std::error::Error;

use proto::v1::{self, reply::Body};
use tonic::{Code, Status};

use crate::adapter::{PageError, Reply};
use crate::page::{Action, Page, Patient, Recipient};

/// The most characters that are kept of an error from the other process.
const LONGEST_CAUSE: usize = 200;

pub(crate) fn page_to_message(page: Page) -> v1::Page {
    let action = match page.action {
        Action::Call => v1::Action::Call,
        Action::Acknowledged => v1::Action::Acknowledged,
        Action::Cancel => v1::Action::Cancel,
    };
    let patient = page.patient.unwrap_or_default();

    let mut message = v1::Page {
        id: page.id,
        incident: page.incident,
        action: action.into(),
        ward: page.ward,
        bed: page.bed,
        tier: page.tier,
        recipient: None,
        address: None,
        kind: v1::Kind::from(page.kind).into(),
        priority: v1::Priority::from(page.priority).into(),
        conditions: page.conditions,
        reason: page.reason,
        parameter: String::new(),
        value: None,
        text: page.text,
        patient_id: patient.id,
        patient_name: patient.name,
    };
    if let Some(recipient) = page.recipient {
        message.recipient = Some(recipient.name);
        message.address = recipient.address;
    }
    if let Some((parameter, value)) = page.measurement {
        message.parameter = parameter;
        message.value = Some(value);
    }
    message
}

pub(crate) fn page_from_message(message: v1::Page, traceparent: String) -> Page {
    let action = match message.action() {
        v1::Action::Call | v1::Action::Unspecified => Action::Call,
        v1::Action::Acknowledged => Action::Acknowledged,
        v1::Action::Cancel => Action::Cancel,
    };
    let kind = message.kind().into();
    let priority = message.priority().into();

    let recipient = if message.recipient.is_none() && message.address.is_none() {
        None
    } else {
        Some(Recipient {
            name: message.recipient.unwrap_or_default(),
            address: message.address,
        })
    };
    let patient = if message.patient_id.is_empty() && message.patient_name.is_empty() {
        None
    } else {
        Some(Patient {
            id: message.patient_id,
            name: message.patient_name,
        })
    };

    Page {
        id: message.id,
        incident: message.incident,
        action,
        ward: message.ward,
        bed: message.bed,
        tier: message.tier,
        recipient,
        kind,
        priority,
        conditions: message.conditions,
        reason: message.reason,
        measurement: message.value.map(|value| (message.parameter, value)),
        patient,
        text: message.text,
        traceparent,
    }
}

pub(crate) fn reply_to_message(id: String, reply: Reply) -> v1::Reply {
    let (incident, body) = match reply {
        Reply::Acknowledged { incident, by } => (incident, Body::AcknowledgedBy(by)),
        Reply::Declined { incident, by } => (incident, Body::DeclinedBy(by)),
        Reply::Status { incident, status } => (incident, Body::Status(status)),
    };
    v1::Reply {
        id,
        incident,
        body: Some(body),
    }
}

/// None if the message has no body that this version knows.
pub(crate) fn reply_from_message(message: v1::Reply) -> Option<Reply> {
    let incident = message.incident;
    let reply = match message.body? {
        Body::AcknowledgedBy(by) => Reply::Acknowledged { incident, by },
        Body::DeclinedBy(by) => Reply::Declined { incident, by },
        Body::Status(status) => Reply::Status { incident, status },
    };
    Some(reply)
}

pub(crate) fn error_to_status(error: PageError) -> Status {
    match error {
        PageError::Unavailable(cause) => Status::unavailable(cause),
        PageError::Refused(cause) => Status::failed_precondition(cause),
    }
}

pub(crate) fn error_from_status(status: Status) -> PageError {
    let whole_cause = match status.source() {
        Some(source) => service::root_cause(source),
        None => status.message().to_owned(),
    };
    let cause = whole_cause.chars().take(LONGEST_CAUSE).collect();

    match status.code() {
        Code::InvalidArgument | Code::NotFound | Code::FailedPrecondition => {
            PageError::Refused(cause)
        }
        _ => PageError::Unavailable(cause),
    }
}
