//! Writes text into a field of a message that has the usual delimiters.

/// Makes any text safe inside a field: it can add no field or segment, and end no frame.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '|' => escaped += "\\F\\",
            '^' => escaped += "\\S\\",
            '~' => escaped += "\\R\\",
            '\\' => escaped += "\\E\\",
            '&' => escaped += "\\T\\",
            control if control.is_ascii_control() => {
                escaped += &format!("\\X{:02X}\\", u32::from(control));
            }
            plain => escaped.push(plain),
        }
    }
    escaped
}
