//! Finds heartbeats in any signal that has been shaped to peak once for each, and judges how alike
//! they are.

use std::collections::VecDeque;

use crate::dsp::{Ring, Roughness, dot, keep_last, median, normalised, quantile, vertex};

/// Even at 25 a minute, a block of this many seconds holds a beat.
const BLOCK: f64 = 2.5;
/// The usual beat is the median of this many blocks' strongest, so a short artefact does not
/// change it.
const BLOCKS: usize = 5;
/// A peak is judged this long after it, when its neighbours and its whole shape have been seen.
pub(crate) const LAG: f64 = 0.4;
/// A beat's T wave or dicrotic wave comes within this time, unless the heart is slow.
const ECHO_TIME: f64 = 0.4;
/// A peak under this share of the patient's clean beats is noise on a flat line, however regular
/// it is.
const FAINTEST: f64 = 0.06;
/// The memory of the clean beats fades with this time constant, since a sensor can also be moved
/// to a weaker place.
const FADING: f64 = 30.0;
/// How long beats are remembered.
const MEMORY: f64 = 70.0;
/// A beat is compared with this many before it, so that two kinds taking turns are both familiar.
const SHAPES: usize = 4;
/// When the heart is slow, an echo can come as late as this share of the interval.
const ECHO_SHARE: f64 = 0.38;
/// A weaker peak of another shape within this time is a part of the beat before it.
const UNLIKE_WITHIN: f64 = 0.35;
/// Two shapes that correlate less than this are not the same kind of thing.
const UNLIKE: f64 = 0.7;

/// What sets one kind of signal's beats apart from its other peaks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BeatCriteria {
    /// Samples a second.
    pub(crate) rate: f64,
    /// No two beats are closer than this.
    pub(crate) refractory: f64,
    /// The weakest beat, as a share of the usual one.
    pub(crate) weakest: f64,
    /// A peak soon after a beat and under this share of it is an echo: that beat's T wave or
    /// dicrotic wave.
    pub(crate) echo: f64,
    /// No late echo is this like its beat. A T wave never is, but a dicrotic wave can be.
    pub(crate) echo_likeness: f64,
    /// Where a beat's shape begins, in seconds from its peak.
    pub(crate) shape_from: f64,
    /// Where a beat's shape ends, in seconds from its peak.
    pub(crate) shape_to: f64,
    /// How far a shape may be shifted, in samples, to match another.
    pub(crate) slack: i32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Beat {
    pub(crate) at: f64,
    pub(crate) strength: f64,
    /// The best correlation of its shape with one of the few before it. None for the first.
    pub(crate) likeness: Option<f64>,
    /// The strongest peak that was passed over since the beat before, echoes aside, as a share of
    /// this beat.
    pub(crate) passed_over: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct BeatFinder {
    criteria: BeatCriteria,
    pub(crate) beats: VecDeque<Beat>,
    /// The signal whose shapes are compared.
    wave: Ring,
    pub(crate) roughness: Roughness,
    /// The last two samples of the shaped signal, oldest first.
    before: [f64; 2],
    /// The peaks of the last second or so.
    peaks: VecDeque<Peak>,
    /// How many of `peaks` have been judged.
    judged: usize,
    /// The recent blocks, of which the last is not complete yet.
    blocks: VecDeque<Block>,
    /// The times of the last beats that were beyond doubt.
    strong: VecDeque<f64>,
    shapes: VecDeque<Vec<f64>>,
    /// The running mean strength of the clean beats.
    clean_strength: f64,
    last_clean_at: f64,
    /// The strength of the weaker half of the last beats that had a shape seen before.
    familiar: Option<f64>,
    /// The peaks since the last beat and its echoes.
    passed_over: Vec<Peak>,
}

/// A local maximum of the shaped signal, which may be a beat.
#[derive(Clone, Copy, Debug)]
struct Peak {
    at: f64,
    strength: f64,
}

/// A stretch of the shaped signal that is [`BLOCK`] seconds long.
#[derive(Clone, Copy, Debug)]
struct Block {
    began: f64,
    strongest: f64,
}

impl BeatFinder {
    pub(crate) fn new(criteria: BeatCriteria) -> Self {
        Self {
            criteria,
            beats: VecDeque::new(),
            wave: Ring::new(criteria.rate, 3.0),
            roughness: Roughness::default(),
            before: [0.0; 2],
            peaks: VecDeque::new(),
            judged: 0,
            blocks: VecDeque::new(),
            strong: VecDeque::new(),
            shapes: VecDeque::new(),
            clean_strength: 0.0,
            last_clean_at: 0.0,
            familiar: None,
            passed_over: Vec::new(),
        }
    }

    /// Takes the next sample of the raw signal, the shaped one, and the one whose shapes are
    /// compared. Returns a beat once it is certain.
    pub(crate) fn push(&mut self, at: f64, raw: f64, shaped: f64, wave: f64) -> Option<Beat> {
        self.roughness.push(raw);
        self.wave.push(at, wave);
        self.look_for_peak(at, shaped);
        self.extend_blocks(at, shaped);

        // The first peaks wait until a whole block has shown what a beat is like.
        let peak = *self.peaks.get(self.judged)?;
        if at - peak.at >= LAG && self.blocks.len() > 1 {
            self.judge(peak)
        } else {
            None
        }
    }

    fn look_for_peak(&mut self, at: f64, shaped: f64) {
        let [first, middle] = self.before;
        self.before = [middle, shaped];

        if middle > first && middle >= shaped && middle > self.roughness.floor().max(1e-12) {
            self.peaks.push_back(Peak {
                at: at - (1.0 - vertex(first, middle, shaped)) / self.criteria.rate,
                strength: middle,
            });
        }
    }

    fn extend_blocks(&mut self, at: f64, shaped: f64) {
        match self.blocks.back_mut() {
            Some(block) if at - block.began < BLOCK => {
                block.strongest = block.strongest.max(shaped);
            }
            _ => {
                self.blocks.push_back(Block {
                    began: at,
                    strongest: shaped,
                });
                keep_last(&mut self.blocks, BLOCKS + 1);
            }
        }
    }

    /// Judges the oldest peak that has not been judged yet.
    fn judge(&mut self, peak: Peak) -> Option<Beat> {
        self.judged += 1;
        let beat = if self.is_beat(peak) {
            Some(self.accept(peak))
        } else {
            None
        };

        if let Some(last) = self.beats.back()
            && (ECHO_TIME..MEMORY).contains(&(peak.at - last.at))
        {
            self.passed_over.push(peak);
        }
        while let Some(old) = self.peaks.front()
            && peak.at - old.at > self.criteria.refractory
        {
            self.peaks.pop_front();
            self.judged -= 1;
        }
        beat
    }

    fn usual_strength(&self) -> f64 {
        let complete = self.blocks.len() - 1;
        let mut buffer = [0.0; BLOCKS];
        let strongest = &mut buffer[..complete];
        for (slot, block) in strongest.iter_mut().zip(&self.blocks) {
            *slot = block.strongest;
        }

        strongest.sort_unstable_by(f64::total_cmp);
        strongest[(complete - 1) / 2]
    }

    fn is_beat(&self, peak: Peak) -> bool {
        let usual = self.usual_strength();
        if peak.strength < self.least_strength(peak.at, usual) || self.has_stronger_neighbour(peak)
        {
            return false;
        }
        let Some(last) = self.beats.back() else {
            return true;
        };

        peak.at - last.at >= self.criteria.refractory
            && !self.is_weak_echo(peak, last, usual)
            && !self.is_strong_echo(peak, last)
    }

    /// The strength that a peak needs at this time to be a beat.
    fn least_strength(&self, at: f64, usual: f64) -> f64 {
        let faintest = FAINTEST * self.clean_strength * ((self.last_clean_at - at) / FADING).exp();
        // Frequent extra beats can be several times the size of the normal ones, which must still
        // be seen between them.
        let normal = match self.familiar {
            Some(familiar) => familiar.max(0.3 * usual).min(usual),
            None => usual,
        };
        faintest.max(self.criteria.weakest * normal)
    }

    fn has_stronger_neighbour(&self, peak: Peak) -> bool {
        self.peaks.iter().any(|other| {
            (other.at - peak.at).abs() < self.criteria.refractory && other.strength > peak.strength
        })
    }

    /// Echoes come about a third of a second after their beat, and later when the heart is slow.
    fn is_weak_echo(&self, peak: Peak, last: &Beat, usual: f64) -> bool {
        let pairs = self.strong.iter().zip(self.strong.iter().skip(1));
        let interval = median(pairs.map(|(earlier, later)| later - earlier)).unwrap_or(2.4);
        let latest_echo = (ECHO_SHARE * interval).max(ECHO_TIME).min(0.8 * interval);

        let since = peak.at - last.at;
        let share = peak.strength / last.strength.min(usual);
        since <= latest_echo
            && share < self.criteria.echo
            && (since <= ECHO_TIME
                || self.likeness_to_last(peak.at) < Some(self.criteria.echo_likeness))
    }

    /// A tall T wave or a deep notch can be nearly as strong as its beat, but a true fast rhythm
    /// repeats its shape.
    fn is_strong_echo(&self, peak: Peak, last: &Beat) -> bool {
        peak.at - last.at <= UNLIKE_WITHIN
            && peak.strength < last.strength
            && self
                .likeness_to_last(peak.at)
                .is_some_and(|likeness| likeness < UNLIKE)
    }

    fn shape(&self, at: f64) -> Option<Vec<f64>> {
        let BeatCriteria {
            rate,
            shape_from,
            shape_to,
            ..
        } = self.criteria;
        let count = ((shape_to - shape_from) * rate) as usize;
        self.wave.sampled(at + shape_from, count).map(normalised)
    }

    /// The correlation of the shape at this time with that of the last beat.
    fn likeness_to_last(&self, at: f64) -> Option<f64> {
        let own = self.shape(at)?;
        Some(dot(&own, self.shapes.back()?))
    }

    /// The best correlation of the shape at about this time with that of a recent beat.
    fn best_likeness(&self, at: f64) -> Option<f64> {
        let BeatCriteria { rate, slack, .. } = self.criteria;
        let with_shift = |shift: i32| {
            let own = self.shape(at + f64::from(shift) / rate)?;
            self.shapes
                .iter()
                .map(|other| dot(&own, other))
                .reduce(f64::max)
        };
        (-slack..=slack).filter_map(with_shift).reduce(f64::max)
    }

    fn accept(&mut self, Peak { at, strength }: Peak) -> Beat {
        if strength >= self.criteria.echo * self.usual_strength() {
            self.strong.push_back(at);
            keep_last(&mut self.strong, 8);
        }

        let strongest_passed_over = self
            .passed_over
            .iter()
            .filter(|peak| at - peak.at > UNLIKE_WITHIN)
            .fold(0.0, |most, peak| peak.strength.max(most));
        self.passed_over.clear();
        let beat = Beat {
            at,
            strength,
            likeness: self.best_likeness(at),
            passed_over: strongest_passed_over / strength,
        };

        if let Some(shape) = self.shape(at) {
            self.shapes.push_back(shape);
            keep_last(&mut self.shapes, SHAPES);
        }
        if beat.likeness > Some(0.95) {
            self.clean_strength +=
                0.1 * (strength.min(self.usual_strength()) - self.clean_strength);
            self.last_clean_at = at;
        }

        self.beats.push_back(beat);
        self.familiar = self.familiar_strength();
        while self.beats.front().is_some_and(|old| at - old.at > MEMORY) {
            self.beats.pop_front();
        }
        beat
    }

    /// None unless at least 6 of the last 12 beats had a shape seen before.
    fn familiar_strength(&self) -> Option<f64> {
        let latest = self.beats.iter().rev().take(12);
        let familiar = latest.filter(|beat| beat.likeness > Some(0.9));
        if familiar.clone().count() < 6 {
            return None;
        }
        quantile(familiar.map(|beat| beat.strength), 0.4)
    }
}
