use super::*;

const GOOD: &str = "\
ward = '4 West'
data_dir = 'data'
grpc_listen = '127.0.0.1:7400'
http_listen = 'localhost:7480'
[[adapter]]
name = 'pager'
kind = 'webhook'
url = 'http://127.0.0.1:9000/'
[escalation]
remind_after = '5m'
[[escalation.tier]]
name = 'bed nurse'
adapters = ['pager']
wait = '60s'
";

fn read(text: &str) -> Result<HubConfig, ConfigError> {
    HubConfig::read(&ConfigFile::with_text("etc/hub.toml".as_ref(), text.into()))
}

/// Puts `bad` in the place of `good`, and expects an error that begins with this line and text.
#[track_caller]
fn assert_refused(good: &str, bad: &str, expected: &str) {
    let error = read(&GOOD.replace(good, bad)).unwrap_err().to_string();
    assert!(
        error.starts_with(&format!("etc/hub.toml:{expected}")),
        "{error}"
    );
}

#[test]
fn paths_are_taken_from_the_config_file() {
    assert_eq!(read(GOOD).unwrap().data_dir, PathBuf::from("etc/data"));
}

#[test]
fn a_config_that_could_leave_somebody_uncalled_is_refused_at_its_line() {
    assert_refused(
        "['pager']",
        "['pagr']",
        "13: tier \"bed nurse\": there is no adapter \"pagr\"",
    );
    assert_refused(
        "['pager']",
        "[]",
        "13: tier \"bed nurse\": it names no adapter",
    );
    assert_refused("'60s'", "'0s'", "14: tier \"bed nurse\": wait must be");
    assert_refused(
        "'60s'",
        "60",
        "14: invalid type: integer `60`, expected a duration",
    );
    assert_refused(
        "'60s'",
        "'60s'\nkinds = ['technical']",
        "11: no tier is for medium physiological incidents",
    );
    assert_refused("'5m'", "'5h'", "10: remind_after must be");
    assert_refused("remind_after", "remind", "10: unknown field `remind`");
    assert_refused(
        "127.0.0.1:7400",
        "0.0.0.0:7400",
        "3: 0.0.0.0:7400 is not a loopback address",
    );
    assert_refused(
        "'60s'",
        "'60s'\n[cluster]\netcd = ['http://192.0.2.1:2379']",
        "16: http://192.0.2.1:2379 is not this machine",
    );
    assert_refused("'60s'", "'60s'\n[cluster]\netcd = []", "16: etcd must list");
    assert_refused(
        "'60s'",
        "'60s'\n[cluster]\netcd = ['http://localhost:1']\nneighbour = '4 West'",
        "17: a ward cannot be its own",
    );
    assert_refused(
        "'webhook'",
        "'webhook'\nfallback = 'phone'",
        "8: adapter \"pager\": its fallback",
    );
    assert_refused(
        "'60s'",
        "'60s'\n[[staff]]\nname = 'A'\nroles = ['nurse']",
        "15: \"A\": no tier pages the role \"nurse\"",
    );
}
