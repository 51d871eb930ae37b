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
    /// Passes from `low` to `high` Hz. Each entry is one section; an empty list leaves that side open.
    pub(crate) fn new(rate: f64, low: &[f64], high: &[f64]) -> Self {
        let edges = low
            .iter()
            .map(|hz| (Type::HighPass, hz))
            .chain(high.iter().map(|hz| (Type::LowPass, hz)));
        let section = |(kind, hz): (Type<f64>, &f64)| {
            Coefficients::from_params(
                kind,
                Hertz::from_hz(rate).ok()?,
                Hertz::from_hz(*hz).ok()?,
                Q_BUTTERWORTH_F64,
            )
            .ok()
        };
        let sections: Vec<_> = edges
            .filter_map(section)
            .map(DirectForm2Transposed::new)
            .collect();
        debug_assert_eq!(sections.len(), low.len() + high.len());
        Self {
            sections,
            passes_level: low.is_empty(),
            offset: None,
        }
    }

    pub(crate) fn run(&mut self, value: f64) -> f64 {
        let offset = *self.offset.get_or_insert(value);
        // The tiny constant keeps a flat signal from decaying into subnormal numbers, which are very slow.
        let filtered = self
            .sections
            .iter_mut()
            .fold(value - offset, |value, section| section.run(value + 1e-30));
        if self.passes_level {
            filtered + offset
        } else {
            filtered
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_edges_are_where_they_were_asked_to_be() {
        let gain = |hz: f64| {
            let mut filter = Filter::new(100.0, &[1.0], &[10.0]);
            let output = (0..4000).map(|n| {
                filter.run(500.0 + (std::f64::consts::TAU * hz * f64::from(n) / 100.0).sin())
            });
            (output.skip(2000).map(|value| value * value).sum::<f64>() / 1000.0).sqrt()
        };
        assert_eq!(
            [0.1, 1.0, 3.0, 10.0].map(|hz| (gain(hz) * 100.0).round()),
            [1.0, 71.0, 99.0, 71.0]
        );
    }
}
