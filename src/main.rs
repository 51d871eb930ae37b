//! The `wardwatch` command line.

mod backup;
mod bench;
mod check;
mod demo;
mod evaluate;
mod init;
mod inputs;
mod manual;
mod members;
mod output;
mod profile;
mod replay;
mod services;
mod test_page;
mod vital_signs;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// The system's allocator took a third of the time of a burst of alarms.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Open multi-bed patient monitoring: quiet unless something matters, then it calls until somebody
/// comes.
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
    /// Make a secure ward: an authority, certificates, configs and a first administrator
    Init(init::Arguments),
    /// Add a bed, an adapter process, a hub, a user or a token to a ward
    Add(members::Addition),
    /// Make a new certificate, password or token
    Renew(members::Renewal),
    /// Revoke a certificate, or remove a user or a token
    Revoke(members::Member),
    /// List a ward's certificates and accounts
    List(members::Folder),
    /// Run a ward's hub: incidents, paging, API and central station
    Hub(services::Arguments),
    /// Run one bed: sensors, alarms and the link to the hub
    Bed(services::Arguments),
    /// Serve nurse-call adapters to a hub, from a computer next to the panel
    Adapter(services::Arguments),
    /// Save a hub's or a bed's records and history, while it runs or not
    Backup(backup::Arguments),
    /// Put a backup in place of a stopped service's records, which are kept beside it
    Restore(backup::Arguments),
    /// Send a test page through one adapter and show the exchange
    TestPage(test_page::Arguments),
    /// Check a config, rules, profile, library, settings, calibration or accounts file, opening no
    /// socket or device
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
    /// Measure a real hub under the load of simulated beds, on loopback
    Bench(bench::Arguments),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages
    Manual {
        /// The folder for them
        dir: PathBuf,
    },
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Init(arguments) => init::run(&arguments),
        Command::Add(arguments) => members::add(&arguments),
        Command::Renew(arguments) => members::renew(&arguments),
        Command::Revoke(arguments) => members::revoke(&arguments),
        Command::List(arguments) => members::list(&arguments),
        Command::Backup(arguments) => backup::back_up(&arguments),
        Command::Restore(arguments) => backup::restore(&arguments),
        Command::Hub(arguments) => services::hub(&arguments),
        Command::Bed(arguments) => services::bed(&arguments),
        Command::Adapter(arguments) => services::adapter(&arguments),
        Command::TestPage(arguments) => test_page::run(arguments),
        Command::Check { file } => check::run(&file),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Vitals(arguments) => vital_signs::run(&arguments),
        Command::Evaluate(arguments) => evaluate::run(&arguments),
        Command::Bench(arguments) => bench::run(arguments),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Manual { dir } => manual::pages(Cli::command(), &dir),
        Command::Profile { name: Some(name) } => profile::print(&name),
        Command::Profile { name: None } => profile::list(),
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        // `wardwatch replay … | head` is not a failure.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
