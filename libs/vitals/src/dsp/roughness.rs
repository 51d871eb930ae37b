//! How much a signal changes from one sample to the next, which is mostly hum and noise.

/// Filters let about this share of strong hum through.
const LEAK: f64 = 0.06;
/// In samples: a second or two.
const MEMORY: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Roughness {
    last: Option<f64>,
    mean_step: f64,
}

impl Roughness {
    pub(crate) fn push(&mut self, value: f64) {
        let step = self.last.map_or(0.0, |last| (value - last).abs());
        self.last = Some(value);
        self.mean_step += (step - self.mean_step) * (1.0 / MEMORY);
    }

    /// Anything in a filtered signal that is smaller than this may be nothing but hum, however
    /// regular it is.
    pub(crate) fn floor(self) -> f64 {
        LEAK * self.mean_step
    }
}
