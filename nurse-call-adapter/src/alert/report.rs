//! Writes an IHE PCD-04 Report Alert.

use alarm_engine::{Kind, Priority};
use hl7::{escape, mdc};

use super::config::Config;
use crate::page::{Action, Page, Recipient};

const ALARM: &str = "196616^MDC_EVT_ALARM^MDC";
const MONITOR: &str = "69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC";

/// `before` is the priority at which this incident was last reported, unless this is its first
/// message.
pub(super) fn report_alert(
    config: &Config,
    page: &Page,
    before: Option<Priority>,
    unix_ms: u64,
) -> String {
    let time = hl7::timestamp(unix_ms);

    let mut segments = vec![
        header_segment(config, page, &time),
        patient_segment(page),
        format!("PV1||I|{}^^{}", escape(&page.ward), escape(&page.bed)),
        request_segment(config, page, before, &time),
    ];
    if let Some(recipient) = &page.recipient {
        segments.push(recipient_segment(page, recipient));
    }

    segments.push(format!("OBX|1||{MONITOR}|1.0.0.0|||||||X"));
    for (number, facet) in (1..).zip(facets(page, before)) {
        segments.push(facet.segment(number, &time));
    }
    segments.join("\r") + "\r"
}

fn header_segment(config: &Config, page: &Page, time: &str) -> String {
    let application = escape(&config.application);
    let eui = &config.eui;
    let receiver = escape(&config.receiver);
    let id = escape(&page.id);
    let profile = &config.profile_id;
    format!(
        "MSH|^~\\&|{application}^{eui}^EUI-64||{receiver}||{time}||ORU^R40^ORU_R40|{id}|P|2.6\
         |||AL|NE||UNICODE UTF-8|||IHE_PCD_ACM_001^IHE PCD^{profile}^ISO"
    )
}

/// The id and the name are both required, so a patient who is not named is written as unknown.
fn patient_segment(page: &Page) -> String {
    let patient = page.patient.clone().unwrap_or_default();
    let id = escape(&patient.id);
    let name = escape(&patient.name);
    let name_type = if name.is_empty() { 'U' } else { 'L' };
    format!(
        "PID|||{}^^^^PI||{}^^^^^^{name_type}",
        or_unknown(&id),
        or_unknown(&name)
    )
}

fn or_unknown(text: &str) -> &str {
    if text.is_empty() { "UNKNOWN" } else { text }
}

/// An incident's first call goes under the incident's id. Each later message has its own id, and
/// names the first as its parent.
fn request_segment(config: &Config, page: &Page, before: Option<Priority>, time: &str) -> String {
    if page.action == Action::Call && before.is_none() {
        let own = identifier(config, &page.incident, "^");
        return format!("OBR|1||{own}|{ALARM}|||{time}");
    }

    let own = identifier(config, &page.id, "^");
    let parent = identifier(config, &page.incident, "&");
    // The time is OBR-7, and the parent OBR-29.
    let padding = "|".repeat(22);
    format!("OBR|1||{own}|{ALARM}|||{time}{padding}^{parent}")
}

fn identifier(config: &Config, id: &str, separator: &str) -> String {
    let id = escape(id);
    let application = escape(&config.application);
    [&id, &application, &config.eui, "EUI-64"].join(separator)
}

fn recipient_segment(page: &Page, recipient: &Recipient) -> String {
    let id = escape(&page.id);
    let address = escape(recipient.address.as_deref().unwrap_or_default());
    let name = escape(&recipient.name);
    format!("PRT|{id}|AD||AR^Alert Recipient^HL70912|{address}^{name}")
}

/// One aspect of an alert, which is one OBX segment.
struct Facet {
    value_type: &'static str,
    code: String,
    value: String,
    unit: &'static str,
}

impl Facet {
    fn new(value_type: &'static str, code: String, value: String) -> Self {
        Self {
            value_type,
            code,
            value,
            unit: "",
        }
    }

    fn attribute(code: u32, name: &str, value: &str) -> Self {
        Self::new("ST", format!("{code}^MDC_ATTR_{name}^MDC"), value.into())
    }

    /// Facets are numbered from 1, and only the first has the time.
    fn segment(&self, number: usize, time: &str) -> String {
        let Self {
            value_type,
            code,
            value,
            unit,
        } = self;
        let set_id = number + 1;

        let segment =
            format!("OBX|{set_id}|{value_type}|{code}|1.0.0.1.{number}|{value}|{unit}|||||R");
        if number == 1 {
            format!("{segment}|||{time}")
        } else {
            segment
        }
    }
}

fn facets(page: &Page, before: Option<Priority>) -> [Facet; 7] {
    let state = match page.action {
        Action::Call | Action::Acknowledged => "active",
        Action::Cancel => "inactive",
    };
    let inactivation = match page.action {
        Action::Call | Action::Cancel => "enabled",
        Action::Acknowledged => "alert-acknowledged",
    };
    let priority = match page.priority {
        Priority::Low => "PL",
        Priority::Medium => "PM",
        Priority::High => "PH",
    };
    let alert_type = match page.kind {
        Kind::Physiological => "SP",
        Kind::Technical => "ST",
    };

    [
        event_facet(page),
        source_facet(page),
        Facet::attribute(68481, "EVENT_PHASE", phase(page, before)),
        Facet::attribute(68482, "ALARM_STATE", state),
        Facet::attribute(68483, "ALARM_INACTIVATION_STATE", inactivation),
        Facet::attribute(68484, "ALARM_PRIORITY", priority),
        Facet::attribute(68485, "ALERT_TYPE", alert_type),
    ]
}

fn event_facet(page: &Page) -> Facet {
    let condition = page.conditions.first().map_or("", String::as_str);
    let (code, name) = event_of(condition);
    let event = format!("{code}^MDC_EVT_{name}^MDC");
    let text = escape(&page.text);

    match page.kind {
        Kind::Physiological => Facet::new("ST", event, text),
        Kind::Technical => Facet::new("CWE", ALARM.into(), format!("{event}^^^^^^{text}")),
    }
}

/// The measurement behind a patient's alarm, or else the monitor as a whole.
fn source_facet(page: &Page) -> Facet {
    if page.kind == Kind::Physiological
        && let Some((parameter, value)) = &page.measurement
        && let Some(term) = mdc::TERMS.iter().find(|term| term.parameter == parameter)
    {
        let rounded = (value * 10.0).round() / 10.0;
        return Facet {
            value_type: "NM",
            code: format!("{}^{}^MDC", term.codes[0], term.name),
            value: rounded.to_string(),
            unit: term.unit,
        };
    }

    let code = "68480^MDC_ATTR_ALERT_SOURCE^MDC";
    Facet::new("CWE", code.into(), MONITOR.into())
}

fn phase(page: &Page, before: Option<Priority>) -> &'static str {
    match (page.action, before) {
        (Action::Call, None) => "start",
        (Action::Call, Some(before)) if page.priority > before => "escalate",
        (Action::Call, Some(before)) if page.priority < before => "deescalate",
        (Action::Call, Some(_)) => "continue",
        (Action::Acknowledged, _) => "update",
        (Action::Cancel, _) => "end",
    }
}

/// The code and name of a condition's event. The ECG codes are only for conditions that name an
/// ECG finding.
fn event_of(condition: &str) -> (u32, &'static str) {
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
