use super::*;

fn inbox(keys: &str) -> Inbox {
    Inbox::new(toml::from_str(keys).unwrap())
}

/// Sends rows at 12:00, and returns the answer with what was taken, as "parameter=value".
fn send(inbox: &mut Inbox, rows: &[&str]) -> (Answer, String) {
    let text = format!(
        "MSH|^~\\&|mon||||20240101120000+0100||ORU^R01^ORU_R01|1|P|2.6\r{}",
        rows.join("\r")
    );
    let answer =
        inbox.handle_message(&Message::parse(text.as_bytes(), Charset::default()).unwrap());
    let describe = |one: Observation| {
        format!(
            "{}={}",
            one.parameter,
            one.reading
                .value()
                .map_or("-".into(), |value| format!("{value:.1}"))
        )
    };
    (
        answer,
        inbox
            .waiting
            .drain(..)
            .map(describe)
            .collect::<Vec<_>>()
            .join(" "),
    )
}

const SPO2: &str =
    "OBX|1|NM|150456^MDC_PULS_OXIM_SAT_O2^MDC|1.3.1.150456|97|262688^MDC_DIM_PERCENT^MDC|||||R";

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
    let expected = "spo2=97.0 temperature=38.0 heart_rate=72.0 systolic=120.0 glucose=5.0 respiration_rate=14.0";
    assert_eq!(
        send(
            &mut inbox("codes.'RRc^DRAEGER' = 'respiration_rate'"),
            &rows
        ),
        (Answer::Accept, expected.into())
    );

    let older = [
        "OBX||NM|101^HR|2101|60||||||F",
        "OBX||NM|160^SpO2|2103|-100||||||F",
        "OBX||NM|501^ART-M|2116|93||||||F",
    ];
    assert_eq!(
        send(&mut inbox("connect = 'localhost:4601'"), &older).1,
        "heart_rate=60.0 spo2=- mean_pressure=93.0"
    );
    assert_eq!(send(&mut inbox(""), &older).1, "");
}

#[test]
fn no_value_is_never_a_value_but_a_heart_rate_of_zero_is() {
    let rows = [
        "|97||||||X",
        "|||||||R",
        "|8388607||||||R",
        "|-999||||||R",
        "|0||||||R",
        "|97|||INV|||R",
    ]
    .map(|rest| format!("OBX|1|NM|150456^^MDC|{rest}"));
    assert_eq!(
        send(&mut inbox(""), &rows.each_ref().map(String::as_str)).1,
        ["spo2=-"; 6].join(" ")
    );
    assert_eq!(
        send(&mut inbox(""), &["OBX|1|NM|147842^^MDC||0||||||R"]).1,
        "heart_rate=0.0"
    );
}

#[test]
fn a_cuff_reading_counts_once_and_not_when_it_is_old() {
    let (mut inbox, cuff) = (inbox(""), |time| {
        format!("OBX|1|NM|150301^^MDC|1.1.9|80|266016^^MDC|||||R|||{time}")
    });
    let taken = [
        "20240101115700",
        "20240101115700",
        "20240101105900+0000",
        "20240101100000",
    ]
    .map(|time| send(&mut inbox, &[&cuff(time)]).1);
    assert_eq!(taken, ["systolic=80.0", "", "systolic=80.0", ""]);
    send(&mut inbox, &[&cuff("20240101100000")]);
    assert_eq!(
        inbox.complaint, None,
        "an old reading that is repeated is just old"
    );
    send(&mut inbox, &[&cuff("20240101100100")]);
    assert!(inbox.complaint.unwrap().contains("clock"));
}

#[test]
fn another_beds_values_are_never_taken() {
    let from = |inbox: &mut Inbox, bed: &str| send(inbox, &[&format!("PV1||I|4W^12^{bed}"), SPO2]);
    let mut told = inbox("location = '^12^A'");
    assert_eq!(
        [from(&mut told, "B"), from(&mut told, "A")],
        [
            (Answer::Accept, String::new()),
            (Answer::Accept, "spo2=97.0".into())
        ]
    );
    let mut untold = inbox("");
    assert_eq!(from(&mut untold, "A").1, "spo2=97.0");
    assert!(
        matches!(from(&mut untold, "B"), (Answer::Error(_), taken) if taken.is_empty())
            && untold.complaint.is_some()
    );
}

#[test]
fn demo_values_and_unknown_units_are_refused_aloud_and_cost_nothing_else() {
    let (demo, glucose) = (
        "OBX|1|NM|147842^^MDC||60|||DEMO|||R",
        "OBX|1|NM|160020^^MDC||45||||||R",
    );
    assert_eq!(
        send(&mut inbox(""), &[demo]),
        (
            Answer::Error("the monitor is in its demo mode".into()),
            String::new()
        )
    );
    assert_eq!(
        send(&mut inbox("accept_demo = true"), &[demo]).1,
        "heart_rate=60.0"
    );
    assert!(
        matches!(send(&mut inbox(""), &[glucose, SPO2]), (Answer::Error(why), taken) if why.contains("unit") && taken == "spo2=97.0")
    );
}
