//! Real beds fed over a pseudo-terminal, a socket and a pipe.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;

use serde_json::json;

use crate::http::{assert_contains, text};
use crate::process::{refusal, run};
use crate::ward::{PROMPT_RULES, Ward};

#[cfg(target_os = "linux")]
mod oximeter {
    use std::path::Path;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::thread::JoinHandle;
    use std::time::Duration;

    use nix::fcntl::OFlag;

    /// A BCI oximeter on a pseudo-terminal. Dropping it pulls the plug.
    pub(super) struct Oximeter {
        is_unplugged: Arc<AtomicBool>,
        sender: Option<JoinHandle<()>>,
    }

    impl Oximeter {
        pub(super) fn plug_in(link: &Path, spo2: u8) -> Self {
            // The bed must not inherit it, or it would never see the far end close.
            let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK;
            let master = nix::pty::posix_openpt(flags).unwrap();
            nix::pty::grantpt(&master).unwrap();
            nix::pty::unlockpt(&master).unwrap();
            std::os::unix::fs::symlink(nix::pty::ptsname_r(&master).unwrap(), link).unwrap();

            let link = link.to_owned();
            let is_unplugged = Arc::new(AtomicBool::new(false));
            let must_stop = Arc::clone(&is_unplugged);
            let sender = std::thread::spawn(move || {
                let packets = [0x85, 0x32, 0x06, 72, spo2].repeat(5);
                while !must_stop.load(Ordering::SeqCst) {
                    let _nobody_may_be_reading = nix::unistd::write(&master, &packets);
                    std::thread::sleep(Duration::from_millis(50));
                }
                std::fs::remove_file(link).unwrap();
            });
            Self {
                is_unplugged,
                sender: Some(sender),
            }
        }
    }

    impl Drop for Oximeter {
        fn drop(&mut self) {
            self.is_unplugged.store(true, Ordering::SeqCst);
            if let Some(sender) = self.sender.take() {
                sender.join().unwrap();
            }
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn unplugging_an_oximeter_pages_and_plugging_it_back_recovers() {
    use self::oximeter::Oximeter;

    let ward = Ward::start();
    let link = ward.path("oximeter");
    let oximeter = Oximeter::plug_in(&link, 97);
    let _bed = ward.bed_with("1", "[[source]]\nkind = 'bci'\nport = 'oximeter'");
    assert_eq!(
        ward.shows("/beds/1", "/vitals/spo2", 97)["vitals"]["pulse_rate"],
        72
    );

    drop(oximeter);
    let page = ward
        .pager
        .next(&json!({ "action": "call", "conditions": ["source_failed"] }));
    let _oximeter = Oximeter::plug_in(&link, 95);
    ward.pager
        .next(&json!({ "action": "cancel", "incident": page["incident"] }));
    ward.shows("/beds/1", "/vitals/spo2", 95);
}

/// Reads up to the end of the next MLLP frame, and no further.
fn read_frame(stream: &mut TcpStream) -> String {
    const END: u8 = 0x1c;
    let mut frame = Vec::new();
    let mut byte = [0];
    while stream.read_exact(&mut byte).is_ok() && byte[0] != END {
        frame.push(byte[0]);
    }
    String::from_utf8(frame).unwrap()
}

#[test]
fn a_monitors_observation_is_acknowledged_and_alarms_even_a_byte_at_a_time() {
    let ward = Ward::start();
    let source = "[[source]]\nkind = 'hl7'\nlisten = '127.0.0.1:0'";
    let bed = ward.bed_with("1", &format!("{PROMPT_RULES}\n{source}"));
    let mut monitor = TcpStream::connect(bed.says("HL7 observations are read at ")).unwrap();
    monitor.set_nodelay(true).unwrap();

    let message = "MSH|^~\\&|mon||||20240101120000||ORU^R01^ORU_R01|m1|P|2.6|||AL|NE\r\
                   OBX|1|NM|150456^^MDC|1|78|262688^^MDC|||||R\r";
    for byte in hl7::frame(message.as_bytes()) {
        monitor.write_all(&[byte]).unwrap();
    }
    assert!(read_frame(&mut monitor).ends_with("MSA|CA|m1\r"));
    ward.pager.next(&json!({ "conditions": ["spo2_low"] }));
}

#[test]
fn an_older_monitor_is_asked_kept_alive_and_asked_again_after_it_restarts() {
    let ward = Ward::start();
    let monitor = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = monitor.local_addr().unwrap();
    let source = format!("[[source]]\nkind = 'hl7'\nconnect = '{address}'\nperiod = '1m'");
    let _bed = ward.bed_with("1", &source);

    for (code, parameter, value) in [(101, "heart_rate", 61), (151, "respiration_rate", 14)] {
        let (mut stream, _) = monitor.accept().unwrap();
        assert_contains(&read_frame(&mut stream), "QRY^R02");
        assert_contains(&read_frame(&mut stream), "|106|");
        let message =
            format!("MSH|^~\\&|||||||ORU^R01|204|P|2.3.1|\rOBX||NM|{code}^x|2101|{value}||||||F\r");
        stream.write_all(&hl7::frame(message.as_bytes())).unwrap();
        ward.shows("/beds/1", &format!("/vitals/{parameter}"), value);
    }
}

#[test]
fn a_script_can_feed_a_bed_through_standard_input() {
    let ward = Ward::start();
    let mut bed = ward.fed_bed("1", PROMPT_RULES);
    bed.measure(&json!({ "spo2": 78 }));
    ward.acknowledge(&ward.pager.next(&json!({ "action": "call" })));
    bed.measure(&json!({ "spo2": 97 }));
    ward.pager.next(&json!({ "action": "cancel" }));
}

#[test]
fn off_a_pi_a_pin_stops_the_bed_and_a_chip_raises_an_alarm_and_both_say_why() {
    if Path::new("/dev/gpiochip0").exists() || Path::new("/dev/i2c-1").exists() {
        eprintln!("skipped: this computer has real pins");
        return;
    }
    let ward = Ward::start();
    let _bed = ward.bed_with("1", "[[source]]\nkind = 'max30102'");
    let page = ward.pager.next(&json!({ "conditions": ["source_failed"] }));
    assert_contains(text(&page["text"]), "I2C");

    ward.write(
        "pins.toml",
        "bed = '2'\ndata_dir = 'pins'\nhubs = []\ngpio.light = 17\n\
         source = [{ kind = 'simulator' }]",
    );
    run(ward.folder.path(), &["check", "pins.toml"]);
    let error = refusal(ward.folder.path(), &["bed", "--config", "pins.toml"]);
    assert_contains(&error, "cannot use GPIO 17: ");
}

#[test]
fn a_live_bed_pages_a_life_threatening_rhythm_with_its_evidence() {
    let ward = Ward::start();
    let source = "kind = 'simulator'\nscenario = 'standstill'\nsignals = 'icu'\nskip = '50s'";
    let _bed = ward.bed_with("1", &format!("[[source]]\n{source}"));
    let asystole = json!({ "action": "call", "priority": "high", "conditions": ["asystole"] });
    let page = ward.pager.next(&asystole);
    assert!(
        text(&page["text"]).starts_with("1 No beat for 4 s: lead "),
        "{page}"
    );
}
