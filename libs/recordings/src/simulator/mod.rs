//! A simulated patient with simulated sensors. The same seed gives the same signals.

mod heart;
mod patient;
mod waves;

use std::time::Duration;

use alarm_engine::{Absence, Channel, Parameter, Point, Reading, Signal, Time, Wave};
use fastrand::Rng;
use serde::Deserialize;

pub use self::patient::Scenario;
use self::patient::{Patient, State, gaussian};
use self::waves::{Body, RATE};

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
        let wave = |wave: Wave| {
            Channel::new(
                wave.as_str(),
                Signal::Wave(wave),
                Duration::from_secs_f64(1.0 / RATE),
            )
        };
        let number = |parameter: Parameter, period| {
            Channel::new(parameter.as_str(), Signal::Parameter(parameter), period)
        };
        let mut channels = Vec::from(
            [
                Parameter::SYSTOLIC,
                Parameter::DIASTOLIC,
                Parameter::TEMPERATURE,
            ]
            .map(|p| number(p, CUFF_PERIOD)),
        );
        match signals {
            Signals::Numbers => {
                let each_second = [
                    Parameter::SPO2,
                    Parameter::PULSE_RATE,
                    Parameter::RESPIRATION_RATE,
                ];
                channels
                    .extend(each_second.map(|parameter| number(parameter, Duration::from_secs(1))));
                channels.push(wave(Wave::Pleth));
            }
            Signals::Icu => {
                let lead = |label| {
                    Channel::new(
                        label,
                        Signal::Wave(Wave::Ecg),
                        Duration::from_secs_f64(1.0 / RATE),
                    )
                };
                channels = vec![lead("II"), lead("V"), wave(Wave::Pleth), wave(Wave::Abp)];
                channels.push(number(Parameter::SPO2, Duration::from_secs(1)));
            }
            Signals::Mat => channels = vec![wave(Wave::Mat)],
            Signals::Seat => channels = vec![wave(Wave::Mat), wave(Wave::MatReference)],
            Signals::Waves => {
                channels.extend([Wave::Red, Wave::Infrared, Wave::Ecg, Wave::Resp].map(wave))
            }
        }
        let mut rng = Rng::with_seed(seed);
        let (patient, body) = (Patient::new(scenario, rng.fork()), Body::new(rng.fork()));
        Self {
            signals,
            channels,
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
        let is_due = |period: Duration| {
            self.samples
                .is_multiple_of((period.as_secs_f64() * RATE).round() as u64)
        };
        let due: Vec<usize> = (0..self.channels.len())
            .filter(|index| is_due(self.channels[*index].period))
            .collect();
        if is_due(Duration::from_secs(1)) {
            self.state = self.patient.advance(t + self.skipped);
        }
        let waves = self.body.advance(t, &self.state);
        for channel in due {
            let reading = match self.channels[channel].signal {
                Signal::Parameter(parameter) => self.number(parameter),
                Signal::Wave(Wave::Red) => Reading::of(waves.red),
                Signal::Wave(Wave::Infrared) => Reading::of(waves.infrared),
                Signal::Wave(Wave::Ecg) => {
                    Reading::of(waves.leads[usize::from(self.channels[channel].label == "V")])
                }
                Signal::Wave(Wave::Abp) => Reading::of(waves.pressure),
                Signal::Wave(Wave::Resp) => Reading::of(waves.chest),
                Signal::Wave(Wave::Mat) if self.signals == Signals::Seat => {
                    Reading::of(waves.mat + waves.road[1])
                }
                Signal::Wave(Wave::Mat) => Reading::of(waves.mat),
                Signal::Wave(Wave::MatReference) => Reading::of(waves.road[0]),
                Signal::Wave(_) if self.state.is_probe_on => Reading::of(waves.pleth),
                Signal::Wave(_) => Reading::Missing(Absence::Disconnected),
            };
            points.push(Point {
                channel,
                at: Time::from_seconds(t),
                reading,
            });
        }
        self.samples += 1;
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
