//! One source's points in, samples of vital signs out.

use alarm_engine::{Channel, Point, Sample, Signal};

/// Turns the points of one source into samples. Each channel of numbers is a sensor of its own.
#[derive(Debug)]
pub struct FrontEnd {
    channels: Vec<Channel>,
    source: u8,
}

impl FrontEnd {
    /// For the bed's source number `source`, which has these `channels`.
    pub fn new(channels: &[Channel], source: u8) -> Self {
        Self { channels: channels.to_vec(), source }
    }

    /// Takes the source's next point, and appends the samples that it yields.
    pub fn handle_point(&mut self, point: Point, samples: &mut Vec<Sample>) {
        if let Some(Channel { signal: Signal::Parameter(parameter), period, .. }) = self.channels.get(point.channel) {
            let mut sample = Sample::new(*parameter, point.at, point.reading, *period);
            sample.sensor = u16::from_be_bytes([self.source, point.channel as u8]);
            samples.push(sample);
        }
    }
}
