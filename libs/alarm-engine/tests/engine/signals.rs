//! Signals that stop, flicker or come only now and then.

use wardwatch_alarm_engine::{Absence, Kind, Parameter, Priority, Reading, Sample, Transition};

use crate::bed::*;

#[test]
fn a_probe_that_slips_briefly_is_quiet_and_one_that_stays_off_alarms() {
    let mut bed = Bed::of("adult-ward", "");
    assert_eq!(
        bed.feed("spo2", &[(97., 10)])
            .repeat(30, &[("spo2", OFF)])
            .feed("spo2", &[(97., 60)])
            .story(),
        ""
    );
    bed.repeat(40, &[("spo2", OFF)]).feed("spo2", &[(97., 10)]);
    assert_eq!(bed.story(), "135 raised medium, 144 cleared");
    assert_eq!(
        bed.all(Transition::Raised)[0].reason,
        "SpO2 missing for 35 s: sensor off or unplugged; last 97 %"
    );
}

#[test]
fn a_probe_that_never_worked_alarms_but_an_unused_column_does_not() {
    assert_eq!(
        Bed::of("adult-ward", "")
            .repeat(60, &[("spo2", OFF)])
            .story(),
        "35 raised medium"
    );
    assert_eq!(
        Bed::of("adult-ward", "")
            .repeat(600, &[("spo2", BLANK)])
            .story(),
        ""
    );
}

#[test]
fn flickers_of_signal_do_not_hide_a_loose_probe() {
    let mut bed = Bed::of("adult-ward", "");
    for _ in 0..20 {
        bed.feed("spo2", &[(97., 1)]).repeat(20, &[("spo2", OFF)]);
    }
    assert_eq!(bed.story(), "38 raised medium");
}

#[test]
fn an_empty_bed_owes_no_vital_signs() {
    let mut bed = Bed::of("adult-ward", "");
    bed.feed("heart_rate", &[(70., 10)]).repeat(
        600,
        &[("heart_rate", Reading::Missing(Absence::NotExpected))],
    );
    assert_eq!(bed.story(), "");
    assert_eq!(
        bed.repeat(21, &[("heart_rate", Reading::Missing(Absence::PoorSignal))])
            .story(),
        "630 raised medium"
    );
}

#[test]
fn a_stale_number_is_blanked() {
    let mut bed = Bed::of("adult-ward", "");
    let shown = |bed: &Bed| bed.monitor.indicator().vitals()[0].value;
    assert_eq!(shown(bed.feed("spo2", &[(97., 10)])), Some(97.));
    assert_eq!(shown(bed.repeat(4, &[])), None);
    assert_eq!(
        shown(bed.feed("spo2", &[(97., 1)]).repeat(1, &[("spo2", OFF)])),
        None
    );
}

#[test]
fn a_cuff_among_continuous_signals_is_quiet_between_readings_and_one_bad_reading_alarms() {
    let mut bed = Bed::of("adult-ward", "");
    let reading = |bed: &mut Bed, systolic| {
        bed.hold(1, &[("systolic", systolic), ("spo2", 97.)]);
        bed.repeat(899, &[("systolic", BLANK), ("spo2", Reading::of(97.))])
            .story()
    };
    for systolic in [120., 118., 121., 119.] {
        assert_eq!(reading(&mut bed, systolic), "");
    }
    assert_eq!(reading(&mut bed, 85.), "3600 raised medium");
    assert_eq!(reading(&mut bed, 120.), "3600 raised medium, 4500 cleared");
    assert_eq!(
        bed.repeat(1900, &[]).priority(Kind::Technical),
        Some(Priority::Medium),
        "the cuff has stopped"
    );
}

#[test]
fn the_very_first_cuff_reading_can_alarm() {
    let mut bed = Bed::of("adult-ward", "");
    assert_eq!(
        bed.feed("systolic", &[(65., 1)]).repeat(20, &[]).story(),
        "10 raised high"
    );
    assert!(
        bed.all(Transition::Raised)[0]
            .reason
            .contains("no later reading")
    );
}

#[test]
fn a_sparse_column_counts_real_time() {
    let mut bed = Bed::of("adult-ward", "");
    for _ in 0..14 {
        bed.feed("heart_rate", &[(135., 1)])
            .repeat(4, &[("heart_rate", BLANK)]);
    }
    assert_eq!(bed.story(), "60 raised medium");
}

#[test]
fn a_low_battery_is_a_technical_alarm_even_under_a_rules_file() {
    let mut bed = Bed::with_rule("method='limit'; parameter='spo2'; below=90");
    assert_eq!(
        bed.feed("battery", &[(50., 100), (10., 36)]).story(),
        "135 raised medium"
    );
    assert_eq!(bed.priority(Kind::Technical), Some(Priority::Medium));
    assert_eq!(bed.priority(Kind::Physiological), None);
}

/// The reasons of the alarms in a minute in which one sensor says 97 % and another says `value`.
fn reasons_with_second_sensor(value: f64, quality: f32) -> String {
    let mut bed = Bed::of("adult-ward", "");
    for _ in 0..60 {
        let first = Sample::new(Parameter::SPO2, bed.now, Reading::of(97.), secs(1));
        let mut second = first;
        second.sensor = 1;
        second.reading = Reading::Valid { value, quality };

        bed.monitor.handle_sample(first);
        bed.monitor.handle_sample(second);
        bed.sample(&[]);
    }
    let raised = bed.all(Transition::Raised);
    raised.iter().map(|alarm| alarm.reason.as_str()).collect()
}

#[test]
fn a_second_sensor_that_is_outside_the_limit_is_not_ignored_unless_it_is_doubtful() {
    assert_eq!(
        reasons_with_second_sensor(65., 1.0),
        "SpO2 97 % on one sensor but 65, outside its limit, on another, for 35 s"
    );
    assert_eq!(reasons_with_second_sensor(91., 1.0), "");
    assert_eq!(reasons_with_second_sensor(65., 0.4), "");
}

#[test]
fn a_lone_cuff_reading_in_a_file_of_seconds_fills_a_written_rules_delay_and_feeds_a_combined_one() {
    let rules = "rule = [{ id = 'low', method = 'limit', parameter = 'systolic', below = 90, \
                           delay = '30s', priority = 'none' },
                         { id = 'any', method = 'combined', of = ['low'] }]";
    let story = |readings| {
        Bed::with_rules(rules)
            .feed("systolic", &[(60., readings)])
            .repeat(32, &[("systolic", BLANK)])
            .story()
    };
    assert_eq!(story(1), "29 raised medium");
    assert_eq!(story(5), "", "in a stream, a gap still adds nothing");
}

#[test]
fn the_first_of_hourly_observations_can_alarm_and_a_failed_inflation_delays_no_recovery() {
    let mut hourly = Bed::of("adult-ward", "");
    hourly.period = secs(3600);
    assert_eq!(
        hourly.feed("spo2", &[(70., 1)]).repeat(1, &[]).story(),
        "9 raised high"
    );

    let mut bed = Bed::of("adult-ward", "");
    bed.feed("systolic", &[(80., 1)])
        .repeat(300, &[])
        .repeat(1, &[("systolic", OFF)])
        .repeat(300, &[]);
    assert_eq!(bed.feed("systolic", &[(120., 1)]).alarms(), []);
}
