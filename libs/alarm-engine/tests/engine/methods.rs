//! Each method, on both sides of the moment at which it alarms.

use std::time::Duration;

use wardwatch_alarm_engine::{Parameter, Reading, Sample, Transition};

use crate::bed::*;

const HEART: &str = "method='graded'; parameter='heart_rate'; above=120; emergency=180; \
                     intervals=['60s','15s','4s']";
const LOW_SPO2: &str = "parameter='spo2'; below=90";
const TWO: &str = "limits.heart_rate = { hard = [40, 140], soft = [50, 120] }
                   limits.respiration_rate = { hard = [6, 30], soft = [10, 24] }";

fn pair(heart: f64, breathing: f64) -> [(&'static str, f64); 2] {
    [("heart_rate", heart), ("respiration_rate", breathing)]
}

#[test]
fn a_limit_waits_out_its_delay_and_says_what_it_held() {
    let mut bed = Bed::with_rule(&format!(
        "method='limit'; {LOW_SPO2}; delay='10s'; clear_after='3s'"
    ));
    bed.feed(
        "spo2",
        &[(97., 5), (86., 10), (97., 5), (86., 11), (97., 9)],
    );
    assert_eq!(bed.story(), "30 raised medium, 34 cleared");
    assert_eq!(
        bed.all(Transition::Raised)[0].reason,
        "SpO2 86 %, below 90 for 11 s"
    );
    let held = bed.all(Transition::Held);
    assert_eq!(held.len(), 1);
    assert_eq!(
        held[0].reason,
        "SpO2 86 % at worst, below 90 for 10 s; held back: not longer than the delay of 10 s"
    );
}

#[test]
fn a_value_on_the_limit_is_inside_it() {
    let mut bed = Bed::with_rule(&format!("method='limit'; {LOW_SPO2}; measurement='slow'"));
    assert_eq!(bed.feed("spo2", &[(90., 100)]).story(), "");
    assert_eq!(bed.feed("spo2", &[(89., 1)]).story(), "100 raised medium");
}

#[test]
fn recovery_holds_an_alarm_back_but_only_for_so_long() {
    let rule = format!("method='limit'; {LOW_SPO2}; delay='5s'; hold_while_recovering='20s'");
    assert_eq!(Bed::with_rule(&rule).ramp("spo2", 80., 0.5, 40).story(), "");
    assert_eq!(
        Bed::with_rule(&rule).ramp("spo2", 80., 0.1, 40).story(),
        "25 raised medium"
    );
    assert_eq!(
        Bed::with_rule(&rule).ramp("spo2", 80., 0.0, 40).story(),
        "5 raised medium",
        "flat is not recovery"
    );
}

#[test]
fn graded_alarms_sooner_the_further_out_the_value_is() {
    for (value, quiet) in [(125., 60), (140., 15), (185., 4)] {
        let mut bed = Bed::with_rule(HEART);
        assert_eq!(bed.feed("heart_rate", &[(value, quiet)]).story(), "");
        assert_eq!(
            bed.feed("heart_rate", &[(value, 1)]).story(),
            format!("{quiet} raised medium")
        );
    }
}

#[test]
fn graded_forgives_a_return_only_as_fast_as_its_decrement() {
    let steps = [(125., 40), (100., 20), (125., 60)];
    assert_eq!(
        Bed::with_rule(HEART).feed("heart_rate", &steps).story(),
        "100 raised medium"
    );
    assert_eq!(
        Bed::with_rule(&format!("{HEART}; decrement=0.5"))
            .feed("heart_rate", &steps)
            .story(),
        "90 raised medium"
    );
}

#[test]
fn a_gap_adds_nothing_resets_nothing_and_clears_nothing() {
    let mut bed = Bed::with_rule(HEART);
    bed.feed("heart_rate", &[(125., 40)])
        .repeat(5, &[("heart_rate", BLANK)])
        .feed("heart_rate", &[(125., 21)]);
    assert_eq!(
        bed.repeat(5, &[("heart_rate", BLANK)]).story(),
        "65 raised medium"
    );
}

#[test]
fn acknowledging_zeroes_the_counters_but_does_not_end_the_violation() {
    let mut bed = Bed::with_rule(HEART);
    bed.feed("heart_rate", &[(125., 61)]);
    bed.monitor.indicator_mut().handle_acknowledge(1);
    bed.feed("heart_rate", &[(125., 9), (100., 1), (125., 52)]);
    assert_eq!(bed.story(), "60 raised medium, 70 cleared");
    assert!(
        bed.feed("heart_rate", &[(125., 1)])
            .story()
            .ends_with("123 raised medium")
    );
}

#[test]
fn acknowledging_does_not_delay_an_emergency_that_is_building() {
    let mut bed = Bed::with_rule(&format!("{HEART}; emergency_priority='high'"));
    bed.feed("heart_rate", &[(125., 61), (185., 3)]);
    bed.monitor.indicator_mut().handle_acknowledge(1);
    assert_eq!(
        bed.feed("heart_rate", &[(185., 2)]).story(),
        "60 raised medium, 65 changed high"
    );
}

#[test]
fn graded_takes_what_it_is_not_given_from_the_knowledge_base() {
    let mut bed = Bed::with_rule("method='graded'; parameter='heart_rate'; below=50");
    assert_eq!(
        bed.feed("heart_rate", &[(29., 5)]).story(),
        "4 raised medium"
    );
}

#[test]
fn more_than_three_thresholds_are_spaced_evenly_or_geometrically() {
    let levels = |spacing: &str| {
        let keys = "method='graded'; parameter='heart_rate'; above=100; emergency=170; \
                    intervals=['60s','30s','10s','4s']";
        let bed = Bed::with_rule(&format!("{keys}; spacing='{spacing}'"));
        let limits = bed.monitor.indicator().rule_set().limits();
        limits[0]
            .envelope
            .iter()
            .map(|(level, _)| level.round())
            .collect::<Vec<_>>()
    };
    assert_eq!(levels("even"), [100., 123., 147., 170.]);
    assert_eq!(levels("geometric"), [100., 110., 130., 170.]);
}

#[test]
fn an_anchored_rule_alarms_on_what_is_unusual_for_this_patient() {
    let rule = "method='graded'; parameter='heart_rate'; above=130; anchor='baseline'; \
                intervals=['60s','15s','4s']";
    let mut athlete = Bed::with_rule(rule);
    assert_eq!(
        athlete.feed("heart_rate", &[(50., 400), (95., 70)]).story(),
        "460 raised medium"
    );
    assert!(
        athlete.all(Transition::Raised)[0]
            .reason
            .contains("unusual for this patient")
    );
    assert!(
        athlete
            .feed("heart_rate", &[(95., 400)])
            .story()
            .ends_with("cleared"),
        "a lasting level becomes the baseline"
    );

    let mut feverish = Bed::with_rule(rule);
    assert_eq!(
        feverish
            .feed("heart_rate", &[(90., 400), (95., 400)])
            .story(),
        ""
    );
    assert_eq!(
        feverish.feed("heart_rate", &[(131., 1000)]).story(),
        "804 raised medium",
        "never past the limit itself"
    );
}

#[test]
fn an_unstable_patient_is_given_less_time() {
    let rule = format!("{HEART}; instability=true");
    assert_eq!(
        Bed::with_rule(&rule).hold(70, &pair(125., 16.)).story(),
        "60 raised medium"
    );
    let mut bed = Bed::with_rule(&rule);
    bed.hold(
        70,
        &[
            ("heart_rate", 125.),
            ("respiration_rate", 26.),
            ("spo2", 91.),
            ("systolic", 100.),
        ],
    );
    assert_eq!(bed.story(), "24 raised medium");
    assert!(
        bed.all(Transition::Raised)[0]
            .reason
            .ends_with("other signs add 8 to NEWS2")
    );
}

#[test]
fn a_doubtful_signal_lengthens_the_mild_intervals_but_not_the_emergency_one() {
    let story = |value| {
        let doubtful = Reading::Valid {
            value,
            quality: 0.3,
        };
        let mut bed = Bed::with_rule(&format!("{HEART}; poor_signal_stretch=1.5"));
        bed.repeat(100, &[("heart_rate", doubtful)]).story()
    };
    assert_eq!(story(125.), "90 raised medium");
    assert_eq!(story(185.), "4 raised medium");
}

#[test]
fn the_integral_alarms_when_its_budget_is_spent_or_bypassed() {
    let bed = || {
        Bed::with_rule(&format!(
            "method='integral'; {LOW_SPO2}; budget=50; bypass=10; min_duration='6s'"
        ))
    };
    assert_eq!(
        bed()
            .feed("spo2", &[(85., 10), (96., 1), (85., 10), (96., 1)])
            .story(),
        ""
    );
    assert_eq!(
        bed().feed("spo2", &[(85., 11), (96., 1)]).story(),
        "10 raised medium, 11 cleared"
    );
    assert_eq!(bed().feed("spo2", &[(80., 8)]).story(), "6 raised medium");
    assert_eq!(bed().feed("spo2", &[(79., 1)]).story(), "0 raised medium");
}

#[test]
fn a_pattern_needs_enough_long_dips_close_together() {
    let story = |dip: usize, pause: usize| {
        let mut bed = Bed::with_rule(&format!(
            "method='pattern'; {LOW_SPO2}; count=3; min_duration='3s'; window='100s'"
        ));
        bed.feed("spo2", &[(86., dip), (97., pause)].repeat(3))
            .feed("spo2", &[(97., 100)])
            .story()
    };
    assert_eq!(story(4, 26), "63 raised medium, 100 cleared");
    assert_eq!(story(3, 27), "");
    assert_eq!(story(4, 50), "");
}

#[test]
fn a_pattern_can_ask_for_a_steep_fall() {
    let story = |fall: f64| {
        let mut bed = Bed::with_rule(&format!(
            "method='pattern'; {LOW_SPO2}; count=2; window='5m'; min_steepness=1"
        ));
        for _ in 0..2 {
            bed.feed("spo2", &[(96., 10)])
                .ramp("spo2", 96., -fall, (12. / fall) as u32);
        }
        bed.story()
    };
    assert_eq!(story(0.5), "");
    assert_eq!(story(2.0), "30 raised medium");
}

#[test]
fn change_looks_back_one_window_in_the_direction_asked_for() {
    let story = |direction: &str, to: f64| {
        let keys = format!(
            "method='change'; parameter='pulse_rate'; change=10; window='60s'; \
             direction='{direction}'"
        );
        Bed::with_rule(&keys)
            .feed("pulse_rate", &[(80., 100), (to, 100)])
            .story()
    };
    let alarm = "100 raised medium, 160 cleared";
    assert_eq!(story("rising", 91.), alarm);
    assert_eq!(story("falling", 69.), alarm);
    assert_eq!(story("either", 69.), alarm);
    assert_eq!(story("rising", 69.), "");
    assert_eq!(story("falling", 91.), "");
    assert_eq!(story("either", 90.), "");
}

#[test]
fn spread_alarms_on_variability_whatever_the_level() {
    let bed =
        || Bed::with_rule("method='limit'; parameter='heart_rate'; measurement='spread'; above=10");
    assert_eq!(
        bed()
            .feed("heart_rate", &[(150., 1), (152., 1)].repeat(20))
            .story(),
        ""
    );
    assert_eq!(
        bed()
            .feed("heart_rate", &[(60., 1), (90., 1)].repeat(20))
            .story(),
        "1 raised medium"
    );
}

#[test]
fn zones_need_one_hard_or_two_soft_violations_and_record_each_direction() {
    let mut bed = Bed::with_rule(&format!("method='zones'; {TWO}; delay='5s'"));
    bed.hold(20, &pair(130., 16.))
        .hold(20, &pair(130., 8.))
        .hold(20, &pair(145., 8.))
        .hold(5, &pair(80., 16.));
    assert_eq!(bed.story(), "25 raised medium, 45 changed high, 60 cleared");
    let alarm = bed.all(Transition::Raised)[0];
    assert_eq!(
        alarm.deviations,
        ["heart_rate_high", "respiration_rate_low"]
    );
    assert_eq!(
        alarm.reason,
        "Heart rate 130/min, above its soft limit of 120; \
         Breathing 8/min, below its soft limit of 10"
    );
}

#[test]
fn a_zone_may_be_open_on_one_side_and_a_second_sensor_may_be_a_member() {
    let keys = "method='zones'; soft_percent=25; limits.spo2_1 = { hard = [80, inf] }; \
                limits.spo2_2.hard = { low = 80 }";
    let story = |left: f64, right: f64| {
        let mut bed = Bed::with_rule(keys);
        for (sensor, value) in [(0, left), (1, right)] {
            let mut sample = Sample::new(Parameter::SPO2, bed.now, Reading::of(value), secs(1));
            sample.sensor = sensor;
            bed.monitor.handle_sample(sample);
        }
        bed.repeat(1, &[]).story()
    };
    assert_eq!(story(100., 100.), "");
    assert_eq!(story(84., 95.), "");
    assert_eq!(story(84., 84.), "0 raised medium");
}

/// A value that changes steadily.
struct Trend {
    start: f64,
    per_second: f64,
}

impl Trend {
    fn at(&self, second: u32) -> f64 {
        self.start + self.per_second * f64::from(second)
    }
}

fn trend(start: f64, per_second: f64) -> Trend {
    Trend { start, per_second }
}

#[test]
fn worsening_only_ignores_level_soft_values_and_holds_a_hard_one_for_a_bounded_time() {
    let run = |heart: Trend, breathing: Trend| {
        let mut bed = Bed::with_rule(&format!(
            "method='zones'; {TWO}; delay='2s'; worsening_only=true"
        ));
        for second in 0..60 {
            bed.hold(1, &pair(heart.at(second), breathing.at(second)));
        }
        bed.story()
    };
    assert_eq!(run(trend(125., 0.), trend(26., 0.)), "");
    assert_eq!(run(trend(125., 0.1), trend(26., 0.01)), "2 raised medium");
    assert_eq!(run(trend(150., -0.5), trend(16., 0.)), "");
    assert_eq!(run(trend(150., -0.1), trend(16., 0.)), "32 raised high");
    assert_eq!(run(trend(150., 0.), trend(16., 0.)), "2 raised high");
}

#[test]
fn fuzzy_adds_up_deviations_that_are_each_too_small() {
    let mut bed = Bed::with_rule(&format!(
        "method='fuzzy'; {TWO}; soft_at=0.5; hard_at=1.0; delay='2s'"
    ));
    bed.hold(10, &pair(128., 16.))
        .hold(10, &pair(128., 25.))
        .hold(10, &pair(130., 27.))
        .hold(1, &pair(80., 16.));
    assert_eq!(bed.story(), "12 raised medium, 22 changed high, 30 cleared");
}

#[test]
fn combined_rules_may_be_written_in_any_order_and_their_feeders_stay_silent() {
    let mut bed = Bed::with_rules(
        "rule = [{ id = 'both', method = 'combined', of = ['heart', 'breath'], priority = 'high' },
                 { id = 'heart', method = 'limit', parameter = 'heart_rate', above = 120, \
                   priority = 'none' },
                 { id = 'breath', method = 'limit', parameter = 'respiration_rate', above = 24, \
                   priority = 'none' }]",
    );
    bed.hold(5, &pair(130., 16.))
        .hold(5, &pair(130., 30.))
        .hold(5, &pair(80., 30.));
    assert_eq!(bed.story(), "5 raised high, 10 cleared");
    assert_eq!(bed.events.len(), 2);
}

#[test]
fn a_run_of_dips_is_one_alarm_shown_as_recovering_in_between() {
    let mut bed = Bed::with_rule(&format!(
        "method='limit'; {LOW_SPO2}; delay='10s'; settle='60s'"
    ));
    bed.feed("spo2", &[(85., 20), (96., 40)].repeat(50));
    assert!(bed.alarms()[0].recovering);
    assert!(!bed.feed("spo2", &[(88., 1)]).alarms()[0].recovering);
    assert_eq!(bed.feed("spo2", &[(96., 60)]).story(), "10 raised medium");
    assert_eq!(
        bed.feed("spo2", &[(96., 1)]).story(),
        "10 raised medium, 3061 cleared"
    );
    assert!(bed.all(Transition::Held).is_empty());
}

#[test]
fn a_declared_parameter_works_like_a_built_in_one() {
    let mut bed = Bed::with_rules(
        "parameter.etco2 = { label = 'EtCO2', unit = 'kPa', range = [0, 20], decimals = 1 }
         rule = [{ id = 'co2', method = 'limit', parameter = 'etco2', above = 6.5 }]",
    );
    assert_eq!(
        bed.feed("etco2", &[(5., 2), (7.2, 1)]).story(),
        "2 raised medium"
    );
    assert_eq!(
        bed.all(Transition::Raised)[0].reason,
        "EtCO2 7.2 kPa, above 6.5 for 1 s"
    );
}

/// A rule of each method for systolic pressure. `limit` is a key and its value, such as `below=90`.
fn rule_of_each_method(limit: &str, emergency: u32) -> Vec<String> {
    let threshold = format!("parameter='systolic'; {limit}");
    let zone = "limits.systolic = { hard = [90, 150], soft = [100, 140] }; delay='8s'";
    vec![
        format!("method='limit'; {threshold}; delay='8s'"),
        format!("method='graded'; {threshold}; emergency={emergency}; intervals=['20s','8s','2s']"),
        format!("method='integral'; {threshold}; budget=80; min_duration='8s'"),
        format!("method='pattern'; {threshold}; count=1; min_duration='8s'; window='2h'"),
        format!("method='zones'; {zone}"),
        format!("method='fuzzy'; {zone}; soft_at=0.5; hard_at=1"),
        "method='change'; parameter='systolic'; change=20; window='10s'; delay='8s'".to_owned(),
    ]
}

struct SampleRate {
    period: Duration,
    /// How many samples in range come first.
    normal: usize,
    /// How many samples out of range are just too few for an alarm.
    waited: usize,
}

fn assert_alarms_on_time_at_any_rate(rule: &str, bad: f64) {
    let rates = [
        SampleRate {
            period: Duration::from_millis(8),
            normal: 1500,
            waited: 1000,
        },
        SampleRate {
            period: secs(3600),
            normal: 3,
            waited: 0,
        },
    ];
    for rate in rates {
        let mut bed = Bed::with_rule(rule);
        bed.period = rate.period;

        bed.feed("systolic", &[(120., rate.normal), (bad, rate.waited)]);
        assert_eq!(bed.story(), "", "{rule}");
        bed.feed("systolic", &[(bad, 1)]);
        assert!(
            bed.story().contains("raised"),
            "{rule} every {:?}",
            rate.period
        );
    }
}

#[test]
fn every_method_works_in_both_directions_from_125_hz_to_one_reading_an_hour() {
    for rule in rule_of_each_method("above=150", 200) {
        assert_alarms_on_time_at_any_rate(&rule, 170.);
    }
    for rule in rule_of_each_method("below=90", 60) {
        assert_alarms_on_time_at_any_rate(&rule, 80.);
    }
}
