//! `wardwatch bench`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::value_parser;
use load_test::{Plan, Report};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// How many simulated beds
    #[arg(long, value_name = "N", default_value_t = 100)]
    #[arg(value_parser = value_parser!(u16).range(1..=5000))]
    beds: u16,
    /// How long they run steadily, with 10 alarms a second among them, before up to 1,000 alarm at
    /// once
    #[arg(long, value_name = "S", default_value_t = 20)]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    seconds: u64,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also measure this Prometheus Alertmanager, with the same receiver
    #[arg(long, value_name = "PROGRAM")]
    alertmanager: Option<PathBuf>,
    /// Share the beds among this many wards
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = value_parser!(u8).range(1..=100))]
    wards: u8,
    /// Give each ward a standby hub, on these members of an etcd that is only for testing
    #[arg(long, value_name = "URLS", value_delimiter = ',')]
    etcd: Vec<String>,
}

pub(crate) fn run(arguments: Arguments) -> Result<()> {
    ensure!(
        u16::from(arguments.wards) <= arguments.beds,
        "there must be a bed for each ward"
    );

    let mut plan = Plan::default();
    plan.program = std::env::current_exe()?;
    plan.beds = arguments.beds.into();
    plan.seconds = arguments.seconds;
    plan.alertmanager = arguments.alertmanager;
    plan.wards = arguments.wards.into();
    plan.etcd = arguments.etcd;

    eprintln!("Running {} beds for {} s.", plan.beds, plan.seconds);
    let report = measure(&plan)?;

    let text = if arguments.json {
        serde_json::to_string(&report)?
    } else {
        report.to_string()
    };
    writeln!(io::stdout(), "{text}")?;
    Ok(())
}

fn measure(plan: &Plan) -> Result<Report> {
    service::allow_many_files();

    // The beds run on the one worker thread, and this thread paces the alarms.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()?;
    runtime.block_on(async {
        let stop = service::stop_requested()?;
        tokio::select! {
            () = stop => bail!("stopped before the end"),
            report = load_test::run(plan) => report,
        }
    })
}
