//! `bed.toml`.

use std::net::SocketAddr;
use std::path::PathBuf;

use alarm_engine::{Catalogue, Profile, Settings, Setup};
use serde::Deserialize;
use service::{
    CertificateRole, ConfigError, ConfigFile, Destination, TelemetryConfig, Tls, TlsFiles,
    check_bed_name,
};
use toml::{Spanned, Table};
use vitals::Calibrations;

use crate::alarm_files::AlarmFiles;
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

impl BedConfig {
    /// Reads the config and the files that it names.
    pub fn read(file: &ConfigFile) -> Result<Self, ConfigError> {
        let keys: BedFile = file.parse()?;
        check_bed_name(keys.bed.get_ref())
            .map_err(|cause| file.error(Some(keys.bed.span().start), cause))?;

        let tls = match &keys.tls {
            Some(files) => Some(files.read(file, Some(CertificateRole::Bed))?),
            None => None,
        };
        let hubs = keys.hubs(file, tls.as_ref())?;
        let http_listen = keys.http_listen(file)?;

        let setup = keys.setup(file)?;
        if !(1..=MOST_SOURCES).contains(&keys.source.len()) {
            let cause = format!("a bed needs 1 to {MOST_SOURCES} [[source]] tables");
            return Err(file.error(None, cause));
        }
        let rule_set = setup
            .rule_set(&Settings::default())
            .map_err(|refusal| file.refused(&refusal))?;
        if let Err(error) = keys.gpio.check(&rule_set) {
            let table = file.text().find("gpio").unwrap_or(0);
            return Err(file.error_at_key(table, error.key(), format!("gpio: {error}")));
        }
        let sources = keys.sources(file, rule_set.catalogue())?;
        let telemetry = TelemetryConfig::read(file, tls.as_ref())?;

        Ok(Self {
            name: keys.bed.into_inner(),
            data_dir: file.resolve(&keys.data_dir),
            hubs,
            tls,
            telemetry,
            http_listen,
            setup,
            sources,
            gpio: keys.gpio,
        })
    }

    /// The bed's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What needs seeing to. None of it keeps the bed from starting, since it must watch its
    /// patient even without a hub.
    pub fn warnings(&self) -> Vec<String> {
        let Some(tls) = &self.tls else {
            return Vec::new();
        };

        let mut warnings = Vec::new();
        if let Some(ending) = tls.ending(service::unix_ms()) {
            warnings.push(ending.reason);
        }
        if let Some(identity) = tls.identity()
            && identity.name != self.name
        {
            warnings.push(format!(
                "the certificate is that of {identity}, so no hub will accept bed {:?}",
                self.name
            ));
        }
        warnings
    }
}

/// The keys of the file, before they are checked.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BedFile {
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

impl BedFile {
    fn hubs(&self, file: &ConfigFile, tls: Option<&Tls>) -> Result<Vec<Destination>, ConfigError> {
        let mut hubs = Vec::new();
        for url in &self.hubs {
            let hub = Destination::new(url.get_ref(), tls, Some(CertificateRole::Hub))
                .map_err(|cause| file.error(Some(url.span().start), cause))?;
            hubs.push(hub);
        }
        Ok(hubs)
    }

    fn http_listen(&self, file: &ConfigFile) -> Result<Option<SocketAddr>, ConfigError> {
        let Some(text) = &self.http_listen else {
            return Ok(None);
        };
        let lacking = "for the bedside page, which has no TLS or login";
        let address = service::listen_address(text.get_ref(), Some(lacking))
            .map_err(|cause| file.error(Some(text.span().start), cause))?;
        Ok(Some(address))
    }

    fn setup(&self, file: &ConfigFile) -> Result<Setup, ConfigError> {
        let setup = self.alarm_files(file)?.load()?;
        let Some(settings) = self.settings.clone() else {
            return Ok(setup);
        };

        let text = file.text();
        let table = text.find("[settings").or_else(|| text.find("settings"));
        setup
            .with_installed(settings)
            .map_err(|refusal| file.error(table, format!("settings: {refusal}")))
    }

    fn alarm_files(&self, file: &ConfigFile) -> Result<AlarmFiles, ConfigError> {
        let mut files = AlarmFiles {
            rules: self.rules.as_ref().map(|path| file.resolve(path)),
            library: self.library.as_ref().map(|path| file.resolve(path)),
            ..AlarmFiles::default()
        };
        match &self.profile {
            Some(path) if AlarmFiles::is_file(path.get_ref()) => {
                files.profile = file.resolve(path.get_ref());
            }
            Some(name) => {
                // The name is looked up here so that a refusal can show its line.
                Profile::built_in_text(&name.get_ref().to_string_lossy())
                    .map_err(|refusal| file.error(Some(name.span().start), refusal))?;
                files.profile.clone_from(name.get_ref());
            }
            None => {}
        }
        Ok(files)
    }

    fn sources(
        &self,
        file: &ConfigFile,
        catalogue: &Catalogue,
    ) -> Result<Vec<SourceConfig>, ConfigError> {
        let calibrations = match &self.calibrations {
            Some(path) => ConfigFile::read(&file.resolve(path))?.parse()?,
            None => Calibrations::default(),
        };

        let mut sources = Vec::new();
        for table in &self.source {
            sources.push(SourceConfig::read(file, table, catalogue, &calibrations)?);
        }
        Ok(sources)
    }
}
