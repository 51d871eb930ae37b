//! Turns a profile, a library and a nurse's settings into rules.

use toml::Spanned;

use crate::alarm::Kind;
use crate::catalogue::Catalogue;
use crate::draft::{Draft, build_rules};
use crate::knowledge::{Group, Knowledge};
use crate::library::Library;
use crate::method::finite;
use crate::profile::{Profile, RulesFile};
use crate::refusal::{Refusal, refuse};
use crate::resolved::Resolved;
use crate::rule_set::RuleSet;
use crate::settings::Settings;
use crate::side::Side;
use crate::spec::RuleSpec;

/// What an engineer has installed on a bed. Each step checks what it adds, so a refusal is about that file.
#[derive(Clone, Debug)]
pub struct Setup {
    profile: Profile,
    knowledge: Knowledge,
    rules: Option<RulesFile>,
    library: Library,
    installed: Settings,
}

impl Setup {
    /// A profile, with the built-in patterns and presets.
    pub fn new(profile: Profile) -> Result<Self, Refusal> {
        let (knowledge, library) = (Knowledge::of(profile.group)?, Library::built_in()?);
        Self {
            profile,
            knowledge,
            rules: None,
            library,
            installed: Settings::default(),
        }
        .checked()
    }

    /// Replaces the profile's physiological rules.
    pub fn with_rules(self, rules: RulesFile) -> Result<Self, Refusal> {
        if rules.rules.is_empty() {
            refuse!("there is no [[rule]], so nothing would ever alarm");
        }
        Self {
            rules: Some(rules),
            ..self
        }
        .checked()
    }

    /// Adds patterns and presets. Each is tried now, so that none fails only when a nurse needs it.
    pub fn with_library(mut self, more: &Library) -> Result<Self, Refusal> {
        self.library.extend(more)?;
        for name in more.pattern_names() {
            self.rule_set(&Settings {
                patterns: Some(vec![name.to_owned()]),
                ..Settings::default()
            })?;
        }
        for name in more.preset_names() {
            let tried = self.rule_set(&Settings {
                presets: vec![name.to_owned()],
                ..Settings::default()
            });
            tried.map_err(|refusal| refusal.within(format!("preset {name:?}")))?;
        }
        Ok(self)
    }

    /// Adds the settings of the bed's config file, which presets and nurses can override.
    pub fn with_installed(self, installed: Settings) -> Result<Self, Refusal> {
        Self { installed, ..self }.checked()
    }

    fn checked(self) -> Result<Self, Refusal> {
        self.build(&Settings::default())?;
        Ok(self)
    }

    /// The patterns and presets that settings can choose from.
    pub fn library(&self) -> &Library {
        &self.library
    }

    /// The rules for a nurse's `settings`, or the reason why they contradict something.
    pub fn rule_set(&self, settings: &Settings) -> Result<RuleSet, Refusal> {
        // The files were sound without these settings, so a place in them would mislead.
        self.build(settings)
            .map_err(|refusal| Refusal::new(refusal.to_string()))
    }

    fn build(&self, by_hand: &Settings) -> Result<RuleSet, Refusal> {
        let mut settings = self.resolve(by_hand)?;
        let mut catalogue = self.catalogue()?;
        for parameter in settings.own_sensitivity.keys() {
            catalogue.require(*parameter)?;
        }
        let mut drafts = match &self.rules {
            Some(file) => {
                let is_technical =
                    |spec: &&Spanned<RuleSpec>| spec.get_ref().kind == Some(Kind::Technical);
                let kept = self.profile.rules.iter().filter(is_technical);
                let kept = kept.filter(|spec| {
                    file.rules
                        .iter()
                        .all(|own| own.get_ref().id != spec.get_ref().id)
                });
                file.rules.iter().chain(kept).map(written).collect()
            }
            None => self.profile_drafts(&mut settings)?,
        };
        for name in &settings.patterns {
            drafts.push(Draft {
                spec: self.library.pattern(name)?,
                subject: format!("pattern {name:?}"),
                offset: None,
            });
        }
        let windows = self
            .rules
            .as_ref()
            .map_or(self.profile.measurement, |file| file.measurement);
        if windows.fast.0.is_zero() || windows.fast > windows.slow {
            refuse!(
                "measurement: fast ({}) must be above 0 and not longer than slow ({})",
                windows.fast,
                windows.slow
            );
        }
        let rhythm = self
            .rules
            .as_ref()
            .map_or(&self.profile.rhythm, |file| &file.rhythm)
            .as_ref();
        let rhythm = rhythm.map(|rates| {
            rates
                .get_ref()
                .checked()
                .map_err(|cause| cause.at(Some(rates.span().start)))
        });
        Ok(RuleSet {
            rhythm: rhythm.transpose()?,
            rules: build_rules(&drafts, &mut catalogue, &self.knowledge, &settings)?,
            catalogue,
            windows: [windows.slow.0, windows.fast.0],
            bridge_blanks: windows.bridge_blanks,
            is_for_adults: self.profile.group == Group::Adult,
            spo2_scale: settings.spo2_scale,
            settings,
        })
    }

    fn resolve(&self, by_hand: &Settings) -> Result<Resolved, Refusal> {
        let mut bottom = self.profile.settings();
        if self.rules.is_some() {
            bottom = Settings {
                sensitivity: bottom.sensitivity,
                ..Settings::default()
            };
        }
        let mut layers = vec![("bed config".to_owned(), &self.installed)];
        for preset in self
            .library
            .presets_in_order(self.installed.presets.iter().chain(&by_hand.presets))?
        {
            layers.push((
                format!(
                    "{} preset {}",
                    format!("{:?}", preset.kind).to_lowercase(),
                    preset.name
                ),
                &preset.settings,
            ));
        }
        layers.push(("set by hand".to_owned(), by_hand));

        let mut resolved = Resolved::default();
        resolved.apply(&format!("profile {}", self.profile.name), &bottom);
        for (from, layer) in layers {
            let limit = layer
                .limits
                .iter()
                .find(|(_, limits)| limits.sets_a_number());
            if let (Some((parameter, _)), Some(_)) = (limit, &self.rules) {
                refuse!(
                    "limits.{parameter} ({from}) would have no effect, because a rules file replaces the limits"
                );
            }
            resolved.apply(&from, layer);
        }
        Ok(resolved)
    }

    fn catalogue(&self) -> Result<Catalogue, Refusal> {
        let mut catalogue = Catalogue::default();
        for (parameter, quantity) in self
            .profile
            .parameters
            .iter()
            .chain(self.rules.iter().flat_map(|f| &f.parameters))
        {
            catalogue
                .declare(*parameter, quantity.get_ref())
                .map_err(|refusal| refusal.at(Some(quantity.span().start)))?;
        }
        for (parameter, spec) in self
            .profile
            .watch
            .iter()
            .filter(|(name, _)| name.as_str() != "default")
        {
            catalogue
                .require(*parameter)
                .map_err(|refusal| refusal.within("watch").at(Some(spec.span().start)))?;
        }
        Ok(catalogue)
    }

    /// A rule for each limit, then the profile's written rules.
    fn profile_drafts(&self, settings: &mut Resolved) -> Result<Vec<Draft>, Refusal> {
        if let Some((parameter, side)) = settings
            .emergencies
            .keys()
            .find(|key| !settings.limits.contains_key(key))
        {
            refuse!(
                "limits.{parameter}.emergency_{0} needs limits.{parameter}.{0}",
                side.as_str()
            );
        }
        let mut drafts = Vec::new();
        for ((parameter, side), limit) in settings.limits.clone() {
            let subject = format!("limits.{parameter}.{}", side.as_str());
            let offset = self
                .profile
                .limits
                .get(&parameter)
                .map(|limits| limits.span().start);
            finite(&subject, limit).map_err(|refusal| refusal.at(offset))?;
            if let Some(high) = settings
                .limits
                .get(&(parameter, Side::High))
                .filter(|high| side == Side::Low && **high <= limit)
            {
                return Err(Refusal::new(format!(
                    "{subject} ({limit}) must be below limits.{parameter}.high ({high})"
                ))
                .at(offset));
            }
            let spec = self.profile.rule_for(
                parameter,
                side,
                limit,
                settings.emergencies.get(&(parameter, side)).copied(),
            );
            if let Some(known) = self
                .knowledge
                .verification(parameter, side)
                .filter(|_| spec.takes_known_emergency())
            {
                settings.note(
                    format!("limits.{parameter}.emergency_{}", side.as_str()),
                    known.emergency,
                    "knowledge base",
                );
            }
            drafts.push(Draft {
                spec,
                subject,
                offset,
            });
        }
        drafts.extend(self.profile.rules.iter().map(written));
        Ok(drafts)
    }
}

fn written(spec: &Spanned<RuleSpec>) -> Draft {
    let subject = spec
        .get_ref()
        .id
        .as_ref()
        .map_or("rule".to_owned(), |id| format!("rule {id:?}"));
    Draft {
        spec: spec.get_ref().clone(),
        subject,
        offset: Some(spec.span().start),
    }
}
