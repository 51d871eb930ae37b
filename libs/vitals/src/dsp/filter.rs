//! Butterworth filters that start without a transient.

use biquad::{Biquad, Coefficients, DirectForm2Transposed, Hertz, Q_BUTTERWORTH_F64, Type};

/// Second-order sections in series.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    sections: Vec<DirectForm2Transposed<f64>>,
    passes_level: bool,
    /// The first value, taken off all later ones, as if the signal had always stood there.
    offset: Option<f64>,
}

impl Filter {
    /// Passes from `low` to `high` Hz. Each entry is one section; an empty list leaves that side
    /// open.
    pub(crate) fn new(rate: f64, low: &[f64], high: &[f64]) -> Self {
        let high_passes = low
            .iter()
            .filter_map(|hz| section(Type::HighPass, rate, *hz));
        let low_passes = high
            .iter()
            .filter_map(|hz| section(Type::LowPass, rate, *hz));
        let sections: Vec<_> = high_passes.chain(low_passes).collect();
        debug_assert_eq!(sections.len(), low.len() + high.len());

        Self {
            sections,
            passes_level: low.is_empty(),
            offset: None,
        }
    }

    pub(crate) fn run(&mut self, value: f64) -> f64 {
        let offset = *self.offset.get_or_insert(value);
        let mut filtered = value - offset;
        for section in &mut self.sections {
            // The tiny constant keeps a flat signal from decaying into subnormal numbers, which are
            // very slow.
            filtered = section.run(filtered + 1e-30);
        }

        if self.passes_level {
            filtered + offset
        } else {
            filtered
        }
    }
}

/// None if an edge at `hz` does not fit the sampling `rate`.
fn section(kind: Type<f64>, rate: f64, hz: f64) -> Option<DirectForm2Transposed<f64>> {
    let rate = Hertz::from_hz(rate).ok()?;
    let edge = Hertz::from_hz(hz).ok()?;
    let coefficients = Coefficients::from_params(kind, rate, edge, Q_BUTTERWORTH_F64).ok()?;
    Some(DirectForm2Transposed::new(coefficients))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// How much of a sine passes a band from 1 to 10 Hz, in whole percent.
    fn percent_passed(hz: f64) -> f64 {
        let mut filter = Filter::new(100.0, &[1.0], &[10.0]);
        let mut power = 0.0;
        for n in 0..4000 {
            let output = filter.run(500.0 + (TAU * hz * f64::from(n) / 100.0).sin());
            if n >= 2000 {
                power += output * output;
            }
        }
        ((power / 1000.0).sqrt() * 100.0).round()
    }

    #[test]
    fn the_edges_are_where_they_were_asked_to_be() {
        assert_eq!(percent_passed(0.1), 1.0);
        assert_eq!(percent_passed(1.0), 71.0);
        assert_eq!(percent_passed(3.0), 99.0);
        assert_eq!(percent_passed(10.0), 71.0);
    }
}
