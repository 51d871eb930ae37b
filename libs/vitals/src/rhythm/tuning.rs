//! The constants that weigh a miss against a false alarm. `validation` chooses them.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tuning {
    /// The beats whose mean rate makes a bradycardia.
    pub(super) slow_beats: usize,
    /// A heart that has just slowed down counts from this multiple of the limit, since it may be going further.
    pub(super) slowing_margin: f64,
    /// The beats whose mean rate makes a tachycardia.
    pub(super) fast_beats: usize,
    /// The like waves that make a ventricular run. Its first beat is often a fusion, and unlike the rest.
    pub(super) run_waves: u32,
    /// Waves this alike come from one focus, and need no second witness. Cross-validation chooses 0.96, which
    /// spares 4 false alarms; one step less leaves room for true runs that are less even than those in the set.
    pub(super) run_likeness: f64,
    /// A wide beat's mean frequency is under this share of the normal beat's.
    pub(super) width: f64,
    /// A pulse whose intervals stay within this of the usual one, as a logarithm, is undisturbed.
    pub(super) evenness: f64,
    /// A pulse under this share of its size before has faltered.
    pub(super) weakness: f64,
    /// What may be left of a fibrillating wave when it is added to itself half a period later.
    pub(super) leak: f64,
}

pub(super) const TUNED: Tuning = Tuning {
    slow_beats: 4,
    slowing_margin: 1.05,
    fast_beats: 13,
    run_waves: 4,
    run_likeness: 0.93,
    width: 0.7,
    evenness: 0.2,
    weakness: 0.7,
    leak: 0.45,
};
