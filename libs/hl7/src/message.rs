//! Reads a message: split first, unescape last.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use serde::Deserialize;

/// The character set of a peer's messages that name none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Charset(&'static Encoding);

impl Default for Charset {
    /// Latin-1, which is what senders use undeclared.
    fn default() -> Self {
        Self(WINDOWS_1252)
    }
}

impl TryFrom<String> for Charset {
    type Error = String;

    /// By HL7's name, such as `8859/15`, or the usual one.
    fn try_from(name: String) -> Result<Self, String> {
        let label = name
            .to_ascii_lowercase()
            .replace("8859/", "iso-8859-")
            .replace("unicode ", "")
            .replace("gb 18030-2000", "gb18030");
        let known =
            Encoding::for_label(label.as_bytes()).filter(|encoding| encoding.is_ascii_compatible());
        known
            .map(Self)
            .ok_or_else(|| format!("{name:?} is not a character set that can be read"))
    }
}

/// A parsed message.
#[derive(Clone, Debug)]
pub struct Message {
    text: String,
    /// Field, component, repetition, escape and subcomponent.
    delimiters: [char; 5],
    encoding: &'static Encoding,
}

/// One line of a message.
#[derive(Clone, Copy, Debug)]
pub struct Segment<'a> {
    text: &'a str,
    message: &'a Message,
}

impl Message {
    /// Decodes by MSH-18, or else as UTF-8 if it is that, or else as `undeclared`.
    pub fn parse(bytes: &[u8], undeclared: Charset) -> Result<Self, String> {
        let bytes = bytes
            .strip_prefix(b"\xef\xbb\xbf")
            .unwrap_or(bytes)
            .trim_ascii_start();
        let delimiters = match bytes {
            [b'M', b'S', b'H', rest @ ..] => rest
                .first_chunk::<5>()
                .filter(|five| five.iter().all(u8::is_ascii_punctuation)),
            _ => None,
        };
        let delimiters = delimiters
            .ok_or("the message does not begin with MSH and its delimiters")?
            .map(char::from);
        let decoded = |encoding: &'static Encoding| Self {
            text: encoding.decode_without_bom_handling(bytes).0.into_owned(),
            delimiters,
            encoding,
        };
        let is_utf8 = !bytes.is_ascii() && std::str::from_utf8(bytes).is_ok();
        let guessed = decoded(if is_utf8 { UTF_8 } else { undeclared.0 });
        Ok(match Charset::try_from(guessed.header().get(18, 1)) {
            Ok(Charset(declared)) if declared != guessed.encoding => decoded(declared),
            _ => guessed,
        })
    }

    /// Every segment, in order.
    pub fn segments(&self) -> impl Iterator<Item = Segment<'_>> {
        self.text
            .split(['\r', '\n'])
            .filter(|text| !text.is_empty())
            .map(|text| Segment {
                text,
                message: self,
            })
    }

    /// The first segment of this name.
    pub fn segment(&self, name: &str) -> Option<Segment<'_>> {
        self.segments().find(|segment| segment.name() == name)
    }

    /// The MSH segment.
    pub fn header(&self) -> Segment<'_> {
        Segment {
            text: self.text.split(['\r', '\n']).next().unwrap_or_default(),
            message: self,
        }
    }

    /// The type and the event of MSH-9, such as `ORU` and `R01`.
    pub fn kind(&self) -> (String, String) {
        (self.header().get(9, 1), self.header().get(9, 2))
    }

    fn unescape(&self, text: &str) -> String {
        let [field, component, repetition, escape, subcomponent] = self.delimiters;
        let mut plain = String::new();
        let mut rest = text;
        while let Some((before, (sequence, after))) = rest
            .split_once(escape)
            .and_then(|(before, after)| Some((before, after.split_once(escape)?)))
        {
            plain += before;
            match sequence {
                "F" => plain.push(field),
                "S" => plain.push(component),
                "R" => plain.push(repetition),
                "E" => plain.push(escape),
                "T" => plain.push(subcomponent),
                ".br" => plain.push('\n'),
                _ => {
                    let hex = sequence
                        .strip_prefix('X')
                        .unwrap_or_default()
                        .as_bytes()
                        .chunks_exact(2);
                    let bytes: Vec<u8> = hex
                        .filter_map(|pair| {
                            u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok()
                        })
                        .collect();
                    plain += &self.encoding.decode_without_bom_handling(&bytes).0;
                }
            }
            rest = after;
        }
        plain + rest
    }
}

impl<'a> Segment<'a> {
    /// Such as `OBX`.
    pub fn name(&self) -> &'a str {
        self.text
            .split(self.message.delimiters[0])
            .next()
            .unwrap_or_default()
    }

    /// Each repetition of a field, as its components, each as its first subcomponent.
    pub fn repetitions(&self, field: usize) -> impl Iterator<Item = Vec<String>> + use<'a> {
        let (message, [separator, component, repetition, _, subcomponent]) =
            (self.message, self.message.delimiters);
        // MSH-1 is the separator itself.
        let text = self
            .text
            .split(separator)
            .nth(field - usize::from(self.name() == "MSH"))
            .unwrap_or_default();
        let plain = move |component: &str| {
            message
                .unescape(component.split(subcomponent).next().unwrap_or_default())
                .trim()
                .to_owned()
        };
        text.split(repetition)
            .map(move |one| one.split(component).map(plain).collect())
    }

    /// One component of a field's first repetition, both counted from 1. Empty if it is not there.
    pub fn get(&self, field: usize, component: usize) -> String {
        self.repetitions(field)
            .next()
            .and_then(|components| components.into_iter().nth(component - 1))
            .unwrap_or_default()
    }
}

/// The seconds since 1970 of an HL7 time. Without an offset it is taken as UTC, so compare only times of one sender.
pub fn seconds_of(time: &str) -> Option<i64> {
    let (local, offset) = time.split_at(time.find(['+', '-']).unwrap_or(time.len()));
    let digits = format!(
        "{:0<14}",
        local.split('.').next().filter(|digits| digits.len() >= 8)?
    );
    let seconds = jiff::civil::DateTime::strptime("%Y%m%d%H%M%S", digits)
        .ok()?
        .duration_since(jiff::civil::date(1970, 1, 1).into())
        .as_secs();
    let offset: i64 = offset.parse::<i16>().unwrap_or(0).into();
    Some(seconds - (offset / 100 * 3600 + offset % 100 * 60))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::escape;

    fn name_in(charset: &str, name: &[u8]) -> String {
        let bytes = [
            format!("MSH|^~\\&|||||||ADT^A01|1|P|2.6||||||{charset}\r\nPID|||1||").as_bytes(),
            name,
            b"^X",
        ]
        .concat();
        Message::parse(&bytes, Charset::default())
            .unwrap()
            .segment("PID")
            .unwrap()
            .get(5, 1)
    }

    #[test]
    fn text_is_decoded_by_what_the_message_says_or_else_by_what_it_is() {
        let names = [
            ("", &b"M\xfcller"[..]),
            ("", "Müller".as_bytes()),
            ("UNICODE UTF-8", "Müller".as_bytes()),
            ("8859/1", br"M\XFC\ller"),
        ];
        assert_eq!(
            names.map(|(charset, name)| name_in(charset, name)),
            ["Müller"; 4]
        );
        assert_eq!(name_in("8859/15", b"\xa4"), "€");
    }

    #[test]
    fn delimiters_come_from_the_message() {
        let message = Message::parse(
            b"MSH#*+/%#app######ORU*R01\nPID###a*b%c+d*e/F/",
            Charset::default(),
        )
        .unwrap();
        assert_eq!(message.kind(), ("ORU".into(), "R01".into()));
        assert_eq!(
            message
                .segment("PID")
                .unwrap()
                .repetitions(3)
                .collect::<Vec<_>>(),
            [["a", "b"], ["d", "e#"]]
        );
    }

    #[test]
    fn any_text_survives_escaping_and_any_bytes_survive_parsing() {
        let (mut rng, alphabet) = (
            fastrand::Rng::with_seed(3),
            [
                '|', '^', '~', '\\', '&', '\r', '\n', '\x0b', '\x1c', 'X', 'F', '0', 'é',
            ],
        );
        for _ in 0..2000 {
            let raw: String = (0..rng.usize(..12))
                .map(|_| alphabet[rng.usize(..alphabet.len())])
                .collect();
            let text = format!("a{raw}z");
            assert_eq!(name_in("UNICODE UTF-8", escape(&text).as_bytes()), text);
            assert!(
                !escape(&text).contains(char::is_control)
                    && name_in("", raw.as_bytes()).len() <= 3 * raw.len()
            );
        }
    }

    #[test]
    fn times_honour_their_offset_and_their_precision() {
        assert_eq!(
            [
                "19700101010000.25+0100",
                "197001010001",
                "19700101000000-0030"
            ]
            .map(seconds_of),
            [Some(0), Some(60), Some(1800)]
        );
        assert_eq!(
            ["", "1970", "19701301", "yesterday"].map(seconds_of),
            [None; 4]
        );
    }
}
