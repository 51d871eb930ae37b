//! How a file's texts and rates are put into remarks and errors.

/// A user's text in a message: quoted, with control characters escaped, and never a screenful.
pub(crate) fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Each text quoted, with commas between them.
pub(crate) fn quote_all(texts: &[String]) -> String {
    let quoted: Vec<String> = texts.iter().map(|text| quote(text)).collect();
    quoted.join(", ")
}

/// Samples a second, as "125 Hz" or "every 60 s".
pub(crate) fn describe_rate(rate: f64) -> String {
    let tidy = |value: f64| (value * 100.0).round() / 100.0;
    if rate >= 0.995 {
        format!("{} Hz", tidy(rate))
    } else {
        format!("every {} s", tidy(1.0 / rate))
    }
}
