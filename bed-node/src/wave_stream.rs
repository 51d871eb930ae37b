//! Cuts a source's waves into stretches for the screens.

use std::time::Duration;

use alarm_engine::{Channel, Point, Signal, Time, Wave};
use proto::v1::Waveform;

const SHOWN: [Wave; 5] = [Wave::Ecg, Wave::Pleth, Wave::Abp, Wave::Resp, Wave::Mat];
const STRETCH: Duration = Duration::from_millis(250);
/// More than any screen can show of a sweeping wave.
const FASTEST_HZ: f64 = 260.0;

#[derive(Debug, Default)]
pub(crate) struct WaveStream {
    waves: Vec<ShownWave>,
}

impl WaveStream {
    /// Shows the first channel of each kind of wave.
    pub(crate) fn new(channels: &[Channel]) -> Self {
        let waves = SHOWN
            .into_iter()
            .filter_map(|wave| ShownWave::find(wave, channels))
            .collect();
        Self { waves }
    }

    /// Takes a point, and returns the stretch that it comes after, if that is complete.
    pub(crate) fn handle_point(&mut self, point: Point) -> Option<Waveform> {
        let wave = self
            .waves
            .iter_mut()
            .find(|wave| wave.channel == point.channel)?;
        wave.handle_point(point)
    }
}

#[derive(Debug)]
struct ShownWave {
    channel: usize,
    /// −1 for light, which dims as the pulse rises.
    sign: f64,
    /// One point in this many is kept.
    stride: usize,
    skipped: usize,
    stretch: Waveform,
}

impl ShownWave {
    /// The channel to show as `wave`. Infrared light stands in for a missing pleth.
    fn find(wave: Wave, channels: &[Channel]) -> Option<Self> {
        let first_of = |wave| {
            channels
                .iter()
                .position(|channel| channel.signal == Signal::Wave(wave))
        };
        if let Some(index) = first_of(wave) {
            return Some(Self::new(wave, index, &channels[index], 1.0));
        }
        if wave == Wave::Pleth
            && let Some(index) = first_of(Wave::Infrared)
        {
            return Some(Self::new(wave, index, &channels[index], -1.0));
        }
        None
    }

    fn new(wave: Wave, index: usize, channel: &Channel, sign: f64) -> Self {
        let rate = 1.0 / channel.period.as_secs_f64();
        let stride = (rate / FASTEST_HZ).ceil();
        Self {
            channel: index,
            sign,
            stride: stride as usize,
            skipped: 0,
            stretch: Waveform {
                wave: wave.as_str().to_owned(),
                label: channel.label.chars().take(32).collect(),
                rate_hz: (rate / stride) as f32,
                ..Waveform::default()
            },
        }
    }

    fn handle_point(&mut self, point: Point) -> Option<Waveform> {
        self.skipped = (self.skipped + 1) % self.stride;
        if self.skipped != 0 {
            return None;
        }

        let micros = (point.at - Time::ZERO).as_micros() as u64;
        let complete = self.take_complete_stretch(micros);
        if self.stretch.samples.is_empty() {
            self.stretch.start_us = micros;
        }
        let shown = match point.reading.value() {
            Some(value) => (self.sign * value) as f32,
            None => f32::NAN,
        };
        self.stretch.samples.push(shown);
        complete
    }

    fn take_complete_stretch(&mut self, micros: u64) -> Option<Waveform> {
        let length_us = micros.saturating_sub(self.stretch.start_us);
        if self.stretch.samples.is_empty() || length_us < STRETCH.as_micros() as u64 {
            return None;
        }
        let samples = std::mem::take(&mut self.stretch.samples);
        Some(Waveform {
            samples,
            ..self.stretch.clone()
        })
    }
}
