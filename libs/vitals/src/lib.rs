//! Turns a source's waves and numbers into vital signs.

mod front_end;

pub use front_end::FrontEnd;
