//! Which beds, hubs and adapter processes a ward with TLS lets in, and which configs it refuses.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use proto::v1::CheckRequest;
use proto::v1::hub_client::HubClient;
use proto::v1::nurse_call_client::NurseCallClient;
use serde_json::json;
use service::{ConfigFile, Destination, TlsFiles};
use tonic::transport::Channel;

use crate::http::assert_contains;
use crate::pager::Pager;
use crate::process::Process;
use crate::secure_ward::SecureWard;

/// A connection to `url` by a client whose `[tls]` table has these keys.
fn channel_with(ward: &SecureWard, url: &str, tls_keys: &str) -> Channel {
    let file = ConfigFile::with_text(&ward.path("client.toml"), tls_keys.to_owned());
    let tls = file.parse::<TlsFiles>().unwrap().read(&file, None).unwrap();
    Destination::new(url, Some(&tls), None)
        .unwrap()
        .channel(None)
}

#[tokio::test]
async fn a_bed_with_no_certificate_or_another_authoritys_gets_no_connection() {
    let ward = SecureWard::start();
    let other = SecureWard::init();
    let without = "ca = 'authority/ca.pem'";
    let anothers = format!(
        "ca = 'authority/ca.pem'\ncert = {:?}\nkey = {:?}",
        other.path("beds/1/cert.pem"),
        other.path("beds/1/key.pem")
    );
    for (tls_keys, cause) in [
        (without, "peer sent no certificates"),
        (&anothers, "invalid peer certificate"),
    ] {
        let mut client = HubClient::new(channel_with(&ward, &ward.grpc_url, tls_keys));
        assert!(client.monitor(tokio_stream::pending()).await.is_err());
        ward.hub.as_ref().unwrap().says(cause);
    }
    ward.shows(&ward.token("display"), "/incidents", "bed_refused");

    fs::copy(other.path("beds/1/ca.pem"), ward.path("beds/1/ca.pem")).unwrap();
    assert_contains(
        &ward.refusal("check beds/1/bed.toml"),
        "not issued by the authority",
    );
}

#[test]
fn a_bed_leaves_a_hub_that_is_revoked() {
    let ward = SecureWard::start();
    let bed = ward.bed("1");
    bed.says("connected to the hub");
    ward.run("revoke hub hub");
    bed.says("has been revoked");
}

#[test]
fn a_bed_with_another_beds_certificate_is_refused_and_both_sides_say_so() {
    let ward = SecureWard::start();
    ward.edit("beds/1/bed.toml", "bed = \"1\"", "bed = \"2\"");
    let bed = ward.bed("1");
    let token = ward.token("display");
    bed.says("cannot speak for bed");
    bed.says("alarm Raised");
    ward.shows(&token, "/incidents", "bed_refused");
    assert_eq!(ward.get(&token, "/beds").json(), json!([]));
    assert_eq!(json!(ward.pager.pages()), json!([]));
}

#[test]
fn a_revoked_bed_is_cut_off_and_missed_and_comes_back_with_a_new_certificate_without_a_restart() {
    let ward = SecureWard::start();
    let revoked = ward.bed("1");
    let _other = ward.bed("2");
    let token = ward.token("display");
    ward.shows(&token, "/beds/1", "\"confirmed\":true");
    ward.shows(&token, "/beds/2", "\"confirmed\":true");

    ward.run("revoke bed 1");
    revoked.says("has been revoked");
    ward.pager
        .next(&json!({ "action": "call", "bed": "1", "conditions": ["bed_offline"] }));
    ward.shows(&token, "/beds/2", "\"online\":true");

    ward.run("renew bed 1 --days 20");
    ward.shows(&token, "/beds/1", "\"online\":true");
    ward.shows(&token, "/incidents", "ends in 19 days");
    assert_contains(&ward.run("list"), "revoked");
}

#[tokio::test]
async fn an_adapter_process_takes_pages_from_the_hub_and_from_no_bed() {
    let mut ward = SecureWard::init();
    let far = Pager::start();
    ward.run("add adapter panel --host localhost");
    let file = "adapters/panel/adapter.toml";
    ward.edit(file, "127.0.0.1:7410", "127.0.0.1:0");
    ward.edit(
        file,
        "\"espa\"\nport = \"/dev/ttyUSB0\"\ndefault_pager = \"100\"",
        &format!("'webhook'\nurl = '{}'", far.url),
    );
    let adapter = Process::start(ward.folder.path(), &["adapter", "--config", file]);
    let url = adapter.says("hubs connect to ");
    ward.edit(
        "hub/hub.toml",
        &format!("\"webhook\"\nurl = \"{}\"", ward.pager.url),
        &format!("'remote'\nurl = '{url}'"),
    );
    ward.start_hub();
    let _bed = ward.bed("1");
    far.next(&json!({ "action": "call", "bed": "1" }));

    let as_a_bed = "ca = 'beds/2/ca.pem'\ncert = 'beds/2/cert.pem'\nkey = 'beds/2/key.pem'";
    let mut client = NurseCallClient::new(channel_with(&ward, &url, as_a_bed));
    let refusal = client.check(CheckRequest::default()).await.unwrap_err();
    assert_eq!(refusal.code(), tonic::Code::PermissionDenied);
}

/// Changes `old` to `new` in the config of a ward whose station is on the network. Neither `check`
/// nor the service itself may then accept it.
#[track_caller]
fn assert_edit_is_refused(service: &str, old: &str, new: &str, cause: &str) {
    let file = match service {
        "hub" => "hub/hub.toml",
        _ => "beds/1/bed.toml",
    };
    let ward = SecureWard::init();
    fs::copy(ward.path("hub/key.pem"), ward.path("readable.pem")).unwrap();
    fs::set_permissions(ward.path("readable.pem"), fs::Permissions::from_mode(0o640)).unwrap();
    ward.edit(
        "hub/hub.toml",
        "http_listen = \"127.0.0.1",
        "http_listen = \"0.0.0.0",
    );
    ward.run(&format!("check {file}"));

    ward.edit(file, old, new);
    for command in [
        format!("check {file}"),
        format!("{service} --config {file}"),
    ] {
        let error = ward.refusal(&command);
        assert_contains(&error, cause);
        assert_contains(&error, file);
    }
}

#[test]
fn check_and_start_up_refuse_what_would_be_unsafe_and_say_why() {
    let tls =
        "[tls]\nca = \"ca.pem\"\ncert = \"cert.pem\"\nkey = \"key.pem\"\ncrl = \"revoked.pem\"";
    let own_key = "\"key.pem\"";
    assert_edit_is_refused("hub", "accounts = \"accounts.toml\"", "", "without logins");
    assert_edit_is_refused("hub", tls, "", "without TLS");
    assert_edit_is_refused(
        "hub",
        own_key,
        "'../beds/1/key.pem'",
        "does not belong to the certificate",
    );
    assert_edit_is_refused("hub", own_key, "'../readable.pem'", "chmod 600");
    assert_edit_is_refused(
        "bed",
        "https://localhost",
        "http://192.0.2.1",
        "does not cross a network without TLS",
    );
    assert_edit_is_refused(
        "bed",
        "# http_listen = \"127.0.0.1",
        "http_listen = \"0.0.0.0",
        "no TLS or login",
    );
}

#[test]
fn init_refuses_a_folder_in_use_and_leaves_nothing_after_a_bad_name() {
    let ward = SecureWard::init();
    assert_contains(&ward.refusal("init ."), "not empty");
    ward.refusal("init new --beds 1,ward");
    assert!(!ward.path("new").exists());
}
