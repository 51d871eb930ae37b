//! Turns a page into the text that a person reads.

use serde::Deserialize;

use crate::{Action, Page};

const FIELDS: [&str; 14] = [
    "bed",
    "reason",
    "conditions",
    "priority",
    "marks",
    "kind",
    "tier",
    "staff",
    "ward",
    "incident",
    "page",
    "action",
    "patient",
    "patient_id",
];

/// Text with `{field}` placeholders. What is put in is never read as a placeholder again.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Template(Vec<Part>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Text(String),
    Field(String),
}

impl Default for Template {
    fn default() -> Self {
        Self(vec![
            Part::Field("bed".into()),
            Part::Text(" ".into()),
            Part::Field("reason".into()),
        ])
    }
}

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (mut parts, mut rest) = (Vec::new(), text.as_str());
        while let Some((before, after)) = rest.split_once('{') {
            let is_word = |name: &str| {
                !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            };
            // Any other brace is text, so that a template can be JSON.
            let Some((name, after)) = after.split_once('}').filter(|(name, _)| is_word(name))
            else {
                parts.push(Part::Text(format!("{before}{{")));
                rest = after;
                continue;
            };
            if !FIELDS.contains(&name) && !["text", "address"].contains(&name) {
                return Err(format!(
                    "unknown placeholder {{{name}}}; there are: {}, text, address",
                    FIELDS.join(", ")
                ));
            }
            parts.extend([Part::Text(before.into()), Part::Field(name.into())]);
            rest = after;
        }
        parts.push(Part::Text(rest.into()));
        Ok(Self(parts))
    }
}

impl Template {
    /// Fills in the page's fields, each passed through `escape`.
    pub(crate) fn fill(&self, page: &Page, escape: impl Fn(&str) -> String) -> String {
        let fill = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Field(name) => escape(&field(page, name)),
        };
        self.0.iter().map(fill).collect()
    }

    /// One line of at most `longest` characters. If the template's is longer, the bed and the reason come first.
    pub(crate) fn message(&self, page: &Page, longest: usize) -> String {
        let one_line = |template: &Self| {
            template
                .fill(page, str::to_owned)
                .replace(char::is_control, " ")
        };
        let mut message = one_line(self);
        if message.chars().count() > longest {
            message = one_line(&Self::default()).chars().take(longest).collect();
            // "SpO2 7" for 78 would be worse than no number.
            let was_cut = one_line(&Self::default())
                .chars()
                .nth(longest)
                .is_some_and(|next| next.is_ascii_digit() || next == '.');
            if was_cut && message.chars().count() > page.bed.chars().count() {
                message.truncate(
                    message
                        .trim_end_matches(|c: char| c.is_ascii_digit() || c == '.')
                        .len()
                        .max(page.bed.len()),
                );
            }
        }
        message.trim_end().to_owned()
    }
}

fn field(page: &Page, name: &str) -> String {
    let word = |value: &dyn std::fmt::Debug| format!("{value:?}").to_lowercase();
    match name {
        "bed" => page.bed.clone(),
        "reason" => match page.action {
            Action::Call => page.reason.clone(),
            Action::Acknowledged => format!("answered: {}", page.reason),
            Action::Cancel => format!("ended: {}", page.conditions.join(", ").replace('_', " ")),
        },
        "conditions" => page.conditions.join(","),
        "priority" => page.priority.to_string(),
        "marks" => "*".repeat(page.priority as usize + 1),
        "kind" => word(&page.kind),
        "action" => word(&page.action),
        "tier" => page.tier.clone(),
        "staff" => page
            .recipient
            .as_ref()
            .map(|recipient| recipient.name.clone())
            .unwrap_or_default(),
        "address" => page.address().unwrap_or_default().to_owned(),
        "patient" => page
            .patient
            .as_ref()
            .map(|patient| patient.name.clone())
            .unwrap_or_default(),
        "patient_id" => page
            .patient
            .as_ref()
            .map(|patient| patient.id.clone())
            .unwrap_or_default(),
        "ward" => page.ward.clone(),
        "incident" => page.incident.clone(),
        "page" => page.id.clone(),
        _ => page.text.clone(),
    }
}

#[cfg(any(test, fuzzing))]
/// A template is refused, or gives a message that fits.
pub(crate) fn fuzz(bytes: &[u8]) {
    let Ok(template) = Template::try_from(String::from_utf8_lossy(bytes).into_owned()) else {
        return;
    };
    let mut page = Page::new("p".into(), "i".into(), crate::Action::Call, "12A".into());
    page.reason = String::from_utf8_lossy(bytes).into_owned();
    assert!(template.message(&page, 20).chars().count() <= 20);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::page::example;

    fn message(template: &str, bed: &str, longest: usize) -> String {
        Template::try_from(template.to_owned()).unwrap().message(
            &Page {
                bed: bed.into(),
                ..example("1", Action::Call)
            },
            longest,
        )
    }

    #[test]
    fn a_message_that_is_too_long_keeps_the_bed_and_the_condition_and_never_half_a_number() {
        let template = "{ward} {marks} {bed}: {reason}";
        assert_eq!(
            message(template, "12A", 80),
            "4 West *** 12A: SpO2 78 %, below 80 for 11 s"
        );
        assert_eq!(
            [13, 10, 2].map(|longest| message(template, "12A", longest)),
            ["12A SpO2 78 %", "12A SpO2", "12"]
        );
    }

    #[test]
    fn a_name_is_never_a_placeholder_or_a_second_line() {
        assert_eq!(
            message("{bed} {tier}", "{ward}\r\nX", 80),
            "{ward}  X bed nurse"
        );
        assert!(
            Template::try_from("{nurse}".to_owned())
                .unwrap_err()
                .starts_with("unknown placeholder {nurse}")
        );
    }
}
