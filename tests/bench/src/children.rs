//! The processes under test, and what Linux says that they use.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Error, Result, bail};
use service::Destination;

use crate::plan::Plan;

/// The unit of the times in `/proc`, on every architecture that Wardwatch is built for.
const TICKS_A_SECOND: f64 = 100.0;

/// It is killed when this is dropped.
pub(crate) struct Child {
    process: std::process::Child,
    log: PathBuf,
}

impl Drop for Child {
    fn drop(&mut self) {
        let _already_gone = self.process.kill().and_then(|()| self.process.wait());
    }
}

impl Child {
    pub(crate) fn start(command: &mut Command, log: PathBuf) -> Result<Self> {
        let started = command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(File::create(&log)?)
            .spawn();
        let program = command.get_program().display();
        let process = started.with_context(|| format!("cannot start {program}"))?;
        Ok(Self { process, log })
    }

    /// Waits for a line of its log with `text` in it, and returns what follows that.
    pub(crate) async fn says(&mut self, text: &str) -> Result<String> {
        for _ in 0..3000 {
            let log = fs::read_to_string(&self.log)?;
            if let Some((rest, _)) = log
                .split_once(text)
                .and_then(|(_, rest)| rest.split_once('\n'))
            {
                return Ok(rest.to_owned());
            }
            if self.process.try_wait()?.is_some() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        bail!(
            "a process under test has not started: {}",
            fs::read_to_string(&self.log)?
        )
    }

    fn proc_file(&self, file: &str) -> Option<String> {
        fs::read_to_string(format!("/proc/{}/{file}", self.process.id())).ok()
    }

    /// In user and kernel mode.
    pub(crate) fn cpu_seconds(&self) -> Option<f64> {
        let stat = self.proc_file("stat")?;
        // The name in brackets may hold spaces. The times are the 12th and 13th fields after it.
        let (_, fields) = stat.rsplit_once(") ")?;
        let ticks = fields
            .split(' ')
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse::<f64>().ok());
        Some(ticks.sum::<Option<f64>>()? / TICKS_A_SECOND)
    }

    /// The most that has ever been resident.
    pub(crate) fn peak_mib(&self) -> Option<f64> {
        let status = self.proc_file("status")?;
        let (_, rest) = status.split_once("VmHWM:")?;
        let kib: f64 = rest.split_whitespace().next()?.parse().ok()?;
        Some(kib / 1024.0)
    }
}

/// Starts hub `number`, of `ward`, with its usual log. Returns it with its address for beds.
pub(crate) async fn hub(
    plan: &Plan,
    folder: &Path,
    ward: usize,
    number: usize,
    receiver: SocketAddr,
) -> Result<(Child, Destination)> {
    let name = format!("Bench {}", ward + 1);
    let url = format!("http://{receiver}/");
    let etcd = plan.etcd.clone();
    let data_dir = format!("hub-{number}");
    let file = folder.join(format!("hub-{number}.toml"));
    let mut config = toml::toml! {
        ward = name
        data_dir = data_dir
        grpc_listen = "127.0.0.1:0"
        http_listen = "127.0.0.1:0"
        adapter = [{ name = "pager", kind = "webhook", url = url }]
        escalation = { rejoin = "0s" }
    };
    if !plan.etcd.is_empty() {
        config.extend(toml::toml! { cluster = { etcd = etcd } });
    }
    fs::write(&file, config.to_string())?;
    let mut command = Command::new(&plan.program);
    command
        .args(["hub", "--config"])
        .arg(&file)
        .env_remove("WARDWATCH_LOG")
        .env_remove("WARDWATCH_LOG_FORMAT");
    let mut hub = Child::start(&mut command, file.with_extension("log"))?;
    let address =
        Destination::new(&hub.says("beds connect to ").await?, None, None).map_err(Error::msg)?;
    Ok((hub, address))
}
