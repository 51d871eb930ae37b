//! CSV files as people save them.

use wardwatch_recordings::{Options, ReadError};

const CLEAN: &str = "time,spo2,temperature\n0,97,37\n1,,37.5\n2,88,40\n";

fn read_with(bytes: impl AsRef<[u8]>, options: &Options) -> Result<String, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.csv");
    std::fs::write(&path, bytes).unwrap();
    crate::points_of(&path, options)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<String, ReadError> {
    read_with(bytes, &Options::default())
}

/// The error's text, without the temporary folder before the file's name.
#[track_caller]
fn refusal(file: &str) -> String {
    let text = read(file).unwrap_err().to_string();
    text[text.find("night.csv").unwrap()..].to_owned()
}

fn with_columns(columns: &[&str]) -> Options {
    let mut options = Options::default();
    options.columns = columns
        .iter()
        .map(|choice| choice.parse().unwrap())
        .collect();
    options
}

#[test]
fn a_clean_file_gives_its_values_and_a_blank_gives_none() {
    assert_eq!(
        read(CLEAN).unwrap(),
        "spo2@0=97 temperature@0=37 spo2@1=- temperature@1=37.5 spo2@2=88 temperature@2=40"
    );
}

#[test]
fn untidy_files_give_the_same_as_the_clean_one() {
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{CLEAN}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let mut files: Vec<Vec<u8>> = vec![
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        b"time,SpO2,Temp (\xb0F)\n0,97,98.6\n1,,99.5\n2,88,104\n".to_vec(),
    ];
    let texts = [
        &format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        &CLEAN.replace('\n', "\r"),
        &CLEAN.replace(',', "\t"),
        CLEAN.trim_end(),
        "sep=;\nZeit;SpO2 [%];Temp\n0;97;37,0\n1;;37,5\n2;88;40,0\n",
        "time,spo2,temp\n0,97,\"37,0\"\n1,NaN,\"37,5\"\n2,88,\"40,0\"\n",
        "Overnight study, ward 4\n\
         SpO2,96\n\
         \n\
         Time,SpO2,Temp,\n\
         ,,,\n\
         0,97%,37,\n\
         \n\
         1,--,37.5\n\
         2,88%,40,,,\n\
         Collection halted,,\n\
         Mean,92,38\n",
        "'Elapsed time','SpO2','Temp'\n\
         'mm:ss','%','degF'\n\
         '0:00',97,98.6\n\
         '0:01',0,99.5\n\
         '0:02',88,104\n",
        "time_ms, spo2, temp\n5000, 97, 37\n6000, , 37.5\n# probe moved\n7000, 88, 40\n",
        "timestamp,spo2,temp\n1700000000000,97,37\n1700000001000,,37.5\n1700000002000,88,40\n",
        "Time,spo2,temp\n45000.5,97,37\n45000.50001157,,37.5\n45000.50002315,88,40\n",
        "Time,Oxygen Level,Temp,Note\n\
         23:59:59,97,37,\n\
         00:00:00,,37.5,\"turned, then\n\
         slept\"\n\
         00:00:01,88,40,\n",
        "Date,Time,spo2,temp\n\
         01/02/2024,11:59:59 PM,97,37\n\
         01/03/2024,12:00:00 AM,,37.5\n\
         Date,Time,spo2,temp\n\
         01/03/2024,12:00:01 AM,88,40\n",
        "  time  spo2  temp\n     0    97    37\n     1   NaN  37.5\n     2    88    40\n",
    ];
    files.extend(texts.map(|text| text.as_bytes().to_vec()));

    let clean = read(CLEAN).unwrap();
    for file in files {
        let text = String::from_utf8_lossy(&file);
        let points = read(&file).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(points, clean, "{text}");
    }
}

/// Each file, and how its error begins.
const BAD_FILES: &[(&str, &str)] = &[
    ("", "night.csv: the file is empty"),
    ("time,spo2\n", "night.csv:1: there are no rows of data"),
    (
        "time,colour\n0,1\n",
        "night.csv:1: no usable signal: found \"time\", \"colour\"",
    ),
    (
        "time,Bed ID,spo2\n0,A,97\n0,B,70\n1,A,97\n",
        "night.csv:4: column \"Bed ID\" shows rows of several patients",
    ),
    (
        "time hr spo2 pr\n0 75 97 88\n1    97 88\n",
        "night.csv:3: this row lacks a cell",
    ),
    (
        "time,spo2\n225957,97\n225958,97\n225959,97\n230000,97\n",
        "night.csv:2: the times look like a clock",
    ),
    ("spo2\n97\n", "night.csv:1: there is no time column"),
    (
        "time,spo2\n0,97\n\n\n1,9O\n",
        "night.csv:5: column \"spo2\": \"9O\" is not a number",
    ),
    (
        "time,spo2\r0,97\r5,97\r4,97\r",
        "night.csv:4: the time goes back by 1 s",
    ),
    (
        "time,spo2\n0,97\nbattery changed\n2,97\n",
        "night.csv:3: \"battery changed\" is not a time",
    ),
    (
        "time,spo2\n0,97\n1,97\n,80\n",
        "night.csv:4: this row has no time",
    ),
    (
        "time,spo2\n0,97\n#####,60\n",
        "night.csv:3: \"#####\" is not a time",
    ),
    (
        "note,time,spo2\nok,0,97\nok,,60\n",
        "night.csv:3: this row has no time",
    ),
    (
        "time,spo2,hr\n0,97,60\n1,9",
        "night.csv:3: the file is cut short",
    ),
    (
        "time,temp\n0,37,5\n1,37,6\n",
        "night.csv:2: this row has more numbers than the header has columns",
    ),
    (
        "time,temp\n0,98.6\n1,98.7\n",
        "night.csv:2: column \"temp\" holds 98.6, but temperature runs from 10 to 47",
    ),
    (
        "time,spo2\n0,0.97\n1,0.96\n",
        "night.csv:2: column \"spo2\" holds 0.97",
    ),
    (
        "time,spo2\n0,97\n1000,97\n2000,97\n",
        "night.csv:2: the time advances by 1000 a row, which could be seconds or milliseconds",
    ),
    (
        "time,spo2\n0,97\n1,97\n2,97\n99999999,97\n",
        "night.csv:5: this row is more than 400 days after",
    ),
    (
        "time,ecg\n0,0.1\n0.1,0.2\n",
        "night.csv: no usable signal: found \"ecg\" (10 Hz; the wave ecg needs 100",
    ),
    ("PK\u{3}\u{4}", "night.csv: this is a workbook"),
];

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    for (file, expected) in BAD_FILES {
        let error = refusal(file);
        assert!(error.starts_with(expected), "{file:?}: {error}");
    }
}

#[test]
fn a_quotation_mark_left_open_does_not_swallow_the_night() {
    let rows: String = (1..100).map(|second| format!("{second},70,\n")).collect();
    assert!(
        refusal(&format!("time,spo2,note\n0,97,\"woke\n{rows}")).contains(":2: a quotation mark")
    );
    assert!(
        refusal("time,spo2,note\n0,97,\"woke\n1,70,\n2,70,\n").contains(":2: a quotation mark")
    );
}

#[test]
fn columns_and_the_rate_can_be_given() {
    let two = "when,SpO2 1,SpO2 2\n0,97,90\n2,96,91\n";
    assert_eq!(
        read_with(two, &with_columns(&["time=when", "spo2=SpO2 2"])).unwrap(),
        "spo2@0=90 spo2@2=91"
    );
    assert_eq!(
        read_with("0;97\n2;96\n", &with_columns(&["time=1", "spo2=2"])).unwrap(),
        "spo2@0=97 spo2@2=96"
    );
    assert!(
        read_with(two, &with_columns(&["time=when", "spo2=SpO2 3"]))
            .unwrap_err()
            .to_string()
            .contains("no column \"SpO2 3\"")
    );
    let mut options = Options::default();
    options.rate = Some(0.25);
    assert_eq!(
        read_with("spo2\n97\n96\nend\n", &options).unwrap(),
        "spo2@0=97 spo2@4=96"
    );
}

#[test]
fn the_time_between_heartbeats_is_not_taken_for_breathing() {
    assert_eq!(
        read("time,HR,RR (ms)\n0,60,1000\n").unwrap(),
        "heart_rate@0=60"
    );
}

#[test]
fn damaged_files_never_crash_the_reader() {
    let mut rng = fastrand::Rng::with_seed(7);
    let seeds = [
        CLEAN,
        "Date;Time;SpO2 (%)\n01.02.2024;23:59:59,5;97,5\n2024-02-02;00:00:01+01:00;96\n",
    ];
    let mut refused = 0;
    let mut accepted = 0;
    for round in 0..1500 {
        let mut bytes = seeds[round % 2].as_bytes().to_vec();
        for _ in 0..rng.usize(1..4) {
            let alphabet = b"0123456789,;:.-+\"\n\r eT/\xb0\xe2";
            let at = rng.usize(..bytes.len());
            let removed = rng.usize(..2);
            let byte = alphabet[rng.usize(..alphabet.len())];
            let inserted = rng.usize(..3);
            bytes.splice(at..at + removed, std::iter::repeat_n(byte, inserted));
        }
        if read(&bytes).is_ok() {
            accepted += 1;
        } else {
            refused += 1;
        }
    }

    assert!(refused > 100, "{refused} refused");
    assert!(accepted > 100, "{accepted} accepted");
}

#[test]
fn a_round_written_on_several_rows_keeps_its_time() {
    let rounds: String = (0..4)
        .map(|hour| format!("{hour}:00:00,97,\n{hour}:00:00,,120\n"))
        .collect();
    assert!(
        read(format!("time,spo2,systolic\n{rounds}"))
            .unwrap()
            .ends_with("spo2@10800=- systolic@10800=120")
    );
}
