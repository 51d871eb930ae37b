//! What a method is built from, besides its rule's keys.

use std::time::Duration;

use crate::catalogue::Catalogue;
use crate::knowledge::Knowledge;
use crate::sensitivity::Sensitivity;
use crate::time::Span;

/// What building a method needs besides the rule's own keys.
pub(crate) struct Context<'a> {
    pub(crate) catalogue: &'a mut Catalogue,
    pub(crate) knowledge: &'a Knowledge,
    pub(crate) sensitivity: Sensitivity,
    /// The ids of the rules that are built already, in order.
    pub(crate) earlier: &'a [String],
}

impl Context<'_> {
    /// A rule's wait at its sensitivity. A wait that is not given is zero.
    pub(super) fn scaled(&self, wait: Option<Span>) -> Duration {
        self.sensitivity.scale(wait.unwrap_or_default().0)
    }
}
