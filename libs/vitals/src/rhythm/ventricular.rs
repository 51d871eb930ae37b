//! Ventricular tachycardia and fibrillation, and the artefacts that look like them.

use super::evidence::{FIBRILLATION_HERTZ, Run, usual_interval};
use super::hearing::{Charge, Hearing, LONG_ENOUGH, Witness};
use crate::dsp::{mean, median};

/// A run is judged no sooner than this after it began, when the other channels have had a beat or two in it.
const WAIT: f64 = 1.8;
/// A minute.
const FLUTTER_RATE: f64 = 200.0;

impl<'a> Hearing<'a> {
    pub(super) fn ventricular_tachycardia(&self, witness: Witness<'a>) -> Option<Charge> {
        let charges = witness
            .account
            .runs
            .iter()
            .filter(|run| self.is_possible(run))
            .filter_map(|run| {
                let is_wide_and_like = |likeness, width| {
                    run.is_uniform && run.likeness >= likeness && run.sharpness < width
                };
                let was_clean =
                    witness.clean_share(witness.beats(run.from - 8.0, run.from - 0.2)) >= 0.7;
                let mut pulses = self
                    .others(witness)
                    .filter(|other| !other.is_ecg() && other.account.has_had_beats)
                    .peekable();
                let beats = |kind| {
                    format!(
                        "{} {kind} beats at {:.0}/min on {}",
                        run.count, run.rate, witness.name
                    )
                };
                let shown = if is_wide_and_like(self.tuning.run_likeness, self.tuning.width) {
                    beats("wide")
                } else if pulses.peek().is_none() {
                    // With no pulse to ask, the doubt goes to the patient.
                    (was_clean && is_wide_and_like(0.9, 0.85)).then(|| beats("wide"))?
                } else {
                    // Beats of changing shape look like noise, so they need a lead that was clean and a second witness.
                    let second = pulses.find(|pulse| {
                        was_clean && run.likeness >= 0.7 && self.falters(*pulse, run)
                    })?;
                    format!("{}, and {} falters", beats("abnormal"), second.name)
                };
                let began = (run.to - 60.0 * f64::from(run.count - 1) / run.rate)
                    .max(run.to - 2.5)
                    .min(run.from);
                Some(Charge {
                    shown,
                    objection: self.undisturbed(witness, began, run.to, run.rate),
                })
            });
        charges.min_by_key(|charge| charge.objection.is_some())
    }

    fn is_possible(&self, run: &Run) -> bool {
        // Crests of wide waves give the rate only to within a few in a hundred. Smaller waves are P or flutter waves.
        let is_fast =
            run.count >= self.tuning.run_waves && run.rate > 0.95 * self.rates.ventricular;
        is_fast && run.size > 0.4 && run.sharpness < 1.3 && self.now - run.from > WAIT
    }

    /// Whether a pulse that was clean has become weak or rare during the run, with no sign of movement.
    fn falters(&self, pulse: Witness<'a>, run: &Run) -> bool {
        let before = pulse.beats(run.from - 6.0, run.from - 0.1);
        let during = pulse.beats(run.from - 0.1, run.to + 0.2);
        let Some((interval, size)) =
            usual_interval(before).zip(median(before.iter().map(|beat| beat.size)))
        else {
            return false;
        };
        let sizes = || during.iter().map(|beat| beat.size / size);
        let output = sizes().sum::<f64>() * interval / (run.to - run.from + 0.3);
        let has_arrived = self.now > run.to + pulse.origin.transit() + 0.3;
        let is_weak = mean(sizes()) < Some(self.tuning.weakness) || output < 0.5;
        has_arrived && is_weak && pulse.clean_share(before) >= 0.7 && sizes().all(|size| size < 1.5)
    }

    pub(super) fn fibrillation(&self, witness: Witness<'a>) -> Option<Charge> {
        let wave = witness
            .account
            .oscillation
            .filter(|wave| wave.leak <= self.tuning.leak)?;
        let rate = FIBRILLATION_HERTZ
            .contains(&wave.hertz)
            .then_some(60.0 * wave.hertz)?;
        // Even waves slower than flutter are ventricular tachycardia, and are called that.
        let is_even = |run: &Run| {
            run.is_uniform && run.likeness >= 0.95 && run.count >= 6 && run.sharpness < 0.85
        };
        if rate < FLUTTER_RATE && witness.account.runs.iter().any(is_even) {
            return None;
        }
        Some(Charge {
            shown: format!(
                "Waves at {rate:.0}/min with no baseline on {}",
                witness.name
            ),
            objection: self.undisturbed(
                witness,
                self.now - LONG_ENOUGH + 0.5,
                self.now - 0.5,
                rate,
            ),
        })
    }

    /// Another channel on which the heart beats on as before, while `witness` has waves at `rate`.
    pub(super) fn undisturbed(
        &self,
        witness: Witness<'a>,
        from: f64,
        to: f64,
        rate: f64,
    ) -> Option<String> {
        let seen = self.others(witness).find_map(|other| {
            let before = other.beats(from - 10.0, from);
            let usual = usual_interval(before)?;
            if other.is_ecg() {
                let normals = other.normals(from - 0.05, to + 0.15).count();
                // A lead that sees the run too can take some of its beats for normal ones.
                let agrees = |run: &Run| {
                    run.count >= 4 && run.likeness >= 0.9 && (run.rate / rate).ln().abs() < 0.15
                };
                let is_whole = normals > 0
                    && normals as f64 >= 0.6 * (to - from) / usual
                    && !other.account.runs.iter().any(agrees);
                return is_whole
                    .then(|| format!("{} has normal beats at {:.0}", other.name, 60.0 / usual));
            }
            let beats = other.beats(before.last()?.at, to + 0.6);
            let is_even = beats
                .windows(2)
                .all(|pair| ((pair[1].at - pair[0].at) / usual).ln().abs() < self.tuning.evenness);
            let is_full = beats[1..]
                .iter()
                .all(|beat| beat.likeness > 0.8 && beat.size > self.tuning.weakness);
            let seen_until = (to + 0.3).min(self.now - 0.5 - other.origin.transit());
            let goes_on = beats.len() >= 2 && seen_until - beats[beats.len() - 1].at < 1.2 * usual;
            (is_even && is_full && goes_on && 60.0 / usual < 0.9 * rate)
                .then(|| other.beating_at(60.0 / usual))
        });
        seen.map(|seen| format!("{seen}: artefact"))
    }
}
