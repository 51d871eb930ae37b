//! Runs `wardwatch`, as a command or as a service.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use parking_lot::Mutex;
use serde_json::Value;

use crate::wait::eventually;

/// The standard output of a command that must succeed.
#[track_caller]
pub(crate) fn run(folder: &Path, arguments: &[&str]) -> String {
    let output = command(folder, arguments).output().unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{arguments:?} failed: {errors}");
    String::from_utf8(output.stdout).unwrap()
}

/// The standard error of a command that must fail, but not by a crash.
#[track_caller]
pub(crate) fn refusal(folder: &Path, arguments: &[&str]) -> String {
    let output = command(folder, arguments).output().unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    let status = output.status;
    assert!(
        matches!(status.code(), Some(1 | 2)),
        "{arguments:?}: {status}: {errors}"
    );
    errors
}

fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wardwatch"));
    command
        .current_dir(folder)
        .args(arguments)
        .env_remove("WARDWATCH_LOG");
    command
}

/// A running service. Dropping it is `kill -9`.
pub(crate) struct Process {
    child: Child,
    output: Arc<Mutex<Vec<String>>>,
}

impl Process {
    pub(crate) fn start(folder: &Path, arguments: &[&str]) -> Self {
        Self::start_with(folder, arguments, &[])
    }

    pub(crate) fn start_with(
        folder: &Path,
        arguments: &[&str],
        variables: &[(&str, &str)],
    ) -> Self {
        let mut child = command(folder, arguments)
            .envs(variables.iter().copied())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let output = Arc::new(Mutex::new(Vec::new()));
        collect_lines(child.stdout.take().unwrap(), Arc::clone(&output));
        collect_lines(child.stderr.take().unwrap(), Arc::clone(&output));
        Self { child, output }
    }

    /// Waits for a line with `text` in it, and returns the rest of that line.
    #[track_caller]
    pub(crate) fn says(&self, text: &str) -> String {
        eventually(text, || {
            let lines = self.output.lock();
            let (_, rest) = lines.iter().find_map(|line| line.split_once(text))?;
            Some(rest.to_owned())
        })
    }

    pub(crate) fn output(&self) -> String {
        self.output.lock().join("\n")
    }

    /// Gives readings to a bed whose source is its standard input.
    pub(crate) fn measure(&mut self, readings: &Value) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{readings}").unwrap();
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().try_into().unwrap()), signal).unwrap();
    }

    pub(crate) fn interrupt(&mut self) -> ExitStatus {
        self.signal(Signal::SIGINT);
        eventually("the process ends", || self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _already_gone = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!(
                "--- output of process {}\n{}",
                self.child.id(),
                self.output()
            );
        }
    }
}

fn collect_lines(pipe: impl Read + Send + 'static, lines: Arc<Mutex<Vec<String>>>) {
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).lines().map_while(Result::ok) {
            lines.lock().push(line);
        }
    });
}
