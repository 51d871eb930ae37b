//! The configs that a new ward starts from.

use toml::Value;

use crate::plan::Plan;

/// The name of the accounts' file in a hub's folder.
pub const ACCOUNTS: &str = "accounts.toml";
const TLS: &str = r#"[tls]
ca = "ca.pem"
cert = "cert.pem"
key = "key.pem"
crl = "revoked.pem"
"#;
const USUAL_WEBHOOK: &str = "http://127.0.0.1:9000/";

pub(crate) fn url(host: &str, port: u16) -> String {
    if host.contains(':') {
        format!("https://[{host}]:{port}")
    } else {
        format!("https://{host}:{port}")
    }
}

/// What to listen on. It is the network only if other machines are meant to connect.
fn interface(hosts: &[String]) -> &'static str {
    if hosts.iter().any(|host| host.contains(':')) {
        "[::]"
    } else if hosts.iter().all(|host| service::is_loopback(host)) {
        "127.0.0.1"
    } else {
        "0.0.0.0"
    }
}

/// An adapter for `webhook`, and two tiers that use it.
fn paging(webhook: &str) -> String {
    format!(
        r#"[[adapter]]
name = "pager"
kind = "webhook"
url = {}

[[escalation.tier]]
name = "bed nurse"
adapters = ["pager"]
wait = "60s"

[[escalation.tier]]
name = "charge nurse"
adapters = ["pager"]
wait = "60s"
"#,
        Value::from(webhook)
    )
}

/// An example of paging, with each line made a comment.
fn paging_switched_off() -> String {
    let mut text = "# Nobody is paged until there is an adapter, such as this one.\n".to_owned();
    for line in paging(USUAL_WEBHOOK).lines() {
        text += format!("# {line}").trim_end();
        text.push('\n');
    }
    text
}

pub(crate) fn hub(plan: &Plan, hosts: &[String]) -> String {
    let ward = Value::from(plan.ward.as_str());
    let interface = interface(hosts);
    let grpc_port = plan.grpc_port;
    let http_port = plan.http_port;
    let paging = match &plan.webhook {
        Some(webhook) => paging(webhook),
        None => paging_switched_off(),
    };
    format!(
        r#"ward = {ward}
data_dir = "data"
grpc_listen = "{interface}:{grpc_port}"
http_listen = "{interface}:{http_port}"
accounts = "{ACCOUNTS}"

{TLS}
{paging}"#
    )
}

pub(crate) fn bed(name: &str, hubs: &[String]) -> String {
    let name = Value::from(name);
    let hubs = Value::from(hubs.to_vec());
    format!(
        r#"bed = {name}
data_dir = "data"
hubs = {hubs}
profile = "adult-ward"
# http_listen = "127.0.0.1:7481" # the bedside page

{TLS}
# AN INVENTED PATIENT, to try the ward with. Put the bed's real sensors here.
[[source]]
kind = "simulator"
scenario = "deteriorating"
"#
    )
}

pub(crate) fn adapter(hosts: &[String]) -> String {
    let interface = interface(hosts);
    let url = url(&hosts[0], 7410);
    format!(
        r#"# In the hub's config, each adapter here is one of kind = "remote" with url = "{url}".
listen = "{interface}:7410"

{TLS}
[[adapter]]
name = "pagers"
kind = "espa"
port = "/dev/ttyUSB0"
default_pager = "100"
"#
    )
}
