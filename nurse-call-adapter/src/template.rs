//! Turns a page into the text that a person reads.

use serde::Deserialize;

use crate::page::{Action, Page};

/// Each placeholder's name, in the order in which an error lists them.
const FIELDS: [(&str, Field); 16] = [
    ("bed", Field::Bed),
    ("reason", Field::Reason),
    ("conditions", Field::Conditions),
    ("priority", Field::Priority),
    ("marks", Field::Marks),
    ("kind", Field::Kind),
    ("tier", Field::Tier),
    ("staff", Field::Staff),
    ("ward", Field::Ward),
    ("incident", Field::Incident),
    ("page", Field::Page),
    ("action", Field::Action),
    ("patient", Field::Patient),
    ("patient_id", Field::PatientId),
    ("text", Field::Text),
    ("address", Field::Address),
];

/// Text with `{field}` placeholders. What is put in is never read as a placeholder again.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Template {
    parts: Vec<Part>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum TemplateError {
    #[error("unknown placeholder {{{name}}}; there are: {}", field_names())]
    UnknownPlaceholder { name: String },
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Part {
    Text(String),
    Field(Field),
}

impl Default for Template {
    fn default() -> Self {
        let parts = vec![
            Part::Field(Field::Bed),
            Part::Text(" ".into()),
            Part::Field(Field::Reason),
        ];
        Self { parts }
    }
}

impl TryFrom<String> for Template {
    type Error = TemplateError;

    fn try_from(text: String) -> Result<Self, TemplateError> {
        let mut parts = Vec::new();
        let mut rest = text.as_str();

        while let Some((before, after_brace)) = rest.split_once('{') {
            if let Some((name, after_placeholder)) = after_brace.split_once('}')
                && is_word(name)
            {
                parts.push(Part::Text(before.into()));
                parts.push(Part::Field(Field::named(name)?));
                rest = after_placeholder;
            } else {
                // Any other brace is text, so that a template can be JSON.
                parts.push(Part::Text(format!("{before}{{")));
                rest = after_brace;
            }
        }

        parts.push(Part::Text(rest.into()));
        Ok(Self { parts })
    }
}

impl Template {
    /// Fills in the page's fields, each passed through `escape`.
    pub(crate) fn fill(&self, page: &Page, escape: impl Fn(&str) -> String) -> String {
        let mut filled = String::new();
        for part in &self.parts {
            match part {
                Part::Text(text) => filled.push_str(text),
                Part::Field(field) => filled.push_str(&escape(&field.value(page))),
            }
        }
        filled
    }

    /// One line of at most `longest` characters. If the template gives a longer one, the bed and
    /// the reason take its place.
    pub(crate) fn message(&self, page: &Page, longest: usize) -> String {
        let mut message = self.one_line(page);
        if message.chars().count() > longest {
            message = shortened_message(page, longest);
        }
        message.trim_end().to_owned()
    }

    fn one_line(&self, page: &Page) -> String {
        self.fill(page, str::to_owned)
            .replace(char::is_control, " ")
    }
}

/// The bed and the reason, cut to `longest` characters.
fn shortened_message(page: &Page, longest: usize) -> String {
    let whole = Template::default().one_line(page);
    let mut message: String = whole.chars().take(longest).collect();

    // "SpO2 7" for 78 would be worse than no number. The bed's name keeps its digits.
    let cuts_number = whole.chars().nth(longest).is_some_and(is_part_of_number);
    if cuts_number && message.chars().count() > page.bed.chars().count() {
        let without_number = message.trim_end_matches(is_part_of_number).len();
        message.truncate(without_number.max(page.bed.len()));
    }
    message
}

fn is_part_of_number(character: char) -> bool {
    character.is_ascii_digit() || character == '.'
}

fn is_word(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// What a placeholder stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Field {
    Bed,
    Reason,
    Conditions,
    Priority,
    Marks,
    Kind,
    Tier,
    Staff,
    Ward,
    Incident,
    Page,
    Action,
    Patient,
    PatientId,
    Text,
    Address,
}

impl Field {
    fn named(name: &str) -> Result<Self, TemplateError> {
        match FIELDS.iter().find(|(known, _)| *known == name) {
            Some((_, field)) => Ok(*field),
            None => Err(TemplateError::UnknownPlaceholder { name: name.into() }),
        }
    }

    fn value(self, page: &Page) -> String {
        let recipient = page.recipient.as_ref();
        let patient = page.patient.as_ref();
        match self {
            Self::Bed => page.bed.clone(),
            Self::Reason => reason(page),
            Self::Conditions => page.conditions.join(","),
            Self::Priority => page.priority.to_string(),
            Self::Marks => "*".repeat(page.priority as usize + 1),
            Self::Kind => format!("{:?}", page.kind).to_lowercase(),
            Self::Tier => page.tier.clone(),
            Self::Staff => recipient.map_or_else(String::new, |staff| staff.name.clone()),
            Self::Ward => page.ward.clone(),
            Self::Incident => page.incident.clone(),
            Self::Page => page.id.clone(),
            Self::Action => format!("{:?}", page.action).to_lowercase(),
            Self::Patient => patient.map_or_else(String::new, |patient| patient.name.clone()),
            Self::PatientId => patient.map_or_else(String::new, |patient| patient.id.clone()),
            Self::Text => page.text.clone(),
            Self::Address => page.address().unwrap_or_default().to_owned(),
        }
    }
}

fn field_names() -> String {
    let names: Vec<&str> = FIELDS.iter().map(|(name, _)| *name).collect();
    names.join(", ")
}

fn reason(page: &Page) -> String {
    match page.action {
        Action::Call => page.reason.clone(),
        Action::Acknowledged => format!("answered: {}", page.reason),
        Action::Cancel => format!("ended: {}", page.conditions.join(", ").replace('_', " ")),
    }
}

/// A template is refused, or gives a message that fits.
#[cfg(any(test, fuzzing))]
pub(crate) fn fuzz(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes).into_owned();
    let Ok(template) = Template::try_from(text.clone()) else {
        return;
    };

    let mut page = Page::new("p".into(), "i".into(), Action::Call, "12A".into());
    page.reason = text;
    assert!(template.message(&page, 20).chars().count() <= 20);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::page::example;

    fn message(template: &str, bed: &str, longest: usize) -> String {
        let page = Page {
            bed: bed.into(),
            ..example("1", Action::Call)
        };
        let template = Template::try_from(template.to_owned()).unwrap();
        template.message(&page, longest)
    }

    #[test]
    fn a_message_that_is_too_long_keeps_the_bed_and_the_condition_and_never_half_a_number() {
        let template = "{ward} {marks} {bed}: {reason}";
        assert_eq!(
            message(template, "12A", 80),
            "4 West *** 12A: SpO2 78 %, below 80 for 11 s"
        );
        assert_eq!(message(template, "12A", 13), "12A SpO2 78 %");
        assert_eq!(message(template, "12A", 10), "12A SpO2");
        assert_eq!(message(template, "12A", 2), "12");
    }

    #[test]
    fn a_name_is_never_a_placeholder_or_a_second_line() {
        assert_eq!(
            message("{bed} {tier}", "{ward}\r\nX", 80),
            "{ward}  X bed nurse"
        );

        let error = Template::try_from("{nurse}".to_owned()).unwrap_err();
        assert!(error.to_string().starts_with("unknown placeholder {nurse}"));
    }
}
