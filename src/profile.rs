//! `wardwatch profile`.

use std::io::{self, Write};

use alarm_engine::Profile;
use anyhow::Result;

pub(crate) fn print(name: &str) -> Result<()> {
    let text = Profile::built_in_text(name)?;
    write!(io::stdout(), "{text}")?;
    Ok(())
}

pub(crate) fn list() -> Result<()> {
    for name in Profile::built_in_names() {
        writeln!(io::stdout(), "{name}")?;
    }
    Ok(())
}
