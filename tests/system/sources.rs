//! Real beds fed over a pseudo-terminal, a socket and a pipe.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use crate::process::run;
use crate::ward::{PROMPT_RULES, Ward};

/// A BCI oximeter at `link`, until what is returned is dropped.
#[cfg(target_os = "linux")]
fn plug_in_oximeter(link: &std::path::Path, spo2: u8) -> Arc<()> {
    use nix::fcntl::OFlag;
    // Not inherited by the bed, or it would never see the far end close.
    let master = nix::pty::posix_openpt(
        OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK,
    )
    .unwrap();
    nix::pty::grantpt(&master)
        .and_then(|()| nix::pty::unlockpt(&master))
        .unwrap();
    std::os::unix::fs::symlink(nix::pty::ptsname_r(&master).unwrap(), link).unwrap();
    let (plug, link) = (Arc::new(()), link.to_owned());
    let is_plugged_in = Arc::downgrade(&plug);
    std::thread::spawn(move || {
        while is_plugged_in.strong_count() > 0 {
            let _nobody_may_be_reading =
                nix::unistd::write(&master, &[0x85, 0x32, 0x06, 72, spo2].repeat(5));
            std::thread::sleep(Duration::from_millis(50));
        }
        let _folder_may_be_gone = std::fs::remove_file(link);
    });
    plug
}

#[cfg(target_os = "linux")]
#[test]
fn unplugging_an_oximeter_pages_and_plugging_it_back_recovers() {
    let ward = Ward::start("10m", "10m");
    let link = ward.folder.path().join("oximeter");
    let plug = plug_in_oximeter(&link, 97);
    let _bed = ward.bed_with("1", "[[source]]\nkind = 'bci'\nport = 'oximeter'");
    assert_eq!(
        ward.shows("/beds/1", "/vitals/spo2", 97)["vitals"]["pulse_rate"],
        72
    );
    drop(plug);
    let page = ward
        .pager
        .next(&json!({ "action": "call", "conditions": ["source_failed"] }));
    let _plug = plug_in_oximeter(&link, 95);
    ward.pager
        .next(&json!({ "action": "cancel", "incident": page["incident"] }));
    ward.shows("/beds/1", "/vitals/spo2", 95);
}

fn read_frame(stream: &mut TcpStream) -> String {
    let bytes = std::iter::from_fn(|| {
        Some([0]).and_then(|mut byte| stream.read_exact(&mut byte).ok().map(|()| byte[0]))
    });
    String::from_utf8(bytes.take_while(|byte| *byte != 0x1c).collect()).unwrap()
}

#[test]
fn a_monitors_observation_is_acknowledged_and_alarms_even_a_byte_at_a_time() {
    let ward = Ward::start("10m", "10m");
    let bed = ward.bed_with(
        "1",
        &format!("{PROMPT_RULES}\n[[source]]\nkind = 'hl7'\nlisten = '127.0.0.1:0'"),
    );
    let mut monitor = TcpStream::connect(bed.says("HL7 observations are read at ")).unwrap();
    monitor.set_nodelay(true).unwrap();
    let message = "MSH|^~\\&|mon||||20240101120000||ORU^R01^ORU_R01|m1|P|2.6|||AL|NE\rOBX|1|NM|150456^^MDC|1|78|262688^^MDC|||||R\r";
    hl7::frame(message.as_bytes())
        .iter()
        .for_each(|byte| monitor.write_all(&[*byte]).unwrap());
    assert!(read_frame(&mut monitor).ends_with("MSA|CA|m1\r"));
    ward.pager.next(&json!({ "conditions": ["spo2_low"] }));
}

#[test]
fn an_older_monitor_is_asked_kept_alive_and_asked_again_after_it_restarts() {
    let (ward, monitor) = (
        Ward::start("10m", "10m"),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let _bed = ward.bed_with(
        "1",
        &format!(
            "[[source]]\nkind = 'hl7'\nconnect = '{}'\nperiod = '1m'",
            monitor.local_addr().unwrap()
        ),
    );
    for (code, parameter, value) in [(101, "heart_rate", 61), (151, "respiration_rate", 14)] {
        let (mut stream, _) = monitor.accept().unwrap();
        assert!(
            read_frame(&mut stream).contains("QRY^R02")
                && read_frame(&mut stream).contains("|106|")
        );
        stream
            .write_all(&hl7::frame(
                format!(
                    "MSH|^~\\&|||||||ORU^R01|204|P|2.3.1|\rOBX||NM|{code}^x|2101|{value}||||||F\r"
                )
                .as_bytes(),
            ))
            .unwrap();
        ward.shows("/beds/1", &format!("/vitals/{parameter}"), value);
    }
}

#[test]
fn a_script_can_feed_a_bed_through_standard_input() {
    let ward = Ward::start("10m", "10m");
    let mut bed = ward.bed_with(
        "1",
        &format!("{PROMPT_RULES}\n[[source]]\nkind = 'stream'\nperiod = '5m'"),
    );
    let input = bed.child.stdin.as_mut().unwrap();
    for (spo2, action) in [(78, "call"), (97, "cancel")] {
        writeln!(input, "{}", json!({ "spo2": spo2 })).unwrap();
        let page = ward.pager.next(&json!({ "action": action }));
        if action == "call" {
            ward.acknowledge(&page);
        }
    }
}

#[test]
fn off_a_pi_a_pin_stops_the_bed_and_a_chip_raises_an_alarm_and_both_say_why() {
    if std::path::Path::new("/dev/gpiochip0").exists()
        || std::path::Path::new("/dev/i2c-1").exists()
    {
        return eprintln!("skipped: this computer has real pins");
    }
    let ward = Ward::start("10m", "10m");
    let _bed = ward.bed_with("1", "[[source]]\nkind = 'max30102'");
    assert!(
        ward.pager.next(&json!({ "conditions": ["source_failed"] }))["text"]
            .as_str()
            .unwrap()
            .contains("I2C")
    );
    ward.write(
        "pins.toml",
        "bed = '2'\ndata_dir = 'pins'\nhubs = []\ngpio.light = 17\nsource = [{ kind = 'simulator' }]",
    );
    assert!(run(ward.folder.path(), &["check", "pins.toml"]).is_ok());
    assert!(
        run(ward.folder.path(), &["bed", "--config", "pins.toml"])
            .unwrap_err()
            .contains("cannot use GPIO 17: ")
    );
}

#[test]
fn a_live_bed_pages_a_life_threatening_rhythm_with_its_evidence() {
    let ward = Ward::start("10m", "10m");
    let source = "kind = 'simulator'\nscenario = 'standstill'\nsignals = 'icu'\nskip = '50s'";
    let _bed = ward.bed_with("1", &format!("[[source]]\n{source}"));
    let page = ward
        .pager
        .next(&json!({ "action": "call", "priority": "high", "conditions": ["asystole"] }));
    assert!(
        page["text"]
            .as_str()
            .unwrap()
            .starts_with("1 No beat for 4 s: lead "),
        "{page}"
    );
}
