//! The configs that a new ward starts from.

use toml::Value;

use crate::{ACCOUNTS, Plan};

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

/// The network only if other machines are meant to connect.
fn interface(hosts: &[String]) -> &'static str {
    match hosts {
        _ if hosts.iter().any(|host| host.contains(':')) => "[::]",
        _ if hosts.iter().all(|host| service::is_loopback(host)) => "127.0.0.1",
        _ => "0.0.0.0",
    }
}

pub(crate) fn hub(
    Plan {
        ward,
        grpc_port,
        http_port,
        webhook,
    }: &Plan,
    hosts: &[String],
) -> String {
    let (ward, interface) = (Value::from(ward.as_str()), interface(hosts));
    let paging = format!(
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
        Value::from(webhook.as_deref().unwrap_or(USUAL_WEBHOOK))
    );
    let switched_off = || {
        paging
            .lines()
            .map(|line| format!("# {line}").trim_end().to_owned() + "\n")
            .collect::<String>()
    };
    let paging = if webhook.is_some() {
        paging.clone()
    } else {
        format!(
            "# Nobody is paged until there is an adapter, such as this one.\n{}",
            switched_off()
        )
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
    let (name, hubs) = (Value::from(name), Value::from(hubs.to_vec()));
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
    let (interface, url) = (interface(hosts), url(&hosts[0], 7410));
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
