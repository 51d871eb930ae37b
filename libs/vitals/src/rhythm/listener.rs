//! One source's points in, each channel's evidence out.

use std::sync::Arc;
use std::time::Duration;

use alarm_engine::{Channel, Point, Signal, Time, Wave};

use super::evidence::{Evidence, Origin};
use super::lead::Lead;
use super::pulse_wave::PulseWave;
use crate::stream::{Stream, is_absurd};
use crate::{ecg, pulse};

/// How often each channel gives evidence.
pub(super) const STEP: Duration = Duration::from_millis(200);

/// Finds and sorts the beats on each of a source's ECG leads, pulse waves and arterial waves.
#[derive(Debug)]
pub struct RhythmListener {
    source: u8,
    /// By channel.
    witnesses: Vec<Option<(Arc<str>, Witness)>>,
    next_step: Time,
}

#[derive(Debug)]
enum Witness {
    Lead(Box<Stream<Lead>>),
    Pulse(Box<Stream<PulseWave>>, Origin),
}

impl RhythmListener {
    /// For the bed's source number `source`, which has these `channels`.
    pub fn new(channels: &[Channel], source: u8) -> Self {
        let has_infrared = channels
            .iter()
            .any(|channel| channel.signal == Signal::Wave(Wave::Infrared));
        let witness = |channel: &Channel| {
            let period = channel.period.as_secs_f64();
            let pulse = |name: &str, origin| {
                let stream =
                    Stream::new(pulse::RATE, period, PulseWave::new).resuming(PulseWave::resumed);
                Some((name.into(), Witness::Pulse(Box::new(stream), origin)))
            };
            match channel.signal {
                Signal::Wave(Wave::Ecg) => {
                    let stream = Stream::new(ecg::RATE, period, Lead::new).resuming(Lead::resumed);
                    Some((
                        lead_name(&channel.label).into(),
                        Witness::Lead(Box::new(stream)),
                    ))
                }
                Signal::Wave(Wave::Abp) => pulse("the arterial pulse", Origin::Artery),
                Signal::Wave(Wave::Pleth | Wave::Infrared) => pulse("the pulse", Origin::Light),
                Signal::Wave(Wave::Red) if !has_infrared => pulse("the pulse", Origin::Light),
                Signal::Wave(_) | Signal::Parameter(_) => None,
            }
        };
        Self {
            source,
            witnesses: channels.iter().map(witness).collect(),
            next_step: Time::ZERO,
        }
    }

    /// Takes the source's next point, and appends any evidence that is due. That is from earlier points only.
    pub fn handle_point(&mut self, point: Point, evidence: &mut Vec<Evidence>) {
        if point.at >= self.next_step {
            let steps = ((point.at - Time::ZERO).as_micros() / STEP.as_micros()) as f64;
            let at = Time::from_seconds(steps * STEP.as_secs_f64());
            self.next_step = at + STEP;
            self.testify(at, evidence);
        }
        let Some(Some((_, witness))) = self.witnesses.get_mut(point.channel) else {
            return;
        };
        match witness {
            _ if is_absurd(point.reading) => {}
            Witness::Lead(stream) => stream.push(point.at.seconds(), point.reading, Lead::push),
            Witness::Pulse(stream, _) => {
                stream.push(point.at.seconds(), point.reading, PulseWave::push);
            }
        }
    }

    fn testify(&mut self, at: Time, evidence: &mut Vec<Evidence>) {
        for (channel, witness) in self.witnesses.iter_mut().enumerate() {
            let Some((name, witness)) = witness else {
                continue;
            };
            let now = at.seconds();
            let (origin, account) = match witness {
                Witness::Lead(stream) => (
                    Origin::Ecg,
                    stream.current(now).ok().and_then(|lead| lead.account(now)),
                ),
                Witness::Pulse(stream, origin) => (
                    *origin,
                    stream
                        .current(now)
                        .ok()
                        .and_then(|wave| wave.account(*origin)),
                ),
            };
            evidence.push(Evidence {
                id: (self.source, channel),
                at,
                name: name.clone(),
                origin,
                account,
            });
        }
    }
}

/// Labels can be long, as in "ECG, from the bedside monitor, lead II". The lead's own name comes last.
fn lead_name(label: &str) -> String {
    let mut words = label
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty());
    match words.rfind(|word| !["ecg", "ekg", "lead", "mv", "uv"].contains(&&*word.to_lowercase())) {
        Some(name) => format!("lead {name:.12}"),
        None => "the ECG".to_owned(),
    }
}
