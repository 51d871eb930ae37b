//! `wardwatch demo`: a hub, beds and a nurse-call panel in one process, talking over real sockets.

use std::io::{self, IsTerminal};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use bed_node::{Bed, BedConfig};
use recordings::{Options, Recording};
use service::ConfigFile;
use toml::{Table, toml};
use ward_hub::{Hub, HubConfig};

use crate::inputs::print_remarks;
use crate::output::say;

const DEFAULT_ADDRESS: &str = "127.0.0.1:7480";
const ANY_FREE_PORT: &str = "127.0.0.1:0";

/// The first patient is already ill, so that there is soon a call.
const PATIENTS: [SimulatedPatient; 6] = [
    SimulatedPatient {
        scenario: "deteriorating",
        signals: "waves",
        skip: "10m 30s",
    },
    SimulatedPatient {
        scenario: "atrial-fibrillation",
        signals: "waves",
        skip: "0s",
    },
    SimulatedPatient {
        scenario: "sleep-apnoea",
        signals: "waves",
        skip: "0s",
    },
    SimulatedPatient {
        scenario: "movement",
        signals: "waves",
        skip: "0s",
    },
    SimulatedPatient {
        scenario: "probe-off",
        signals: "waves",
        skip: "0s",
    },
    SimulatedPatient {
        scenario: "stable",
        signals: "mat",
        skip: "0s",
    },
];

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many simulated beds
    #[arg(long, value_name = "N", default_value_t = 6)]
    #[arg(value_parser = clap::value_parser!(u8).range(..=100))]
    beds: u8,
    /// The central station's address [default: 127.0.0.1:7480, or any free port]
    #[arg(long, value_name = "ADDR", value_parser = loopback_address)]
    listen: Option<SocketAddr>,
    /// Keep the ward's records here, in place of a temporary folder
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Add a bed, named after the file, that plays this recording
    #[arg(long = "replay", value_name = "FILE")]
    recordings: Vec<PathBuf>,
    /// Do not open the central station in a browser
    #[arg(long)]
    no_browser: bool,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let _log = service::init_logging(tracing::Level::ERROR);
    let beds = arguments.demo_beds()?;
    let temporary = tempfile::tempdir().context("cannot make a temporary folder")?;
    let folder = arguments.data_dir.as_deref().unwrap_or(temporary.path());
    let listen = arguments.station_address();

    service::run(async {
        let stop = service::stop_requested()?;
        let panel = start_panel()?;
        let hub_config = HubConfig::read(&config_file(folder, &hub_table(&listen, panel)))?;
        let hub = Hub::start(hub_config).await.map_err(Error::msg)?;
        let beds = start_beds(&beds, folder, &hub)?;

        let station = format!("{}/", hub.http_url());
        say(&format!("The central station is at {station}"));
        if let Some(address) = beds.first().and_then(Bed::http_address) {
            say(&format!("The first bed's own page is at http://{address}/"));
        }
        say("A simulated ESPA 4.4.4 panel prints its pages below. Ctrl-C stops the demo.");
        if !arguments.no_browser && io::stdout().is_terminal() && has_desktop() {
            std::thread::spawn(move || webbrowser::open(&station));
        }

        let result = hub.run_until(stop).await;
        for bed in beds {
            bed.stop().await;
        }
        say("Stopped.");
        result.map_err(Error::msg)
    })?
}

impl Arguments {
    fn demo_beds(&self) -> Result<Vec<DemoBed>> {
        let mut beds: Vec<DemoBed> = (0..self.beds).map(DemoBed::simulated).collect();
        for path in &self.recordings {
            read_through(path)?;
            let name = bed_name_of(path)?;
            ensure!(
                beds.iter().all(|other| other.name != name),
                "{}: there already is a bed {name:?}; rename the file",
                path.display()
            );
            beds.push(DemoBed::replaying(name, path)?);
        }
        Ok(beds)
    }

    fn station_address(&self) -> String {
        if let Some(address) = self.listen {
            return address.to_string();
        }

        let is_default_free = TcpListener::bind(DEFAULT_ADDRESS).is_ok();
        if is_default_free {
            DEFAULT_ADDRESS.to_owned()
        } else {
            ANY_FREE_PORT.to_owned()
        }
    }
}

fn loopback_address(text: &str) -> Result<SocketAddr> {
    let why_only_loopback = "without TLS, which the demo does not have";
    service::listen_address(text, Some(why_only_loopback)).map_err(Error::msg)
}

/// The settings of a simulator.
#[derive(Clone, Copy)]
struct SimulatedPatient {
    scenario: &'static str,
    signals: &'static str,
    /// How far into the scenario the demo begins.
    skip: &'static str,
}

struct DemoBed {
    name: String,
    /// Its `[[source]]` table.
    source: Table,
}

impl DemoBed {
    fn simulated(index: u8) -> Self {
        let SimulatedPatient {
            scenario,
            signals,
            skip,
        } = PATIENTS[usize::from(index) % PATIENTS.len()];

        // Later beds with the same scenario are at other points of it, or they would all call at
        // once.
        let round = usize::from(index) / PATIENTS.len();
        let skip = if round == 0 {
            skip.to_owned()
        } else {
            format!("{}s", round * 157)
        };

        let room = index / 2 + 1;
        let side = if index.is_multiple_of(2) { "A" } else { "B" };
        Self {
            name: format!("{room}{side}"),
            source: toml! {
                kind = "simulator"
                scenario = scenario
                signals = signals
                skip = skip
                seed = index
            },
        }
    }

    fn replaying(name: String, recording: &Path) -> Result<Self> {
        let path = std::path::absolute(recording)?;
        let path = path.to_string_lossy().into_owned();
        let source = toml! {
            kind = "replay"
            path = path
            repeat = true
        };
        Ok(Self { name, source })
    }

    fn table(&self, hub: &str) -> Table {
        let name = self.name.as_str();
        let data_dir = format!("beds/{name}");
        let source = self.source.clone();
        toml! {
            bed = name
            data_dir = data_dir
            hubs = [hub]
            source = [source]
        }
    }
}

/// Reads a whole recording ahead of its bed, so that an error names the user's file and not a
/// config that they never wrote.
fn read_through(path: &Path) -> Result<()> {
    let mut recording = Recording::open(path, &Options::default())?;
    let mut points = Vec::new();
    while recording.read(&mut points)? {
        points.clear();
    }
    print_remarks(path, &mut recording);
    Ok(())
}

fn bed_name_of(recording: &Path) -> Result<String> {
    let name = recording.file_stem().unwrap_or_default().to_string_lossy();
    service::check_bed_name(&name)
        .map_err(Error::msg)
        .with_context(|| recording.display().to_string())?;
    Ok(name.into_owned())
}

/// Starts no bed until every config has been read. Only the first bed serves a page of its own.
fn start_beds(beds: &[DemoBed], folder: &Path, hub: &Hub) -> Result<Vec<Bed>> {
    let mut configs = Vec::new();
    for (index, bed) in beds.iter().enumerate() {
        let mut table = bed.table(hub.grpc_url());
        if index == 0 {
            table.insert("http_listen".to_owned(), ANY_FREE_PORT.into());
        }
        configs.push(BedConfig::read(&config_file(folder, &table))?);
    }

    let mut started = Vec::new();
    for config in configs {
        started.push(Bed::start(config).map_err(Error::msg)?);
    }
    Ok(started)
}

fn config_file(folder: &Path, table: &Table) -> ConfigFile {
    ConfigFile::with_text(&folder.join("demo.toml"), table.to_string())
}

fn hub_table(listen: &str, panel: SocketAddr) -> Table {
    let address = panel.to_string();
    toml! {
        ward = "Demo ward (simulated)"
        data_dir = "hub"
        grpc_listen = "127.0.0.1:0"
        http_listen = listen
        adapter = [{ name = "pager", kind = "espa", address = address, default_pager = "100" }]
        staff = [
            { name = "Nurse on duty", roles = ["nurse"], addresses = { pager = "101" } },
            { name = "Nurse in charge", roles = ["charge"], addresses = { pager = "102" } },
        ]
        [escalation]
        remind_after = "2m"
        tier = [
            { name = "bed nurse", role = "nurse", adapters = ["pager"], wait = "30s" },
            { name = "charge nurse", role = "charge", adapters = ["pager"], wait = "30s" },
        ]
    }
}

/// A legacy panel behind a serial server, which prints the pages that it accepts.
fn start_panel() -> Result<SocketAddr> {
    let listener = service::bind((Ipv4Addr::LOCALHOST, 0).into()).map_err(Error::msg)?;
    let address = listener.local_addr()?;
    tokio::spawn(nurse_call_adapter::simulated_panel(listener, say));
    Ok(address)
}

/// Without a desktop, opening a browser could start a text one over the demo's output.
fn has_desktop() -> bool {
    !cfg!(target_os = "linux")
        || ["DISPLAY", "WAYLAND_DISPLAY"]
            .iter()
            .any(|name| std::env::var_os(name).is_some())
}
