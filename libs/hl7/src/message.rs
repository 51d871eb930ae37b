//! Reads a message: split first, unescape last.

use encoding_rs::{Encoding, UTF_8};

use crate::charset::Charset;

/// A parsed message.
#[derive(Clone, Debug)]
pub struct Message {
    text: String,
    delimiters: Delimiters,
    encoding: &'static Encoding,
}

/// One line of a message.
#[derive(Clone, Copy, Debug)]
pub struct Segment<'a> {
    text: &'a str,
    message: &'a Message,
}

/// The five characters that follow `MSH`.
#[derive(Clone, Copy, Debug)]
struct Delimiters {
    field: char,
    component: char,
    repetition: char,
    escape: char,
    subcomponent: char,
}

/// The bytes are not HL7, so the sender gets a rejection.
#[derive(Debug, thiserror::Error)]
#[error("the message does not begin with MSH and its delimiters")]
pub(crate) struct NoHeader;

impl Message {
    /// Decodes by MSH-18, or else as UTF-8 if it is that, or else as `undeclared`.
    pub fn parse(bytes: &[u8], undeclared: Charset) -> Result<Self, String> {
        Self::read(bytes, undeclared).map_err(|error| error.to_string())
    }

    pub(crate) fn read(bytes: &[u8], undeclared: Charset) -> Result<Self, NoHeader> {
        let bytes = bytes
            .strip_prefix(b"\xef\xbb\xbf")
            .unwrap_or(bytes)
            .trim_ascii_start();
        let delimiters = Delimiters::of(bytes).ok_or(NoHeader)?;

        let is_utf8 = !bytes.is_ascii() && std::str::from_utf8(bytes).is_ok();
        let guess = if is_utf8 { UTF_8 } else { undeclared.0 };
        let guessed = Self::decode(bytes, delimiters, guess);
        match Charset::named(&guessed.header().get(18, 1)) {
            Some(Charset(declared)) if declared != guess => {
                Ok(Self::decode(bytes, delimiters, declared))
            }
            _ => Ok(guessed),
        }
    }

    fn decode(bytes: &[u8], delimiters: Delimiters, encoding: &'static Encoding) -> Self {
        let (text, _) = encoding.decode_without_bom_handling(bytes);
        Self {
            text: text.into_owned(),
            delimiters,
            encoding,
        }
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

    /// A component's first subcomponent, unescaped and trimmed.
    fn plain_text(&self, component: &str) -> String {
        let mut subcomponents = component.split(self.delimiters.subcomponent);
        let first = subcomponents.next().unwrap_or_default();
        self.unescape(first).trim().to_owned()
    }

    fn unescape(&self, text: &str) -> String {
        let delimiters = self.delimiters;
        let mut plain = String::new();
        let mut rest = text;
        while let Some((before, opened)) = rest.split_once(delimiters.escape) {
            let Some((sequence, after)) = opened.split_once(delimiters.escape) else {
                break;
            };
            plain += before;
            match sequence {
                "F" => plain.push(delimiters.field),
                "S" => plain.push(delimiters.component),
                "R" => plain.push(delimiters.repetition),
                "E" => plain.push(delimiters.escape),
                "T" => plain.push(delimiters.subcomponent),
                ".br" => plain.push('\n'),
                _ => plain += &self.hex_text(sequence),
            }
            rest = after;
        }
        plain + rest
    }

    /// The text of an `X` sequence, without any pair that is not hex. Other sequences have none.
    fn hex_text(&self, sequence: &str) -> String {
        let digits = sequence.strip_prefix('X').unwrap_or_default();
        let pairs = digits.as_bytes().chunks_exact(2);
        let bytes: Vec<u8> = pairs.filter_map(hex_byte).collect();
        let (text, _) = self.encoding.decode_without_bom_handling(&bytes);
        text.into_owned()
    }
}

impl<'a> Segment<'a> {
    /// Such as `OBX`.
    pub fn name(&self) -> &'a str {
        self.text
            .split(self.message.delimiters.field)
            .next()
            .unwrap_or_default()
    }

    /// Each repetition of a field, as its components, each as its first subcomponent.
    pub fn repetitions(&self, field: usize) -> impl Iterator<Item = Vec<String>> + use<'a> {
        let message = self.message;
        let delimiters = message.delimiters;
        // MSH-1 is the separator itself.
        let index = if self.name() == "MSH" {
            field - 1
        } else {
            field
        };
        let text = self
            .text
            .split(delimiters.field)
            .nth(index)
            .unwrap_or_default();
        text.split(delimiters.repetition).map(move |repetition| {
            repetition
                .split(delimiters.component)
                .map(|component| message.plain_text(component))
                .collect()
        })
    }

    /// One component of a field's first repetition, both counted from 1. Empty if it is not there.
    pub fn get(&self, field: usize, component: usize) -> String {
        self.repetitions(field)
            .next()
            .and_then(|components| components.into_iter().nth(component - 1))
            .unwrap_or_default()
    }
}

impl Delimiters {
    fn of(message: &[u8]) -> Option<Self> {
        let five = message.strip_prefix(b"MSH")?.first_chunk::<5>()?;
        if !five.iter().all(u8::is_ascii_punctuation) {
            return None;
        }
        Some(Self {
            field: five[0].into(),
            component: five[1].into(),
            repetition: five[2].into(),
            escape: five[3].into(),
            subcomponent: five[4].into(),
        })
    }
}

fn hex_byte(pair: &[u8]) -> Option<u8> {
    u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::escape::escape;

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
        assert_eq!(name_in("", b"M\xfcller"), "Müller");
        assert_eq!(name_in("", "Müller".as_bytes()), "Müller");
        assert_eq!(name_in("UNICODE UTF-8", "Müller".as_bytes()), "Müller");
        assert_eq!(name_in("8859/1", br"M\XFC\ller"), "Müller");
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
        let mut rng = fastrand::Rng::with_seed(3);
        let alphabet = [
            '|', '^', '~', '\\', '&', '\r', '\n', '\x0b', '\x1c', 'X', 'F', '0', 'é',
        ];
        for _ in 0..2000 {
            let raw: String = (0..rng.usize(..12))
                .map(|_| alphabet[rng.usize(..alphabet.len())])
                .collect();
            let text = format!("a{raw}z");
            assert_eq!(name_in("UNICODE UTF-8", escape(&text).as_bytes()), text);
            assert!(!escape(&text).contains(char::is_control));
            assert!(name_in("", raw.as_bytes()).len() <= 3 * raw.len());
        }
    }
}
