//! WFDB and EDF files, built here byte by byte.

use wardwatch_recordings::{Options, ReadError};

/// Writes the files into a folder of their own, and reads the first.
fn read(files: &[(&str, &[u8])]) -> Result<String, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let (first, _) = files[0];
    crate::points_of(&folder.path().join(first), &Options::default())
}

fn values(header: &str, data: &[u8]) -> Result<String, ReadError> {
    let points = read(&[("r.hea", header.as_bytes()), ("r.dat", data)])?;
    let values: Vec<&str> = points
        .split(' ')
        .filter_map(|point| point.split('=').nth(1))
        .collect();
    Ok(values.join(" "))
}

#[test]
fn every_wfdb_format_gives_one_minus_two_and_no_sample() {
    let formats: [(&str, &[u8]); 9] = [
        ("16", &[1, 0, 0xfe, 0xff, 0, 0x80]),
        ("61", &[0, 1, 0xff, 0xfe, 0x80, 0]),
        ("160", &[1, 0x80, 0xfe, 0x7f, 0, 0]),
        ("80", &[0x81, 0x7e, 0]),
        ("212", &[1, 0xf0, 0xfe, 0, 8]),
        ("310", &[2, 0, 0xfc, 0x87]),
        ("311", &[1, 0xf8, 0x0f, 0x20]),
        ("24", &[1, 0, 0, 0xfe, 0xff, 0xff, 0, 0, 0x80]),
        (
            "32+1",
            &[9, 1, 0, 0, 0, 0xfe, 0xff, 0xff, 0xff, 0, 0, 0, 0x80],
        ),
    ];
    for (format, data) in formats {
        assert_eq!(
            values(&format!("r 1 250 3\nr.dat {format} 1 0 0 0 0 0 II"), data).unwrap(),
            "1 -2 -",
            "format {format}"
        );
    }
    assert_eq!(
        values(
            "# note\r\nr 1 250\r\nr.dat 8 2(10)/mV 0 0 20 0 0 II\r\n",
            &[0, 2, 0xfc]
        )
        .unwrap(),
        "5 6 4"
    );
}

#[test]
fn signals_keep_their_own_rate_and_skew() {
    let header = b"r 2 1 2\nr.dat 80x2 1 0 0 0 0 0 HR\nr.dat 80:1 1 0 0 0 0 0 SpO2";
    let points = read(&[
        ("r.dat", &[188, 189, 129, 190, 191, 225]),
        ("r.hea", header),
    ])
    .unwrap();
    assert_eq!(
        points,
        "heart_rate@0=60 spo2@0=97 heart_rate@0.5=61 heart_rate@1=62 spo2@1=- heart_rate@1.5=63"
    );
}

#[test]
fn segments_follow_each_other_with_their_gaps_and_their_own_signals() {
    let files: [(&str, &[u8]); 6] = [
        ("r.hea", b"r/4 2 1 12\nlayout 0\na 1\n~ 10\nb 1"),
        (
            "layout.hea",
            b"layout 2 1 0\n~ 0 1 0 0 0 0 0 HR\n~ 0 1 0 0 0 0 0 SpO2",
        ),
        (
            "a.hea",
            b"a 2 1 1\na.dat 80 1 0 0 0 0 0 SpO2\na.dat 80 1 0 0 0 0 0 HR",
        ),
        ("a.dat", &[225, 188]),
        ("b.hea", b"b 1 1 1\nb.dat 80 0.5 0 0 0 0 0 SpO2"),
        ("b.dat", &[173]),
    ];
    assert_eq!(
        read(&files).unwrap(),
        "heart_rate@0=60 spo2@0=97 heart_rate@10=- spo2@10=- heart_rate@11=- spo2@11=90"
    );
}

#[test]
fn a_broken_record_is_refused_with_its_cause() {
    let cases = [
        (
            "r 1 250 9\nr.dat 16 1 0 0 0 0 0 II",
            "\"r.dat\" is cut short: it holds 2 of its 9 frames",
        ),
        (
            "r 2 250 1\nr.dat 16 1 0 0 0 0 0 II",
            "r.hea:1: the header is cut short",
        ),
        (
            "r 1 250 1\nr.dat 516 1 0 0 0 0 0 II",
            "r.hea:2: format 516 is compressed",
        ),
        (
            "r 1 250 1\nother.dat 16 1 0 0 0 0 0 II",
            "its samples are in \"other.dat\"",
        ),
        (
            "r 1 250 1\n../r.dat 16 1 0 0 0 0 0 II",
            "not in the header's own folder",
        ),
        ("r 1 fast", "the sampling rate is \"fast\""),
        (
            "r 1 250 1\nr.dat 16 1 0 0 0 0 0 EEG",
            "no usable signal: found \"EEG\"",
        ),
    ];
    for (header, expected) in cases {
        let error = values(header, &[0; 4]).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

/// SpO2 twice in each record of 2 s, stored in tenths, and the annotation signal with each record's
/// onset.
fn edf(kind: &str, promised: &str, records: &[(&str, [i16; 2])]) -> Vec<u8> {
    let mut header = String::new();
    let mut field = |width: usize, texts: &[&str]| {
        for text in texts {
            header += &format!("{text:width$}");
        }
    };
    field(8, &["0"]); // Version.
    field(176, &[""]); // Patient, recording and start.
    field(8, &["768"]); // Bytes in the header.
    field(44, &[kind]);
    field(8, &[promised]);
    field(8, &["2"]); // Seconds in a record.
    field(4, &["2"]); // Number of signals.

    field(16, &["SaO2", "EDF Annotations"]);
    field(80, &["", ""]); // Transducer.
    field(8, &["%", ""]);
    field(8, &["0", "-1"]); // Least physical value.
    field(8, &["100", "1"]); // Greatest physical value.
    field(8, &["0", "-32768"]); // Least stored number.
    field(8, &["1000", "32767"]); // Greatest stored number.
    field(80, &["", ""]); // Filters.
    field(8, &["2", "8"]); // Samples in a record.
    field(32, &["", ""]); // Reserved.

    let mut bytes = header.into_bytes();
    for (onset, values) in records {
        bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        bytes.extend(format!("{:\0<16}", format!("{onset}\x14\x14")).bytes());
    }
    bytes
}

#[track_caller]
fn edf_refusal(bytes: &[u8]) -> String {
    read(&[("n.edf", bytes)]).unwrap_err().to_string()
}

#[test]
fn edf_records_follow_on_unless_the_file_says_that_it_has_gaps() {
    let records = [("+0.5", [970, 965]), ("+10.5", [0, 880])];
    assert_eq!(
        read(&[("n.EDF", &edf("EDF+C", "2", &records))]).unwrap(),
        "spo2@0=97 spo2@1=96.5 spo2@2=- spo2@3=88"
    );
    assert_eq!(
        read(&[("n.edf", &edf("EDF+D", "-1", &records))]).unwrap(),
        "spo2@0=97 spo2@1=96.5 spo2@10=- spo2@11=88"
    );

    let cut_short = edf_refusal(&edf("", "3", &records));
    assert!(cut_short.ends_with("cut short: it holds 2 of its 3 data records"));
    let reversed = edf_refusal(&edf("EDF+D", "2", &[records[1], records[0]]));
    assert!(reversed.contains("begins before"));
}

#[test]
fn an_edf_signal_without_samples_is_named() {
    let mut bytes = edf("", "1", &[("+0", [970, 965])]);
    let samples_a_record = 256 + 2 * 216;
    bytes[samples_a_record] = b'0';
    assert!(edf_refusal(&bytes).contains("found \"SaO2\" (it has no samples)"));
}

#[test]
fn damaged_headers_never_crash_the_readers() {
    let mut rng = fastrand::Rng::with_seed(9);
    let edf = edf("EDF+D", "1", &[("+0", [970, 965])]);
    let header = b"r 2 250 2\nr.dat 212x2:1+0 200(3)/mV 12 0 1 2 0 II\nr.dat 212 1 0 0 0 0 0 ABP";
    let mut accepted = 0;
    for round in 0..2000 {
        let (name, mut bytes) = if round % 2 == 0 {
            ("r.edf", edf.clone())
        } else {
            ("r.hea", header.to_vec())
        };
        for _ in 0..rng.usize(1..12) {
            let at = rng.usize(..bytes.len());
            bytes[at] = *rng.choice(b"00999-+.e x:/(\n").unwrap();
        }
        if read(&[(name, &bytes), ("r.dat", &[7; 40])]).is_ok() {
            accepted += 1;
        }
    }
    assert!((100..1900).contains(&accepted), "{accepted}");
}
