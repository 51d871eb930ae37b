//! What is kept where in etcd.

use serde::{Deserialize, Serialize};

/// The layout of what a ward keeps in etcd, including that of its records.
const FORMAT: u32 = 1;

/// Each ward's active hub, for as long as its lease lasts.
pub(crate) const LEADERS: &str = "/wardwatch/leaders/";
/// By ward: each hub that is running.
pub(crate) const HUBS: &str = "/wardwatch/hubs/";
/// Each ward's summary. It outlasts the ward's hubs, so that their loss is seen.
pub(crate) const WARDS: &str = "/wardwatch/wards/";
/// By neighbour: the wards that it watches over.
pub(crate) const WATCHED: &str = "/wardwatch/watched/";
/// By ward: the patients who are offered to it.
pub(crate) const TRANSFERS: &str = "/wardwatch/transfers/";
const RECORDS: &str = "/wardwatch/records/";

/// A name as one part of a key.
pub(crate) fn part(name: &str) -> String {
    name.replace('%', "%25").replace('/', "%2F")
}

pub(crate) fn last_part(key: &str) -> String {
    key.rsplit('/')
        .next()
        .unwrap_or_default()
        .replace("%2F", "/")
        .replace("%25", "%")
}

/// One ward's keys.
#[derive(Clone, Debug)]
pub(crate) struct Keys(String);

impl Keys {
    pub(crate) fn of(ward: &str) -> Self {
        Self(part(ward))
    }

    pub(crate) fn key(&self, folder: &str) -> String {
        format!("{folder}{}", self.0)
    }

    pub(crate) fn folder(&self, folder: &str) -> String {
        self.key(folder) + "/"
    }

    pub(crate) fn records(&self) -> String {
        self.folder(RECORDS)
    }

    /// Where the log ends.
    pub(crate) fn head(&self) -> String {
        self.records() + "head"
    }

    /// How far the hub that last filled etcd had got before that.
    pub(crate) fn origin(&self) -> String {
        self.records() + "origin"
    }

    /// All that a hub needs to go on, under its keys in the store.
    pub(crate) fn state(&self) -> String {
        self.records() + "state/"
    }

    /// The latest changes, each batch under the number of bytes before it.
    pub(crate) fn log(&self) -> String {
        self.records() + "log/"
    }

    pub(crate) fn entry(&self, offset: u64) -> String {
        format!("{}{offset:020}", self.log())
    }
}

/// A place in a ward's log. The epoch grows whenever etcd is filled afresh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub(crate) epoch: u64,
    pub(crate) offset: u64,
}

impl Cursor {
    pub(crate) fn to_head(self) -> Vec<u8> {
        format!("{FORMAT} {} {}", self.epoch, self.offset).into_bytes()
    }

    /// None if etcd has no log, or less of it than this cursor has seen, as after a restore.
    pub(crate) fn read_head(self, found: Option<&[u8]>) -> Result<Option<Self>, String> {
        let text = String::from_utf8_lossy(found.unwrap_or_default());
        match text
            .split(' ')
            .map_while(|number| number.parse().ok())
            .collect::<Vec<u64>>()[..]
        {
            [newer, ..] if newer > FORMAT.into() => Err(format!(
                "a newer Wardwatch keeps this ward in etcd (format {newer}; this one reads {FORMAT})"
            )),
            [_, epoch, offset] => Ok(Some(Self { epoch, offset }).filter(|head| *head >= self)),
            _ => Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_wards_name_reaches_into_anothers_keys() {
        let names = ["4", "4/state", "4%2Fstate", "4 West"];
        for (one, other) in names
            .iter()
            .flat_map(|one| names.iter().map(move |other| (one, other)))
        {
            assert_eq!(
                Keys::of(one).head().starts_with(&Keys::of(other).records()),
                one == other
            );
            assert_eq!(last_part(&Keys::of(one).key(WARDS)), *one);
        }
    }

    #[test]
    fn a_head_that_has_gone_back_counts_as_lost_and_a_newer_one_is_refused() {
        let own = Cursor {
            epoch: 7,
            offset: 100,
        };
        let read = |epoch, offset| {
            own.read_head(Some(&Cursor { epoch, offset }.to_head()))
                .unwrap()
                .is_some()
        };
        assert_eq!(
            [
                read(7, 100),
                read(7, 101),
                read(8, 0),
                read(7, 99),
                read(6, 200)
            ],
            [true, true, true, false, false]
        );
        assert!(
            own.read_head(Some(b"2 7 100 more"))
                .unwrap_err()
                .contains("newer")
        );
    }
}
