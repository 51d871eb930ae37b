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
        if points.len() < 2
            || points
                .iter()
                .any(|[ratio, spo2]| !(0.0..10.0).contains(ratio) || !(0.0..=100.0).contains(spo2))
        {
            return Err(
                "a calibration needs at least two points [ratio, SpO2], with ratios under 10 and SpO2 from 0 to 100"
                    .into(),
            );
        }
        match points
            .windows(2)
            .find(|pair| pair[1][0] <= pair[0][0] || pair[1][1] > pair[0][1])
        {
            Some(pair) => Err(format!(
                "ratios must rise and SpO2 must not, but {:?} follows {:?}",
                pair[1], pair[0]
            )),
            None => Ok(Self(points)),
        }
    }
}

impl Calibration {
    /// None for a ratio too low for blood. Past the table's far end it gives the lowest value, which alarms.
    pub(crate) fn spo2(&self, ratio: f64) -> Option<f64> {
        let after = self.0.partition_point(|[known, _]| *known <= ratio);
        let [from, level] = *self.0.get(after.checked_sub(1)?)?;
        Some(
            self.0
                .get(after)
                .map_or(level, |[to, next]| {
                    level + (next - level) * (ratio - from) / (to - from)
                })
                .max(1.0),
        )
    }
}

/// Calibrations by the sensor's type or id, as a calibration file holds them.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(transparent)]
pub struct Calibrations(BTreeMap<String, Calibration>);

impl Calibrations {
    /// The table for the first of `names` that has one, from these or else from the built-in ones.
    pub fn find(&self, names: &[&str]) -> Option<Calibration> {
        let built_in = |name: &str| match name {
            "default" => Some(Calibration::default()),
            // The curve of the maker's example code, which is no calibration for any housing. It peaks at 0.34.
            "max30102" => {
                let ratios = (4..=17).map(|tenths| f64::from(tenths) / 10.0);
                let curve =
                    ratios.map(|ratio| [ratio, -45.060 * ratio * ratio + 30.354 * ratio + 94.845]);
                Some(Calibration(
                    [[0.2, 100.0], [0.34, 100.0]]
                        .into_iter()
                        .chain(curve)
                        .collect(),
                ))
            }
            _ => None,
        };
        names
            .iter()
            .find_map(|name| self.0.get(*name).cloned().or_else(|| built_in(name)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_tables_give_their_known_points() {
        let at = |name, ratio| {
            Calibrations::default()
                .find(&["unit 7", name])
                .unwrap()
                .spo2(ratio)
                .map(|spo2| (spo2 * 10.0).round() / 10.0)
        };
        assert_eq!(
            [0.1, 0.3, 0.8, 2.0, 9.0].map(|ratio| at("default", ratio)),
            [None, Some(100.0), Some(90.0), Some(60.0), Some(30.0)]
        );
        assert_eq!(
            [0.5, 0.7, 1.0, 1.2].map(|ratio| at("max30102", ratio).unwrap()),
            [98.8, 94.0, 80.1, 66.4]
        );
    }

    #[test]
    fn a_sensors_own_table_comes_before_its_types_and_a_table_must_fall() {
        let own = Calibration::try_from(vec![[0.5, 99.0], [1.0, 80.0]]).unwrap();
        assert_eq!(
            Calibrations([("unit 7".to_owned(), own.clone())].into()).find(&["unit 7", "max30102"]),
            Some(own)
        );
        assert!(
            Calibration::try_from(vec![[0.5, 80.0], [1.0, 99.0]]).is_err()
                && Calibration::try_from(vec![[0.5, f64::NAN]; 2]).is_err()
        );
    }
}
