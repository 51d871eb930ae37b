//! The National Early Warning Score 2 (Royal College of Physicians, 2017).

use serde::{Deserialize, Serialize};

use crate::parameter::Parameter;

/// Which SpO2 row of the chart applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub(crate) enum Spo2Scale {
    #[default]
    One,
    /// Only for confirmed hypercapnic respiratory failure, with a target of 88 to 92 %.
    Two,
}

impl TryFrom<u8> for Spo2Scale {
    type Error = String;

    fn try_from(number: u8) -> Result<Self, String> {
        match number {
            1 => Ok(Self::One),
            2 => Ok(Self::Two),
            _ => Err(format!("spo2_scale must be 1 or 2, not {number}")),
        }
    }
}

impl From<Spo2Scale> for u8 {
    fn from(scale: Spo2Scale) -> u8 {
        scale as u8 + 1
    }
}

/// An early-warning score, possibly from only some of its seven parts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct News2 {
    parts: [(&'static str, Option<u8>); 7],
}

impl News2 {
    /// Scores the current values. `current` gives none for a parameter that is not measured or is stale.
    pub(crate) fn score(scale: Spo2Scale, current: impl Fn(Parameter) -> Option<f64>) -> Self {
        let whole = |parameter| current(parameter).map(|value| value.round() as i32);
        let on_oxygen = current(Parameter::OXYGEN_FLOW).map(|flow| flow > 0.0);
        let pulse = whole(Parameter::HEART_RATE).or_else(|| whole(Parameter::PULSE_RATE));
        let tenths_of_degree =
            current(Parameter::TEMPERATURE).map(|celsius| (celsius * 10.0).round() as i32);
        let parts = [
            (
                "respiration_rate",
                band(
                    whole(Parameter::RESPIRATION_RATE),
                    &[(8, 3), (11, 1), (20, 0), (24, 2)],
                    3,
                ),
            ),
            (
                "spo2",
                spo2_points(scale, whole(Parameter::SPO2), on_oxygen),
            ),
            ("oxygen", on_oxygen.map(|given| if given { 2 } else { 0 })),
            (
                "systolic",
                band(
                    whole(Parameter::SYSTOLIC),
                    &[(90, 3), (100, 2), (110, 1), (219, 0)],
                    3,
                ),
            ),
            (
                "pulse",
                band(pulse, &[(40, 3), (50, 1), (90, 0), (110, 1), (130, 2)], 3),
            ),
            (
                "consciousness",
                band(whole(Parameter::CONSCIOUSNESS), &[(0, 0)], 3),
            ),
            (
                "temperature",
                band(
                    tenths_of_degree,
                    &[(350, 3), (360, 1), (380, 0), (390, 1)],
                    2,
                ),
            ),
        ];
        Self { parts }
    }

    /// Each part's name and points. A part that is missing has none, which is not the same as 0.
    pub fn parts(&self) -> impl Iterator<Item = (&'static str, Option<u8>)> {
        self.parts.into_iter()
    }

    /// The sum of the parts that are known: a lower bound if any is missing, and none if all are.
    pub fn total(&self) -> Option<u8> {
        self.parts
            .iter()
            .filter_map(|(_, points)| *points)
            .reduce(|sum, points| sum + points)
    }

    /// What is left of a verification interval for this patient, and the score that decided it.
    ///
    /// The watched parameter's own points are left out: its depth has already chosen the interval.
    /// The bands are the chart's response thresholds; the factors are the project's own choice.
    pub(crate) fn interval_factor(&self, watched: Parameter) -> (f64, u8) {
        let own = match watched {
            Parameter::HEART_RATE | Parameter::PULSE_RATE => "pulse",
            _ => watched.as_str(),
        };
        let others = || {
            self.parts
                .iter()
                .filter(|(name, _)| *name != own)
                .filter_map(|(_, points)| *points)
        };
        let total = others().sum();
        let factor = match total {
            7.. => 0.4,
            5..=6 => 0.6,
            _ if others().any(|points| points == 3) => 0.8,
            _ => 1.0,
        };
        (factor, total)
    }
}

/// The points of the first band whose upper end is not below the value.
fn band(value: Option<i32>, bands: &[(i32, u8)], above_all: u8) -> Option<u8> {
    let value = value?;
    Some(
        bands
            .iter()
            .find(|(most, _)| value <= *most)
            .map_or(above_all, |(_, points)| *points),
    )
}

fn spo2_points(scale: Spo2Scale, spo2: Option<i32>, on_oxygen: Option<bool>) -> Option<u8> {
    match scale {
        Spo2Scale::One => band(spo2, &[(91, 3), (93, 2), (95, 1)], 0),
        Spo2Scale::Two if spo2? <= 92 => band(spo2, &[(83, 3), (85, 2), (87, 1)], 0),
        // Above the target range the points depend on oxygen, so without knowing that they are unknown.
        Spo2Scale::Two if on_oxygen? => band(spo2, &[(94, 1), (96, 2)], 3),
        Spo2Scale::Two => Some(0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(scale: Spo2Scale, values: &[(Parameter, f64)]) -> News2 {
        News2::score(scale, |wanted| {
            values
                .iter()
                .find(|(parameter, _)| *parameter == wanted)
                .map(|(_, v)| *v)
        })
    }

    #[test]
    fn a_full_set_of_observations_adds_up() {
        let values = [
            (Parameter::RESPIRATION_RATE, 22.0),
            (Parameter::SPO2, 93.0),
            (Parameter::OXYGEN_FLOW, 2.0),
            (Parameter::SYSTOLIC, 105.0),
            (Parameter::PULSE_RATE, 112.0),
            (Parameter::CONSCIOUSNESS, 0.0),
            (Parameter::TEMPERATURE, 38.4),
        ];
        assert_eq!(score(Spo2Scale::One, &values).total(), Some(10));
    }

    #[test]
    fn both_sides_of_every_band_edge_match_the_chart() {
        let chart: [(Parameter, &[f64], &[u8]); 6] = [
            (
                Parameter::RESPIRATION_RATE,
                &[8., 9., 11., 12., 20., 21., 24., 25.],
                &[3, 1, 1, 0, 0, 2, 2, 3],
            ),
            (
                Parameter::SPO2,
                &[91., 92., 93., 94., 95., 95.6],
                &[3, 2, 2, 1, 1, 0],
            ),
            (
                Parameter::SYSTOLIC,
                &[90., 91., 100., 101., 110., 111., 219., 220.],
                &[3, 2, 2, 1, 1, 0, 0, 3],
            ),
            (
                Parameter::HEART_RATE,
                &[40., 41., 50., 51., 90., 91., 110., 111., 130., 131.],
                &[3, 1, 1, 0, 0, 1, 1, 2, 2, 3],
            ),
            (
                Parameter::TEMPERATURE,
                &[35.04, 35.1, 36., 36.1, 38., 38.1, 39., 39.1],
                &[3, 1, 1, 0, 0, 1, 1, 2],
            ),
            (Parameter::CONSCIOUSNESS, &[0., 1., 4.], &[0, 3, 3]),
        ];
        for (parameter, values, points) in chart {
            let got: Vec<u8> = values
                .iter()
                .filter_map(|v| score(Spo2Scale::One, &[(parameter, *v)]).total())
                .collect();
            assert_eq!(got, points, "{parameter}");
        }
    }

    #[test]
    fn scale_two_scores_a_high_saturation_only_on_oxygen() {
        let points = |spo2, oxygen| spo2_points(Spo2Scale::Two, Some(spo2), oxygen);
        let on_oxygen = [83, 84, 85, 86, 87, 88, 92, 93, 94, 95, 96, 97]
            .map(|spo2| points(spo2, Some(true)).unwrap());
        assert_eq!(on_oxygen, [3, 2, 2, 1, 1, 0, 0, 1, 1, 2, 2, 3]);
        assert_eq!(
            (points(97, Some(false)), points(97, None), points(85, None)),
            (Some(0), None, Some(2))
        );
    }

    #[test]
    fn a_missing_part_is_missing_and_not_zero() {
        let partial = score(Spo2Scale::One, &[(Parameter::SPO2, 98.0)]);
        assert_eq!(
            partial
                .parts()
                .filter(|(_, points)| points.is_none())
                .count(),
            6
        );
        assert_eq!(
            (partial.total(), score(Spo2Scale::One, &[]).total()),
            (Some(0), None)
        );
    }
}
