//! Turns a profile, a library and a nurse's settings into rules.

use crate::alarm::Kind;
use crate::catalogue::Catalogue;
use crate::draft::{Draft, build_rules};
use crate::knowledge::{Group, Knowledge};
use crate::library::Library;
use crate::method::finite;
use crate::parameter::Parameter;
use crate::profile::{Profile, RulesFile, Windows};
use crate::refusal::{Refusal, refuse};
use crate::resolved::{Resolved, emergency_key, limit_key};
use crate::rhythm::RhythmRates;
use crate::rule_set::RuleSet;
use crate::settings::Settings;
use crate::side::Side;

/// What an engineer has installed on a bed. Each step checks what it adds, so a refusal is about
/// that file.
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
        let setup = Self {
            knowledge: Knowledge::of(profile.group)?,
            library: Library::built_in()?,
            profile,
            rules: None,
            installed: Settings::default(),
        };
        setup.checked()
    }

    /// Replaces the profile's physiological rules.
    pub fn with_rules(mut self, rules: RulesFile) -> Result<Self, Refusal> {
        if rules.rules.is_empty() {
            refuse!("there is no [[rule]], so nothing would ever alarm");
        }
        self.rules = Some(rules);
        self.checked()
    }

    /// Adds patterns and presets. Each is tried now, so that none fails only when a nurse needs it.
    pub fn with_library(mut self, more: &Library) -> Result<Self, Refusal> {
        self.library.extend(more)?;

        for name in more.pattern_names() {
            let trial = Settings {
                patterns: Some(vec![name.to_owned()]),
                ..Settings::default()
            };
            self.rule_set(&trial)?;
        }
        for name in more.preset_names() {
            let trial = Settings {
                presets: vec![name.to_owned()],
                ..Settings::default()
            };
            self.rule_set(&trial)
                .map_err(|refusal| refusal.within(format!("preset {name:?}")))?;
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
            Some(file) => self.file_drafts(file),
            None => self.profile_drafts(&mut settings)?,
        };
        for name in &settings.patterns {
            drafts.push(Draft {
                spec: self.library.pattern(name)?,
                subject: format!("pattern {name:?}"),
                offset: None,
            });
        }

        let windows = self.windows()?;
        let rhythm = self.rhythm_rates()?;
        let rules = build_rules(&drafts, &mut catalogue, &self.knowledge, &settings)?;
        Ok(RuleSet {
            rules,
            catalogue,
            windows: [windows.slow.0, windows.fast.0],
            bridge_blanks: windows.bridge_blanks,
            is_for_adults: self.profile.group == Group::Adult,
            rhythm,
            spo2_scale: settings.spo2_scale,
            settings,
        })
    }

    fn windows(&self) -> Result<Windows, Refusal> {
        let windows = match &self.rules {
            Some(file) => file.measurement,
            None => self.profile.measurement,
        };
        let Windows { slow, fast, .. } = windows;
        if fast.0.is_zero() || fast > slow {
            refuse!("measurement: fast ({fast}) must be above 0 and not longer than slow ({slow})");
        }
        Ok(windows)
    }

    fn rhythm_rates(&self) -> Result<Option<RhythmRates>, Refusal> {
        let table = match &self.rules {
            Some(file) => &file.rhythm,
            None => &self.profile.rhythm,
        };
        let Some(table) = table else {
            return Ok(None);
        };
        let offset = Some(table.span().start);
        let rates = table
            .get_ref()
            .checked()
            .map_err(|refusal| refusal.at(offset))?;
        Ok(Some(rates))
    }

    /// Applies every layer of settings, weakest first.
    fn resolve(&self, by_hand: &Settings) -> Result<Resolved, Refusal> {
        let preset_names = self.installed.presets.iter().chain(&by_hand.presets);
        let presets = self.library.presets_in_order(preset_names)?;

        let mut of_profile = self.profile.settings();
        if self.rules.is_some() {
            of_profile = Settings {
                sensitivity: of_profile.sensitivity,
                ..Settings::default()
            };
        }
        let mut resolved = Resolved::default();
        resolved.apply(&format!("profile {}", self.profile.name), &of_profile);

        self.apply_layer(&mut resolved, "bed config", &self.installed)?;
        for preset in presets {
            let from = format!("{} preset {}", preset.kind.as_str(), preset.name);
            self.apply_layer(&mut resolved, &from, &preset.settings)?;
        }
        self.apply_layer(&mut resolved, "set by hand", by_hand)?;
        Ok(resolved)
    }

    fn apply_layer(
        &self,
        resolved: &mut Resolved,
        from: &str,
        layer: &Settings,
    ) -> Result<(), Refusal> {
        for (parameter, limits) in &layer.limits {
            if self.rules.is_some() && limits.sets_a_number() {
                refuse!(
                    "limits.{parameter} ({from}) would have no effect, because a rules file \
                     replaces the limits"
                );
            }
        }
        resolved.apply(from, layer);
        Ok(())
    }

    fn catalogue(&self) -> Result<Catalogue, Refusal> {
        let mut catalogue = Catalogue::default();
        let of_file = self.rules.iter().flat_map(|file| &file.parameters);
        for (parameter, quantity) in self.profile.parameters.iter().chain(of_file) {
            catalogue
                .declare(*parameter, quantity.get_ref())
                .map_err(|refusal| refusal.at(Some(quantity.span().start)))?;
        }

        for (parameter, spec) in &self.profile.watch {
            if parameter.as_str() == "default" {
                continue;
            }
            catalogue
                .require(*parameter)
                .map_err(|refusal| refusal.within("watch").at(Some(spec.span().start)))?;
        }
        Ok(catalogue)
    }

    /// The file's rules, then those of the profile's technical rules that it does not replace.
    fn file_drafts(&self, file: &RulesFile) -> Vec<Draft> {
        let mut drafts: Vec<Draft> = file.rules.iter().map(Draft::from_file).collect();
        for rule in &self.profile.rules {
            let spec = rule.get_ref();
            let is_replaced = file.rules.iter().any(|own| own.get_ref().id == spec.id);
            if spec.kind == Some(Kind::Technical) && !is_replaced {
                drafts.push(Draft::from_file(rule));
            }
        }
        drafts
    }

    /// A rule for each limit, then the profile's written rules.
    fn profile_drafts(&self, settings: &mut Resolved) -> Result<Vec<Draft>, Refusal> {
        for &(parameter, side) in settings.emergencies.keys() {
            if !settings.limits.contains_key(&(parameter, side)) {
                refuse!(
                    "{} needs {}",
                    emergency_key(parameter, side),
                    limit_key(parameter, side)
                );
            }
        }

        let mut drafts = Vec::new();
        for ((parameter, side), limit) in settings.limits.clone() {
            let draft = self.limit_draft(settings, parameter, side, limit)?;
            if draft.spec.takes_known_emergency()
                && let Some(known) = self.knowledge.verification(parameter, side)
            {
                let key = emergency_key(parameter, side);
                settings.note(key, known.emergency, "knowledge base");
            }
            drafts.push(draft);
        }
        drafts.extend(self.profile.rules.iter().map(Draft::from_file));
        Ok(drafts)
    }

    fn limit_draft(
        &self,
        settings: &Resolved,
        parameter: Parameter,
        side: Side,
        limit: f64,
    ) -> Result<Draft, Refusal> {
        let subject = limit_key(parameter, side);
        let in_profile = self.profile.limits.get(&parameter);
        let offset = in_profile.map(|limits| limits.span().start);

        finite(&subject, limit).map_err(|refusal| refusal.at(offset))?;
        if side == Side::Low
            && let Some(&high) = settings.limits.get(&(parameter, Side::High))
            && high <= limit
        {
            let message =
                format!("{subject} ({limit}) must be below limits.{parameter}.high ({high})");
            return Err(Refusal::new(message).at(offset));
        }

        let emergency = settings.emergencies.get(&(parameter, side)).copied();
        Ok(Draft {
            spec: self.profile.rule_for(parameter, side, limit, emergency),
            subject,
            offset,
        })
    }
}
