//! A simulated patient with simulated sensors. The same seed gives the same signals.

mod heart;
mod patient;
mod sampling;
mod waves;

use std::time::Duration;

use alarm_engine::{Absence, Channel, Parameter, Point, Reading, Signal, Time, Wave};
use fastrand::Rng;
use serde::Deserialize;

pub use self::patient::Scenario;
use self::patient::{Patient, State};
use self::sampling::{RATE, gaussian};
use self::waves::{Body, Waves};

const SECOND: Duration = Duration::from_secs(1);
const CUFF_PERIOD: Duration = Duration::from_secs(120);

/// What the simulated sensors deliver. Numbers and waves come with a cuff and a thermometer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Signals {
    /// Finished numbers once a second and a pulse wave, as from a monitor.
    #[default]
    Numbers,
    /// Red and infrared light, ECG and chest impedance, from which the bed must measure.
    Waves,
    /// Two ECG leads, a pulse wave and an arterial line, as in intensive care.
    Icu,
    /// A mat under the mattress, and nothing that touches the patient.
    Mat,
    /// A mat in the seat of a moving car, and a reference sensor that feels only the road.
    Seat,
}

impl Signals {
    fn channels(self) -> Vec<Channel> {
        let wave_period = Duration::from_secs_f64(1.0 / RATE);
        let wave = |wave: Wave| Channel::new(wave.as_str(), Signal::Wave(wave), wave_period);
        let lead = |label: &str| Channel::new(label, Signal::Wave(Wave::Ecg), wave_period);
        let number = |parameter: Parameter, period| {
            Channel::new(parameter.as_str(), Signal::Parameter(parameter), period)
        };

        match self {
            Self::Numbers => vec![
                number(Parameter::SYSTOLIC, CUFF_PERIOD),
                number(Parameter::DIASTOLIC, CUFF_PERIOD),
                number(Parameter::TEMPERATURE, CUFF_PERIOD),
                number(Parameter::SPO2, SECOND),
                number(Parameter::PULSE_RATE, SECOND),
                number(Parameter::RESPIRATION_RATE, SECOND),
                wave(Wave::Pleth),
            ],
            Self::Waves => vec![
                number(Parameter::SYSTOLIC, CUFF_PERIOD),
                number(Parameter::DIASTOLIC, CUFF_PERIOD),
                number(Parameter::TEMPERATURE, CUFF_PERIOD),
                wave(Wave::Red),
                wave(Wave::Infrared),
                wave(Wave::Ecg),
                wave(Wave::Resp),
            ],
            Self::Icu => vec![
                lead("II"),
                lead("V"),
                wave(Wave::Pleth),
                wave(Wave::Abp),
                number(Parameter::SPO2, SECOND),
            ],
            Self::Mat => vec![wave(Wave::Mat)],
            Self::Seat => vec![wave(Wave::Mat), wave(Wave::MatReference)],
        }
    }
}

/// An endless recording of an invented patient.
#[derive(Clone, Debug)]
pub struct Simulator {
    signals: Signals,
    channels: Vec<Channel>,
    patient: Patient,
    body: Body,
    state: State,
    rng: Rng,
    /// Where in the story the recording begins, in seconds.
    skipped: f64,
    samples: u64,
}

impl Simulator {
    /// A patient whose story has already run for `skip`.
    pub fn new(scenario: Scenario, signals: Signals, seed: u64, skip: Duration) -> Self {
        let mut rng = Rng::with_seed(seed);
        let patient = Patient::new(scenario, rng.fork());
        let body = Body::new(rng.fork());
        Self {
            signals,
            channels: signals.channels(),
            patient,
            body,
            state: State::default(),
            rng,
            skipped: skip.as_secs_f64(),
            samples: 0,
        }
    }

    /// What the sensors deliver.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// What a perfect sensor would read now, for a parameter that the story has.
    pub fn truth(&self, parameter: Parameter) -> Option<f64> {
        match parameter {
            Parameter::SPO2 => Some(self.state.spo2),
            Parameter::HEART_RATE | Parameter::PULSE_RATE => Some(self.state.heart_rate),
            Parameter::RESPIRATION_RATE => Some(self.state.respiration_rate),
            Parameter::SYSTOLIC => Some(self.state.systolic),
            Parameter::DIASTOLIC => Some(self.state.systolic * 0.62),
            Parameter::TEMPERATURE => Some(self.state.temperature),
            _ => None,
        }
    }

    /// Appends the points of the next 8 ms.
    pub fn read(&mut self, points: &mut Vec<Point>) {
        let t = self.samples as f64 / RATE;
        if self.is_due(SECOND) {
            self.state = self.patient.advance(t + self.skipped);
        }
        let waves = self.body.advance(t, &self.state);

        for index in 0..self.channels.len() {
            let channel = &self.channels[index];
            if !self.is_due(channel.period) {
                continue;
            }
            let reading = match channel.signal {
                Signal::Parameter(parameter) => self.number(parameter),
                Signal::Wave(wave) => self.wave(wave, &channel.label, &waves),
            };
            points.push(Point {
                channel: index,
                at: Time::from_seconds(t),
                reading,
            });
        }
        self.samples += 1;
    }

    fn is_due(&self, period: Duration) -> bool {
        let samples_apart = (period.as_secs_f64() * RATE).round() as u64;
        self.samples.is_multiple_of(samples_apart)
    }

    /// What the sensor of the channel with this wave and label picks up.
    fn wave(&self, wave: Wave, label: &str, waves: &Waves) -> Reading {
        let value = match wave {
            Wave::Red => waves.red,
            Wave::Infrared => waves.infrared,
            Wave::Ecg if label == "V" => waves.lead_v,
            Wave::Ecg => waves.lead_ii,
            Wave::Abp => waves.pressure,
            Wave::Resp => waves.chest,
            Wave::Mat if self.signals == Signals::Seat => waves.mat + waves.road_on_mat,
            Wave::Mat => waves.mat,
            Wave::MatReference => waves.road_under_seat,
            _ if self.state.is_probe_on => waves.pleth,
            _ => return Reading::Missing(Absence::Disconnected),
        };
        Reading::of(value)
    }

    /// What a monitor would say, faults included.
    fn number(&mut self, parameter: Parameter) -> Reading {
        let Some(truth) = self.truth(parameter) else {
            return Reading::Missing(Absence::Blank);
        };
        let is_from_probe = matches!(self.signals, Signals::Numbers | Signals::Icu)
            && matches!(parameter, Parameter::SPO2 | Parameter::PULSE_RATE);
        match parameter {
            _ if is_from_probe && !self.state.is_probe_on => {
                Reading::Missing(Absence::Disconnected)
            }
            _ if is_from_probe && !self.state.is_beating => Reading::Missing(Absence::PoorSignal),
            Parameter::RESPIRATION_RATE if !self.state.is_beating => Reading::of(0.0),
            // Movement makes an oximeter read low, which is where most false alarms come from.
            Parameter::SPO2 if self.state.is_moving => Reading::Valid {
                value: (86.0 + gaussian(&mut self.rng)).round(),
                quality: 0.3,
            },
            Parameter::TEMPERATURE => Reading::of((truth * 10.0).round() / 10.0),
            _ => Reading::of(truth.round()),
        }
    }
}
