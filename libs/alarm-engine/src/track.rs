//! What is known of one parameter: its latest measurements, how often they come, and whether they
//! have stopped.

use std::collections::VecDeque;
use std::time::Duration;

use crate::parameter::Parameter;
use crate::quantity::{Cadence, Quantity};
use crate::signal::{Absence, Reading, staleness};
use crate::spec::Measurement;
use crate::time::{Time, secs};
use crate::vital::Vital;
use crate::window::{Processed, Summary};

/// Readings further apart than this are single readings, not a stream.
const STREAM_GAP: Duration = secs(10);
/// How long a single reading stays current when nothing says when the next is due: NEWS2's longest
/// round.
const LONGEST_ROUND: Duration = secs(12 * 3600);
/// A stream's usual gap is never taken to be longer than this.
const LONGEST_USUAL_GAP: Duration = secs(60);
const REMEMBERED_GAPS: usize = 8;

#[derive(Debug)]
pub(crate) struct Track {
    pub(crate) quantity: Quantity,
    pub(crate) last_valid: Option<Measured>,
    /// `last_valid` came in the present step.
    pub(crate) is_fresh: bool,
    last_sample: Option<Time>,
    period: Duration,
    /// The times between recent valid readings, newest first.
    gaps: VecDeque<Duration>,
    /// The latest cause that the source gave for having no value, and since when it has been giving
    /// one.
    absence: Option<Silence>,
}

impl Track {
    pub(crate) fn new(quantity: Quantity) -> Self {
        Self {
            quantity,
            last_valid: None,
            is_fresh: false,
            last_sample: None,
            period: secs(1),
            gaps: VecDeque::new(),
            absence: None,
        }
    }

    /// With `bridge_blanks`, a reading in a sparse column stands for the time since the reading
    /// before it.
    pub(crate) fn handle_sample(&mut self, processed: &Processed, bridge_blanks: bool) {
        let sample = &processed.sample;
        self.period = sample.period;
        match sample.reading {
            Reading::Valid { value, quality } => {
                self.handle_value(processed, value, quality, bridge_blanks);
            }
            Reading::Missing(Absence::Blank) => {}
            Reading::Missing(cause) => self.handle_absence(sample.at, cause),
        }
        self.last_sample = Some(sample.at);
    }

    fn handle_value(&mut self, processed: &Processed, raw: f64, quality: f32, bridge_blanks: bool) {
        let (Some(slow), Some(fast)) = (processed.slow, processed.fast) else {
            return;
        };
        let sample = &processed.sample;
        let since_sample = self.last_sample.map_or(secs(1), |last| sample.at - last);
        let mut weight = since_sample.min(staleness(sample.period));

        let is_intermittent = self.quantity.cadence == Cadence::Intermittent;
        // A failed inflation between two readings does not make the cuff a stream.
        let was_interrupted = self.absence.is_some() && !(is_intermittent && self.is_single());
        self.absence = None;

        let gap = self.last_valid.map(|last| sample.at - last.at);
        if let Some(gap) = gap
            && !was_interrupted
        {
            self.gaps.push_front(gap);
            self.gaps.truncate(REMEMBERED_GAPS);
            if bridge_blanks {
                weight = weight.max(gap.min(self.longest_bridge()));
            }
        }

        let is_alone = gap.is_none_or(|gap| gap > STREAM_GAP);
        let may_be_single = if sample.period > STREAM_GAP {
            bridge_blanks
        } else {
            is_intermittent
        };
        self.last_valid = Some(Measured {
            at: sample.at,
            raw,
            quality,
            slow,
            fast,
            weight,
            is_alone,
            is_undercounted: is_alone && may_be_single && weight <= STREAM_GAP,
            conflicting_value: sample.conflicting_value,
        });
        self.is_fresh = true;
    }

    fn handle_absence(&mut self, at: Time, cause: Absence) {
        // A change of cause does not restart the wait, unless no value was expected until now.
        let since = match self.absence {
            Some(earlier) if earlier.cause != Absence::NotExpected => earlier.since,
            Some(_) | None => at,
        };
        self.absence = Some(Silence { since, cause });
    }

    fn shortest_gap(&self) -> Option<Duration> {
        self.gaps.iter().copied().min()
    }

    /// The gap between the readings of a stream, or zero while that is unknown.
    fn usual_gap(&self) -> Duration {
        self.shortest_gap()
            .unwrap_or_default()
            .min(LONGEST_USUAL_GAP)
    }

    /// Whether its recent readings came one by one, and not as a stream.
    fn is_single(&self) -> bool {
        self.shortest_gap().is_none_or(|gap| gap > STREAM_GAP)
    }

    /// The most time that one reading in a sparse column may stand for.
    fn longest_bridge(&self) -> Duration {
        match self.quantity.cadence {
            Cadence::Continuous | Cadence::Auxiliary => self.usual_gap(),
            Cadence::Intermittent => LONGEST_ROUND,
        }
    }

    /// How long after a valid reading the next one is due.
    fn next_due_after(&self) -> Duration {
        if self.quantity.cadence != Cadence::Continuous && self.is_single() {
            return self
                .time_between_single_readings()
                .map_or(LONGEST_ROUND, staleness);
        }
        let usual = self.period.max(self.usual_gap());
        if usual > STREAM_GAP {
            usual.mul_f64(1.5)
        } else {
            usual
        }
    }

    /// The longer of what the source declares and what has been seen, if either is known.
    fn time_between_single_readings(&self) -> Option<Duration> {
        let declared = (self.period > STREAM_GAP).then_some(self.period);
        // Readings by hand are irregular, so it takes a few to know how often they come.
        if self.gaps.len() < 3 {
            return declared;
        }
        let longest_seen = self.gaps.iter().copied().max();
        longest_seen.max(declared)
    }

    /// Since when a value has been due and not given, and why. The time may lie ahead.
    pub(crate) fn silence(&self) -> Option<Silence> {
        if self.quantity.cadence == Cadence::Auxiliary {
            return None;
        }
        match self.absence {
            Some(absence) if absence.cause == Absence::NotExpected => None,
            Some(absence) => Some(absence),
            None => {
                let last = self.last_valid.as_ref()?;
                Some(Silence {
                    since: last.at + self.next_due_after(),
                    cause: Absence::Blank,
                })
            }
        }
    }

    /// The last valid sample, unless it is stale or the source has since said that there is no
    /// value.
    pub(crate) fn current(&self, now: Time) -> Option<&Measured> {
        let last = self.last_valid.as_ref()?;
        if self.absence.is_some() || now - last.at > self.next_due_after() + secs(2) {
            return None;
        }
        Some(last)
    }

    pub(crate) fn vital(&self, parameter: Parameter, now: Time) -> Vital {
        // A mean of states or of a running count means nothing.
        let main = if self.quantity.cadence == Cadence::Auxiliary {
            Measurement::Raw
        } else {
            Measurement::Slow
        };
        let current = self.current(now);
        Vital {
            parameter,
            value: current.map(|last| self.shown(last.read(main))),
            fast: current.map(|last| self.shown(last.read(Measurement::Fast))),
            raw: current.map(|last| self.quantity.finely_rounded(last.raw)),
            quality: current.map_or(0.0, |last| last.quality),
            age: self.last_valid.map_or(Duration::ZERO, |last| now - last.at),
            is_by_hand: false,
        }
    }

    /// A measurement as the screen shows it. A fitted line can overshoot what a sensor can report.
    fn shown(&self, value: f64) -> f64 {
        let [least, most] = self.quantity.range;
        self.quantity.rounded(value.clamp(least, most))
    }
}

/// A time without a value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Silence {
    pub(crate) since: Time,
    pub(crate) cause: Absence,
}

/// One valid sample with its parallel measurements.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    pub(crate) at: Time,
    pub(crate) raw: f64,
    pub(crate) quality: f32,
    pub(crate) slow: Summary,
    pub(crate) fast: Summary,
    /// The time that it stands for.
    pub(crate) weight: Duration,
    /// It did not come as part of a stream.
    pub(crate) is_alone: bool,
    /// It is a single reading that stands for much less than the time until the next.
    pub(crate) is_undercounted: bool,
    /// What another sensor says, if it disagrees and is as credible.
    pub(crate) conflicting_value: Option<f64>,
}

impl Measured {
    pub(crate) fn read(&self, measurement: Measurement) -> f64 {
        match measurement {
            Measurement::Raw => self.raw,
            Measurement::Slow => self.slow.mean,
            Measurement::Fast => self.fast.fitted,
            Measurement::Spread => self.slow.spread,
        }
    }
}
