use hl7::{Answer, Charset, Message};

use super::config::Config;
use super::inbox::Inbox;
use super::observations::Observation;

const SPO2: &str =
    "OBX|1|NM|150456^MDC_PULS_OXIM_SAT_O2^MDC|1.3.1.150456|97|262688^MDC_DIM_PERCENT^MDC|||||R";

/// What became of a message.
struct Outcome {
    answer: Answer,
    /// Each value that was taken, as "parameter=value".
    taken: String,
}

fn inbox(keys: &str) -> Inbox {
    toml::from_str::<Config>(keys).unwrap().inbox()
}

/// Sends rows at 12:00.
fn send(inbox: &mut Inbox, rows: &[&str]) -> Outcome {
    let text = format!(
        "MSH|^~\\&|mon||||20240101120000+0100||ORU^R01^ORU_R01|1|P|2.6\r{}",
        rows.join("\r")
    );
    let message = Message::parse(text.as_bytes(), Charset::default()).unwrap();
    let answer = inbox.handle_message(&message);

    let taken: Vec<_> = inbox.waiting.drain(..).map(describe).collect();
    Outcome {
        answer,
        taken: taken.join(" "),
    }
}

fn describe(observation: Observation) -> String {
    match observation.reading.value() {
        Some(value) => format!("{}={value:.1}", observation.parameter),
        None => format!("{}=-", observation.parameter),
    }
}

#[test]
fn each_dialect_is_read_by_its_codes_and_converted() {
    let rows = [
        "OBX|1||69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC|1.0.0.0|||||||X",
        SPO2,
        "OBX|2|NM|150344^MDC_TEMP^MDC|1.2.1.150344|100.4|266560^MDC_DIM_FAHR^MDC|||||R",
        "OBX|3|NM|0002-4182^HR^MDIL||72|0004-0aa0^bpm^MDIL|||||F",
        "OBX|4|NM|0002-4a05^NBPs^MDIL||16|kPa^kPa^UCUM|||||F",
        "OBX|5|NM|2339-0^Glucose^LN||90|mg/dL^^UCUM|||||F",
        "OBX|6|NM|150456^SpO2^99MNDRY||55||||||R",
        "OBX|7|NM|150045^MDC_PRESS_BLD_ART_PULM_SYS^MDC||25|mm[Hg]|||||R",
        "OBX|8|NA|150456^wave^MDC||1^2^3||||||R",
        "OBX|9|NM|RRc^Resp^DRAEGER||14||||||R",
    ];
    let mut draeger = inbox("codes.'RRc^DRAEGER' = 'respiration_rate'");
    let outcome = send(&mut draeger, &rows);
    assert_eq!(outcome.answer, Answer::Accept);
    assert_eq!(
        outcome.taken,
        "spo2=97.0 temperature=38.0 heart_rate=72.0 systolic=120.0 glucose=5.0 \
         respiration_rate=14.0"
    );

    let older = [
        "OBX||NM|101^HR|2101|60||||||F",
        "OBX||NM|160^SpO2|2103|-100||||||F",
        "OBX||NM|501^ART-M|2116|93||||||F",
    ];
    assert_eq!(
        send(&mut inbox("connect = 'localhost:4601'"), &older).taken,
        "heart_rate=60.0 spo2=- mean_pressure=93.0"
    );
    assert_eq!(send(&mut inbox(""), &older).taken, "");
}

#[test]
fn no_value_is_never_a_value_but_a_heart_rate_of_zero_is() {
    let rows = [
        "OBX|1|NM|150456^^MDC||97||||||X",
        "OBX|1|NM|150456^^MDC||||||||R",
        "OBX|1|NM|150456^^MDC||8388607||||||R",
        "OBX|1|NM|150456^^MDC||-999||||||R",
        "OBX|1|NM|150456^^MDC||0||||||R",
        "OBX|1|NM|150456^^MDC||97|||INV|||R",
    ];
    assert_eq!(send(&mut inbox(""), &rows).taken, ["spo2=-"; 6].join(" "));

    let asystole = "OBX|1|NM|147842^^MDC||0||||||R";
    assert_eq!(send(&mut inbox(""), &[asystole]).taken, "heart_rate=0.0");
}

#[test]
fn a_cuff_reading_counts_once_and_not_when_it_is_old() {
    fn cuff(inbox: &mut Inbox, time: &str) -> String {
        let row = format!("OBX|1|NM|150301^^MDC|1.1.9|80|266016^^MDC|||||R|||{time}");
        send(inbox, &[&row]).taken
    }

    let mut inbox = inbox("");
    assert_eq!(cuff(&mut inbox, "20240101115700"), "systolic=80.0");
    assert_eq!(cuff(&mut inbox, "20240101115700"), "");
    assert_eq!(cuff(&mut inbox, "20240101105900+0000"), "systolic=80.0");
    assert_eq!(cuff(&mut inbox, "20240101100000"), "");

    cuff(&mut inbox, "20240101100000");
    assert_eq!(
        inbox.complaint, None,
        "an old reading that is repeated is just old"
    );

    cuff(&mut inbox, "20240101100100");
    assert!(inbox.complaint.unwrap().to_string().contains("clock"));
}

#[test]
fn another_beds_values_are_never_taken() {
    let from = |inbox: &mut Inbox, bed: &str| send(inbox, &[&format!("PV1||I|4W^12^{bed}"), SPO2]);

    let mut told = inbox("location = '^12^A'");
    let other = from(&mut told, "B");
    assert_eq!(other.answer, Answer::Accept);
    assert_eq!(other.taken, "");
    let own = from(&mut told, "A");
    assert_eq!(own.answer, Answer::Accept);
    assert_eq!(own.taken, "spo2=97.0");

    let mut untold = inbox("");
    assert_eq!(from(&mut untold, "A").taken, "spo2=97.0");
    let other = from(&mut untold, "B");
    assert!(matches!(other.answer, Answer::Error(_)));
    assert_eq!(other.taken, "");
    assert!(untold.complaint.is_some());
}

#[test]
fn demo_values_and_unknown_units_are_refused_aloud_and_cost_nothing_else() {
    let demo = "OBX|1|NM|147842^^MDC||60|||DEMO|||R";
    let outcome = send(&mut inbox(""), &[demo]);
    assert_eq!(
        outcome.answer,
        Answer::Error("the monitor is in its demo mode".into())
    );
    assert_eq!(outcome.taken, "");
    assert_eq!(
        send(&mut inbox("accept_demo = true"), &[demo]).taken,
        "heart_rate=60.0"
    );

    let glucose = "OBX|1|NM|160020^^MDC||45||||||R";
    let outcome = send(&mut inbox(""), &[glucose, SPO2]);
    assert!(matches!(outcome.answer, Answer::Error(why) if why.contains("unit")));
    assert_eq!(outcome.taken, "spo2=97.0");
}
