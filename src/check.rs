//! `wardwatch check`: tells what kind of file it has been given, and reads it as the service would.

use std::io::{self, Write};
use std::path::Path;

use alarm_engine::Settings;
use anyhow::Result;
use bed_node::{AlarmFiles, BedConfig};
use service::ConfigFile;
use ward_hub::HubConfig;

pub(crate) fn run(path: &Path) -> Result<()> {
    let file = ConfigFile::read(path)?;
    let table: toml::Table = file.parse()?;
    let has = |keys: &[&str]| keys.iter().any(|key| table.contains_key(*key));
    let warn = |warnings: Vec<String>| {
        warnings
            .iter()
            .for_each(|warning| eprintln!("warning: {warning}"))
    };
    let mut files = AlarmFiles::default();
    let kind = if has(&["ward", "grpc_listen", "escalation"]) {
        let config = HubConfig::read(&file)?;
        warn(config.warnings());
        format!("the hub of ward {}", config.ward())
    } else if has(&["bed", "hubs", "source"]) {
        let config = BedConfig::read(&file)?;
        warn(config.warnings());
        format!("bed {}", config.name())
    } else if has(&["listen", "adapter"]) {
        warn(nurse_call_adapter::RemoteConfig::read(&file)?.warnings());
        "an adapter process".to_owned()
    } else if has(&["account", "revision"]) {
        ward_hub::Accounts::read(path).map(|_| "accounts".to_owned())?
    } else if has(&["name", "group", "watch"]) {
        files.profile = path.to_owned();
        files.load().map(|_| "a profile".to_owned())?
    } else if has(&["rule", "measurement", "parameter"]) {
        files.rules = Some(path.to_owned());
        files.load().map(|_| "rules".to_owned())?
    } else if has(&["pattern", "preset"]) {
        files.library = Some(path.to_owned());
        files
            .load()
            .map(|_| "a library, tried with the profile adult-ward".to_owned())?
    } else if has(&["limits", "sensitivity", "patterns", "presets", "spo2_scale"]) {
        let setup = files.load()?;
        Settings::from_toml(file.text())
            .and_then(|settings| setup.rule_set(&settings))
            .map_err(|refusal| file.refused(&refusal))?;
        "settings, tried with the profile adult-ward".to_owned()
    } else if !table.is_empty() && table.values().all(toml::Value::is_array) {
        file.parse::<vitals::Calibrations>()
            .map(|_| "calibrations".to_owned())?
    } else {
        let cause = "cannot tell what this file is for: a hub's has `ward`, a bed's `bed`, and a rules file [[rule]]";
        return Err(file.error(None, cause).into());
    };
    Ok(writeln!(io::stdout(), "{}: ok ({kind})", path.display())?)
}
