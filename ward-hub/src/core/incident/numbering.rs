//! The serials of incidents and of audit entries.

/// How serials are given out. In a cluster each spell of serving has last digits of its own, so
/// that two hubs which are cut off from each other give different ones.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Numbering {
    last_digits: Option<u64>,
}

impl Numbering {
    const STRIDE: u64 = 1000;

    pub(crate) fn shared(random: u64) -> Self {
        Self {
            last_digits: Some(random % Self::STRIDE),
        }
    }

    pub(crate) fn after(self, last: u64) -> u64 {
        match self.last_digits {
            Some(digits) => (last / Self::STRIDE + 1) * Self::STRIDE + digits,
            None => last + 1,
        }
    }
}
