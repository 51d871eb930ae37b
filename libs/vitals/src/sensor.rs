//! The processing for each kind of wave, from its points to its readings.

use alarm_engine::{Absence, Parameter, Reading};

use crate::Calibration;
use crate::breathing::{self, Breathing};
use crate::ecg::{self, Ecg};
use crate::estimate::{quality_of, reading};
use crate::mat::Mat;
use crate::modulation::Modulation;
use crate::oximetry::{Colour, Oximeter, perfusion_index};
use crate::pressure::pressures;
use crate::pulse::{self, Pulse};
use crate::stream::Stream;

/// A rate estimated from the pulse wave gives way to one from the chest.
const ESTIMATED_QUALITY: f64 = 0.5;

/// One sensor. Its channels are numbered in the order given here.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a bed has only a few")]
pub(crate) enum Sensor {
    Ecg(Stream<Ecg>),
    Chest(Stream<Breathing>),
    Artery(Stream<Pulse>),
    Pleth(Stream<(Pulse, Modulation)>),
    /// Infrared, and red if there is any.
    Light(
        Stream<(Pulse, Modulation, Colour)>,
        Option<(Stream<Colour>, Oximeter)>,
    ),
    /// The reference, whether or not there is one, and then the elements.
    Mat(Mat),
}

impl Sensor {
    pub(crate) fn ecg(period: f64) -> Self {
        Self::Ecg(Stream::new(ecg::RATE, period, Ecg::new).resuming(Ecg::resumed))
    }

    pub(crate) fn chest(period: f64) -> Self {
        Self::Chest(
            Stream::new(breathing::RATE, period, Breathing::new).resuming(Breathing::resumed),
        )
    }

    pub(crate) fn artery(period: f64) -> Self {
        Self::Artery(Stream::new(pulse::RATE, period, Pulse::new))
    }

    pub(crate) fn pleth(period: f64) -> Self {
        Self::Pleth(Stream::new(pulse::RATE, period, || {
            (Pulse::new(), Modulation::default())
        }))
    }

    pub(crate) fn light(infrared: f64, red: Option<f64>, calibration: &Calibration) -> Self {
        let red = red.map(|period| {
            (
                Stream::new(pulse::RATE, period, Colour::new),
                Oximeter::new(calibration.clone()),
            )
        });
        Self::Light(
            Stream::new(pulse::RATE, infrared, || {
                (Pulse::new(), Modulation::default(), Colour::new())
            }),
            red,
        )
    }

    pub(crate) fn push(&mut self, channel: usize, at: f64, reading: Reading) {
        match (self, channel) {
            (Self::Ecg(stream), _) => stream.push(at, reading, Ecg::push),
            (Self::Chest(stream), _) => stream.push(at, reading, Breathing::push),
            (Self::Artery(stream), _) => stream.push(at, reading, Pulse::push),
            (Self::Pleth(stream), _) => {
                stream.push(at, reading, |(pulse, _), at, value| pulse.push(at, value))
            }
            (Self::Light(infrared, _), 0) => {
                infrared.push(at, reading, |(pulse, _, colour), at, light| {
                    pulse.push(at, colour.push(at, light))
                })
            }
            (Self::Light(_, red), _) => red.iter_mut().for_each(|(red, _)| {
                red.push(at, reading, |colour, at, light| _ = colour.push(at, light))
            }),
            (Self::Mat(mat), 0) => reading
                .value()
                .into_iter()
                .for_each(|value| mat.push_reference(at, value)),
            (Self::Mat(mat), _) => reading
                .value()
                .into_iter()
                .for_each(|value| mat.push(channel - 1, at, value)),
        }
    }

    /// Every parameter that this sensor measures, always the same ones. Call this once a second.
    pub(crate) fn measure(
        &mut self,
        now: f64,
        heart_rate: Option<f64>,
    ) -> Vec<(Parameter, Reading)> {
        use Parameter as P;
        match self {
            Self::Ecg(stream) => named(
                [P::HEART_RATE],
                stream.current(now).map(|ecg| [ecg.heart_rate(now)]),
            ),
            Self::Chest(stream) => named(
                [P::RESPIRATION_RATE, P::BREATH_PAUSE],
                stream
                    .current(now)
                    .map(|chest| chest.measure(now, heart_rate, 0.0)),
            ),
            Self::Artery(stream) => named(
                [P::SYSTOLIC, P::DIASTOLIC, P::MEAN_PRESSURE, P::PULSE_RATE],
                stream.current(now).map(|pulse| pressures(pulse, now)),
            ),
            Self::Pleth(stream) => of_pulse(
                now,
                stream
                    .current(now)
                    .map(|(pulse, modulation)| (&*pulse, modulation)),
            ),
            Self::Light(infrared, red) => {
                let mut readings = of_pulse(
                    now,
                    infrared
                        .current(now)
                        .map(|(pulse, modulation, _)| (&*pulse, modulation)),
                );
                let rate = readings[0].1;
                let perfusion = infrared
                    .current(now)
                    .ok()
                    .and_then(|(pulse, ..)| perfusion_index(pulse, now));
                readings.push((
                    P::PERFUSION_INDEX,
                    reading(perfusion, quality_of(rate), Absence::NotExpected),
                ));
                if let Some((red, oximeter)) = red {
                    let both = infrared
                        .current(now)
                        .and_then(|(_, _, infrared)| Ok((red.current(now)?, infrared)));
                    readings.extend(named(
                        [P::SPO2],
                        both.map(|(red, infrared)| [oximeter.spo2(now, red, infrared, rate)]),
                    ));
                }
                readings
            }
            Self::Mat(mat) => mat.measure(now).into(),
        }
    }
}

fn named<const N: usize>(
    names: [Parameter; N],
    readings: Result<[Reading; N], Absence>,
) -> Vec<(Parameter, Reading)> {
    names
        .into_iter()
        .zip(readings.unwrap_or_else(|absence| [Reading::Missing(absence); N]))
        .collect()
}

/// The pulse rate, and its by-products, whose absence is no alarm of its own.
fn of_pulse(
    now: f64,
    current: Result<(&Pulse, &mut Modulation), Absence>,
) -> Vec<(Parameter, Reading)> {
    let rate = current.as_ref().map_or_else(
        |absence| Reading::Missing(*absence),
        |(pulse, _)| pulse.pulse_rate(now),
    );
    let (mut breathing, mut irregularity) = (
        Reading::Missing(Absence::NotExpected),
        Reading::Missing(Absence::NotExpected),
    );
    if let (Ok((pulse, modulation)), Some(_)) = (current, rate.value()) {
        modulation.update(pulse, now);
        let (estimate, quality) = modulation.breathing.unzip();
        breathing = reading(
            estimate,
            quality.unwrap_or_default().min(ESTIMATED_QUALITY),
            Absence::NotExpected,
        );
        irregularity = reading(
            modulation.irregularity,
            quality_of(rate),
            Absence::NotExpected,
        );
    }
    vec![
        (Parameter::PULSE_RATE, rate),
        (Parameter::RESPIRATION_RATE, breathing),
        (Parameter::PULSE_IRREGULARITY, irregularity),
    ]
}
