//! `bed.toml`.

use std::net::SocketAddr;
use std::path::PathBuf;

use alarm_engine::{Profile, Settings, Setup};
use serde::Deserialize;
use service::{
    CertificateRole, ConfigError, ConfigFile, Destination, TelemetryConfig, Tls, TlsFiles,
    check_bed_name,
};
use toml::{Spanned, Table};
use vitals::Calibrations;

use crate::AlarmFiles;
use crate::panel::GpioConfig;
use crate::source::SourceConfig;

const MOST_SOURCES: usize = 16;

/// A bed's config, checked as far as it can be without opening a socket or a device.
#[derive(Debug)]
pub struct BedConfig {
    pub(crate) name: String,
    pub(crate) data_dir: PathBuf,
    pub(crate) hubs: Vec<Destination>,
    pub(crate) tls: Option<Tls>,
    pub(crate) telemetry: TelemetryConfig,
    pub(crate) http_listen: Option<SocketAddr>,
    pub(crate) setup: Setup,
    pub(crate) sources: Vec<SourceConfig>,
    pub(crate) gpio: GpioConfig,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    bed: Spanned<String>,
    data_dir: PathBuf,
    hubs: Vec<Spanned<String>>,
    http_listen: Option<Spanned<String>>,
    tls: Option<TlsFiles>,
    #[serde(rename = "telemetry")]
    _telemetry: Option<Table>,
    profile: Option<Spanned<PathBuf>>,
    rules: Option<PathBuf>,
    library: Option<PathBuf>,
    calibrations: Option<PathBuf>,
    settings: Option<Settings>,
    #[serde(default)]
    gpio: GpioConfig,
    #[serde(default)]
    source: Vec<Spanned<Table>>,
}

impl BedConfig {
    /// Reads the config and the files that it names.
    pub fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let written: Written = file.parse()?;
        check_bed_name(written.bed.get_ref())
            .map_err(|cause| file.error(Some(written.bed.span().start), cause))?;
        let tls = written
            .tls
            .as_ref()
            .map(|files| files.read(file, Some(CertificateRole::Bed)))
            .transpose()?;
        let hub = |url: &Spanned<String>| {
            Destination::new(url.get_ref(), tls.as_ref(), Some(CertificateRole::Hub))
                .map_err(|cause| file.error(Some(url.span().start), cause))
        };
        let hubs = written.hubs.iter().map(hub).collect::<Result<_, _>>()?;
        let listener = |text: &Spanned<String>| {
            service::listen_address(
                text.get_ref(),
                Some("for the bedside page, which has no TLS or login"),
            )
            .map_err(|cause| file.error(Some(text.span().start), cause))
        };
        let http_listen = written.http_listen.as_ref().map(listener).transpose()?;
        let setup = written.setup(file)?;
        if !(1..=MOST_SOURCES).contains(&written.source.len()) {
            return Err(file.error(
                None,
                format!("a bed needs 1 to {MOST_SOURCES} [[source]] tables"),
            ));
        }
        let rule_set = setup
            .rule_set(&Settings::default())
            .map_err(|refusal| file.refused(&refusal))?;
        let gpio_table = file.text().find("gpio").unwrap_or(0);
        written
            .gpio
            .check(&rule_set)
            .map_err(|(key, cause)| file.error_at_key(gpio_table, key, format!("gpio: {cause}")))?;
        let tables = written
            .calibrations
            .as_ref()
            .map(|path| ConfigFile::read(&file.resolve(path))?.parse());
        let tables: Calibrations = tables.transpose()?.unwrap_or_default();
        let source = |table| SourceConfig::read(file, table, rule_set.catalogue(), &tables);
        let sources = written
            .source
            .iter()
            .map(source)
            .collect::<Result<_, _>>()?;
        Ok(Self {
            name: written.bed.into_inner(),
            data_dir: file.resolve(&written.data_dir),
            hubs,
            telemetry: TelemetryConfig::read(file, tls.as_ref())?,
            tls,
            http_listen,
            setup,
            sources,
            gpio: written.gpio,
        })
    }

    /// The bed's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What needs seeing to. None of it keeps the bed from starting, since it must watch its patient even without a hub.
    pub fn warnings(&self) -> Vec<String> {
        let anothers = self
            .tls
            .as_ref()
            .and_then(Tls::identity)
            .filter(|own| own.name != self.name);
        let anothers = anothers.map(|own| {
            format!(
                "the certificate is that of {own}, so no hub will accept bed {:?}",
                self.name
            )
        });
        self.tls
            .iter()
            .filter_map(|tls| Some(tls.ending(service::unix_ms())?.reason))
            .chain(anothers)
            .collect()
    }
}

impl Written {
    fn setup(&self, file: &ConfigFile) -> Result<Setup, ConfigError> {
        let resolve = |path: &Option<PathBuf>| path.as_ref().map(|path| file.resolve(path));
        let mut files = AlarmFiles {
            rules: resolve(&self.rules),
            library: resolve(&self.library),
            ..AlarmFiles::default()
        };
        match &self.profile {
            Some(path) if AlarmFiles::is_file(path.get_ref()) => {
                files.profile = file.resolve(path.get_ref())
            }
            Some(name) => {
                let known = Profile::built_in_text(&name.get_ref().to_string_lossy());
                known.map_err(|refusal| file.error(Some(name.span().start), refusal))?;
                files.profile.clone_from(name.get_ref());
            }
            None => {}
        }
        let Some(settings) = self.settings.clone() else {
            return files.load();
        };
        let table = file
            .text()
            .find("[settings")
            .or_else(|| file.text().find("settings"));
        files
            .load()?
            .with_installed(settings)
            .map_err(|refusal| file.error(table, format!("settings: {refusal}")))
    }
}
