//! Tables that turn the ratio of red to infrared absorption into a saturation.

use std::collections::BTreeMap;

use serde::Deserialize;

/// The saturation at each ratio, for one type of sensor.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<[f64; 2]>")]
pub struct Calibration(Vec<[f64; 2]>);

impl Default for Calibration {
    /// 110 − 25 R, the textbook line for recordings.
    fn default() -> Self {
        Self(vec![[0.2, 100.0], [0.4, 100.0], [3.2, 30.0]])
    }
}

impl TryFrom<Vec<[f64; 2]>> for Calibration {
    type Error = String;

    fn try_from(points: Vec<[f64; 2]>) -> Result<Self, String> {
        Self::from_points(points).map_err(|error| error.to_string())
    }
}

impl Calibration {
    fn from_points(points: Vec<[f64; 2]>) -> Result<Self, CalibrationError> {
        let is_in_range =
            |[ratio, spo2]: &[f64; 2]| (0.0..10.0).contains(ratio) && (0.0..=100.0).contains(spo2);
        if points.len() < 2 || !points.iter().all(is_in_range) {
            return Err(CalibrationError::TooFewOrOutOfRange);
        }

        for pair in points.windows(2) {
            let [ratio, spo2] = pair[0];
            let [next_ratio, next_spo2] = pair[1];
            if next_ratio <= ratio || next_spo2 > spo2 {
                return Err(CalibrationError::OutOfOrder {
                    earlier: pair[0],
                    later: pair[1],
                });
            }
        }
        Ok(Self(points))
    }

    fn built_in(name: &str) -> Option<Self> {
        match name {
            "default" => Some(Self::default()),
            "max30102" => Some(Self::max30102()),
            _ => None,
        }
    }

    /// The curve of the maker's example code, which is no calibration for any housing. It peaks at
    /// a ratio of 0.34.
    fn max30102() -> Self {
        let mut points = vec![[0.2, 100.0], [0.34, 100.0]];
        for tenths in 4..=17 {
            let ratio = f64::from(tenths) / 10.0;
            points.push([ratio, -45.060 * ratio * ratio + 30.354 * ratio + 94.845]);
        }
        Self(points)
    }

    /// None for a ratio too low for blood. Past the table's far end it gives the lowest value,
    /// which alarms.
    pub(crate) fn spo2(&self, ratio: f64) -> Option<f64> {
        let Self(points) = self;
        let after = points.partition_point(|[known, _]| *known <= ratio);
        let [from, level] = *points.get(after.checked_sub(1)?)?;
        let spo2 = match points.get(after) {
            Some([to, next]) => level + (next - level) * (ratio - from) / (to - from),
            None => level,
        };
        Some(spo2.max(1.0))
    }
}

/// Calibrations by the sensor's type or id, as a calibration file holds them.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(transparent)]
pub struct Calibrations(BTreeMap<String, Calibration>);

impl Calibrations {
    /// The table for the first of `names` that has one, from these or else from the built-in ones.
    pub fn find(&self, names: &[&str]) -> Option<Calibration> {
        names.iter().find_map(|name| match self.0.get(*name) {
            Some(own) => Some(own.clone()),
            None => Calibration::built_in(name),
        })
    }
}

/// Why a list of points is no calibration. Whoever wrote the list must correct it.
#[derive(Debug, thiserror::Error)]
enum CalibrationError {
    #[error(
        "a calibration needs at least two points [ratio, SpO2], with ratios under 10 and SpO2 \
         from 0 to 100"
    )]
    TooFewOrOutOfRange,
    #[error("ratios must rise and SpO2 must not, but {later:?} follows {earlier:?}")]
    OutOfOrder { earlier: [f64; 2], later: [f64; 2] },
}

#[cfg(test)]
mod tests {
    use super::*;

    /// To a tenth of a percent.
    fn built_in_spo2(name: &str, ratio: f64) -> Option<f64> {
        let calibration = Calibrations::default().find(&["unit 7", name]).unwrap();
        let spo2 = calibration.spo2(ratio)?;
        Some((spo2 * 10.0).round() / 10.0)
    }

    #[test]
    fn the_built_in_tables_give_their_known_points() {
        assert_eq!(built_in_spo2("default", 0.1), None);
        assert_eq!(built_in_spo2("default", 0.3), Some(100.0));
        assert_eq!(built_in_spo2("default", 0.8), Some(90.0));
        assert_eq!(built_in_spo2("default", 2.0), Some(60.0));
        assert_eq!(built_in_spo2("default", 9.0), Some(30.0));

        assert_eq!(built_in_spo2("max30102", 0.5), Some(98.8));
        assert_eq!(built_in_spo2("max30102", 0.7), Some(94.0));
        assert_eq!(built_in_spo2("max30102", 1.0), Some(80.1));
        assert_eq!(built_in_spo2("max30102", 1.2), Some(66.4));
    }

    #[test]
    fn a_sensors_own_table_comes_before_its_types_and_a_table_must_fall() {
        let own = Calibration::try_from(vec![[0.5, 99.0], [1.0, 80.0]]).unwrap();
        let calibrations = Calibrations([("unit 7".to_owned(), own.clone())].into());
        assert_eq!(calibrations.find(&["unit 7", "max30102"]), Some(own));

        assert!(Calibration::try_from(vec![[0.5, 80.0], [1.0, 99.0]]).is_err());
        assert!(Calibration::try_from(vec![[0.5, f64::NAN]; 2]).is_err());
    }
}
