//! A bed's cores, chained without actors.

use alarm_engine::{Event, Monitor, RuleSet, Sample, Time};
use recordings::{ReadError, Recording};
use vitals::{Calibration, Evidence, FrontEnd, RhythmJudge, RhythmListener};

/// What a bed's acquisition derives from its points.
#[derive(Clone)]
pub(crate) enum Input {
    Sample(Sample),
    Evidence(Evidence),
}

impl Input {
    pub(crate) fn sample(&self) -> Option<Sample> {
        match self {
            Self::Sample(sample) => Some(*sample),
            Self::Evidence(_) => None,
        }
    }
}

/// Which inputs are wanted of a recording.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Wanted {
    Samples,
    SamplesAndEvidence,
}

/// Reads the recording to its end, and gives `take` each input that it yields.
pub(crate) fn read_inputs<E: From<ReadError>>(
    recording: &mut Recording,
    calibration: &Calibration,
    wanted: Wanted,
    mut take: impl FnMut(Input) -> Result<(), E>,
) -> Result<(), E> {
    let mut front_end = FrontEnd::new(recording.channels(), 0, calibration);
    let mut listener = match wanted {
        Wanted::Samples => None,
        Wanted::SamplesAndEvidence => Some(RhythmListener::new(recording.channels(), 0)),
    };

    let mut points = Vec::new();
    let mut samples = Vec::new();
    let mut evidence = Vec::new();
    while recording.read(&mut points)? {
        for point in points.drain(..) {
            front_end.handle_point(point, &mut samples);
            if let Some(listener) = &mut listener {
                listener.handle_point(point, &mut evidence);
            }
        }

        // The evidence goes first, because a sample tells the judge that none from before its time
        // is still to come.
        for one in evidence.drain(..) {
            take(Input::Evidence(one))?;
        }
        for sample in samples.drain(..) {
            take(Input::Sample(sample))?;
        }
    }
    Ok(())
}

#[derive(Debug)]
pub(crate) struct Pipeline {
    monitor: Monitor,
    judge: RhythmJudge,
}

impl Pipeline {
    pub(crate) fn new(rules: RuleSet) -> Self {
        Self {
            monitor: Monitor::new(rules),
            judge: RhythmJudge::default(),
        }
    }

    pub(crate) fn handle(&mut self, input: Input) -> Vec<Event> {
        match input {
            Input::Sample(sample) => {
                self.judge_until(sample.at);
                self.monitor.handle_sample(sample)
            }
            Input::Evidence(evidence) => {
                self.judge.handle_evidence(evidence);
                Vec::new()
            }
        }
    }

    pub(crate) fn handle_time(&mut self, now: Time) -> Vec<Event> {
        self.judge_until(now);
        self.monitor.handle_time(now)
    }

    pub(crate) fn handle_end(&mut self, last: Time) -> Vec<Event> {
        self.judge_until(last.just_after());
        self.monitor.handle_end(last)
    }

    fn judge_until(&mut self, now: Time) {
        let rates = self.monitor.indicator().rule_set().rhythm();
        let findings = self.judge.handle_time(now, rates);
        self.monitor.indicator_mut().handle_findings(findings);
    }
}
