//! The National Early Warning Score 2 (Royal College of Physicians, 2017).

use serde::{Deserialize, Serialize};

use crate::parameter::Parameter;

/// An early-warning score, possibly from only some of its seven parts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct News2 {
    parts: [(&'static str, Option<u8>); 7],
}

impl News2 {
    /// Scores the current values. `current` gives none for a parameter that is not measured or is
    /// stale.
    pub(crate) fn score(scale: Spo2Scale, current: impl Fn(Parameter) -> Option<f64>) -> Self {
        let whole = |parameter| current(parameter).map(|value| value.round() as i32);
        let respiration_rate = whole(Parameter::RESPIRATION_RATE);
        let spo2 = whole(Parameter::SPO2);
        let on_oxygen = current(Parameter::OXYGEN_FLOW).map(|flow| flow > 0.0);
        let systolic = whole(Parameter::SYSTOLIC);
        let pulse = whole(Parameter::HEART_RATE).or_else(|| whole(Parameter::PULSE_RATE));
        let consciousness = whole(Parameter::CONSCIOUSNESS);
        let tenths_of_degree =
            current(Parameter::TEMPERATURE).map(|celsius| (celsius * 10.0).round() as i32);

        let parts = [
            (
                "respiration_rate",
                RESPIRATION_RATE.points(respiration_rate),
            ),
            ("spo2", spo2_points(scale, spo2, on_oxygen)),
            ("oxygen", on_oxygen.map(|given| if given { 2 } else { 0 })),
            ("systolic", SYSTOLIC.points(systolic)),
            ("pulse", PULSE.points(pulse)),
            ("consciousness", CONSCIOUSNESS.points(consciousness)),
            ("temperature", TENTHS_OF_DEGREE.points(tenths_of_degree)),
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

    /// How much the patient's other signs shorten a verification interval for `watched`.
    ///
    /// The watched parameter's own points are left out: its depth has already chosen the interval.
    /// The bands are the chart's response thresholds; the factors are the project's own choice.
    pub(crate) fn instability(&self, watched: Parameter) -> Instability {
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
        let points = others().sum();
        let interval_factor = match points {
            7.. => 0.4,
            5..=6 => 0.6,
            _ if others().any(|part| part == 3) => 0.8,
            _ => 1.0,
        };
        Instability {
            interval_factor,
            points,
        }
    }
}

/// What a patient's other signs mean for the verification of one parameter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instability {
    /// The share of a verification interval that is left.
    pub(crate) interval_factor: f64,
    /// The points that the other signs score.
    pub(crate) points: u8,
}

/// Which SpO2 row of the chart applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub(crate) enum Spo2Scale {
    #[default]
    One,
    /// Only for confirmed hypercapnic respiratory failure, with a target of 88 to 92 %.
    Two,
}

/// A number that names no row of the chart.
#[derive(Debug, thiserror::Error)]
#[error("spo2_scale must be 1 or 2, not {0}")]
pub(crate) struct UnknownSpo2Scale(u8);

impl TryFrom<u8> for Spo2Scale {
    type Error = UnknownSpo2Scale;

    fn try_from(number: u8) -> Result<Self, UnknownSpo2Scale> {
        match number {
            1 => Ok(Self::One),
            2 => Ok(Self::Two),
            _ => Err(UnknownSpo2Scale(number)),
        }
    }
}

impl From<Spo2Scale> for u8 {
    fn from(scale: Spo2Scale) -> u8 {
        match scale {
            Spo2Scale::One => 1,
            Spo2Scale::Two => 2,
        }
    }
}

/// One row of the chart.
struct Row {
    /// Each band's greatest value and its points, lowest band first.
    bands: &'static [(i32, u8)],
    /// The points for a value above every band.
    above_all: u8,
}

const RESPIRATION_RATE: Row = Row {
    bands: &[(8, 3), (11, 1), (20, 0), (24, 2)],
    above_all: 3,
};
const SPO2_SCALE_ONE: Row = Row {
    bands: &[(91, 3), (93, 2), (95, 1)],
    above_all: 0,
};
const SPO2_SCALE_TWO_UP_TO_TARGET: Row = Row {
    bands: &[(83, 3), (85, 2), (87, 1)],
    above_all: 0,
};
const SPO2_SCALE_TWO_ON_OXYGEN: Row = Row {
    bands: &[(94, 1), (96, 2)],
    above_all: 3,
};
const SYSTOLIC: Row = Row {
    bands: &[(90, 3), (100, 2), (110, 1), (219, 0)],
    above_all: 3,
};
const PULSE: Row = Row {
    bands: &[(40, 3), (50, 1), (90, 0), (110, 1), (130, 2)],
    above_all: 3,
};
const CONSCIOUSNESS: Row = Row {
    bands: &[(0, 0)],
    above_all: 3,
};
const TENTHS_OF_DEGREE: Row = Row {
    bands: &[(350, 3), (360, 1), (380, 0), (390, 1)],
    above_all: 2,
};

impl Row {
    fn points(&self, value: Option<i32>) -> Option<u8> {
        let value = value?;
        for &(greatest, points) in self.bands {
            if value <= greatest {
                return Some(points);
            }
        }
        Some(self.above_all)
    }
}

fn spo2_points(scale: Spo2Scale, spo2: Option<i32>, on_oxygen: Option<bool>) -> Option<u8> {
    if scale == Spo2Scale::One {
        return SPO2_SCALE_ONE.points(spo2);
    }
    if spo2? <= 92 {
        return SPO2_SCALE_TWO_UP_TO_TARGET.points(spo2);
    }
    // Above the target range the points depend on oxygen, so without knowing that they are unknown.
    if on_oxygen? {
        SPO2_SCALE_TWO_ON_OXYGEN.points(spo2)
    } else {
        Some(0)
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
                .map(|(_, value)| *value)
        })
    }

    fn assert_points(parameter: Parameter, values: &[f64], points: &[u8]) {
        let got: Vec<u8> = values
            .iter()
            .filter_map(|value| score(Spo2Scale::One, &[(parameter, *value)]).total())
            .collect();
        assert_eq!(got, points, "{parameter}");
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
        assert_points(
            Parameter::RESPIRATION_RATE,
            &[8., 9., 11., 12., 20., 21., 24., 25.],
            &[3, 1, 1, 0, 0, 2, 2, 3],
        );
        assert_points(
            Parameter::SPO2,
            &[91., 92., 93., 94., 95., 95.6],
            &[3, 2, 2, 1, 1, 0],
        );
        assert_points(
            Parameter::SYSTOLIC,
            &[90., 91., 100., 101., 110., 111., 219., 220.],
            &[3, 2, 2, 1, 1, 0, 0, 3],
        );
        assert_points(
            Parameter::HEART_RATE,
            &[40., 41., 50., 51., 90., 91., 110., 111., 130., 131.],
            &[3, 1, 1, 0, 0, 1, 1, 2, 2, 3],
        );
        assert_points(
            Parameter::TEMPERATURE,
            &[35.04, 35.1, 36., 36.1, 38., 38.1, 39., 39.1],
            &[3, 1, 1, 0, 0, 1, 1, 2],
        );
        assert_points(Parameter::CONSCIOUSNESS, &[0., 1., 4.], &[0, 3, 3]);
    }

    #[test]
    fn scale_two_scores_a_high_saturation_only_on_oxygen() {
        let points = |spo2, oxygen| spo2_points(Spo2Scale::Two, Some(spo2), oxygen);
        let on_oxygen = [83, 84, 85, 86, 87, 88, 92, 93, 94, 95, 96, 97]
            .map(|spo2| points(spo2, Some(true)).unwrap());
        assert_eq!(on_oxygen, [3, 2, 2, 1, 1, 0, 0, 1, 1, 2, 2, 3]);
        assert_eq!(points(97, Some(false)), Some(0));
        assert_eq!(points(97, None), None);
        assert_eq!(points(85, None), Some(2));
    }

    #[test]
    fn a_missing_part_is_missing_and_not_zero() {
        let partial = score(Spo2Scale::One, &[(Parameter::SPO2, 98.0)]);
        let missing = partial.parts().filter(|(_, points)| points.is_none());
        assert_eq!(missing.count(), 6);
        assert_eq!(partial.total(), Some(0));
        assert_eq!(score(Spo2Scale::One, &[]).total(), None);
    }
}
