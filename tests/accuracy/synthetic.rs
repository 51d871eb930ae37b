//! The simulator's deteriorating patient, for sensors of which there are no open recordings.

use std::time::Duration;

use alarm_engine::Parameter;
use recordings::{Scenario, Signals, Simulator};
use vitals::{Calibration, FrontEnd};

use crate::errors::Errors;

const PATIENTS: u64 = 10;
const SECONDS: usize = 780;
const WARM_UP: f64 = 40.0;

pub(crate) fn rates() {
    let measures = [
        (
            "SpO2 from red and infrared light",
            Signals::Waves,
            Parameter::SPO2,
        ),
        ("Heart rate from a mat", Signals::Mat, Parameter::HEART_RATE),
        (
            "Breathing from a mat",
            Signals::Mat,
            Parameter::RESPIRATION_RATE,
        ),
        (
            "Heart rate from a car seat, with a reference",
            Signals::Seat,
            Parameter::HEART_RATE,
        ),
    ];
    for (what, signals, parameter) in measures {
        let mut errors = Errors::default();
        for seed in 0..PATIENTS {
            let mut simulator =
                Simulator::new(Scenario::Deteriorating, signals, seed, Duration::ZERO);
            let mut front_end = FrontEnd::new(simulator.channels(), 0, &Calibration::default());
            let mut points = Vec::new();
            let mut samples = Vec::new();
            for _ in 0..SECONDS * 125 {
                simulator.read(&mut points);
                for point in points.drain(..) {
                    front_end.handle_point(point, &mut samples);
                }
                for sample in samples.drain(..) {
                    if sample.parameter == parameter && sample.at.seconds() >= WARM_UP {
                        let truth = simulator.truth(parameter).unwrap_or(f64::NAN);
                        errors.add(sample.reading.value(), truth);
                    }
                }
            }
        }
        errors.print(what, "synthetic");
    }
}
