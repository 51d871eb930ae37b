//! Between pages and replies and their messages in `wardwatch.v1`.

use proto::v1::{self, reply::Body};
use tonic::{Code, Status};

use crate::{Action, Page, PageError, Patient, Recipient, Reply};

pub(crate) fn page_message(page: Page) -> v1::Page {
    let action = match page.action {
        Action::Call => v1::Action::Call,
        Action::Acknowledged => v1::Action::Acknowledged,
        Action::Cancel => v1::Action::Cancel,
    };
    let (parameter, value) = page.measurement.unzip();
    let (recipient, address) = page
        .recipient
        .map(|recipient| (recipient.name, recipient.address))
        .unzip();
    let Patient {
        id: patient_id,
        name: patient_name,
    } = page.patient.unwrap_or_default();
    v1::Page {
        id: page.id,
        incident: page.incident,
        action: action.into(),
        ward: page.ward,
        bed: page.bed,
        tier: page.tier,
        recipient,
        address: address.flatten(),
        kind: v1::Kind::from(page.kind).into(),
        priority: v1::Priority::from(page.priority).into(),
        conditions: page.conditions,
        reason: page.reason,
        parameter: parameter.unwrap_or_default(),
        value,
        text: page.text,
        patient_id,
        patient_name,
    }
}

pub(crate) fn page(message: v1::Page, traceparent: String) -> Page {
    let action = match message.action() {
        v1::Action::Call | v1::Action::Unspecified => Action::Call,
        v1::Action::Acknowledged => Action::Acknowledged,
        v1::Action::Cancel => Action::Cancel,
    };
    let (kind, priority) = (message.kind().into(), message.priority().into());
    let has_recipient = message.recipient.is_some() || message.address.is_some();
    Page {
        id: message.id,
        incident: message.incident,
        action,
        ward: message.ward,
        bed: message.bed,
        tier: message.tier,
        recipient: has_recipient.then(|| Recipient {
            name: message.recipient.unwrap_or_default(),
            address: message.address,
        }),
        kind,
        priority,
        conditions: message.conditions,
        reason: message.reason,
        measurement: message.value.map(|value| (message.parameter, value)),
        patient: Some(Patient {
            id: message.patient_id,
            name: message.patient_name,
        })
        .filter(|patient| *patient != Patient::default()),
        text: message.text,
        traceparent,
    }
}

pub(crate) fn reply_message(id: String, reply: Reply) -> v1::Reply {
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

pub(crate) fn reply(v1::Reply { incident, body, .. }: v1::Reply) -> Option<Reply> {
    Some(match body? {
        Body::AcknowledgedBy(by) => Reply::Acknowledged { incident, by },
        Body::DeclinedBy(by) => Reply::Declined { incident, by },
        Body::Status(status) => Reply::Status { incident, status },
    })
}

pub(crate) fn status(error: PageError) -> Status {
    match error {
        PageError::Unavailable(cause) => Status::unavailable(cause),
        PageError::Refused(cause) => Status::failed_precondition(cause),
    }
}

pub(crate) fn error(status: Status) -> PageError {
    let cause = std::error::Error::source(&status)
        .map_or_else(|| status.message().to_owned(), service::root_cause)
        .chars()
        .take(200)
        .collect();
    match status.code() {
        Code::InvalidArgument | Code::NotFound | Code::FailedPrecondition => {
            PageError::Refused(cause)
        }
        _ => PageError::Unavailable(cause),
    }
}
