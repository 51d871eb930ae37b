//! Writes an IHE PCD-04 Report Alert, and reads the PCD-05 status that may come back.

use alarm_engine::{Kind, Priority};
use hl7::{Message, escape, mdc};

use super::Config;
use crate::{Action, Page};

const ALARM: &str = "196616^MDC_EVT_ALARM^MDC";
const MONITOR: &str = "69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC";

/// The code and name of a condition's event. The ECG codes are only for conditions that name an ECG finding.
fn event(condition: &str) -> (u32, &'static str) {
    match condition {
        "apnoea" => (199_680, "APNEA"),
        "asystole" => (199_684, "ECG_ASYSTOLE"),
        "ventricular_fibrillation" => (199_806, "ECG_V_FIB"),
        "ventricular_tachycardia" => (199_832, "ECG_V_TACHY"),
        "extreme_bradycardia" => (199_694, "ECG_BRADY_EXTREME"),
        "extreme_tachycardia" => (199_730, "ECG_TACHY_EXTREME"),
        "bed_offline" | "hub_lost" | "adapter_failed" => (196_748, "COMM_LOST"),
        "low_power" => (196_802, "BATT_LO"),
        "source_failed" => (196_918, "SENSOR_MALF"),
        _ if condition.ends_with("_low") => (196_670, "LO"),
        _ if condition.ends_with("_high") => (196_648, "HI"),
        _ if condition.ends_with("_lost") => (196_964, "MSMT_FAIL"),
        _ => (196_616, "ALARM"),
    }
}

/// `before` is the priority at which this incident was last reported, unless this is its first message.
pub(super) fn report_alert(
    config: &Config,
    page: &Page,
    before: Option<Priority>,
    unix_ms: u64,
) -> String {
    let (time, application, eui) = (
        hl7::timestamp(unix_ms),
        escape(&config.application),
        &config.eui,
    );
    let identifier = |id: &str, between: char| {
        [&escape(id), &application, eui, "EUI-64"].join(&between.to_string())
    };
    let (own, parent) = match (before, page.action) {
        (None, Action::Call) => (identifier(&page.incident, '^'), String::new()),
        _ => (
            identifier(&page.id, '^'),
            format!("^{}", identifier(&page.incident, '&')),
        ),
    };
    let (patient_id, name) = page.patient.as_ref().map_or(Default::default(), |patient| {
        (escape(&patient.id), escape(&patient.name))
    });
    let (receiver, profile) = (escape(&config.receiver), &config.profile_id);
    let mut segments = vec![
        format!(
            "MSH|^~\\&|{application}^{eui}^EUI-64||{receiver}||{time}||ORU^R40^ORU_R40|{}|P|2.6|||AL|NE||UNICODE UTF-8|||IHE_PCD_ACM_001^IHE PCD^{profile}^ISO",
            escape(&page.id)
        ),
        // Both fields are required, so a patient who is not named is written as unknown.
        format!(
            "PID|||{}^^^^PI||{}^^^^^^{}",
            or_unknown(&patient_id),
            or_unknown(&name),
            if name.is_empty() { 'U' } else { 'L' }
        ),
        format!("PV1||I|{}^^{}", escape(&page.ward), escape(&page.bed)),
        format!(
            "OBR|1||{own}|{ALARM}|||{time}{}{parent}",
            if parent.is_empty() {
                String::new()
            } else {
                "|".repeat(22)
            }
        ),
    ];
    if let Some(recipient) = &page.recipient {
        let address = escape(recipient.address.as_deref().unwrap_or_default());
        segments.push(format!(
            "PRT|{}|AD||AR^Alert Recipient^HL70912|{address}^{}",
            escape(&page.id),
            escape(&recipient.name)
        ));
    }
    segments.push(format!("OBX|1||{MONITOR}|1.0.0.0|||||||X"));
    for (facet, (kind, code, value)) in (1..).zip(facets(page, before)) {
        // The value may bring its unit, which is the next field.
        let (padding, when) = (
            "|".repeat(6 - value.matches('|').count()),
            if facet == 1 {
                format!("|||{time}")
            } else {
                String::new()
            },
        );
        segments.push(format!(
            "OBX|{}|{kind}|{code}|1.0.0.1.{facet}|{value}{padding}R{when}",
            facet + 1
        ));
    }
    segments.join("\r") + "\r"
}

fn or_unknown(text: &str) -> &str {
    if text.is_empty() { "UNKNOWN" } else { text }
}

/// The seven facets, each as its value's type, its code and its value.
fn facets(page: &Page, before: Option<Priority>) -> [(&'static str, String, String); 7] {
    let ((number, name), text) = (
        event(page.conditions.first().map_or("", String::as_str)),
        escape(&page.text),
    );
    let event = match page.kind {
        Kind::Physiological => ("ST", format!("{number}^MDC_EVT_{name}^MDC"), text),
        Kind::Technical => (
            "CWE",
            ALARM.to_owned(),
            format!("{number}^MDC_EVT_{name}^MDC^^^^^^{text}"),
        ),
    };
    let measured = page
        .measurement
        .as_ref()
        .filter(|_| page.kind == Kind::Physiological);
    let source = match measured.and_then(|(parameter, value)| {
        Some((
            mdc::TERMS.iter().find(|term| term.parameter == parameter)?,
            value,
        ))
    }) {
        Some((term, value)) => (
            "NM",
            format!("{}^{}^MDC", term.codes[0], term.name),
            format!("{}|{}", (value * 10.0).round() / 10.0, term.unit),
        ),
        None => (
            "CWE",
            "68480^MDC_ATTR_ALERT_SOURCE^MDC".to_owned(),
            MONITOR.to_owned(),
        ),
    };
    let phase = match (page.action, before) {
        (Action::Call, None) => "start",
        (Action::Call, Some(before)) if page.priority > before => "escalate",
        (Action::Call, Some(before)) if page.priority < before => "deescalate",
        (Action::Call, Some(_)) => "continue",
        (Action::Acknowledged, _) => "update",
        (Action::Cancel, _) => "end",
    };
    let attribute = |number: u32, name: &str, value: &str| {
        (
            "ST",
            format!("{number}^MDC_ATTR_{name}^MDC"),
            value.to_owned(),
        )
    };
    [
        event,
        source,
        attribute(68481, "EVENT_PHASE", phase),
        attribute(
            68482,
            "ALARM_STATE",
            if page.action == Action::Cancel {
                "inactive"
            } else {
                "active"
            },
        ),
        attribute(
            68483,
            "ALARM_INACTIVATION_STATE",
            if page.action == Action::Acknowledged {
                "alert-acknowledged"
            } else {
                "enabled"
            },
        ),
        attribute(
            68484,
            "ALARM_PRIORITY",
            ["PL", "PM", "PH"][page.priority as usize],
        ),
        attribute(
            68485,
            "ALERT_TYPE",
            if page.kind == Kind::Physiological {
                "SP"
            } else {
                "ST"
            },
        ),
    ]
}

/// Who a PRT segment is about, and what it says.
type Participant = (String, Vec<String>);

/// The ids by which a PCD-05 may name its alert, and its participants.
pub(super) fn alert_status(message: &Message) -> Option<(Vec<String>, Vec<Participant>)> {
    let request = message
        .segment("OBR")
        .filter(|_| message.kind().0 == "ORA")?;
    let participant = |segment: hl7::Segment<'_>| {
        let by = [segment.get(5, 1), segment.get(5, 2), segment.get(15, 12)]
            .into_iter()
            .find(|who| !who.is_empty());
        (
            by.unwrap_or_else(|| "alert manager".into()),
            segment
                .repetitions(3)
                .flatten()
                .map(|word| word.to_lowercase())
                .collect(),
        )
    };
    let ids = vec![request.get(29, 2), request.get(3, 1), request.get(2, 1)];
    Some((
        ids,
        message
            .segments()
            .filter(|segment| segment.name() == "PRT")
            .map(participant)
            .collect(),
    ))
}
