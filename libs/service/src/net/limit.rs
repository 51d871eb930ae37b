//! Limits how many connections a listener has open, in all and from each other machine.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;

/// The limit for one other machine, so that it cannot keep all the rest out.
const MOST_FROM_ONE: usize = 100;

/// Counts one listener's open connections.
pub(super) struct ConnectionLimit {
    most: usize,
    open: Mutex<Counts>,
}

#[derive(Default)]
struct Counts {
    total: usize,
    by_address: HashMap<IpAddr, usize>,
}

/// Counts a connection as open until this is dropped.
pub(super) struct Permit {
    limit: Arc<ConnectionLimit>,
    ip: IpAddr,
}

/// The peer can try again when another connection has ended.
#[derive(Debug, thiserror::Error)]
#[error("the limit is {most} connections, and {MOST_FROM_ONE} from one machine")]
pub(super) struct LimitReached {
    most: usize,
}

impl ConnectionLimit {
    pub(super) fn new(most: usize) -> Self {
        Self {
            most,
            open: Mutex::default(),
        }
    }

    pub(super) fn permit(self: &Arc<Self>, ip: IpAddr) -> Result<Permit, LimitReached> {
        let mut open = self.open.lock();
        let from_peer = open.by_address.get(&ip).copied().unwrap_or(0);
        let has_too_many = !ip.is_loopback() && from_peer >= MOST_FROM_ONE;
        if open.total >= self.most || has_too_many {
            return Err(LimitReached { most: self.most });
        }

        open.total += 1;
        open.by_address.insert(ip, from_peer + 1);
        Ok(Permit {
            limit: Arc::clone(self),
            ip,
        })
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut open = self.limit.open.lock();
        open.total -= 1;
        if let Some(count) = open.by_address.get_mut(&self.ip) {
            *count -= 1;
            if *count == 0 {
                open.by_address.remove(&self.ip);
            }
        }
    }
}
