//! Rules that are still to be checked, and the order in which they are built.

use std::collections::BTreeMap;

use toml::Spanned;

use crate::catalogue::Catalogue;
use crate::knowledge::Knowledge;
use crate::method::Context;
use crate::parameter::Parameter;
use crate::refusal::{Refusal, refuse};
use crate::resolved::Resolved;
use crate::rule::Rule;
use crate::sensitivity::Sensitivity;
use crate::side::Side;
use crate::spec::{MethodName, RuleSpec};

const MOST_RULES: usize = 512;

/// A rule to be built: what to call it in a refusal, and where it stands in its file.
pub(crate) struct Draft {
    pub(crate) spec: RuleSpec,
    pub(crate) subject: String,
    pub(crate) offset: Option<usize>,
}

impl Draft {
    /// A rule that is written out in a profile or a rules file.
    pub(crate) fn from_file(spec: &Spanned<RuleSpec>) -> Self {
        let subject = match &spec.get_ref().id {
            Some(id) => format!("rule {id:?}"),
            None => "rule".to_owned(),
        };
        Self {
            spec: spec.get_ref().clone(),
            subject,
            offset: Some(spec.span().start),
        }
    }

    /// Adds this rule's name and place to a refusal.
    fn locate(&self, refusal: Refusal) -> Refusal {
        refusal.within(&self.subject).at(self.offset)
    }

    fn refusal(&self, message: &str) -> Refusal {
        self.locate(Refusal::new(message.to_owned()))
    }

    fn id(&self) -> Result<&str, Refusal> {
        match self.spec.id.as_deref() {
            Some(id) if is_valid_id(id) => Ok(id),
            _ => Err(self.refusal("id must be given, in up to 64 characters without a colon")),
        }
    }

    /// A rule over several parameters is as sensitive as the most sensitive of them.
    fn sensitivity(&self, settings: &Resolved) -> Sensitivity {
        let members = self.spec.limits.iter().flat_map(BTreeMap::keys);
        members
            .chain(&self.spec.parameter)
            .map(|parameter| settings.sensitivity_of(*parameter))
            .max()
            .unwrap_or(settings.sensitivity)
    }
}

/// A colon marks the engine's own rules, such as `signal:spo2`.
fn is_valid_id(id: &str) -> bool {
    (1..=64).contains(&id.len()) && !id.contains(|c: char| c == ':' || c.is_control())
}

/// Checks the drafts and makes rules of them, each after the rules that it combines.
pub(crate) fn build_rules(
    drafts: &[Draft],
    catalogue: &mut Catalogue,
    knowledge: &Knowledge,
    settings: &Resolved,
) -> Result<Vec<Rule>, Refusal> {
    let mut rules = Vec::new();
    let mut ids = Vec::new();
    for draft in in_dependency_order(drafts)? {
        let id = draft.id()?;
        let mut context = Context {
            catalogue,
            knowledge,
            sensitivity: draft.sensitivity(settings),
            earlier: &ids,
        };
        let rule =
            Rule::new(id, &draft.spec, &mut context).map_err(|refusal| draft.locate(refusal))?;
        rules.push(rule);
        ids.push(id.to_owned());
    }
    report_each_violation_once(&mut rules);
    Ok(rules)
}

/// One dip is one held violation, however many patterns also count it.
fn report_each_violation_once(rules: &mut [Rule]) {
    let reported: Vec<_> = rules
        .iter()
        .filter(|rule| rule.method_name != MethodName::Pattern)
        .map(alarming_limit)
        .collect();
    for rule in rules {
        if rule.method_name == MethodName::Pattern {
            rule.reports_held = !reported.contains(&alarming_limit(rule));
        }
    }
}

/// The parameter and side that a rule watches, if it has just one and can alarm.
fn alarming_limit(rule: &Rule) -> Option<(Parameter, Side)> {
    if rule.priority().is_some() {
        rule.parameter_and_side()
    } else {
        None
    }
}

fn in_dependency_order(drafts: &[Draft]) -> Result<Vec<&Draft>, Refusal> {
    if drafts.len() > MOST_RULES {
        refuse!(
            "there are {} rules, and a bed runs at most {MOST_RULES}",
            drafts.len()
        );
    }

    let mut by_id = BTreeMap::new();
    for draft in drafts {
        let id = draft.id()?;
        if by_id.contains_key(id) {
            return Err(draft.refusal("another rule has the same id"));
        }
        by_id.insert(id, draft);
    }

    let mut ordered = Vec::new();
    for draft in drafts {
        visit(draft, &by_id, &mut Vec::new(), &mut ordered)?;
    }
    Ok(ordered)
}

/// Adds `draft` to `ordered`, after the rules that it combines. `path` has the ids of the rules
/// that led to it.
fn visit<'a>(
    draft: &'a Draft,
    by_id: &BTreeMap<&str, &'a Draft>,
    path: &mut Vec<&'a str>,
    ordered: &mut Vec<&'a Draft>,
) -> Result<(), Refusal> {
    let id = draft.id()?;
    if let Some(start) = path.iter().position(|earlier| *earlier == id) {
        let cycle = path[start..].join(" → ");
        return Err(draft.refusal(&format!("combined rules form a cycle: {cycle} → {id}")));
    }
    if ordered.iter().any(|done| std::ptr::eq(*done, draft)) {
        return Ok(());
    }

    path.push(id);
    for member_id in draft.spec.of.iter().flatten() {
        // An unknown id is refused later, when the rule is built.
        if let Some(member) = by_id.get(member_id.as_str()) {
            visit(member, by_id, path, ordered)?;
        }
    }
    path.pop();
    ordered.push(draft);
    Ok(())
}
