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
        if let Self::Sample(sample) = self {
            Some(*sample)
        } else {
            None
        }
    }
}

/// Gives `take` the recording's samples and, `with_rhythm`, its evidence.
pub(crate) fn for_each_input<E: From<ReadError>>(
    recording: &mut Recording,
    calibration: &Calibration,
    with_rhythm: bool,
    mut take: impl FnMut(Input) -> Result<(), E>,
) -> Result<(), E> {
    let mut front_end = FrontEnd::new(recording.channels(), 0, calibration);
    let mut listener = with_rhythm.then(|| RhythmListener::new(recording.channels(), 0));
    let (mut points, mut samples, mut evidence) = (Vec::new(), Vec::new(), Vec::new());
    while recording.read(&mut points)? {
        for point in points.drain(..) {
            front_end.handle_point(point, &mut samples);
            listener
                .iter_mut()
                .for_each(|listener| listener.handle_point(point, &mut evidence));
        }
        evidence
            .drain(..)
            .map(Input::Evidence)
            .chain(samples.drain(..).map(Input::Sample))
            .try_for_each(&mut take)?;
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
        let findings = self
            .judge
            .handle_time(now, self.monitor.indicator().rule_set().rhythm());
        self.monitor.indicator_mut().handle_findings(findings);
    }
}
