//! Right values over the whole range, at any sample rate.

use alarm_engine::{Parameter, Wave};

use crate::synthetic::*;

const HEART_RATES: [f64; 10] = [25., 30., 40., 55., 75., 100., 140., 180., 215., 250.];

/// The rates and sample rates at which `error` is over 2 % and over 1 a minute.
fn wrong(
    rates: &[f64],
    sample_rates: &[f64],
    error: impl Fn(f64, f64) -> f64,
) -> Vec<(f64, f64, f64)> {
    let all = rates.iter().flat_map(|rate| {
        sample_rates
            .iter()
            .map(|hz| (*rate, *hz, error(*rate, *hz)))
    });
    all.filter(|(rate, _, error)| *error > (0.02 * rate).max(1.0))
        .collect()
}

#[test]
fn the_pulse_is_never_halved_or_doubled_whichever_way_up_it_is() {
    for up in [1.0, -1.0] {
        let error = |rate, hz| {
            let wave = |t| {
                [up * (pulse(t, rate) * (1.0 + 0.15 * breath(t, 13.))
                    + 0.2 * breath(t, 13.)
                    + 0.01 * noise(t))]
            };
            measure([Wave::Pleth], hz, 70., wave).worst(
                Parameter::PULSE_RATE,
                if up > 0.0 { 25. } else { 50. },
                rate,
            )
        };
        assert_eq!(wrong(&HEART_RATES, &[25., 75., 1000.], error), [], "{up}");
    }
}

#[test]
fn the_heart_rate_ignores_tall_t_waves_drift_and_mains_hum() {
    let error = |rate, hz| {
        let wave =
            |t| [-ecg(t, rate) + 0.5 * breath(t, 15.) + 0.1 * breath(t, 3600.) + 0.03 * noise(t)];
        measure([Wave::Ecg], hz, 45., wave).worst(Parameter::HEART_RATE, 25., rate)
    };
    assert_eq!(wrong(&HEART_RATES, &[100., 360., 1000.], error), []);
}

#[test]
fn the_mat_follows_the_heart_over_the_whole_range() {
    let error = |rate, hz| {
        let wave = |t| [recoil(t, rate) + 6.0 * breath(t, 14.) + 0.05 * noise(t)];
        measure([Wave::Mat], hz, 60., wave).worst(Parameter::HEART_RATE, 35., rate)
    };
    assert_eq!(wrong(&HEART_RATES, &[25., 100., 1000.], error), []);
}

#[test]
fn chest_breathing_is_right_from_an_opioid_patient_to_a_newborn() {
    let error = |rate, hz| {
        let wave = |t| [breath(t, rate) + 0.12 * pulse(t, 60. + rate) + 0.02 * noise(t)];
        measure([Wave::Resp], hz, 90., wave).worst(Parameter::RESPIRATION_RATE, 50., rate)
    };
    assert_eq!(
        wrong(&[5., 8., 14., 25., 45., 70., 100.], &[25., 1000.], error),
        []
    );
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
    assert_eq!(
        wrong(&[6., 12., 20., 32.], &[100.], |rate, _| estimate(rate, 0.1)
            .worst(Parameter::RESPIRATION_RATE, 60., rate)),
        []
    );
    assert!(
        estimate(12., 0.0)
            .values(Parameter::RESPIRATION_RATE, 60.)
            .len()
            < 30
    );
}

#[test]
fn saturation_and_perfusion_come_from_the_two_colours() {
    for (spo2, rate, hz) in [
        (99., 60., 25.),
        (90., 30., 100.),
        (75., 200., 400.),
        (55., 110., 1000.),
    ] {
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
}

#[test]
fn an_arterial_wave_gives_its_three_pressures() {
    for rate in [35., 80., 160.] {
        let measured = measure([Wave::Abp], 125., 30., |t| [70. + 50. * pulse(t, rate)]);
        let mean = 70.
            + 50.
                * (0..1000)
                    .map(|step| pulse(f64::from(step) / 1000., 60.))
                    .sum::<f64>()
                / 1000.;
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
    let run = |later: f64| {
        measure([Wave::Pleth], 100., 40., |t| {
            [if t < 30. {
                pulse(t, 70.)
            } else {
                later * noise(t)
            }]
        })
        .0
    };
    let [quiet, wild] = [0.0, 50.0].map(|later| {
        run(later)
            .into_iter()
            .filter(|sample| sample.at.seconds() <= 30.)
            .collect::<Vec<_>>()
    });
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
    assert!(
        measure([Wave::Ecg], 250., 80., |t| [size(t) * ecg(t, 80.)]).worst(
            Parameter::HEART_RATE,
            15.,
            80.
        ) < 2.0
    );
}
