//! What is kept where in etcd.

/// Each ward's active hub, for as long as its lease lasts.
pub(crate) const LEADERS: &str = "/wardwatch/leaders/";
/// By ward: each hub that is running.
pub(crate) const HUBS: &str = "/wardwatch/hubs/";
/// Each ward's summary. It outlasts the ward's hubs, so that their loss is seen.
pub(crate) const WARDS: &str = "/wardwatch/wards/";
/// By neighbour: the wards that it watches over.
const WATCHED: &str = "/wardwatch/watched/";
/// By ward: the patients who are offered to it.
const TRANSFERS: &str = "/wardwatch/transfers/";
const RECORDS: &str = "/wardwatch/records/";

/// One ward's keys. Those that end with a slash are folders.
#[derive(Clone, Debug)]
pub(crate) struct Keys {
    escaped_ward: String,
}

impl Keys {
    pub(crate) fn of(ward: &str) -> Self {
        Self {
            escaped_ward: escape(ward),
        }
    }

    pub(crate) fn leader(&self) -> String {
        self.key_in(LEADERS)
    }

    pub(super) fn hubs(&self) -> String {
        self.folder_in(HUBS)
    }

    pub(super) fn hub(&self, grpc_url: &str) -> String {
        self.hubs() + &escape(grpc_url)
    }

    pub(super) fn summary(&self) -> String {
        self.key_in(WARDS)
    }

    /// The wards that this one watches over.
    pub(super) fn watched(&self) -> String {
        self.folder_in(WATCHED)
    }

    pub(super) fn watch(&self, ward: &str) -> String {
        self.watched() + &escape(ward)
    }

    pub(crate) fn transfers(&self) -> String {
        self.folder_in(TRANSFERS)
    }

    pub(super) fn records(&self) -> String {
        self.folder_in(RECORDS)
    }

    /// Where the log ends.
    pub(super) fn head(&self) -> String {
        self.records() + "head"
    }

    /// How far the hub that last filled etcd had got before that.
    pub(super) fn origin(&self) -> String {
        self.records() + "origin"
    }

    /// All that a hub needs to go on, under its keys in the store.
    pub(super) fn state(&self) -> String {
        self.records() + "state/"
    }

    /// The latest changes, each batch under the number of bytes before it.
    pub(super) fn log(&self) -> String {
        self.records() + "log/"
    }

    pub(super) fn entry(&self, offset: u64) -> String {
        format!("{}{offset:020}", self.log())
    }

    fn key_in(&self, folder: &str) -> String {
        format!("{folder}{}", self.escaped_ward)
    }

    fn folder_in(&self, folder: &str) -> String {
        self.key_in(folder) + "/"
    }
}

/// Makes a name one part of a key. Other hubs compare the bytes, so nothing else may be escaped.
fn escape(name: &str) -> String {
    name.replace('%', "%25").replace('/', "%2F")
}

/// The name with which a key ends.
pub(super) fn last_part(key: &str) -> String {
    let escaped = key.rsplit('/').next().unwrap_or_default();
    escaped.replace("%2F", "/").replace("%25", "%")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_wards_name_reaches_into_anothers_keys() {
        let names = ["4", "4/state", "4%2Fstate", "4 West"];
        for one in names {
            for other in names {
                let is_inside = Keys::of(one).head().starts_with(&Keys::of(other).records());
                assert_eq!(is_inside, one == other);
            }
            assert_eq!(last_part(&Keys::of(one).summary()), one);
        }
    }

    #[test]
    fn the_keys_are_those_that_every_release_uses() {
        let keys = Keys::of("5/East");
        assert_eq!(keys.leader(), "/wardwatch/leaders/5%2FEast");
        assert_eq!(
            keys.hub("http://a:1"),
            "/wardwatch/hubs/5%2FEast/http:%2F%2Fa:1"
        );
        assert_eq!(keys.summary(), "/wardwatch/wards/5%2FEast");
        assert_eq!(keys.watch("4 West"), "/wardwatch/watched/5%2FEast/4 West");
        assert_eq!(keys.transfers(), "/wardwatch/transfers/5%2FEast/");
        assert_eq!(keys.head(), "/wardwatch/records/5%2FEast/head");
        assert_eq!(keys.origin(), "/wardwatch/records/5%2FEast/origin");
        assert_eq!(keys.state(), "/wardwatch/records/5%2FEast/state/");
        assert_eq!(
            keys.entry(42),
            "/wardwatch/records/5%2FEast/log/00000000000000000042"
        );
    }
}
