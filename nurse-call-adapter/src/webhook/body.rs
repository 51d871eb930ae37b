//! What a webhook's request says.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::page::Page;

/// The JSON that is sent if the settings give no `body`.
pub(super) fn default_body(page: &Page) -> String {
    let mut body = serde_json::json!({
        "page": page.id,
        "incident": page.incident,
        "action": page.action,
        "bed": page.bed,
        "tier": page.tier,
        "priority": page.priority,
        "conditions": page.conditions,
        "text": page.text,
    });
    if let Some(recipient) = &page.recipient {
        body["recipient"] = serde_json::json!(recipient);
    }
    if let Some(patient) = &page.patient {
        body["patient"] = serde_json::json!(patient);
    }
    body.to_string()
}

/// Keeps `text` from being anything but text in a body of this type.
pub(super) fn escape(content_type: &str, text: &str) -> String {
    if content_type.contains("json") {
        escape_json(text)
    } else if content_type.contains("xml") || content_type.contains("html") {
        escape_markup(text)
    } else if content_type.contains("urlencoded") {
        utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
    } else {
        text.replace(char::is_control, " ")
    }
}

/// A JSON string without its quotes, which the template has.
fn escape_json(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].to_owned()
}

fn escape_markup(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '<' | '>' | '&' | '"' | '\'' => {
                escaped.push_str(&format!("&#{};", u32::from(character)));
            }
            _ if character.is_control() => escaped.push(' '),
            _ => escaped.push(character),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORM: &str = "application/x-www-form-urlencoded";

    #[test]
    fn names_stay_text_in_markup_and_in_forms() {
        assert_eq!(escape("text/xml", "<a&b>"), "&#60;a&#38;b&#62;");
        assert_eq!(escape(FORM, "a&b=é"), "a%26b%3D%C3%A9");
    }

    #[test]
    fn a_form_keeps_only_ascii_letters_and_digits_as_they_are() {
        for byte in 0..=0x7f_u8 {
            let text = char::from(byte).to_string();
            let expected = if byte.is_ascii_alphanumeric() {
                text.clone()
            } else {
                format!("%{byte:02X}")
            };
            assert_eq!(escape(FORM, &text), expected);
        }
        assert_eq!(escape(FORM, "₂🛏"), "%E2%82%82%F0%9F%9B%8F");
    }
}
