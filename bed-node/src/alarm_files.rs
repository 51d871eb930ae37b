//! Loads the files that say what a bed watches.

use std::path::{Path, PathBuf};

use alarm_engine::{Library, Profile, Refusal, RulesFile, Setup};
use service::{ConfigError, ConfigFile};

/// A profile, and what replaces or adds to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AlarmFiles {
    /// The name of a built-in profile, or the path of a file that ends in `.toml`.
    pub profile: PathBuf,
    /// Rules to run in place of the profile's physiological ones.
    pub rules: Option<PathBuf>,
    /// More patterns and presets.
    pub library: Option<PathBuf>,
}

impl Default for AlarmFiles {
    fn default() -> Self {
        Self {
            profile: Profile::DEFAULT.into(),
            rules: None,
            library: None,
        }
    }
}

impl AlarmFiles {
    pub(crate) fn is_file(profile: &Path) -> bool {
        profile
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    }

    /// Reads and checks the files. An error names the one at fault.
    pub fn load(&self) -> Result<Setup, ConfigError> {
        let mut setup = if Self::is_file(&self.profile) {
            from_file(&self.profile, |text| Setup::new(Profile::from_toml(text)?))?
        } else {
            Profile::built_in(&self.profile.to_string_lossy())
                .and_then(Setup::new)
                .map_err(ConfigError::new)?
        };
        if let Some(path) = &self.rules {
            setup = from_file(path, |text| setup.with_rules(RulesFile::from_toml(text)?))?;
        }
        if let Some(path) = &self.library {
            setup = from_file(path, |text| setup.with_library(&Library::from_toml(text)?))?;
        }
        Ok(setup)
    }
}

fn from_file(
    path: &Path,
    read: impl FnOnce(&str) -> Result<Setup, Refusal>,
) -> Result<Setup, ConfigError> {
    let file = ConfigFile::read(path)?;
    read(file.text()).map_err(|refusal| file.refused(&refusal))
}
