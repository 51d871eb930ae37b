//! Cuts a source's waves into stretches for the screens.

use std::time::Duration;

use alarm_engine::{Channel, Point, Signal, Time, Wave};
use proto::v1::Waveform;

const STRETCH: Duration = Duration::from_millis(250);
/// More than any screen can show of a sweeping wave.
const FASTEST_HZ: f64 = 260.0;

#[derive(Debug, Default)]
pub(crate) struct WaveStream {
    lanes: Vec<Lane>,
}

#[derive(Debug)]
struct Lane {
    channel: usize,
    /// −1 for light, which dims as the pulse rises.
    sign: f64,
    /// One point in this many is kept.
    stride: usize,
    skipped: usize,
    stretch: Waveform,
}

impl WaveStream {
    /// Shows the first channel of each kind of wave.
    pub(crate) fn new(channels: &[Channel]) -> Self {
        let find = |wave| {
            channels
                .iter()
                .position(|channel| channel.signal == Signal::Wave(wave))
        };
        let lane = |wave: Wave| {
            let light = || {
                find(Wave::Infrared)
                    .filter(|_| wave == Wave::Pleth)
                    .map(|channel| (channel, -1.0))
            };
            let (channel, sign) = find(wave).map(|channel| (channel, 1.0)).or_else(light)?;
            let rate = 1.0 / channels[channel].period.as_secs_f64();
            let stride = (rate / FASTEST_HZ).ceil();
            let (wave, label) = (
                wave.as_str().to_owned(),
                channels[channel].label.chars().take(32).collect(),
            );
            let stretch = Waveform {
                wave,
                label,
                rate_hz: (rate / stride) as f32,
                ..Waveform::default()
            };
            Some(Lane {
                channel,
                sign,
                stride: stride as usize,
                skipped: 0,
                stretch,
            })
        };
        Self {
            lanes: [Wave::Ecg, Wave::Pleth, Wave::Abp, Wave::Resp, Wave::Mat]
                .into_iter()
                .filter_map(lane)
                .collect(),
        }
    }

    /// Takes a point, and returns the stretch that it comes after, if that is complete.
    pub(crate) fn handle_point(&mut self, point: Point) -> Option<Waveform> {
        let lane = self
            .lanes
            .iter_mut()
            .find(|lane| lane.channel == point.channel)?;
        lane.skipped = (lane.skipped + 1) % lane.stride;
        if lane.skipped != 0 {
            return None;
        }
        let micros = (point.at - Time::ZERO).as_micros() as u64;
        let is_over = !lane.stretch.samples.is_empty()
            && micros.saturating_sub(lane.stretch.start_us) >= STRETCH.as_micros() as u64;
        let complete = is_over.then(|| Waveform {
            samples: std::mem::take(&mut lane.stretch.samples),
            ..lane.stretch.clone()
        });
        if lane.stretch.samples.is_empty() {
            lane.stretch.start_us = micros;
        }
        lane.stretch.samples.push(
            point
                .reading
                .value()
                .map_or(f32::NAN, |value| (lane.sign * value) as f32),
        );
        complete
    }
}
