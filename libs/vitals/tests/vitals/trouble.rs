//! A signal that cannot be trusted gives no number, and one that can still does.

use alarm_engine::{Absence, Parameter, Reading, Wave};

use crate::synthetic::*;

type Signal = fn(f64) -> f64;

#[test]
fn noise_hum_and_a_flat_line_give_no_number() {
    let signals: [(&str, Signal); 3] = [
        ("noise", noise),
        ("hum", |t| breath(t, 3000.)),
        ("flat", |_| 0.7),
    ];
    let sensors = [
        (Wave::Pleth, Parameter::PULSE_RATE),
        (Wave::Ecg, Parameter::HEART_RATE),
        (Wave::Mat, Parameter::HEART_RATE),
        (Wave::Mat, Parameter::RESPIRATION_RATE),
    ];

    for (name, signal) in signals {
        for (wave, parameter) in sensors {
            let values = measure([wave], 125., 900., |t| [signal(t)]).values(parameter, 0.);
            assert_eq!(values, [0.0; 0], "{parameter} from {name} as {wave:?}");
        }
    }
}

#[test]
fn a_pulse_that_stops_loses_its_number_and_one_that_only_weakens_keeps_it() {
    let after = |size: f64| {
        measure([Wave::Pleth], 100., 90., |t| {
            let size = if t < 40. { 1.0 } else { size };
            [pulse(t, 70.) * size + 0.001 * noise(t)]
        })
    };
    assert_eq!(after(0.0).values(Parameter::PULSE_RATE, 45.), [0.0; 0]);
    assert!(after(0.1).worst(Parameter::PULSE_RATE, 60., 70.) < 1.0);
}

#[test]
fn a_short_gap_is_bridged_and_a_long_one_is_not() {
    let with_gap = |length: f64| {
        measure([Wave::Pleth], 100., 70., |t| {
            [if (30.0..30.0 + length).contains(&t) {
                f64::NAN
            } else {
                pulse(t, 70.)
            }]
        })
    };
    assert!(with_gap(0.05).worst(Parameter::PULSE_RATE, 15., 70.) < 1.0);
    let long = with_gap(10.);
    assert!(
        long.readings(Parameter::PULSE_RATE, 31.)[..10]
            .iter()
            .all(|reading| reading.value().is_none())
    );
    assert!(long.worst(Parameter::PULSE_RATE, 47., 70.) < 1.0);
}

#[test]
fn a_wild_value_does_not_spoil_the_measurement_for_good() {
    for wild in [f64::INFINITY, 1e300, 1e6] {
        let measured = measure([Wave::Pleth], 100., 90., |t| {
            [if t == 30. { wild } else { pulse(t, 70.) }]
        });
        assert!(
            measured.worst(Parameter::PULSE_RATE, 75., 70.) < 1.0,
            "{wild}"
        );
    }
}

#[test]
fn an_arterial_line_without_a_pulse_still_gives_its_mean_but_an_open_one_gives_nothing() {
    let at = |level: f64| {
        measure([Wave::Abp], 125., 50., |t| {
            [if t < 30. {
                70. + 50. * pulse(t, 80.)
            } else {
                level + 0.2 * noise(t)
            }]
        })
    };
    assert!(at(22.).worst(Parameter::MEAN_PRESSURE, 38., 22.) < 1.0);
    assert_eq!(at(22.).values(Parameter::SYSTOLIC, 38.), [0.0; 0]);
    assert!(
        at(0.)
            .readings(Parameter::MEAN_PRESSURE, 38.)
            .iter()
            .all(|reading| *reading == Reading::Missing(Absence::Disconnected))
    );
}

#[test]
fn the_heartbeat_on_a_still_chest_is_not_breathing_but_shallower_breaths_are() {
    let pause = |depth: f64| {
        let chest = |t| {
            let depth = if t < 60. { 1.0 } else { depth };
            [breath(t, 15.) * depth + 0.15 * pulse(t, 55.) + 0.01 * noise(t)]
        };
        measure([Wave::Resp], 50., 200., chest)
            .values(Parameter::BREATH_PAUSE, 0.)
            .into_iter()
            .fold(0.0, f64::max)
    };
    assert!((138.0..=143.0).contains(&pause(0.0)), "{}", pause(0.0));
    assert!(pause(0.4) < 6.0);
}

#[test]
fn ordered_irregularity_is_not_an_irregular_pulse() {
    let bigeminy = irregularities(|beat| [0.6, 1.1][beat % 2]);
    let quadrigeminy = irregularities(|beat| [0.85, 0.85, 0.6, 1.1][beat % 4]);
    let with_breathing = irregularities(|beat| 0.9 + 0.08 * (beat as f64 * 1.3).sin());
    for ordered in [bigeminy, quadrigeminy, with_breathing] {
        assert!(ordered.len() > 50);
        assert!(ordered.iter().all(|value| *value < 50.0));
    }

    let disordered = irregularities(|beat| 0.85 + 0.25 * noise(beat as f64));
    assert!(disordered.len() > 50);
    assert!(disordered.iter().all(|value| *value > 50.0));
}

/// What is measured in the second minute of a pulse whose beats are followed by these intervals.
fn irregularities(interval_after: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut beats = Vec::new();
    let mut at = 0.0;
    for beat in 0..200 {
        beats.push(at);
        at += interval_after(beat);
    }

    let wave = |t: f64| {
        let ages = beats.iter().map(|beat| t - beat);
        let under_way = ages.filter(|age| (0.0..0.8).contains(age));
        [under_way.map(|age| pulse(age, 75.)).sum()]
    };
    measure([Wave::Pleth], 100., 120., wave).values(Parameter::PULSE_IRREGULARITY, 60.)
}

#[test]
fn an_array_follows_the_patient_from_one_element_to_another() {
    let body = |t| recoil(t, 66.) + 6.0 * breath(t, 14.);
    let elements = |t| {
        let on_first = if t < 60. { body(t) } else { 0.0 };
        let on_second = if t < 50. { 0.0 } else { body(t) };
        [on_first + 0.05 * noise(t), on_second + 0.05 * noise(-t)]
    };
    let measured = measure([Wave::Mat; 2], 100., 150., elements);
    assert!(measured.worst(Parameter::HEART_RATE, 75., 66.) < 1.0);
    assert!(measured.worst(Parameter::RESPIRATION_RATE, 100., 14.) < 1.0);
    assert!(measured.worst(Parameter::IN_BED, 20., 1.) == 0.0);
    assert!(measured.worst(Parameter::BREATH_PAUSE, 30., 0.) < 15.0);
}

#[test]
fn p_waves_without_beats_give_no_heart_rate_even_after_a_gap_but_a_lower_gain_does() {
    let p_wave = |t: f64| 0.2 * (-((t % 0.8 - 0.4) / 0.035).powi(2)).exp();
    let after = |later: &dyn Fn(f64) -> f64| {
        let wave = |t: f64| {
            [if (60.0..60.3).contains(&t) {
                f64::NAN
            } else if t < 40. {
                ecg(t, 75.)
            } else {
                later(t)
            }]
        };
        measure([Wave::Ecg], 250., 200., wave)
    };
    assert_eq!(
        after(&|t| p_wave(t) + 0.002 * noise(t)).values(Parameter::HEART_RATE, 46.),
        [0.0; 0]
    );
    assert!(after(&|t| 0.2 * ecg(t, 75.)).worst(Parameter::HEART_RATE, 80., 75.) < 1.0);
}

#[test]
fn dropped_beats_lower_the_rate_but_weak_ones_do_not() {
    let every_fifth = |size: f64| {
        let wave = |t: f64| {
            let beat = ((t + 0.4) * 0.8) as u32;
            let size = if beat % 5 == 3 { size } else { 1.0 };
            [ecg(t, 48.) * size]
        };
        measure([Wave::Ecg], 250., 90., wave)
    };
    assert!(every_fifth(0.0).worst(Parameter::HEART_RATE, 30., 38.4) < 2.5);
    assert!(every_fifth(0.33).worst(Parameter::HEART_RATE, 30., 48.) < 1.0);
}

#[test]
fn an_apnoea_outlasts_a_gap_and_a_slow_hearts_ripple_but_a_gap_makes_none() {
    let pauses = |breathes_until: f64, gap: std::ops::Range<f64>| {
        let breaths = |t: f64| {
            if t < breathes_until {
                breath(t, 15.)
            } else {
                0.0
            }
        };
        let chest = |t: f64| breaths(t) + 0.2 * pulse(t, 36.);
        measure([Wave::Resp], 50., 220., |t| {
            [if gap.contains(&t) { f64::NAN } else { chest(t) }]
        })
    };
    assert!(pauses(60., 65.0..65.3).values(Parameter::BREATH_PAUSE, 220.)[0] > 150.);
    assert!(
        pauses(999., 65.0..90.0)
            .values(Parameter::BREATH_PAUSE, 0.)
            .iter()
            .all(|pause| *pause < 10.)
    );
}

#[test]
fn an_unloaded_element_that_drifts_does_not_hide_an_apnoea() {
    let pause = |breathes_until: f64| {
        let loaded = |t: f64| {
            let depth = if t < breathes_until { 5.0 } else { 0.0 };
            recoil(t, 70.) + depth * breath(t, 15.)
        };
        let wave = |t| {
            [
                loaded(t) + 0.03 * noise(t),
                0.2 * breath(t, 11.) + 0.01 * noise(t + 0.5),
            ]
        };
        measure([Wave::Mat; 2], 100., 120., wave).values(Parameter::BREATH_PAUSE, 120.)[0]
    };
    assert!(pause(60.) > 40.);
    assert!(pause(999.) < 6.);
}

#[test]
fn a_knock_or_a_convulsion_after_an_arrest_is_not_getting_up() {
    let in_bed = |movement: std::ops::Range<f64>, alive_until: f64| {
        let life = |t: f64| {
            if t < alive_until {
                recoil(t, 70.) + 5.0 * breath(t, 15.)
            } else {
                0.0
            }
        };
        let shaking = |t: f64| if movement.contains(&t) { 30.0 } else { 0.03 };
        let wave = |t| [life(t) + noise(t) * shaking(t)];
        measure([Wave::Mat], 100., 100., wave).values(Parameter::IN_BED, 100.)
    };

    assert_eq!(in_bed(61.0..61.1, 60.), [1.0], "a knock");
    assert_eq!(in_bed(65.0..71.0, 60.), [1.0], "a convulsion");
    assert_eq!(in_bed(60.0..66.0, 63.), [0.0], "getting up");
}

#[test]
fn clipped_light_gives_no_saturation() {
    let with_ceiling = |ceiling: f64| {
        let colours = |t| {
            [
                (264_000. * (1.0 - 0.024 * pulse(t, 70.))).min(ceiling),
                2e5 * (1.0 - 0.02 * pulse(t, 70.)),
            ]
        };
        measure([Wave::Red, Wave::Infrared], 100., 40., colours)
    };
    assert!(with_ceiling(1e6).worst(Parameter::SPO2, 20., 80.) < 1.0);
    for ceiling in [262_143., 262_500.] {
        assert_eq!(with_ceiling(ceiling).values(Parameter::SPO2, 0.), [0.0; 0]);
    }
}
