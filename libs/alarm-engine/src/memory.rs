//! A patient's last hours of samples, packed small enough for a bed to keep in memory.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::parameter::Parameter;
use crate::signal::{Absence, Reading, Sample};
use crate::time::{Time, secs};

const KEPT: Duration = secs(6 * 3600);
const PAGE_SAMPLES: usize = 4096;
/// 6.5 MB, which is six hours of 18 samples a second.
const MOST_PAGES: usize = 100;
/// A page begins this long before its first sample, since a source may lag behind another.
const LAG: Duration = secs(60);

/// What the sensors have said lately. A copy shares its pages, so it costs next to nothing.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    pages: VecDeque<Arc<Page>>,
}

#[derive(Clone, Debug)]
struct Page {
    start: Time,
    /// Parameter, sensor and period.
    streams: Vec<(Parameter, u16, Duration)>,
    samples: Vec<Packed>,
}

#[derive(Clone, Copy, Debug)]
struct Packed {
    micros: u32,
    value: f32,
    quality: f32,
    stream: u16,
    absence: Option<Absence>,
}

impl Memory {
    /// Takes a sample as it goes to the [`crate::Selector`], and forgets the oldest ones.
    pub fn handle_sample(&mut self, sample: &Sample) {
        let micros = |page: &Page| u32::try_from((sample.at - page.start).as_micros()).ok();
        if self
            .pages
            .back()
            .is_none_or(|page| page.samples.len() == PAGE_SAMPLES || micros(page).is_none())
        {
            let samples = Vec::with_capacity(PAGE_SAMPLES);
            self.pages.push_back(Arc::new(Page {
                start: sample.at - LAG,
                streams: Vec::new(),
                samples,
            }));
            while self.pages.len() > MOST_PAGES
                || self
                    .pages
                    .get(1)
                    .is_some_and(|next| sample.at - next.start > KEPT)
            {
                self.pages.pop_front();
            }
        }
        let Some(page) = self.pages.back_mut().map(Arc::make_mut) else {
            return;
        };
        let key = (sample.parameter, sample.sensor, sample.period);
        let stream = page
            .streams
            .iter()
            .position(|known| *known == key)
            .unwrap_or_else(|| {
                page.streams.push(key);
                page.streams.len() - 1
            }) as u16;
        let (value, quality, absence) = match sample.reading {
            Reading::Valid { value, quality } => (value as f32, quality, None),
            Reading::Missing(absence) => (0.0, 0.0, Some(absence)),
        };
        page.samples.push(Packed {
            micros: micros(page).unwrap_or_default(),
            value,
            quality,
            stream,
            absence,
        });
    }

    /// Oldest first.
    pub(crate) fn samples(&self) -> impl DoubleEndedIterator<Item = Sample> {
        self.pages
            .iter()
            .flat_map(|page| page.samples.iter().map(|packed| page.unpack(*packed)))
    }
}

impl Page {
    fn unpack(
        &self,
        Packed {
            micros,
            value,
            quality,
            stream,
            absence,
        }: Packed,
    ) -> Sample {
        let (parameter, sensor, period) = self.streams[usize::from(stream)];
        // Six digits undo the packing of a number such as 37.1, which must not come back below a limit of 37.1.
        let scale = 10f64.powi(5 - f64::from(value).abs().max(1e-9).log10().floor() as i32);
        let valid = Reading::Valid {
            value: (f64::from(value) * scale).round() / scale,
            quality,
        };
        let at = self.start + Duration::from_micros(micros.into());
        Sample {
            sensor,
            ..Sample::new(
                parameter,
                at,
                absence.map_or(valid, Reading::Missing),
                period,
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(second: f64, reading: Reading) -> Sample {
        Sample::new(
            Parameter::TEMPERATURE,
            Time::from_seconds(second),
            reading,
            secs(1),
        )
    }

    #[test]
    fn samples_come_back_as_they_went_in() {
        let readings = [
            Reading::of(37.1),
            Reading::Missing(Absence::Movement),
            Reading::of(0.0),
            Reading::of(120.5),
        ];
        let samples: Vec<_> = [0.25, 100.0, 99.5, 9000.0]
            .into_iter()
            .zip(readings)
            .map(|(t, r)| sample(t, r))
            .collect();
        let mut memory = Memory::default();
        samples
            .iter()
            .for_each(|sample| memory.handle_sample(sample));
        assert_eq!(memory.samples().collect::<Vec<_>>(), samples);
    }

    #[test]
    fn about_six_hours_are_kept_unless_they_are_too_dense() {
        let hours_kept = |per_second: u32, hours: u32| {
            let mut memory = Memory::default();
            for index in 0..per_second * 3600 * hours {
                memory.handle_sample(&sample(
                    f64::from(index) / f64::from(per_second),
                    Reading::of(37.0),
                ));
            }
            memory.samples().count() as u32 / per_second / 3600
        };
        assert_eq!([hours_kept(4, 9), hours_kept(50, 3)], [6, 2]);
    }
}
