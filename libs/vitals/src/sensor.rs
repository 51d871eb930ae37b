//! The processing for each kind of wave, from its points to its readings.

use alarm_engine::{Absence, Parameter, Reading};

use crate::breathing::{self, BreathReadings, Breathing};
use crate::calibration::Calibration;
use crate::ecg::{self, Ecg};
use crate::estimate::{quality_of, reading, reading_of};
use crate::mat::Mat;
use crate::modulation::Modulation;
use crate::oximetry::{Colour, Oximeter, perfusion_index};
use crate::pressure::Pressures;
use crate::pulse::{self, Pulse};
use crate::stream::Stream;

/// A breathing rate from the pulse wave has at most this quality, so that it gives way to one from
/// the chest.
const ESTIMATED_QUALITY: f64 = 0.5;

/// One sensor, which has one input unless it says otherwise.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a bed has only a few")]
pub(crate) enum Sensor {
    Ecg(Stream<Ecg>),
    Chest(Stream<Breathing>),
    Artery(Stream<Pulse>),
    Pleth(Stream<Pleth>),
    /// Input 0 is the infrared light, and input 1 the red if there is any.
    Light {
        infrared: Stream<Infrared>,
        red: Option<Red>,
    },
    /// Input 0 is the reference, whether or not there is one. The elements follow.
    Mat(Mat),
}

impl Sensor {
    pub(crate) fn ecg(period: f64) -> Self {
        Self::Ecg(Stream::new(ecg::RATE, period, Ecg::new).resuming(Ecg::resumed))
    }

    pub(crate) fn chest(period: f64) -> Self {
        let stream = Stream::new(breathing::RATE, period, Breathing::new);
        Self::Chest(stream.resuming(Breathing::resumed))
    }

    pub(crate) fn artery(period: f64) -> Self {
        Self::Artery(Stream::new(pulse::RATE, period, Pulse::new))
    }

    pub(crate) fn pleth(period: f64) -> Self {
        Self::Pleth(Stream::new(pulse::RATE, period, Pleth::new))
    }

    pub(crate) fn light(
        infrared_period: f64,
        red_period: Option<f64>,
        calibration: &Calibration,
    ) -> Self {
        Self::Light {
            infrared: Stream::new(pulse::RATE, infrared_period, Infrared::new),
            red: red_period.map(|period| Red::new(period, calibration)),
        }
    }

    pub(crate) fn push(&mut self, input: usize, at: f64, reading: Reading) {
        match self {
            Self::Ecg(stream) => stream.push(at, reading, Ecg::push),
            Self::Chest(stream) => stream.push(at, reading, Breathing::push),
            Self::Artery(stream) => stream.push(at, reading, Pulse::push),
            Self::Pleth(stream) => stream.push(at, reading, Pleth::push),
            Self::Light { infrared, .. } if input == 0 => {
                infrared.push(at, reading, Infrared::push);
            }
            Self::Light { red: Some(red), .. } => red.push(at, reading),
            Self::Light { red: None, .. } => {}
            Self::Mat(mat) => match reading.value() {
                Some(value) if input == 0 => mat.push_reference(at, value),
                Some(value) => mat.push(input - 1, at, value),
                None => {}
            },
        }
    }

    /// Every parameter that this sensor measures, always the same ones. Call this once a second.
    pub(crate) fn measure(
        &mut self,
        now: f64,
        heart_rate: Option<f64>,
    ) -> Vec<(Parameter, Reading)> {
        match self {
            Self::Ecg(stream) => {
                let rate = match stream.current(now) {
                    Ok(ecg) => ecg.heart_rate(now),
                    Err(absence) => Reading::Missing(absence),
                };
                vec![(Parameter::HEART_RATE, rate)]
            }
            Self::Chest(stream) => {
                let breaths = match stream.current(now) {
                    Ok(chest) => chest.measure(now, heart_rate, 0.0),
                    Err(absence) => BreathReadings::missing(absence),
                };
                vec![
                    (Parameter::RESPIRATION_RATE, breaths.rate),
                    (Parameter::BREATH_PAUSE, breaths.pause),
                ]
            }
            Self::Artery(stream) => {
                let pressures = match stream.current(now) {
                    Ok(pulse) => Pressures::measure(pulse, now),
                    Err(absence) => Pressures::missing(absence),
                };
                vec![
                    (Parameter::SYSTOLIC, pressures.systolic),
                    (Parameter::DIASTOLIC, pressures.diastolic),
                    (Parameter::MEAN_PRESSURE, pressures.mean),
                    (Parameter::PULSE_RATE, pressures.pulse_rate),
                ]
            }
            Self::Pleth(stream) => {
                let pulse = match stream.current(now) {
                    Ok(pleth) => pleth.measure(now),
                    Err(absence) => PulseReadings::missing(absence),
                };
                pulse.by_parameter()
            }
            Self::Light { infrared, red } => measure_light(infrared, red.as_mut(), now),
            Self::Mat(mat) => {
                let readings = mat.measure(now);
                vec![
                    (Parameter::HEART_RATE, readings.heart_rate),
                    (Parameter::RESPIRATION_RATE, readings.respiration_rate),
                    (Parameter::BREATH_PAUSE, readings.breath_pause),
                    (Parameter::MOVEMENT, readings.movement),
                    (Parameter::IN_BED, readings.in_bed),
                ]
            }
        }
    }
}

fn measure_light(
    infrared: &mut Stream<Infrared>,
    red: Option<&mut Red>,
    now: f64,
) -> Vec<(Parameter, Reading)> {
    let mut infrared = infrared.current(now);
    let pulse = match &mut infrared {
        Ok(infrared) => infrared.pleth.measure(now),
        Err(absence) => PulseReadings::missing(*absence),
    };
    let mut readings = pulse.by_parameter();

    let perfusion = match &infrared {
        Ok(infrared) => perfusion_index(&infrared.pleth.pulse, now),
        Err(_) => None,
    };
    let perfusion = reading(perfusion, quality_of(pulse.rate), Absence::NotExpected);
    readings.push((Parameter::PERFUSION_INDEX, perfusion));

    if let Some(red) = red {
        let spo2 = match infrared {
            Ok(infrared) => red.spo2(now, &infrared.colour, pulse.rate),
            Err(absence) => Reading::Missing(absence),
        };
        readings.push((Parameter::SPO2, spo2));
    }
    readings
}

/// A pulse wave from light: its beats, and how they vary.
#[derive(Clone, Debug)]
pub(crate) struct Pleth {
    pulse: Pulse,
    modulation: Modulation,
}

impl Pleth {
    fn new() -> Self {
        Self {
            pulse: Pulse::new(),
            modulation: Modulation::default(),
        }
    }

    fn push(&mut self, at: f64, value: f64) {
        self.pulse.push(at, value);
    }

    fn measure(&mut self, now: f64) -> PulseReadings {
        let rate = self.pulse.pulse_rate(now);
        if let Reading::Missing(absence) = rate {
            return PulseReadings::missing(absence);
        }

        let modulation = &mut self.modulation;
        modulation.update(&self.pulse, now);
        let breathing = modulation
            .breathing
            .map(|estimate| estimate.no_better_than(ESTIMATED_QUALITY));
        PulseReadings {
            rate,
            breathing: reading_of(breathing, Absence::NotExpected),
            irregularity: reading(
                modulation.irregularity,
                quality_of(rate),
                Absence::NotExpected,
            ),
        }
    }
}

/// The pulse rate and its by-products.
#[derive(Clone, Copy, Debug)]
struct PulseReadings {
    rate: Reading,
    breathing: Reading,
    irregularity: Reading,
}

impl PulseReadings {
    /// Only the rate carries the cause, so that the by-products raise no alarm of their own.
    fn missing(absence: Absence) -> Self {
        Self {
            rate: Reading::Missing(absence),
            breathing: Reading::Missing(Absence::NotExpected),
            irregularity: Reading::Missing(Absence::NotExpected),
        }
    }

    fn by_parameter(self) -> Vec<(Parameter, Reading)> {
        vec![
            (Parameter::PULSE_RATE, self.rate),
            (Parameter::RESPIRATION_RATE, self.breathing),
            (Parameter::PULSE_IRREGULARITY, self.irregularity),
        ]
    }
}

/// The light in which the pulse is looked for. It is red only where a sensor has no infrared.
#[derive(Clone, Debug)]
pub(crate) struct Infrared {
    pleth: Pleth,
    colour: Colour,
}

impl Infrared {
    fn new() -> Self {
        Self {
            pleth: Pleth::new(),
            colour: Colour::new(),
        }
    }

    fn push(&mut self, at: f64, light: f64) {
        let absorption = self.colour.push(at, light);
        self.pleth.push(at, absorption);
    }
}

/// The second colour, which gives the saturation.
#[derive(Clone, Debug)]
pub(crate) struct Red {
    stream: Stream<Colour>,
    oximeter: Oximeter,
}

impl Red {
    fn new(period: f64, calibration: &Calibration) -> Self {
        Self {
            stream: Stream::new(pulse::RATE, period, Colour::new),
            oximeter: Oximeter::new(calibration.clone()),
        }
    }

    fn push(&mut self, at: f64, reading: Reading) {
        self.stream.push(at, reading, |colour, at, light| {
            colour.push(at, light);
        });
    }

    fn spo2(&mut self, now: f64, infrared: &Colour, pulse_rate: Reading) -> Reading {
        match self.stream.current(now) {
            Ok(red) => self.oximeter.spo2(now, red, infrared, pulse_rate),
            Err(absence) => Reading::Missing(absence),
        }
    }
}
