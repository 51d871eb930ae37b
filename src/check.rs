//! `wardwatch check`: tells what kind of file it has been given, and reads it as the service would.

use std::io::{self, Write};
use std::path::Path;

use alarm_engine::Settings;
use anyhow::Result;
use bed_node::{AlarmFiles, BedConfig};
use nurse_call_adapter::RemoteConfig;
use service::ConfigFile;
use toml::{Table, Value};
use vitals::Calibrations;
use ward_hub::{Accounts, HubConfig};

pub(crate) fn run(path: &Path) -> Result<()> {
    let file = ConfigFile::read(path)?;
    let Some(kind) = FileKind::of(&file.parse()?) else {
        let cause = "cannot tell what this file is for: \
                     a hub's has `ward`, a bed's `bed`, and a rules file [[rule]]";
        return Err(file.error(None, cause).into());
    };

    let description = check(kind, path, &file)?;
    writeln!(io::stdout(), "{}: ok ({description})", path.display())?;
    Ok(())
}

#[derive(Clone, Copy)]
enum FileKind {
    Hub,
    Bed,
    AdapterProcess,
    Accounts,
    Profile,
    Rules,
    Library,
    Settings,
    Calibrations,
}

impl FileKind {
    /// Tells the kind by the keys at the top of the file.
    fn of(table: &Table) -> Option<Self> {
        let has_any = |keys: &[&str]| keys.iter().any(|key| table.contains_key(*key));
        if has_any(&["ward", "grpc_listen", "escalation"]) {
            Some(Self::Hub)
        } else if has_any(&["bed", "hubs", "source"]) {
            Some(Self::Bed)
        } else if has_any(&["listen", "adapter"]) {
            Some(Self::AdapterProcess)
        } else if has_any(&["account", "revision"]) {
            Some(Self::Accounts)
        } else if has_any(&["name", "group", "watch"]) {
            Some(Self::Profile)
        } else if has_any(&["rule", "measurement", "parameter"]) {
            Some(Self::Rules)
        } else if has_any(&["pattern", "preset"]) {
            Some(Self::Library)
        } else if has_any(&["limits", "sensitivity", "patterns", "presets", "spo2_scale"]) {
            Some(Self::Settings)
        } else if !table.is_empty() && table.values().all(Value::is_array) {
            Some(Self::Calibrations)
        } else {
            None
        }
    }
}

/// Reads the file, prints its warnings, and says what it is.
fn check(kind: FileKind, path: &Path, file: &ConfigFile) -> Result<String> {
    let mut alarm_files = AlarmFiles::default();
    match kind {
        FileKind::Hub => {
            let config = HubConfig::read(file)?;
            print_warnings(&config.warnings());
            Ok(format!("the hub of ward {}", config.ward()))
        }
        FileKind::Bed => {
            let config = BedConfig::read(file)?;
            print_warnings(&config.warnings());
            Ok(format!("bed {}", config.name()))
        }
        FileKind::AdapterProcess => {
            let config = RemoteConfig::read(file)?;
            print_warnings(&config.warnings());
            Ok("an adapter process".into())
        }
        FileKind::Accounts => {
            Accounts::read(path)?;
            Ok("accounts".into())
        }
        FileKind::Profile => {
            alarm_files.profile = path.to_owned();
            alarm_files.load()?;
            Ok("a profile".into())
        }
        FileKind::Rules => {
            alarm_files.rules = Some(path.to_owned());
            alarm_files.load()?;
            Ok("rules".into())
        }
        FileKind::Library => {
            alarm_files.library = Some(path.to_owned());
            alarm_files.load()?;
            Ok("a library, tried with the profile adult-ward".into())
        }
        FileKind::Settings => {
            let setup = alarm_files.load()?;
            let refused = |refusal| file.refused(&refusal);
            let settings = Settings::from_toml(file.text()).map_err(refused)?;
            setup.rule_set(&settings).map_err(refused)?;
            Ok("settings, tried with the profile adult-ward".into())
        }
        FileKind::Calibrations => {
            file.parse::<Calibrations>()?;
            Ok("calibrations".into())
        }
    }
}

fn print_warnings(warnings: &[String]) {
    for warning in warnings {
        eprintln!("warning: {warning}");
    }
}
