use alarm_engine::Time;
use proto::v1;

use super::files::{File, Folder};
use super::*;
use crate::core::census::StayId;

const DAY_MS: u64 = 86_400_000;

fn of_stay(stay: u64) -> v1::Vitals {
    v1::Vitals {
        stay,
        ..Default::default()
    }
}

fn kept_seconds(change_of_patient: u64, alarm: u64) -> Vec<u64> {
    let mut recording = Recording::default();
    let mut lines = Vec::new();
    for second in 0..300 {
        let now = Time::from_seconds(second as f64);
        recording.handle_vitals(second, &of_stay(1 + u64::from(second >= change_of_patient)));
        lines.extend(recording.handle_wave(
            now,
            second,
            v1::Waveform {
                samples: vec![f32::NAN],
                ..Default::default()
            },
        ));
        if second == alarm {
            lines.extend(recording.handle_alarm(now));
        }
    }

    let mut seconds = Vec::new();
    for line in lines {
        if let Line::Waves(_, waves) = line {
            seconds.extend(waves.iter().map(|wave| wave.unix_ms));
        }
    }
    seconds
}

#[test]
fn waves_are_kept_only_around_an_alarm_and_only_of_its_patient() {
    assert_eq!(kept_seconds(999, 999), [0; 0]);
    assert_eq!(kept_seconds(999, 100), Vec::from_iter(40..130));
    assert_eq!(kept_seconds(90, 100), Vec::from_iter(90..130));
}

fn days_left(folder: &std::path::Path, series: Series) -> Vec<u64> {
    let mut days = Vec::new();
    files::read(
        folder,
        StayId(1),
        series,
        &(0..99 * DAY_MS),
        |(day, _): (u64, String)| days.push(day),
    )
    .unwrap();
    days.sort_unstable();
    days
}

#[test]
fn old_files_go_and_then_the_oldest_waves_until_the_budget_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut history = Folder::new(
        folder.path().into(),
        Retention {
            budget_mib: 1,
            ..Retention::default()
        },
    );
    for day in 0..10 {
        for (series, length) in [(Series::Seconds, 1), (Series::Waves, 370_000)] {
            let noise: String = (0..length).map(|_| rng.alphanumeric()).collect();
            history
                .append(
                    File::at(StayId(1), series, day * DAY_MS),
                    format!("[{day},{noise:?}]\n").as_bytes(),
                )
                .unwrap();
        }
    }
    history.tidy(9 * DAY_MS).unwrap();
    assert_eq!(
        days_left(folder.path(), Series::Seconds),
        Vec::from_iter(2..10)
    );
    assert_eq!(days_left(folder.path(), Series::Waves), [7, 8, 9]);
}

#[test]
fn a_file_that_was_cut_short_loses_only_its_end() {
    let folder = tempfile::tempdir().unwrap();
    let write = |days: &[u64]| {
        let mut history = Folder::new(folder.path().into(), Retention::default());
        for day in days {
            history
                .append(
                    File::at(StayId(1), Series::Seconds, 0),
                    format!("[{day},\"\"]\n").as_bytes(),
                )
                .unwrap();
        }
    };
    write(&[1, 2]);
    let path = folder
        .path()
        .join(String::from(StayId(1)))
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(path, &bytes[..bytes.len() - 16]).unwrap();
    write(&[3]);
    assert_eq!(days_left(folder.path(), Series::Seconds), [1, 3]);
}

#[test]
fn a_minute_keeps_its_dip_and_its_last_limit_and_a_cuff_reading_is_kept_once() {
    let mut recording = Recording::default();
    let mut minutes = Rows::default();
    let mut raws = Vec::new();
    for second in 0..60u32 {
        let limit = v1::ParameterInfo {
            parameter: "systolic".into(),
            low: Some(second.into()),
            ..Default::default()
        };
        recording.handle_settings(
            v1::SettingsReport {
                parameters: vec![limit],
                ..Default::default()
            }
            .into(),
        );
        let is_first_reading = second < 45;
        let value = if is_first_reading { 120.0 } else { 80.0 };
        let age_ms = 1200 + 1000 * (second % 45);
        let vital = v1::Vital {
            parameter: "systolic".into(),
            value: Some(value),
            raw: Some(value),
            age_ms,
            ..Default::default()
        };
        for line in recording.handle_vitals(
            60_000 + u64::from(second) * 1000,
            &v1::Vitals {
                vitals: vec![vital],
                ..of_stay(1)
            },
        ) {
            let Line::Second(_, second) = line else {
                continue;
            };
            raws.extend(second.readings["systolic"].raw);
            minutes.add(60_000, Row::from(&second));
        }
    }
    let Summary {
        slow, mean, limits, ..
    } = minutes.by_start[&60_000].summaries["systolic"];
    assert_eq!(raws, vec![120.0, 80.0]);
    assert_eq!(slow, [80.0, 120.0]);
    assert_eq!(mean.round(), 110.0);
    assert_eq!(limits, [Some(59.0), None]);
}
