//! Right values over the whole range, at any sample rate.

use alarm_engine::{Parameter, Wave};

use crate::synthetic::*;

const HEART_RATES: [f64; 10] = [25., 30., 40., 55., 75., 100., 140., 180., 215., 250.];

/// Fails for every rate and sample rate at which `error` is over 2 % and over 1 a minute.
#[track_caller]
fn assert_right(case: &str, rates: &[f64], sample_rates: &[f64], error: impl Fn(f64, f64) -> f64) {
    let mut wrong = Vec::new();
    for &rate in rates {
        for &hz in sample_rates {
            let error = error(rate, hz);
            if error > (0.02 * rate).max(1.0) {
                wrong.push(format!("{rate} a minute at {hz} Hz is off by {error}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{case}: {wrong:#?}");
}

#[test]
fn the_pulse_is_never_halved_or_doubled_whichever_way_up_it_is() {
    for (case, up) in [("upright", 1.0), ("upside down", -1.0)] {
        let from = if up > 0.0 { 25. } else { 50. };
        let error = |rate, hz| {
            let wave = |t| {
                [up * (pulse(t, rate) * (1.0 + 0.15 * breath(t, 13.))
                    + 0.2 * breath(t, 13.)
                    + 0.01 * noise(t))]
            };
            measure([Wave::Pleth], hz, 70., wave).worst(Parameter::PULSE_RATE, from, rate)
        };
        assert_right(case, &HEART_RATES, &[25., 75., 1000.], error);
    }
}

#[test]
fn the_heart_rate_ignores_tall_t_waves_drift_and_mains_hum() {
    let error = |rate, hz| {
        let wave =
            |t| [-ecg(t, rate) + 0.5 * breath(t, 15.) + 0.1 * breath(t, 3600.) + 0.03 * noise(t)];
        measure([Wave::Ecg], hz, 45., wave).worst(Parameter::HEART_RATE, 25., rate)
    };
    assert_right("ECG", &HEART_RATES, &[100., 360., 1000.], error);
}

#[test]
fn the_mat_follows_the_heart_over_the_whole_range() {
    let error = |rate, hz| {
        let wave = |t| [recoil(t, rate) + 6.0 * breath(t, 14.) + 0.05 * noise(t)];
        measure([Wave::Mat], hz, 60., wave).worst(Parameter::HEART_RATE, 35., rate)
    };
    assert_right("mat", &HEART_RATES, &[25., 100., 1000.], error);
}

#[test]
fn chest_breathing_is_right_from_an_opioid_patient_to_a_newborn() {
    let error = |rate, hz| {
        let wave = |t| [breath(t, rate) + 0.12 * pulse(t, 60. + rate) + 0.02 * noise(t)];
        measure([Wave::Resp], hz, 90., wave).worst(Parameter::RESPIRATION_RATE, 50., rate)
    };
    let rates = [5., 8., 14., 25., 45., 70., 100.];
    assert_right("chest", &rates, &[25., 1000.], error);
}

#[test]
fn breathing_shows_in_the_pulse_wave_but_is_not_invented_without_it() {
    let estimate = |rate: f64, depth: f64| {
        let wave = |t| {
            [pulse(t, 84.) * (1.0 + depth * breath(t, rate))
                + depth * breath(t, rate)
                + 0.02 * noise(t)]
        };
        measure([Wave::Pleth], 100., 200., wave)
    };
    let error = |rate, _hz| estimate(rate, 0.1).worst(Parameter::RESPIRATION_RATE, 60., rate);
    assert_right("pulse wave", &[6., 12., 20., 32.], &[100.], error);

    let invented = estimate(12., 0.0).values(Parameter::RESPIRATION_RATE, 60.);
    assert!(invented.len() < 30);
}

#[test]
fn saturation_and_perfusion_come_from_the_two_colours() {
    check_two_colours(99., 60., 25.);
    check_two_colours(90., 30., 100.);
    check_two_colours(75., 200., 400.);
    check_two_colours(55., 110., 1000.);
}

#[track_caller]
fn check_two_colours(spo2: f64, rate: f64, hz: f64) {
    let light = |level: f64, depth: f64, t| {
        level * (1.0 + 0.02 * breath(t, 2.)) * (-depth * pulse(t, rate)).exp()
            + 3.0 * noise(t + level)
    };
    let colours = |t| {
        [
            light(40_000., 0.02 * (110. - spo2) / 25., t),
            light(150_000., 0.02, t),
        ]
    };
    let measured = measure([Wave::Red, Wave::Infrared], hz, 40., colours);
    assert!(
        measured.worst(Parameter::SPO2, 25., spo2) < 0.6,
        "{spo2}: {:?}",
        measured.values(Parameter::SPO2, 25.)
    );
    assert!(
        measured.worst(Parameter::PERFUSION_INDEX, 25., 2.0) < 0.35,
        "{:?}",
        measured.values(Parameter::PERFUSION_INDEX, 25.)
    );
}

#[test]
fn an_arterial_wave_gives_its_three_pressures() {
    for rate in [35., 80., 160.] {
        let measured = measure([Wave::Abp], 125., 30., |t| [70. + 50. * pulse(t, rate)]);
        let one_beat = (0..1000).map(|step| pulse(f64::from(step) / 1000., 60.));
        let mean = 70. + 50. * one_beat.sum::<f64>() / 1000.;
        for (parameter, truth) in [
            (Parameter::SYSTOLIC, 120.),
            (Parameter::DIASTOLIC, 70.),
            (Parameter::MEAN_PRESSURE, mean),
        ] {
            assert!(
                measured.worst(parameter, 20., truth) < 2.5,
                "{parameter} at {rate}: {:?}",
                measured.values(parameter, 20.)
            );
        }
    }
}

#[test]
fn a_sudden_change_of_rate_shows_within_seconds() {
    for (to, within) in [(170., 6.), (32., 10.)] {
        let measured = measure([Wave::Ecg], 250., 50., |t| {
            [ecg(t, if t < 30. { 80. } else { to })]
        });
        assert!(
            measured.worst(Parameter::HEART_RATE, 30. + within, to) < 0.2 * to,
            "{:?}",
            measured.values(Parameter::HEART_RATE, 30.)
        );
    }
}

#[test]
fn a_second_is_measured_from_earlier_points_only() {
    let first_half_minute = |later: f64| {
        let wave = |t| {
            if t < 30. {
                pulse(t, 70.)
            } else {
                later * noise(t)
            }
        };
        let mut samples = measure([Wave::Pleth], 100., 40., |t| [wave(t)]).samples;
        samples.retain(|sample| sample.at.seconds() <= 30.);
        samples
    };
    let quiet = first_half_minute(0.0);
    let wild = first_half_minute(50.0);
    assert_eq!(quiet, wild);
}

#[test]
fn small_normal_beats_are_still_counted_between_large_extra_ones() {
    let size = |t: f64| {
        if t > 20. && (((t + 0.3) * 80. / 60.) as u32).is_multiple_of(3) {
            3.5
        } else {
            1.0
        }
    };
    let measured = measure([Wave::Ecg], 250., 80., |t| [size(t) * ecg(t, 80.)]);
    assert!(measured.worst(Parameter::HEART_RATE, 15., 80.) < 2.0);
}
