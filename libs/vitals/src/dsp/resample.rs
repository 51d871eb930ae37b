//! Brings points at any rate, with jitter and gaps, onto an even grid.

/// A break no longer than this is bridged by a straight line.
const LONGEST_BRIDGE: f64 = 0.12;

/// What a resampler gives.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tick {
    /// The signal begins, or begins again after a gap. What was learnt from its shape no longer fits.
    Restart,
    /// A time in seconds, and the mean of the signal over the step that ends there.
    Value(f64, f64),
}

#[derive(Clone, Debug)]
pub(crate) struct Resampler {
    rate: f64,
    longest_step: f64,
    last: Option<(f64, f64)>,
    /// The number of the grid point that is being filled, the area under the signal since the one before, and over how long.
    cell: f64,
    area: f64,
    covered: f64,
    /// The time of that grid point.
    edge: f64,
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
            .is_some_and(|(at, _)| now - at <= self.longest_step + 0.5)
    }

    /// Averaging over each step is also what keeps mains hum and fast noise from folding into the band.
    pub(crate) fn push(&mut self, at: f64, value: f64, mut take: impl FnMut(Tick)) {
        if self.last.is_some_and(|(last, _)| at <= last) {
            return;
        }
        let Some((mut from, mut level)) = self
            .last
            .replace((at, value))
            .filter(|(last, _)| at - last <= self.longest_step)
        else {
            (self.cell, self.area, self.covered) =
                ((at * self.rate + 1e-3).floor() + 1.0, 0.0, 0.0);
            self.edge = self.cell / self.rate;
            return take(Tick::Restart);
        };
        // Most points lie inside a step, and need no division.
        if self.edge > at + 1e-7 {
            (self.area, self.covered) = (
                self.area + (at - from) * 0.5 * (level + value),
                self.covered + (at - from),
            );
            return;
        }
        let slope = (value - level) / (at - from);
        loop {
            let edge = self.edge;
            let width = edge.min(at) - from;
            (self.area, self.covered) = (
                self.area + width * (level + 0.5 * slope * width),
                self.covered + width,
            );
            if edge > at + 1e-7 {
                return;
            }
            take(Tick::Value(
                edge,
                if self.covered > 1e-9 {
                    self.area / self.covered
                } else {
                    value
                },
            ));
            (from, level) = (from + width, level + slope * width);
            (self.cell, self.area, self.covered) = (self.cell + 1.0, 0.0, 0.0);
            self.edge = self.cell / self.rate;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_comes_out_the_same_from_any_rate_and_a_gap_restarts() {
        for rate in [25.0, 50.0, 125.0, 1000.0] {
            let (mut resampler, mut ticks) = (Resampler::new(50.0, 1.0 / rate), Vec::new());
            for at in (0..=rate as u32).map(|n| f64::from(n) / rate).chain([2.0]) {
                resampler.push(at, 3.0 * at, |tick| ticks.push(tick));
            }
            assert_eq!(
                (ticks.len(), ticks[0], ticks[51]),
                (52, Tick::Restart, Tick::Restart)
            );
            assert!(
                ticks[1..51]
                    .iter()
                    .all(|tick| matches!(tick, Tick::Value(at, value) if (value - 3.0 * (at - 0.01)).abs() < 1e-9))
            );
        }
    }
}
