//! The actor that turns one source's points into samples and waves.

use std::time::Duration;

use actix::{Actor, Addr, Context, Handler, ResponseFuture};
use alarm_engine::{Channel, Fault, Priority, Time};
use service::Clock;
use vitals::{Calibration, FrontEnd, RhythmListener};

use crate::indicator::{AlarmIndicator, SetFault, Testimony};
use crate::messages::Batch;
use crate::occupancy::Generation;
use crate::processors::{Samples, Sequencer};
use crate::uplink::{Up, Uplink};
use crate::wave_stream::WaveStream;

/// One failed transfer that the next attempt mends is not worth a call.
const FAILING_FOR: Duration = Duration::from_secs(2);

/// Where every acquisition actor sends its results.
#[derive(Clone)]
pub(crate) struct Downstream {
    pub(crate) sequencer: Addr<Sequencer>,
    pub(crate) indicator: Addr<AlarmIndicator>,
    pub(crate) uplink: Option<Addr<Uplink>>,
    pub(crate) generation: Generation,
    pub(crate) bed: String,
    pub(crate) waves: screens::Waves,
}

impl Downstream {
    fn show(&self, stretch: proto::v1::Waveform) {
        if self.waves.receiver_count() > 0 {
            drop(self.waves.send((self.bed.clone(), stretch.clone()).into()));
        }
        if let Some(uplink) = &self.uplink {
            uplink.do_send(Up::Wave(stretch));
        }
    }
}

pub(crate) struct Acquisition {
    number: u8,
    name: String,
    clock: Clock,
    downstream: Downstream,
    calibration: Calibration,
    channels: Vec<Channel>,
    generation: u64,
    front_end: FrontEnd,
    listener: RhythmListener,
    waves: WaveStream,
    failing_since: Option<Time>,
}

impl Acquisition {
    pub(crate) fn new(
        number: u8,
        name: String,
        calibration: Calibration,
        clock: Clock,
        downstream: Downstream,
    ) -> Self {
        Self {
            number,
            name,
            clock,
            downstream,
            channels: Vec::new(),
            generation: 0,
            front_end: FrontEnd::new(&[], number, &calibration),
            listener: RhythmListener::new(&[], number),
            calibration,
            waves: WaveStream::default(),
            failing_since: None,
        }
    }

    fn handle_health(&mut self, failure: Option<String>, has_points: bool) {
        let now = self.clock.now();
        let fault = match failure {
            Some(cause) if now - *self.failing_since.get_or_insert(now) >= FAILING_FOR => {
                let reason = format!(
                    "Source {} ({}) has a fault: {cause}",
                    self.number + 1,
                    self.name
                );
                Some(Fault {
                    condition: "source_failed",
                    priority: Priority::Medium,
                    reason,
                })
            }
            // Only data shows that it works again: a device may open and then fail at once.
            None if has_points && self.failing_since.take().is_some() => None,
            Some(_) | None => return,
        };
        self.downstream
            .indicator
            .do_send(SetFault(format!("source:{}", self.number + 1), fault));
    }
}

impl Actor for Acquisition {
    type Context = Context<Self>;
}

impl Handler<Batch> for Acquisition {
    type Result = ResponseFuture<()>;

    fn handle(
        &mut self,
        Batch {
            delivery,
            complete_until,
            failure,
        }: Batch,
        _: &mut Context<Self>,
    ) -> Self::Result {
        let acquired = Some(self.clock.now());
        self.handle_health(
            failure.or(delivery.complaint),
            !(delivery.points.is_empty() && delivery.samples.is_empty()),
        );
        let generation = self.downstream.generation.current();
        if std::mem::replace(&mut self.generation, generation) != generation
            || delivery.channels.is_some()
        {
            self.channels = delivery
                .channels
                .unwrap_or_else(|| std::mem::take(&mut self.channels));
            (self.front_end, self.waves) = (
                FrontEnd::new(&self.channels, self.number, &self.calibration),
                WaveStream::new(&self.channels),
            );
            self.listener = RhythmListener::new(&self.channels, self.number);
        }
        let (mut samples, mut evidence) = (delivery.samples, Vec::new());
        samples
            .iter_mut()
            .for_each(|sample| sample.sensor += u16::from(self.number) << 8);
        for point in delivery.points {
            self.front_end.handle_point(point, &mut samples);
            self.listener.handle_point(point, &mut evidence);
            if let Some(stretch) = self.waves.handle_point(point) {
                self.downstream.show(stretch);
            }
        }
        if !evidence.is_empty() {
            // Ahead of the samples, whose passage tells the indicator that this time is complete.
            self.downstream.indicator.do_send(Testimony {
                evidence,
                generation,
            });
        }
        samples.sort_by_key(|sample| sample.at);
        let taken = self.downstream.sequencer.send(Samples {
            samples,
            complete_until,
            generation,
            acquired,
        });
        Box::pin(async { taken.await.unwrap_or_default() })
    }
}
