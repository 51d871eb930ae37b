//! The `[escalation]` table and its tiers.

use std::collections::BTreeMap;

use alarm_engine::{Kind, Priority, Span};
use nurse_call_adapter::AdapterConfig;
use serde::Deserialize;
use service::{ConfigError, ConfigFile, check_name};
use toml::Spanned;

use crate::core::escalation::{Policy, Tier};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, default, expecting = "a table")]
pub(super) struct EscalationTable {
    remind_after: Span,
    rejoin: Span,
    outage_beds: usize,
    tier: Vec<Spanned<Tier>>,
}

impl Default for EscalationTable {
    fn default() -> Self {
        Self {
            remind_after: Span::seconds(300),
            rejoin: Span::seconds(120),
            outage_beds: 3,
            tier: Vec::new(),
        }
    }
}

impl EscalationTable {
    pub(super) fn policy(
        &self,
        file: &ConfigFile,
        adapters: &[AdapterConfig],
        adapter_names: &[String],
    ) -> Result<Policy, ConfigError> {
        self.check_ranges(file)?;
        let tiers = self.read_tiers(file, adapter_names)?;
        self.check_coverage(file, &tiers)?;

        let mut fallbacks = BTreeMap::new();
        for adapter in adapters {
            if let Some(fallback) = adapter.fallback() {
                fallbacks.insert(adapter.name().to_owned(), fallback.to_owned());
            }
        }
        Ok(Policy {
            remind_after: self.remind_after.0,
            rejoin: self.rejoin.0,
            outage_beds: self.outage_beds,
            tiers,
            fallbacks,
        })
    }

    fn check_ranges(&self, file: &ConfigFile) -> Result<(), ConfigError> {
        let table = file.text().find("[escalation]").unwrap_or(0);
        let refuse =
            |key: &str, cause: &str| Err(file.error_at_key(table, key, format!("{key} {cause}")));
        if self.remind_after < Span::seconds(1) || self.remind_after > Span::seconds(3600) {
            return refuse("remind_after", "must be from 1s to 1h");
        }
        if self.rejoin > Span::seconds(3600) {
            return refuse("rejoin", "can be at most 1h");
        }
        if self.outage_beds < 2 {
            return refuse("outage_beds", "must be at least 2");
        }
        Ok(())
    }

    /// A config without tiers gets one that pages through every adapter.
    fn read_tiers(&self, file: &ConfigFile, adapters: &[String]) -> Result<Vec<Tier>, ConfigError> {
        let mut tiers = Vec::new();
        for written in &self.tier {
            let tier = written.get_ref();
            if let Err(error) = check_tier(tier, &tiers, adapters) {
                let cause = format!("tier {:?}: {error}", tier.name);
                return Err(file.error_at_key(written.span().start, error.key(), cause));
            }
            tiers.push(tier.clone());
        }
        if tiers.is_empty() {
            tiers.push(Tier::new("ward", adapters.to_vec(), Span::seconds(60)));
        }
        Ok(tiers)
    }

    /// Refuses tiers that leave a kind of urgent incident to nobody.
    fn check_coverage(&self, file: &ConfigFile, tiers: &[Tier]) -> Result<(), ConfigError> {
        for kind in [Kind::Physiological, Kind::Technical] {
            for priority in [Priority::Medium, Priority::High] {
                if !tiers.iter().any(|tier| tier.is_for(kind, priority)) {
                    let kind = format!("{kind:?}").to_lowercase();
                    let cause = format!(
                        "no tier is for {priority} {kind} incidents, so they would page nobody"
                    );
                    let first_tier = self.tier.first().map(|tier| tier.span().start);
                    return Err(file.error(first_tier, cause));
                }
            }
        }
        Ok(())
    }
}

/// What is wrong with one tier.
#[derive(Debug, thiserror::Error)]
enum TierError {
    /// The rule for names has refused it, for this cause.
    #[error("{0}")]
    BadName(String),
    #[error("another tier has the same name")]
    SameName,
    #[error("it names no adapter")]
    NoAdapter,
    #[error("there is no adapter {name:?}; there are: {}", known.join(", "))]
    UnknownAdapter { name: String, known: Vec<String> },
    #[error("low incidents are only shown, and never page")]
    LowPriority,
    #[error("{key} must be from 100ms to 1h")]
    WaitOutOfRange { key: &'static str },
}

impl TierError {
    /// The key whose value must change.
    fn key(&self) -> &'static str {
        match self {
            Self::BadName(_) | Self::SameName => "name",
            Self::NoAdapter | Self::UnknownAdapter { .. } => "adapters",
            Self::LowPriority => "priorities",
            Self::WaitOutOfRange { key } => key,
        }
    }
}

fn check_tier(tier: &Tier, earlier: &[Tier], adapters: &[String]) -> Result<(), TierError> {
    check_name("name", &tier.name).map_err(TierError::BadName)?;
    if earlier.iter().any(|other| other.name == tier.name) {
        return Err(TierError::SameName);
    }

    if tier.adapters.is_empty() {
        return Err(TierError::NoAdapter);
    }
    if let Some(name) = tier.adapters.iter().find(|name| !adapters.contains(name)) {
        return Err(TierError::UnknownAdapter {
            name: name.clone(),
            known: adapters.to_vec(),
        });
    }

    if let Some(priorities) = &tier.priorities
        && priorities.contains(&Priority::Low)
    {
        return Err(TierError::LowPriority);
    }

    check_wait("wait", Some(tier.wait))?;
    check_wait("wait_high", tier.wait_high)?;
    check_wait("wait_technical", tier.wait_technical)
}

fn check_wait(key: &'static str, wait: Option<Span>) -> Result<(), TierError> {
    if let Some(wait) = wait
        && (wait.0.as_millis() < 100 || wait > Span::seconds(3600))
    {
        return Err(TierError::WaitOutOfRange { key });
    }
    Ok(())
}
