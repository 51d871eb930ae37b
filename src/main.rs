//! The `wardwatch` command line.

mod check;
mod demo;
mod evaluate;
mod inputs;
mod replay;
mod services;
mod test_page;
mod vital_signs;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use alarm_engine::Profile;
use clap::{Parser, Subcommand};

/// Open multi-bed patient monitoring: quiet unless something matters, then it calls until somebody comes.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a whole simulated ward in one process
    Demo(demo::Arguments),
    /// Run a ward's hub: incidents, paging, API and central station
    Hub(services::Arguments),
    /// Run one bed: sensors, alarms and the link to the hub
    Bed(services::Arguments),
    /// Serve nurse-call adapters to a hub, from a computer next to the panel
    Adapter(services::Arguments),
    /// Send a test page through one adapter and show the exchange
    TestPage(test_page::Arguments),
    /// Check a config, rules, profile, library or settings file, opening no socket or device
    Check {
        /// The TOML file
        file: PathBuf,
    },
    /// Put a recording through the bed's pipeline, as fast as possible, and print its alarms
    Replay(replay::Arguments),
    /// Print a recording's vital signs as CSV, a row for each second
    Vitals(vital_signs::Arguments),
    /// Compare the alarm load and missed events of profiles with simple baselines
    Evaluate(evaluate::Arguments),
    /// Print a built-in profile to copy and edit, or list them
    Profile {
        /// Such as adult-ward
        name: Option<String>,
    },
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Hub(arguments) => services::hub(&arguments),
        Command::Bed(arguments) => services::bed(&arguments),
        Command::Adapter(arguments) => services::adapter(&arguments),
        Command::TestPage(arguments) => test_page::run(arguments),
        Command::Check { file } => check::run(&file),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Vitals(arguments) => vital_signs::run(&arguments),
        Command::Evaluate(arguments) => evaluate::run(&arguments),
        Command::Profile { name: Some(name) } => Ok(write!(io::stdout(), "{}", Profile::built_in_text(&name)?)?),
        Command::Profile { name: None } => {
            Ok(Profile::built_in_names().try_for_each(|name| writeln!(io::stdout(), "{name}"))?)
        }
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        // `wardwatch replay … | head` is not a failure.
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
