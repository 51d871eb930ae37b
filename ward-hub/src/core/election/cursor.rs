//! A place in a ward's log, and how it is written in etcd.

use serde::{Deserialize, Serialize};

use super::etcd::KeyValue;

/// The layout of what a ward keeps in etcd, including that of its records.
const FORMAT: u64 = 1;

/// A place in a ward's log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cursor {
    /// Grows whenever etcd is filled afresh.
    pub(crate) epoch: u64,
    /// The number of bytes before it in its epoch.
    pub(crate) offset: u64,
}

/// This hub must be upgraded before it reads or writes the ward's records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a newer Wardwatch keeps this ward in etcd (format {format}; this one reads {FORMAT})")]
pub(crate) struct NewerFormat {
    format: u64,
}

impl Cursor {
    pub(super) fn to_head(self) -> Vec<u8> {
        format!("{FORMAT} {} {}", self.epoch, self.offset).into_bytes()
    }

    /// The place that a key holds. None if the key is missing, or if it is before this cursor, as
    /// after etcd has been restored from a snapshot.
    pub(super) fn read_head(self, found: &[KeyValue]) -> Result<Option<Self>, NewerFormat> {
        match found.first() {
            Some(head) => self.parse_head(&head.value),
            None => Ok(None),
        }
    }

    fn parse_head(self, value: &[u8]) -> Result<Option<Self>, NewerFormat> {
        let numbers: Vec<u64> = String::from_utf8_lossy(value)
            .split(' ')
            .map_while(|number| number.parse().ok())
            .collect();
        match numbers[..] {
            [format, ..] if format > FORMAT => Err(NewerFormat { format }),
            [_, epoch, offset] => {
                let head = Self { epoch, offset };
                Ok((head >= self).then_some(head))
            }
            _ => Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_head_that_has_gone_back_counts_as_lost_and_a_newer_one_is_refused() {
        let own = Cursor {
            epoch: 7,
            offset: 100,
        };
        let is_read = |epoch, offset| {
            let head = Cursor { epoch, offset }.to_head();
            own.parse_head(&head).unwrap().is_some()
        };
        assert_eq!(own.to_head(), b"1 7 100");
        assert!(is_read(7, 100));
        assert!(is_read(7, 101));
        assert!(is_read(8, 0));
        assert!(!is_read(7, 99));
        assert!(!is_read(6, 200));

        let refusal = own.parse_head(b"2 7 100 more").unwrap_err();
        assert!(refusal.to_string().contains("newer"));
    }
}
