//! The course of a simulated patient's vital signs. Everything here is invented.

use std::f64::consts::TAU;

use fastrand::Rng;
use serde::Deserialize;

/// What happens to a simulated patient. Each story repeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scenario {
    /// Nothing.
    #[default]
    Stable,
    /// Over 10 minutes saturation falls and pulse, breathing and temperature rise; 3 minutes later treatment helps.
    Deteriorating,
    /// Breathing stops for about 20 s in each minute, and saturation dips after it.
    SleepApnoea,
    /// After a minute the oximeter probe falls off for 90 s, every 8 minutes.
    ProbeOff,
    /// Bouts of restlessness disturb the signals of a patient who is well.
    Movement,
    /// The heart beats without any order.
    AtrialFibrillation,
    /// After 2 minutes the patient gets up, and is away for 2 minutes.
    LeavesBed,
    /// After 2 minutes heart and breathing stop, for 2 minutes.
    Arrest,
    /// A driver who shifts in the seat for 7 minutes, and then over 3 grows still as heart and breathing slow.
    Drowsy,
    /// The ventricles stand still, and only P waves go on. This and each story below lasts 30 s, from the second
    /// minute in every five.
    Standstill,
    /// The heart slows to 30 a minute.
    Bradycardia,
    /// Narrow beats at 185 a minute.
    Tachycardia,
    /// Wide beats at 170 a minute, with a weak pulse.
    VentricularTachycardia,
    /// A fibrillating wave, and no pulse.
    VentricularFibrillation,
    /// Every other beat is an early, wide one: not an emergency.
    Bigeminy,
    /// The first ECG lead goes flat.
    LeadOff,
    /// A rhythmic tug at the first lead, as in brushing teeth, looks like a ventricular rhythm.
    Tremor,
    /// Muscle noise and mains hum cover every lead.
    MuscleNoise,
    /// The baseline of every lead swings widely.
    BaselineWander,
    /// The arterial line is flushed.
    LineFlush,
}

/// How the ventricles beat, if they do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Ventricles {
    #[default]
    Normal,
    Still,
    Wide,
    Alternating,
    Fibrillating,
}

/// What disturbs the ECG or the arterial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Artefact {
    LeadOff,
    Tremor,
    Muscle,
    Wander,
    Flush,
}

/// The truth about the patient in one second.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct State {
    pub(super) spo2: f64,
    pub(super) heart_rate: f64,
    pub(super) respiration_rate: f64,
    pub(super) systolic: f64,
    pub(super) temperature: f64,
    pub(super) is_breathing: bool,
    pub(super) is_moving: bool,
    pub(super) is_probe_on: bool,
    pub(super) is_beating: bool,
    pub(super) is_fibrillating: bool,
    pub(super) is_in_bed: bool,
    pub(super) ventricles: Ventricles,
    pub(super) artefact: Option<Artefact>,
}

#[derive(Clone, Debug)]
pub(super) struct Patient {
    scenario: Scenario,
    usual: State,
    /// Slow, mean-reverting wander of saturation, heart rate and breathing, in standard deviations.
    wander: [f64; 3],
    /// How far an apnoea has drawn the saturation down, from 0 to 1.
    oxygen_debt: f64,
    rng: Rng,
}

impl Patient {
    pub(super) fn new(scenario: Scenario, mut rng: Rng) -> Self {
        let mut between = |least: f64, most: f64| least + (most - least) * rng.f64();
        let usual = State {
            spo2: between(96.0, 98.0),
            heart_rate: between(62.0, 84.0),
            respiration_rate: between(13.0, 17.5),
            systolic: between(114.0, 138.0),
            temperature: between(36.5, 37.2),
            is_breathing: true,
            is_moving: false,
            is_probe_on: true,
            is_beating: true,
            is_fibrillating: false,
            is_in_bed: true,
            ventricles: Ventricles::Normal,
            artefact: None,
        };
        Self {
            scenario,
            usual,
            wander: [0.0; 3],
            oxygen_debt: 0.0,
            rng,
        }
    }

    /// The state in the next second, which is second `t` of the story.
    pub(super) fn advance(&mut self, t: f64) -> State {
        for wander in &mut self.wander {
            *wander = 0.97 * *wander + 0.243 * gaussian(&mut self.rng);
        }
        let mut state = self.usual;
        match self.scenario {
            Scenario::Stable => {}
            Scenario::Deteriorating => {
                let t = t % 1200.0;
                let ill = if t < 780.0 {
                    (t / 600.0).min(1.0).powi(2)
                } else {
                    (-(t - 780.0) / 45.0).exp()
                };
                let toward = |well: f64, worst: f64| well + ill * (worst - well);
                state.spo2 = toward(state.spo2, 77.0);
                state.heart_rate = toward(state.heart_rate, 124.0);
                state.respiration_rate = toward(state.respiration_rate, 28.0);
                state.systolic = toward(state.systolic, 98.0);
                state.temperature = toward(state.temperature, 38.6);
            }
            Scenario::SleepApnoea => {
                let pause = 19.0 + 4.0 * ((t / 60.0).floor() * 2.4).sin();
                state.is_breathing = !(20.0..20.0 + pause).contains(&(t % 60.0));
                // Blood takes some seconds from the lungs to the finger.
                let starved = (30.0..30.0 + pause).contains(&(t % 60.0));
                self.oxygen_debt = if starved {
                    self.oxygen_debt + 0.05
                } else {
                    self.oxygen_debt * 0.8
                };
                state.spo2 -= 12.0 * self.oxygen_debt;
                state.heart_rate += 6.0 * (TAU * (t - 35.0) / 60.0).sin();
            }
            Scenario::ProbeOff => state.is_probe_on = !(60.0..150.0).contains(&(t % 480.0)),
            Scenario::AtrialFibrillation => {
                (state.is_fibrillating, state.heart_rate) = (true, state.heart_rate + 20.0)
            }
            Scenario::LeavesBed => {
                state.is_moving = [120.0..126.0, 240.0..246.0]
                    .iter()
                    .any(|getting| getting.contains(&(t % 480.0)));
                state.is_in_bed = !(126.0..240.0).contains(&(t % 480.0));
            }
            Scenario::Arrest => {
                let is_alive = !(120.0..240.0).contains(&(t % 480.0));
                (state.is_beating, state.is_breathing) = (is_alive, is_alive);
            }
            Scenario::Drowsy => {
                let asleep = ((t % 900.0 - 420.0) / 180.0).clamp(0.0, 1.0);
                state.heart_rate -= 12.0 * asleep;
                state.respiration_rate -= 4.0 * asleep;
                state.is_moving = asleep < 0.3 && t % 30.0 >= 28.0;
            }
            Scenario::Movement => state.is_moving = (25.0..32.0).contains(&(t % 70.0)),
            _ if !(60.0..90.0).contains(&(t % 300.0)) => {}
            Scenario::Standstill => {
                (state.ventricles, state.is_beating) = (Ventricles::Still, false)
            }
            Scenario::Bradycardia => state.heart_rate = 30.0,
            Scenario::Tachycardia => state.heart_rate = 185.0,
            Scenario::VentricularTachycardia => {
                (state.ventricles, state.heart_rate) = (Ventricles::Wide, 170.0)
            }
            Scenario::VentricularFibrillation => {
                (state.ventricles, state.is_beating) = (Ventricles::Fibrillating, false)
            }
            Scenario::Bigeminy => state.ventricles = Ventricles::Alternating,
            Scenario::LeadOff => state.artefact = Some(Artefact::LeadOff),
            Scenario::Tremor => state.artefact = Some(Artefact::Tremor),
            Scenario::MuscleNoise => state.artefact = Some(Artefact::Muscle),
            Scenario::BaselineWander => state.artefact = Some(Artefact::Wander),
            Scenario::LineFlush => state.artefact = Some(Artefact::Flush),
        }
        state.spo2 = (state.spo2 + 0.45 * self.wander[0]).min(100.0);
        state.heart_rate += 1.8 * self.wander[1];
        state.respiration_rate += 0.7 * self.wander[2];
        state
    }
}

/// Near enough to a standard normal deviate, and never far out in its tails.
pub(super) fn gaussian(rng: &mut Rng) -> f64 {
    (rng.f64() + rng.f64() + rng.f64() - 1.5) * 2.0
}
