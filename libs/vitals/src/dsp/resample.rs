//! Brings points at any rate, with jitter and gaps, onto an even grid.

/// A break no longer than this is bridged by a straight line.
const LONGEST_BRIDGE: f64 = 0.12;

/// A point this close before a time of the grid has reached it, whatever rounding did.
const ROUNDING: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimedValue {
    /// In seconds.
    pub(crate) at: f64,
    pub(crate) value: f64,
}

/// What a resampler gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tick {
    /// The signal begins, or begins again after a gap. What was learnt from its shape no longer
    /// fits.
    Restart,
    /// A time of the grid, and the mean of the signal over the step that ends there.
    Value(TimedValue),
}

#[derive(Clone, Debug)]
pub(crate) struct Resampler {
    rate: f64,
    longest_step: f64,
    last: Option<TimedValue>,
    /// The number of the grid point that is being filled.
    cell: f64,
    /// The time of that grid point.
    edge: f64,
    /// The area under the signal since the grid point before.
    area: f64,
    /// The seconds that this area covers.
    covered: f64,
}

impl Resampler {
    /// To `rate`, from points `period` seconds apart.
    pub(crate) fn new(rate: f64, period: f64) -> Self {
        Self {
            rate,
            longest_step: LONGEST_BRIDGE.max(2.6 * period),
            last: None,
            cell: 0.0,
            edge: 0.0,
            area: 0.0,
            covered: 0.0,
        }
    }

    /// Whether the signal has reached up to about `now`.
    pub(crate) fn is_current(&self, now: f64) -> bool {
        self.last
            .is_some_and(|last| now - last.at <= self.longest_step + 0.5)
    }

    /// Averaging over each step is also what keeps mains hum and fast noise from folding into the
    /// band.
    pub(crate) fn push(&mut self, at: f64, value: f64, mut take: impl FnMut(Tick)) {
        if self.last.is_some_and(|last| at <= last.at) {
            return;
        }
        let last = match self.last.replace(TimedValue { at, value }) {
            Some(last) if at - last.at <= self.longest_step => last,
            _ => {
                self.begin_cell((at * self.rate + 1e-3).floor() + 1.0);
                take(Tick::Restart);
                return;
            }
        };

        // Most points lie inside a step, and need no division.
        if self.edge > at + ROUNDING {
            self.area += (at - last.at) * 0.5 * (last.value + value);
            self.covered += at - last.at;
            return;
        }

        let slope = (value - last.value) / (at - last.at);
        let mut from = last.at;
        let mut level = last.value;
        loop {
            let width = self.edge.min(at) - from;
            self.area += width * (level + 0.5 * slope * width);
            self.covered += width;
            if self.edge > at + ROUNDING {
                return;
            }

            let mean = if self.covered > 1e-9 {
                self.area / self.covered
            } else {
                value
            };
            take(Tick::Value(TimedValue {
                at: self.edge,
                value: mean,
            }));
            from += width;
            level += slope * width;
            self.begin_cell(self.cell + 1.0);
        }
    }

    fn begin_cell(&mut self, cell: f64) {
        self.cell = cell;
        self.edge = cell / self.rate;
        self.area = 0.0;
        self.covered = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_comes_out_the_same_from_any_rate_and_a_gap_restarts() {
        for rate in [25.0, 50.0, 125.0, 1000.0] {
            let mut resampler = Resampler::new(50.0, 1.0 / rate);
            let mut ticks = Vec::new();
            for at in (0..=rate as u32).map(|n| f64::from(n) / rate).chain([2.0]) {
                resampler.push(at, 3.0 * at, |tick| ticks.push(tick));
            }

            assert_eq!(ticks.len(), 52);
            assert_eq!(ticks[0], Tick::Restart);
            assert_eq!(ticks[51], Tick::Restart);
            for tick in &ticks[1..51] {
                let Tick::Value(TimedValue { at, value }) = tick else {
                    panic!("a restart inside the ramp at {rate} Hz");
                };
                assert!((value - 3.0 * (at - 0.01)).abs() < 1e-9);
            }
        }
    }
}
