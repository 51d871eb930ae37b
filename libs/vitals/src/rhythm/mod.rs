//! Life-threatening rhythms. Each channel gives its own evidence, and clean channels outvote noisy ones.

mod evidence;
mod fibrillation;
mod hearing;
mod judge;
mod lead;
mod listener;
mod pulse_wave;
mod rates;
mod runs;
mod shapes;
mod tuning;
#[cfg(test)]
mod validation;
mod ventricular;

pub use self::evidence::Evidence;
pub use self::judge::RhythmJudge;
pub use self::listener::RhythmListener;
