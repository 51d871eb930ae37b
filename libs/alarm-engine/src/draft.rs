//! Rules that are still to be checked, and the order in which they are built.

use std::collections::BTreeMap;

use crate::catalogue::Catalogue;
use crate::knowledge::Knowledge;
use crate::method::Context;
use crate::refusal::{Refusal, refuse};
use crate::resolved::Resolved;
use crate::rule::Rule;
use crate::spec::{MethodName, RuleSpec};

const MOST_RULES: usize = 512;

/// A rule to be built: what to call it in a refusal, and where it stands in its file.
pub(crate) struct Draft {
    pub(crate) spec: RuleSpec,
    pub(crate) subject: String,
    pub(crate) offset: Option<usize>,
}

impl Draft {
    fn blame(&self, refusal: Refusal) -> Refusal {
        refusal.within(&self.subject).at(self.offset)
    }

    fn id(&self) -> Result<&str, Refusal> {
        let is_plain = |id: &&str| {
            (1..=64).contains(&id.len()) && !id.contains(|c: char| c == ':' || c.is_control())
        };
        let id = self.spec.id.as_deref().filter(is_plain);
        id.ok_or_else(|| {
            self.blame(Refusal::new(
                "id must be given, in up to 64 characters without a colon".into(),
            ))
        })
    }
}

pub(crate) fn build_rules(
    drafts: &[Draft],
    catalogue: &mut Catalogue,
    knowledge: &Knowledge,
    settings: &Resolved,
) -> Result<Vec<Rule>, Refusal> {
    let (mut rules, mut ids) = (Vec::new(), Vec::new());
    for draft in in_dependency_order(drafts)? {
        let members = draft
            .spec
            .limits
            .iter()
            .flat_map(BTreeMap::keys)
            .chain(&draft.spec.parameter);
        // A rule over several parameters is as sensitive as the most sensitive of them.
        let sensitivity = members
            .map(|member| settings.sensitivity_of(*member))
            .max()
            .unwrap_or(settings.sensitivity);
        let mut context = Context {
            catalogue,
            knowledge,
            sensitivity,
            earlier: &ids,
        };
        rules.push(
            Rule::new(draft.id()?, &draft.spec, &mut context)
                .map_err(|refusal| draft.blame(refusal))?,
        );
        ids.push(draft.id()?.to_owned());
    }
    // One dip is one held violation, however many patterns also count it.
    let watched = |rule: &Rule| {
        rule.priority()
            .and(rule.method().threshold())
            .map(|t| (t.parameter, t.side))
    };
    let verified: Vec<_> = rules
        .iter()
        .filter(|rule| rule.method_name != MethodName::Pattern)
        .map(watched)
        .collect();
    for rule in rules
        .iter_mut()
        .filter(|rule| rule.method_name == MethodName::Pattern)
    {
        rule.reports_held = !verified.contains(&watched(rule));
    }
    Ok(rules)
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
        if by_id.insert(draft.id()?, draft).is_some() {
            return Err(draft.blame(Refusal::new("another rule has the same id".into())));
        }
    }
    let mut ordered = Vec::new();
    for draft in drafts {
        visit(draft, &by_id, &mut Vec::new(), &mut ordered)?;
    }
    Ok(ordered)
}

fn visit<'a>(
    draft: &'a Draft,
    by_id: &BTreeMap<&str, &'a Draft>,
    path: &mut Vec<&'a str>,
    ordered: &mut Vec<&'a Draft>,
) -> Result<(), Refusal> {
    let id = draft.id()?;
    if let Some(start) = path.iter().position(|earlier| *earlier == id) {
        let cycle = path[start..].join(" → ");
        return Err(draft.blame(Refusal::new(format!(
            "combined rules form a cycle: {cycle} → {id}"
        ))));
    }
    if ordered.iter().any(|done| std::ptr::eq(*done, draft)) {
        return Ok(());
    }
    path.push(id);
    for member in draft
        .spec
        .of
        .iter()
        .flatten()
        .filter_map(|member| by_id.get(member.as_str()))
    {
        visit(member, by_id, path, ordered)?;
    }
    path.pop();
    ordered.push(draft);
    Ok(())
}
