//! Decides from vital signs when to alarm, and says why.
//!
//! Nothing here reads a clock or does I/O. A [`Setup`] turns a [`Profile`] and a nurse's
//! [`Settings`] into a [`RuleSet`]. Samples then pass through a [`Selector`], each parameter's slow
//! and fast [`Processor`], and the [`Indicator`]; a bed puts an actor around each, and a
//! [`Monitor`] chains them directly.

mod alarm;
mod annunciator;
mod catalogue;
mod draft;
mod event_log;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod indicator;
mod knowledge;
mod library;
mod memory;
mod method;
mod monitor;
mod news2;
mod observed;
mod observed_alarms;
mod parameter;
mod preview;
mod priorities;
mod profile;
mod quantity;
mod refusal;
mod replay;
mod resolved;
mod rhythm;
mod rhythm_alarms;
mod rule;
mod rule_set;
mod selector;
mod sensitivity;
mod sensors;
mod settings;
mod setup;
mod side;
mod signal;
mod spec;
mod suggestion;
mod technical;
mod time;
mod track;
mod tracks;
mod vital;
mod window;

pub use alarm::{Alarm, Event, Hold, Kind, Priority, Transition};
pub use annunciator::{Annunciation, Annunciator};
pub use catalogue::Catalogue;
pub use indicator::Indicator;
pub use library::Library;
pub use memory::Memory;
pub use monitor::Monitor;
pub use news2::News2;
pub use parameter::Parameter;
pub use preview::Preview;
pub use profile::{Profile, RulesFile};
pub use quantity::Quantity;
pub use refusal::Refusal;
pub use replay::PastAlarm;
pub use resolved::Origin;
pub use rhythm::{Finding, Rhythm, RhythmRates};
pub use rule_set::{RuleSet, WatchedLimit};
pub use selector::Selector;
pub use sensitivity::Sensitivity;
pub use settings::Settings;
pub use setup::Setup;
pub use side::Side;
pub use signal::{Absence, Channel, Point, Reading, Sample, Signal, Wave};
pub use suggestion::Suggestion;
pub use technical::Fault;
pub use time::{Span, Time};
pub use vital::Vital;
pub use window::{Processed, Processor, Summary};

/// Parsers, each of which panics if any bytes break one of its properties.
#[cfg(any(test, fuzzing))]
#[allow(clippy::type_complexity, reason = "a name for it would be public too")]
pub const FUZZ_TARGETS: &[(&str, fn(&[u8]))] = &[("rules", fuzz::rules)];

#[test]
fn no_changed_seed_breaks_a_parser() {
    mutations::try_mutations(FUZZ_TARGETS);
}
