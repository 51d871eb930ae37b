//! `wardwatch demo`: a hub, beds and a nurse-call panel in one process, talking over real sockets.

use std::io::{self, IsTerminal, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, ensure};
use bed_node::{Bed, BedConfig};
use service::ConfigFile;
use toml::{Table, toml};
use ward_hub::{Hub, HubConfig};

const USUAL_ADDRESS: &str = "127.0.0.1:7480";
/// Each bed's story, its sensors, and how far into it the demo begins. The first is already ill, so there is soon a call.
const STORIES: [(&str, &str, &str); 6] = [
    ("deteriorating", "waves", "10m 30s"),
    ("atrial-fibrillation", "waves", "0s"),
    ("sleep-apnoea", "waves", "0s"),
    ("movement", "waves", "0s"),
    ("probe-off", "waves", "0s"),
    ("stable", "mat", "0s"),
];

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many simulated beds
    #[arg(long, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u8).range(..=100))]
    beds: u8,
    /// The central station's address [default: 127.0.0.1:7480, or any free port]
    #[arg(long, value_name = "ADDR", value_parser = |text: &str| service::listen_address(text, Some("without TLS, which the demo does not have")))]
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
    let beds = arguments.bed_sources()?;
    let temporary = tempfile::tempdir().context("cannot make a temporary folder")?;
    let folder = arguments.data_dir.as_deref().unwrap_or(temporary.path());
    let is_usual_free = || TcpListener::bind(USUAL_ADDRESS).is_ok();
    let listen = arguments.listen.map_or_else(
        || {
            if is_usual_free() {
                USUAL_ADDRESS
            } else {
                "127.0.0.1:0"
            }
            .to_owned()
        },
        |a| a.to_string(),
    );
    service::run(async {
        let stop = service::stop_requested()?;
        let hub_file = config_file(folder, &hub_table(&listen, start_panel()?));
        let hub = Hub::start(HubConfig::read(&hub_file)?)
            .await
            .map_err(Error::msg)?;
        let bed_config = |(index, (name, source)): (usize, &(String, Table))| {
            let mut table = bed_table(name, source, hub.grpc_url());
            table.extend((index == 0).then(|| ("http_listen".to_owned(), "127.0.0.1:0".into())));
            BedConfig::read(&config_file(folder, &table))
        };
        let configs = beds
            .iter()
            .enumerate()
            .map(bed_config)
            .collect::<Result<Vec<_>, _>>()?;
        let beds = configs
            .into_iter()
            .map(Bed::start)
            .collect::<Result<Vec<_>, _>>()
            .map_err(Error::msg)?;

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
    /// Each bed's name and `[[source]]` table.
    fn bed_sources(&self) -> Result<Vec<(String, Table)>> {
        let simulated = |index: u8| {
            let (scenario, signals, skip) = STORIES[usize::from(index) % STORIES.len()];
            let round = usize::from(index) / STORIES.len();
            // Later beds with the same story are at other points of it, or they would all call at once.
            let skip = if round == 0 {
                skip.to_owned()
            } else {
                format!("{}s", round * 157)
            };
            let name = format!("{}{}", index / 2 + 1, ["A", "B"][usize::from(index % 2)]);
            (
                name,
                toml! { kind = "simulator" scenario = scenario signals = signals skip = skip seed = index },
            )
        };
        let mut beds: Vec<_> = (0..self.beds).map(simulated).collect();
        for path in &self.recordings {
            // Read here, so that an error names the user's file and not a config that they never wrote.
            let (mut recording, mut points) = (
                recordings::Recording::open(path, &Default::default())?,
                Vec::new(),
            );
            while recording.read(&mut points)? {
                points.clear();
            }
            crate::inputs::print_remarks(path, &mut recording);
            let name = path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            service::check_bed_name(&name)
                .map_err(Error::msg)
                .with_context(|| path.display().to_string())?;
            ensure!(
                beds.iter().all(|(other, _)| *other != name),
                "{}: there already is a bed {name:?}; rename the file",
                path.display()
            );
            let path = std::path::absolute(path)?.to_string_lossy().into_owned();
            beds.push((name, toml! { kind = "replay" path = path repeat = true }));
        }
        Ok(beds)
    }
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

fn bed_table(name: &str, source: &Table, hub: &str) -> Table {
    let (data_dir, source) = (format!("beds/{name}"), source.clone());
    toml! { bed = name data_dir = data_dir hubs = [hub] source = [source] }
}

/// A legacy panel behind a serial server, which prints the pages that it accepts.
fn start_panel() -> Result<SocketAddr> {
    let listener = service::bind((Ipv4Addr::LOCALHOST, 0).into()).map_err(Error::msg)?;
    let address = listener.local_addr()?;
    tokio::spawn(nurse_call_adapter::simulated_panel(listener, say));
    Ok(address)
}

/// The demo goes on if nobody reads its output any more.
fn say(text: &str) {
    writeln!(io::stdout(), "{text}").unwrap_or_default();
}

/// Without a desktop, opening a browser could start a text one over the demo's output.
fn has_desktop() -> bool {
    !cfg!(target_os = "linux")
        || ["DISPLAY", "WAYLAND_DISPLAY"]
            .iter()
            .any(|name| std::env::var_os(name).is_some())
}
