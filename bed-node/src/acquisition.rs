//! The actor that turns one source's points into samples and waves.

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Context, Handler, Recipient, ResponseFuture};
use alarm_engine::{Channel, Fault, Priority, Time};
use proto::v1::Waveform;
use service::Clock;
use vitals::{Calibration, FrontEnd, RhythmListener};

use crate::messages::{Batch, RhythmEvidence, Samples, SetFault, ToHub};
use crate::occupancy::Generation;
use crate::wave_stream::WaveStream;

/// One failed transfer that the next attempt mends is not worth a call.
const FAILING_FOR: Duration = Duration::from_secs(2);

pub(crate) struct Acquisition {
    /// The source's place in the config, from 0.
    number: u8,
    name: String,
    clock: Clock,
    downstream: Downstream,
    calibration: Calibration,
    channels: Vec<Channel>,
    /// The generation whose points the signal processing holds.
    generation: u64,
    front_end: FrontEnd,
    rhythm: RhythmListener,
    waves: WaveStream,
    failing_since: Option<Time>,
}

/// Where every acquisition actor sends its results.
#[derive(Clone)]
pub(crate) struct Downstream {
    pub(crate) samples: Recipient<Samples>,
    pub(crate) evidence: Recipient<RhythmEvidence>,
    pub(crate) faults: Recipient<SetFault>,
    pub(crate) uplink: Option<Recipient<ToHub>>,
    pub(crate) generation: Generation,
    pub(crate) bed: String,
    pub(crate) waves: screens::Waves,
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
            rhythm: RhythmListener::new(&[], number),
            calibration,
            waves: WaveStream::default(),
            failing_since: None,
        }
    }

    fn check_source(&mut self, batch: &Batch) {
        let delivery = &batch.delivery;
        let has_data = !delivery.points.is_empty() || !delivery.samples.is_empty();
        if let Some(cause) = batch.failure.as_ref().or(delivery.complaint.as_ref()) {
            self.handle_failure(cause);
        } else if has_data && self.failing_since.is_some() {
            // Only data shows that it works again: a device may open and then fail at once.
            self.failing_since = None;
            self.set_fault(None);
        }
    }

    fn handle_failure(&mut self, cause: &str) {
        let now = self.clock.now();
        let since = *self.failing_since.get_or_insert(now);
        if now - since < FAILING_FOR {
            return;
        }

        let reason = format!(
            "Source {} ({}) has a fault: {cause}",
            self.number + 1,
            self.name
        );
        self.set_fault(Some(Fault {
            condition: "source_failed",
            priority: Priority::Medium,
            reason,
        }));
    }

    fn set_fault(&self, fault: Option<Fault>) {
        let name = format!("source:{}", self.number + 1);
        self.downstream.faults.do_send(SetFault { name, fault });
    }

    /// Forgets every earlier point, for a new patient or for new channels.
    fn restart_processing(&mut self) {
        self.front_end = FrontEnd::new(&self.channels, self.number, &self.calibration);
        self.waves = WaveStream::new(&self.channels);
        self.rhythm = RhythmListener::new(&self.channels, self.number);
    }
}

impl Actor for Acquisition {
    type Context = Context<Self>;
}

impl Handler<Batch> for Acquisition {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, batch: Batch, _: &mut Context<Self>) -> Self::Result {
        let acquired = Some(self.clock.now());
        self.check_source(&batch);

        let generation = self.downstream.generation.current();
        if let Some(channels) = batch.delivery.channels {
            self.channels = channels;
            self.restart_processing();
        } else if generation != self.generation {
            self.restart_processing();
        }
        self.generation = generation;

        let mut samples = batch.delivery.samples;
        for sample in &mut samples {
            // The high byte tells the sensors of two sources apart.
            sample.sensor += u16::from(self.number) << 8;
        }
        let mut evidence = Vec::new();
        for point in batch.delivery.points {
            self.front_end.handle_point(point, &mut samples);
            self.rhythm.handle_point(point, &mut evidence);
            if let Some(stretch) = self.waves.handle_point(point) {
                self.downstream.show(stretch);
            }
        }

        // The evidence goes ahead of the samples, because their arrival tells the indicator that
        // this time is complete.
        if !evidence.is_empty() {
            self.downstream.evidence.do_send(RhythmEvidence {
                evidence,
                generation,
            });
        }
        samples.sort_by_key(|sample| sample.at);
        let taken = self.downstream.samples.send(Samples {
            samples,
            complete_until: batch.complete_until,
            generation,
            acquired,
        });
        Box::pin(async {
            // An actor is gone only when the bed is stopping.
            let _ = taken.await;
        })
    }
}

impl Downstream {
    fn show(&self, stretch: Waveform) {
        if self.waves.receiver_count() > 0 {
            let for_screens = Arc::new((self.bed.clone(), stretch.clone()));
            // The last screen may just have left.
            let _ = self.waves.send(for_screens);
        }
        if let Some(uplink) = &self.uplink {
            uplink.do_send(ToHub::Wave(stretch));
        }
    }
}
