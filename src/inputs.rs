//! The options that the commands which read recordings share.

use std::path::{Path, PathBuf};

use alarm_engine::{Catalogue, RuleSet, Sensitivity, Settings, Setup};
use anyhow::{Context, Result};
use bed_node::AlarmFiles;
use recordings::{ColumnChoice, Options, Recording};
use service::ConfigFile;
use vitals::{Calibration, Calibrations};

/// How to read a recording.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading the recording")]
pub(crate) struct RecordingOptions {
    /// Say what a column holds, by its label or number: spo2="Sat left", time=1, ignore=Temp
    #[arg(long = "column", value_name = "NAME=COLUMN")]
    columns: Vec<ColumnChoice>,
    /// Rows a second, in place of a table's time column
    #[arg(long, value_name = "HZ")]
    rate: Option<f64>,
    /// The oximeter's type or id, which chooses the table that turns red and infrared light into
    /// SpO2
    #[arg(long, value_name = "NAME", default_value = "default")]
    sensor: String,
    /// More such tables, which replace built-in ones of the same name
    #[arg(long, value_name = "FILE")]
    calibrations: Option<PathBuf>,
}

impl RecordingOptions {
    pub(crate) fn calibration(&self) -> Result<Calibration> {
        let tables = match &self.calibrations {
            Some(path) => ConfigFile::read(path)?.parse()?,
            None => Calibrations::default(),
        };
        tables
            .find(&[&self.sensor])
            .with_context(|| format!("there is no calibration for the sensor {:?}", self.sensor))
    }

    pub(crate) fn open(&self, path: &Path, catalogue: &Catalogue) -> Result<Recording> {
        let mut options = Options::default();
        options.catalogue = catalogue.clone();
        options.columns = self.columns.clone();
        options.rate = self.rate;
        Ok(Recording::open(path, &options)?)
    }
}

/// Says on standard error what was recognised and ignored since the last call.
pub(crate) fn print_remarks(path: &Path, recording: &mut Recording) {
    for remark in recording.take_remarks() {
        eprintln!("{}: {remark}", path.display());
    }
}

/// What adds to a profile.
#[derive(clap::Args)]
pub(crate) struct ProfileAdditions {
    /// Rules to run in place of the profile's physiological ones
    #[arg(long, value_name = "FILE")]
    rules: Option<PathBuf>,
    /// Limits, presets and patterns, as a nurse would set them
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// More patterns and presets for the settings to choose from
    #[arg(long, value_name = "FILE")]
    library: Option<PathBuf>,
}

impl ProfileAdditions {
    pub(crate) fn are_given(&self) -> bool {
        self.rules.is_some() || self.settings.is_some() || self.library.is_some()
    }

    pub(crate) fn rule_set(
        &self,
        profile: &Path,
        sensitivity: Option<Sensitivity>,
    ) -> Result<RuleSet> {
        let mut files = AlarmFiles::default();
        files.profile = profile.to_owned();
        files.rules = self.rules.clone();
        files.library = self.library.clone();
        let setup = files.load()?;

        let Some(path) = &self.settings else {
            let settings = with_sensitivity(Settings::default(), sensitivity);
            return Ok(setup.rule_set(&settings)?);
        };
        let file = ConfigFile::read(path)?;
        let refused = |refusal| file.refused(&refusal);
        let settings = Settings::from_toml(file.text()).map_err(refused)?;
        let settings = with_sensitivity(settings, sensitivity);
        Ok(setup.rule_set(&settings).map_err(refused)?)
    }
}

fn with_sensitivity(settings: Settings, sensitivity: Option<Sensitivity>) -> Settings {
    match sensitivity {
        Some(sensitivity) => settings.with_sensitivity(sensitivity),
        None => settings,
    }
}

/// A profile with nothing added.
pub(crate) fn plain_setup(profile: &Path) -> Result<Setup> {
    let mut files = AlarmFiles::default();
    files.profile = profile.to_owned();
    Ok(files.load()?)
}
