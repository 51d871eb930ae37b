//! Extreme bradycardia and tachycardia.

use super::evidence::{Beat, rate_of, times_of, usual_interval};
use super::hearing::{Charge, Hearing, Witness};

/// A gap with a peak of this share of a beat in it may hide one.
const HIDES_A_BEAT: f64 = 0.6;

impl<'a> Hearing<'a> {
    fn last_beats(&self, witness: Witness<'a>, count: usize, within: f64) -> Option<&'a [Beat]> {
        let beats = &witness.account.beats;
        beats
            .get(beats.len().checked_sub(count)?..)
            .filter(|beats| self.now - beats[count - 1].at <= within)
    }

    pub(super) fn bradycardia(&self, witness: Witness<'a>) -> Option<Charge> {
        let count = self.tuning.slow_beats;
        let beats = self.last_beats(witness, count, 4.0)?;
        let mut times = times_of(beats);
        // A beat that has not come yet is at least this late.
        let overdue = self.now - 0.2 - witness.origin.transit();
        if witness
            .account
            .quiet_since
            .is_some_and(|since| since <= times[count - 1])
            && overdue - times[count - 1] > times[1] - times[0]
        {
            times.rotate_left(1);
            times[count - 1] = overdue;
        }
        let rate = rate_of(&times)?;
        let usual = 60.0 / usual_interval(&witness.account.beats)?;
        let limit = self.rates.bradycardia
            * if usual > 1.2 * rate {
                self.tuning.slowing_margin
            } else {
                1.0
            };
        // One pause among ordinary beats is not a slow rhythm.
        let quick = times
            .windows(2)
            .filter(|pair| rate_of(pair) > Some(1.1 * limit))
            .count();
        let is_clear = witness.clean_share(beats) >= if witness.is_ecg() { 0.5 } else { 1.0 }
            && beats[1..]
                .iter()
                .all(|beat| beat.passed_over <= HIDES_A_BEAT);
        if rate >= limit || quick > usize::from(witness.is_ecg()) || !is_clear {
            return None;
        }
        let from = times[0];
        let to = times[count - 1];
        let objection = self.witnesses.iter().find_map(|&other| {
            let sure = other.sure(from - 0.3, to + 0.3);
            let is_believed = other.is_ecg() || other.clean_share(other.beats(from, to)) >= 0.75;
            let has_no_pause = sure
                .windows(2)
                .all(|pair| rate_of(pair) > Some(limit / 2.0));
            let more = if other.is_ecg() && !witness.is_ecg() {
                1
            } else {
                2
            };
            let faster = rate_of(&sure)
                .filter(|_| is_believed && has_no_pause && sure.len() >= count + more)?;
            Some(format!("{}: {}", other.beating_at(faster), witness.fault()))
        });
        Some(Charge {
            shown: format!("{rate:.0}/min over {count} beats on {}", witness.name),
            objection,
        })
    }

    pub(super) fn tachycardia(&self, witness: Witness<'a>) -> Option<Charge> {
        let count = self.tuning.fast_beats;
        let beats = self.last_beats(witness, count, 2.0)?;
        let rate = rate_of(&times_of(beats))?;
        let own_share = witness.clean_share(beats);
        if rate <= self.rates.tachycardia || own_share < 0.6 {
            return None;
        }
        let objection = self.others(witness).find_map(|other| {
            let theirs = other.beats(beats[0].at, beats[count - 1].at);
            // A fast heart often gives a pulse only for every other beat, so a pulse cannot outvote a clean lead.
            let outranks = other.is_ecg() || own_share < 0.85;
            let is_whole = 4 * theirs
                .iter()
                .filter(|beat| beat.passed_over > HIDES_A_BEAT / 2.0)
                .count()
                <= theirs.len();
            let is_believed =
                outranks && is_whole && theirs.len() >= 3 && other.clean_share(theirs) >= 0.9;
            let at_most = self
                .rates
                .tachycardia
                .min(if other.is_ecg() { 0.93 } else { 0.8 } * rate);
            // By its usual interval, since a beat that it has missed says nothing of the rate.
            let slower = usual_interval(theirs)
                .map(|interval| 60.0 / interval)
                .filter(|slower| is_believed && *slower < at_most)?;
            Some(format!(
                "{}: other waves counted as beats",
                other.beating_at(slower)
            ))
        });
        // Beats that are not the patient's normal ones, and that leave the pulse as it was, are no beats.
        let from = beats[0].at;
        let to = beats[count - 1].at;
        let is_strange = witness.is_ecg() && 2 * witness.normals(from, to).count() < count;
        let objection = objection
            .or_else(|| is_strange.then(|| self.undisturbed(witness, from, to, 0.8 * rate))?);
        Some(Charge {
            shown: format!("{rate:.0}/min over {count} beats on {}", witness.name),
            objection,
        })
    }
}
