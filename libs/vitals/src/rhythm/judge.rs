//! Puts the evidence of all a bed's channels together.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use alarm_engine::{Finding, Rhythm, RhythmRates, Time};

use super::evidence::{Evidence, Origin};
use super::hearing::{Hearing, Witness};
use super::tuning::{TUNED, Tuning};

/// Evidence older than this is of a source that has stopped.
const STALE: Duration = Duration::from_secs(1);

/// Decides on one patient's rhythm from the [`Evidence`] of every source.
#[derive(Debug)]
pub struct RhythmJudge {
    pub(super) tuning: Tuning,
    /// In order of time.
    waiting: VecDeque<Evidence>,
    latest: BTreeMap<(u8, usize), Evidence>,
    is_vacant: bool,
    has_read_ecg: bool,
}

impl Default for RhythmJudge {
    fn default() -> Self {
        Self {
            tuning: TUNED,
            waiting: VecDeque::new(),
            latest: BTreeMap::new(),
            is_vacant: false,
            has_read_ecg: false,
        }
    }
}

impl RhythmJudge {
    /// Takes evidence, in any order between sources.
    pub fn handle_evidence(&mut self, evidence: Evidence) {
        self.waiting.insert(
            self.waiting
                .partition_point(|other| other.at <= evidence.at),
            evidence,
        );
    }

    /// In a vacant bed, a flat lead is asystole only if it has had beats.
    pub fn handle_vacancy(&mut self, is_vacant: bool) {
        self.is_vacant = is_vacant;
    }

    /// Tells the judge that no evidence from before `now` is still to come. Returns what that shows, oldest first:
    /// nothing, without `rates`.
    pub fn handle_time(&mut self, now: Time, rates: Option<RhythmRates>) -> Vec<(Time, Finding)> {
        let mut findings = Vec::new();
        while let Some(at) = self
            .waiting
            .front()
            .map(|next| next.at)
            .filter(|at| *at < now)
        {
            while let Some(evidence) = self.waiting.pop_front_if(|next| next.at == at) {
                self.latest.insert(evidence.id, evidence);
            }
            self.latest.retain(|_, evidence| at - evidence.at <= STALE);
            findings.extend(
                rates
                    .into_iter()
                    .flat_map(|rates| self.hear(at, rates))
                    .map(|finding| (at, finding)),
            );
        }
        findings
    }

    fn hear(&mut self, at: Time, rates: RhythmRates) -> Vec<Finding> {
        let mut witnesses: Vec<_> = self.latest.values().filter_map(Witness::of).collect();
        witnesses.sort_by_key(|witness| witness.origin);
        let hearing = Hearing {
            now: at.seconds(),
            rates,
            tuning: &self.tuning,
            is_vacant: self.is_vacant,
            witnesses,
        };
        let mut findings: Vec<_> = Rhythm::ALL
            .iter()
            .filter_map(|rhythm| hearing.finding(*rhythm))
            .collect();
        let is_explained = findings
            .iter()
            .any(|finding| matches!(finding, Finding::Present(..)));
        let beating = hearing
            .witnesses
            .iter()
            .find(|witness| hearing.is_beating(**witness));
        let is_ecg_read = beating.is_some_and(|witness| witness.is_ecg());
        self.has_read_ecg |= is_ecg_read;
        let is_visible =
            |rhythm: &&Rhythm| beating.is_some_and(|beating| hearing.rules_out(*beating, **rhythm));
        findings.extend(
            Rhythm::ALL
                .iter()
                .filter(is_visible)
                .map(|rhythm| Finding::Visible(*rhythm)),
        );
        if self.has_read_ecg && !is_ecg_read && !is_explained {
            let leads = self
                .latest
                .values()
                .filter(|evidence| evidence.origin == Origin::Ecg);
            let states: Vec<_> = leads
                .map(|lead| {
                    format!(
                        "{} {}",
                        lead.name,
                        if lead.account.is_some() {
                            "has no clear beats"
                        } else {
                            "is off"
                        }
                    )
                })
                .collect();
            findings.push(Finding::Unreadable(if states.is_empty() {
                "no ECG arrives".into()
            } else {
                states.join(", ")
            }));
        }
        findings
    }
}
