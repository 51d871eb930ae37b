//! The course of a simulated patient's vital signs. Everything here is invented.

use std::f64::consts::TAU;

use fastrand::Rng;
use serde::Deserialize;

use super::sampling::gaussian;

/// What happens to a simulated patient. Each story repeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scenario {
    /// Nothing.
    #[default]
    Stable,
    /// Over 10 minutes saturation falls and pulse, breathing and temperature rise; 3 minutes later
    /// treatment helps.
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
    /// A driver who shifts in the seat for 7 minutes, and then over 3 grows still as heart and
    /// breathing slow.
    Drowsy,
    /// The ventricles stand still, and only P waves go on. This and each story below lasts 30 s,
    /// from the second minute in every five.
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
    wander: Wander,
    /// How far an apnoea has drawn the saturation down, from 0 to 1.
    oxygen_debt: f64,
    rng: Rng,
}

/// The slow, mean-reverting wander of the vital signs, in standard deviations.
#[derive(Clone, Copy, Debug, Default)]
struct Wander {
    spo2: f64,
    heart_rate: f64,
    respiration_rate: f64,
}

impl Wander {
    fn advance(&mut self, rng: &mut Rng) {
        for wander in [
            &mut self.spo2,
            &mut self.heart_rate,
            &mut self.respiration_rate,
        ] {
            *wander = 0.97 * *wander + 0.243 * gaussian(rng);
        }
    }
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
            wander: Wander::default(),
            oxygen_debt: 0.0,
            rng,
        }
    }

    /// The state in the next second, which is second `t` of the story.
    pub(super) fn advance(&mut self, t: f64) -> State {
        let mut state = self.usual;
        self.follow_story(t, &mut state);

        self.wander.advance(&mut self.rng);
        state.spo2 = (state.spo2 + 0.45 * self.wander.spo2).min(100.0);
        state.heart_rate += 1.8 * self.wander.heart_rate;
        state.respiration_rate += 0.7 * self.wander.respiration_rate;
        state
    }

    fn follow_story(&mut self, t: f64, state: &mut State) {
        match self.scenario {
            Scenario::Stable => {}
            Scenario::Deteriorating => deteriorate(t % 1200.0, state),
            Scenario::SleepApnoea => self.pause_breathing(t, state),
            Scenario::ProbeOff => state.is_probe_on = !(60.0..150.0).contains(&(t % 480.0)),
            Scenario::AtrialFibrillation => {
                state.is_fibrillating = true;
                state.heart_rate += 20.0;
            }
            Scenario::LeavesBed => {
                let t = t % 480.0;
                state.is_moving = (120.0..126.0).contains(&t) || (240.0..246.0).contains(&t);
                state.is_in_bed = !(126.0..240.0).contains(&t);
            }
            Scenario::Arrest => {
                let is_alive = !(120.0..240.0).contains(&(t % 480.0));
                state.is_beating = is_alive;
                state.is_breathing = is_alive;
            }
            Scenario::Drowsy => {
                let asleep = ((t % 900.0 - 420.0) / 180.0).clamp(0.0, 1.0);
                state.heart_rate -= 12.0 * asleep;
                state.respiration_rate -= 4.0 * asleep;
                state.is_moving = asleep < 0.3 && t % 30.0 >= 28.0;
            }
            Scenario::Movement => state.is_moving = (25.0..32.0).contains(&(t % 70.0)),
            // The stories below change nothing outside their 30 s.
            _ if !(60.0..90.0).contains(&(t % 300.0)) => {}
            Scenario::Standstill => {
                state.ventricles = Ventricles::Still;
                state.is_beating = false;
            }
            Scenario::Bradycardia => state.heart_rate = 30.0,
            Scenario::Tachycardia => state.heart_rate = 185.0,
            Scenario::VentricularTachycardia => {
                state.ventricles = Ventricles::Wide;
                state.heart_rate = 170.0;
            }
            Scenario::VentricularFibrillation => {
                state.ventricles = Ventricles::Fibrillating;
                state.is_beating = false;
            }
            Scenario::Bigeminy => state.ventricles = Ventricles::Alternating,
            Scenario::LeadOff => state.artefact = Some(Artefact::LeadOff),
            Scenario::Tremor => state.artefact = Some(Artefact::Tremor),
            Scenario::MuscleNoise => state.artefact = Some(Artefact::Muscle),
            Scenario::BaselineWander => state.artefact = Some(Artefact::Wander),
            Scenario::LineFlush => state.artefact = Some(Artefact::Flush),
        }
    }

    fn pause_breathing(&mut self, t: f64, state: &mut State) {
        let pause = 19.0 + 4.0 * ((t / 60.0).floor() * 2.4).sin();
        state.is_breathing = !(20.0..20.0 + pause).contains(&(t % 60.0));

        // Blood takes some seconds from the lungs to the finger.
        let is_starved = (30.0..30.0 + pause).contains(&(t % 60.0));
        if is_starved {
            self.oxygen_debt += 0.05;
        } else {
            self.oxygen_debt *= 0.8;
        }
        state.spo2 -= 12.0 * self.oxygen_debt;
        state.heart_rate += 6.0 * (TAU * (t - 35.0) / 60.0).sin();
    }
}

/// `t` is the seconds since the patient began to get worse.
fn deteriorate(t: f64, state: &mut State) {
    let illness = if t < 780.0 {
        (t / 600.0).min(1.0).powi(2)
    } else {
        (-(t - 780.0) / 45.0).exp()
    };
    let toward = |well: f64, worst: f64| well + illness * (worst - well);
    state.spo2 = toward(state.spo2, 77.0);
    state.heart_rate = toward(state.heart_rate, 124.0);
    state.respiration_rate = toward(state.respiration_rate, 28.0);
    state.systolic = toward(state.systolic, 98.0);
    state.temperature = toward(state.temperature, 38.6);
}
