//! All of a bed's channels at one moment: which of them shows a rhythm, and whether another outvotes it.

use alarm_engine::{Finding, Rhythm, RhythmRates};

use super::evidence::{Account, Beat, Evidence, Origin, Oscillation, SMALL, rate_of};
use super::tuning::Tuning;

/// A rhythm is called this much before its defined 4 s are up, so that the alarm is out by then.
pub(super) const LONG_ENOUGH: f64 = 3.5;
/// A channel that stayed silent through this many heartbeats on another has a fault, and is no longer believed.
const DISCREDITING_BEATS: usize = 8;

/// A channel that has something to say.
#[derive(Clone, Copy)]
pub(super) struct Witness<'a> {
    pub(super) name: &'a str,
    pub(super) origin: Origin,
    pub(super) account: &'a Account,
}

impl<'a> Witness<'a> {
    pub(super) fn of(evidence: &'a Evidence) -> Option<Self> {
        Some(Self {
            name: &evidence.name,
            origin: evidence.origin,
            account: evidence.account.as_ref()?,
        })
    }

    pub(super) fn is_ecg(self) -> bool {
        self.origin == Origin::Ecg
    }

    pub(super) fn beats(self, from: f64, to: f64) -> &'a [Beat] {
        let index = |at| self.account.beats.partition_point(|beat| beat.at < at);
        &self.account.beats[index(from)..index(to).max(index(from))]
    }

    pub(super) fn normals(self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        self.account
            .normals
            .iter()
            .copied()
            .filter(move |at| (from..to).contains(at))
    }

    /// A pulse wave is so smooth that its noise repeats itself more than an ECG's does.
    fn is_clean(self, beat: &Beat) -> bool {
        beat.likeness >= if self.is_ecg() { 0.85 } else { 0.9 }
    }

    /// The channel's quality, from 0 to 1, where it had these beats.
    pub(super) fn clean_share(self, beats: &[Beat]) -> f64 {
        beats.iter().filter(|beat| self.is_clean(beat)).count() as f64 / beats.len().max(1) as f64
    }

    /// The heartbeats that it is sure of.
    pub(super) fn sure(self, from: f64, to: f64) -> Vec<f64> {
        let clean = self
            .beats(from, to)
            .iter()
            .filter(|beat| self.is_clean(beat))
            .map(|beat| beat.at);
        let mut times: Vec<f64> = clean.chain(self.normals(from, to)).collect();
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < 0.15);
        times
    }

    pub(super) fn beating_at(self, rate: f64) -> String {
        format!(
            "{} {} at {rate:.0}",
            self.name,
            if self.is_ecg() {
                "has beats"
            } else {
                "is regular"
            }
        )
    }

    /// What to suspect when this channel is outvoted.
    pub(super) fn fault(self) -> &'static str {
        match self.origin {
            Origin::Ecg => "lead fault",
            Origin::Artery => "a damped line, or beats too weak for a pulse",
            Origin::Light => "probe fault, or beats too weak for a pulse",
        }
    }
}

/// What one channel shows, and what speaks against it.
pub(super) struct Charge {
    pub(super) shown: String,
    pub(super) objection: Option<String>,
}

pub(super) struct Hearing<'a> {
    pub(super) now: f64,
    pub(super) rates: RhythmRates,
    pub(super) tuning: &'a Tuning,
    /// Nobody is known to be in the bed, so a lead that has never had a beat may be on nobody.
    pub(super) is_vacant: bool,
    pub(super) witnesses: Vec<Witness<'a>>,
}

impl<'a> Hearing<'a> {
    /// One channel that nothing outvotes is enough.
    pub(super) fn finding(&self, rhythm: Rhythm) -> Option<Finding> {
        let charges = self.witnesses.iter().filter_map(|&witness| match rhythm {
            Rhythm::Asystole => self.asystole(witness),
            Rhythm::ExtremeBradycardia => self.bradycardia(witness),
            Rhythm::ExtremeTachycardia => self.tachycardia(witness),
            Rhythm::VentricularTachycardia => self.ventricular_tachycardia(witness),
            Rhythm::VentricularFibrillation => self.fibrillation(witness),
        });
        let Charge { shown, objection } =
            charges.min_by_key(|charge| charge.objection.is_some())?;
        Some(match objection {
            None => Finding::Present(rhythm, shown),
            Some(objection) => Finding::Overruled(rhythm, format!("{shown}, but {objection}")),
        })
    }

    pub(super) fn others(&self, witness: Witness<'a>) -> impl Iterator<Item = Witness<'a>> {
        self.witnesses
            .iter()
            .copied()
            .filter(move |other| !std::ptr::eq(other.account, witness.account))
    }

    /// Whether a channel has shown heartbeats lately.
    pub(super) fn is_beating(&self, witness: Witness<'a>) -> bool {
        let from = self.now - 8.0;
        let now = self.now;
        let sure = witness.sure(from, now);
        let may_fibrillate = witness
            .account
            .oscillation
            .is_some_and(Oscillation::may_be_fibrillation);
        sure.len() >= 2 && 2 * sure.len() >= witness.beats(from, now).len() && !may_fibrillate
    }

    /// Whether a `beating` channel could not miss the rhythm. A fast pulse does not tell ventricular beats from others.
    pub(super) fn rules_out(&self, beating: Witness<'a>, rhythm: Rhythm) -> bool {
        let is_slow =
            || rate_of(&beating.sure(self.now - 8.0, self.now)) < Some(self.rates.ventricular);
        rhythm != Rhythm::VentricularTachycardia || beating.is_ecg() || is_slow()
    }

    fn silence(&self, witness: Witness<'a>) -> Option<f64> {
        let is_on_somebody = witness.account.has_had_beats || !self.is_vacant;
        witness.account.quiet_since.filter(|since| {
            is_on_somebody && self.now - since - witness.origin.transit() >= LONG_ENOUGH
        })
    }

    fn asystole(&self, witness: Witness<'a>) -> Option<Charge> {
        let since = self.silence(witness)?;
        let is_ventricular = |rhythm| matches!(self.finding(rhythm), Some(Finding::Present(..)));
        // Those have no pulse either, and are treated differently.
        if !witness.is_ecg()
            && [
                Rhythm::VentricularFibrillation,
                Rhythm::VentricularTachycardia,
            ]
            .map(is_ventricular)
                != [false; 2]
        {
            return None;
        }
        let objection = self
            .others(witness)
            .find_map(|other| self.beats_in_silence(other, since));
        let mut shown = format!(
            "No beat for {:.0} s: {} flat",
            self.now - since,
            witness.name
        );
        for other in self.others(witness).filter(|_| objection.is_none()) {
            shown += &format!(
                ", {} {}",
                other.name,
                if self.silence(other).is_some() {
                    "flat"
                } else {
                    "unclear"
                }
            );
        }
        Some(Charge {
            shown,
            objection: objection.map(|objection| format!("{objection}: {}", witness.fault())),
        })
    }

    fn beats_in_silence(&self, other: Witness<'a>, since: f64) -> Option<String> {
        // The last beat before the silence reaches each channel at its own time.
        let began = since + 0.5;
        let now = self.now;
        let from = began.max(now - 4.5);
        let may_be_p_waves =
            other.is_ecg() && other.beats(began, now).iter().all(|beat| beat.size < SMALL);
        if may_be_p_waves && other.normals(began, now).next().is_none() {
            return None;
        }
        let sure = other.sure(from, now);
        let share = other.clean_share(other.beats(from, now));
        // Hum that has folded into a pulse wave is clean and regular too, but faster than any pulse.
        let is_possible = |rate: &f64| other.is_ecg() || *rate < 1.5 * self.rates.tachycardia;
        let is_believed = if other.is_ecg() {
            sure.len() >= 3 || share >= 0.5
        } else {
            share >= 0.6
        };
        if let Some(rate) = rate_of(&sure).filter(|rate| is_believed && is_possible(rate)) {
            return Some(other.beating_at(rate));
        }
        if other.normals(from, now).next().is_some() && share >= 0.5 {
            return Some(format!("{} has a normal beat", other.name));
        }
        let earlier = other.sure(began, now);
        let share = other.clean_share(other.beats(began, now));
        let has_outlasted =
            earlier.len() >= DISCREDITING_BEATS && share >= 0.6 && self.silence(other).is_none();
        rate_of(&earlier)
            .filter(|rate| has_outlasted && is_possible(rate))
            .map(|_| format!("{} went on beating", other.name))
    }
}
