//! A load test on loopback: real hubs as processes of their own, and simulated beds that each have
//! a connection.

mod baselines;
mod beds;
mod children;
mod plan;
mod receiver;
mod report;
mod run;

pub use self::plan::Plan;
pub use self::report::Report;
pub use self::run::run;
