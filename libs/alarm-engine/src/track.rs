//! What is known of each parameter: its latest measurements, their rhythm, and whether they have stopped.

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
/// How long a single reading stays current when nothing says when the next is due: NEWS2's longest round.
const LONGEST_ROUND: Duration = secs(12 * 3600);
const REMEMBERED_GAPS: usize = 8;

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
    pub(crate) rival: Option<f64>,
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

#[derive(Debug)]
pub(crate) struct Track {
    pub(crate) quantity: Quantity,
    pub(crate) last_valid: Option<Measured>,
    pub(crate) is_fresh: bool,
    last_sample: Option<Time>,
    period: Duration,
    /// Between recent valid readings.
    gaps: VecDeque<Duration>,
    /// The latest cause that the source gave for having no value, and since when it has been giving one.
    absence: Option<(Absence, Time)>,
}

impl Track {
    pub(crate) fn new(quantity: Quantity) -> Self {
        let (period, gaps) = (secs(1), VecDeque::new());
        Self {
            quantity,
            last_valid: None,
            is_fresh: false,
            last_sample: None,
            period,
            gaps,
            absence: None,
        }
    }

    /// With `bridge_blanks`, a reading in a sparse column stands for the time since the reading before it.
    pub(crate) fn handle_sample(&mut self, processed: &Processed, bridge_blanks: bool) {
        let Processed { sample, slow, fast } = *processed;
        let since_sample = self
            .last_sample
            .replace(sample.at)
            .map_or(secs(1), |last| sample.at - last);
        self.period = sample.period;
        match (sample.reading, slow.zip(fast)) {
            (Reading::Valid { value, quality }, Some((slow, fast))) => {
                let mut weight = since_sample.min(staleness(sample.period));
                let gap = self.last_valid.map(|last| sample.at - last.at);
                let is_intermittent = self.quantity.cadence == Cadence::Intermittent;
                // A failed inflation between two readings does not make the cuff a stream.
                let was_absent =
                    self.absence.take().is_some() && !(is_intermittent && self.is_single());
                if let Some(gap) = gap.filter(|_| !was_absent) {
                    self.gaps.push_front(gap);
                    self.gaps.truncate(REMEMBERED_GAPS);
                    if bridge_blanks {
                        weight = weight.max(gap.min(self.longest_bridge()));
                    }
                }
                let may_be_single = if sample.period > STREAM_GAP {
                    bridge_blanks
                } else {
                    is_intermittent
                };
                let is_alone = gap.is_none_or(|gap| gap > STREAM_GAP);
                let is_undercounted = is_alone && may_be_single && weight <= STREAM_GAP;
                let (at, rival) = (sample.at, sample.conflicting_value);
                self.last_valid = Some(Measured {
                    at,
                    raw: value,
                    quality,
                    slow,
                    fast,
                    weight,
                    is_alone,
                    is_undercounted,
                    rival,
                });
                self.is_fresh = true;
            }
            (Reading::Valid { .. } | Reading::Missing(Absence::Blank), _) => {}
            (Reading::Missing(cause), _) => {
                let goes_on = self
                    .absence
                    .filter(|(earlier, _)| *earlier != Absence::NotExpected);
                self.absence = Some((cause, goes_on.map_or(sample.at, |(_, since)| since)));
            }
        }
    }

    fn shortest_gap(&self) -> Option<Duration> {
        self.gaps.iter().copied().min()
    }

    fn is_single(&self) -> bool {
        self.shortest_gap().is_none_or(|gap| gap > STREAM_GAP)
    }

    fn longest_bridge(&self) -> Duration {
        match self.quantity.cadence {
            Cadence::Continuous | Cadence::Auxiliary => {
                self.shortest_gap().unwrap_or_default().min(secs(60))
            }
            Cadence::Intermittent => LONGEST_ROUND,
        }
    }

    /// How long after a valid reading the next one is owed.
    fn allowance(&self) -> Duration {
        if self.quantity.cadence != Cadence::Continuous && self.is_single() {
            // Readings by hand are irregular, so it takes a few to know their rhythm.
            let learnt = self.gaps.iter().max().filter(|_| self.gaps.len() >= 3);
            let declared = Some(&self.period).filter(|period| **period > STREAM_GAP);
            return learnt
                .max(declared)
                .map_or(LONGEST_ROUND, |usual| staleness(*usual));
        }
        let usual = self
            .period
            .max(self.shortest_gap().unwrap_or_default().min(secs(60)));
        if usual > STREAM_GAP {
            usual.mul_f64(1.5)
        } else {
            usual
        }
    }

    /// Since when a value has been owed and not given, and why. The time may lie ahead.
    pub(crate) fn silence(&self) -> Option<(Time, Absence)> {
        let due = self.last_valid.map(|last| last.at + self.allowance());
        match self.absence {
            _ if self.quantity.cadence == Cadence::Auxiliary => None,
            Some((Absence::NotExpected, _)) => None,
            Some((cause, since)) => Some((since, cause)),
            None => Some((due?, Absence::Blank)),
        }
    }

    pub(crate) fn vital(&self, parameter: Parameter, now: Time) -> Vital {
        let age = self.last_valid.map_or(Duration::ZERO, |last| now - last.at);
        let current = self
            .last_valid
            .filter(|_| self.absence.is_none() && age <= self.allowance() + secs(2));
        // A mean of states or of a running count means nothing.
        let shown = if self.quantity.cadence == Cadence::Auxiliary {
            Measurement::Raw
        } else {
            Measurement::Slow
        };
        let [least, most] = self.quantity.range;
        let read = |measurement| {
            current.map(|last| {
                self.quantity
                    .rounded(last.read(measurement).clamp(least, most))
            })
        };
        let quality = current.map_or(0.0, |last| last.quality);
        let scale = 10f64.powi(i32::from(self.quantity.decimals) + 1);
        let raw = current.map(|last| (last.raw * scale).round() / scale);
        Vital {
            parameter,
            value: read(shown),
            fast: read(Measurement::Fast),
            raw,
            quality,
            age,
            is_by_hand: false,
        }
    }
}
