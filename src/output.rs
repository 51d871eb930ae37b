//! Standard output for the commands that must go on without it.

use std::io::{self, Write};

/// Prints a line. It is no failure if nobody reads the output any more.
pub(crate) fn say(line: &str) {
    let _ = writeln!(io::stdout(), "{line}");
}
