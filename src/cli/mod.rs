//! The command line, which parses arguments and prints what the library returns. Results go to standard output, and everything else to standard error.

mod arguments;
mod bundle;
mod cache;
mod check;
mod client;
mod cluster;
mod diff;
mod events;
mod export;
mod graph;
mod init;
mod inspect;
mod output;
mod plan;
mod process;
mod progress;
mod run;
mod runs;
mod runtime;
mod show;
mod steps;
mod trace;
mod vectors;
mod verify;
mod why;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use graunt_base::error::{ErrorKind, Result};
use graunt_numerics::simd::InstructionSet;

/// Runs mortality studies that are described in YAML, and caches every step.
///
/// Exits with 0 when done, 1 when a task or a verification failed, and 2 for a fault in the command or the pipeline.
#[derive(Parser)]
#[command(name = "graunt", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// For the Python and R packages. Not part of the interface
    #[arg(long, hide = true)]
    events: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Write a pipeline to start from into a new folder
    Init(init::Init),
    /// Run what is not cached
    Run(run::Run),
    /// Validate a pipeline without reading its data
    Check(check::Check),
    /// List what would run and why, or draw the graph
    Plan(plan::Preview),
    /// Print a cached table
    Show(show::Show),
    /// Write a cached table, figure, report or network to a file
    Export(export::Export),
    /// List the recorded runs, or print one
    Runs(runs::Runs),
    /// Find the change upstream that makes a step run again, or last did
    Why(why::Why),
    /// Follow a result back to its source files
    ///
    /// In place of a pipeline, a run or a bundle, it also takes a report's page, SVG or CSV file, an exported
    /// Parquet or ONNX file, or a hash or its first 8 digits.
    Trace(trace::Trace),
    /// Compare the options, data and scores of two runs
    Diff(diff::Diff),
    /// Pack a run into a zip file that others can verify, which is also an RO-Crate
    Bundle(bundle::Bundle),
    /// Check a run, a bundle or a report against its hashes, and on request by computing it again
    Verify(verify::Verify),
    /// Count, check or collect the cache
    #[command(subcommand)]
    Cache(cache::Upkeep),
    /// Say how a data file is read, and print an ingest step for it
    Inspect(inspect::Inspect),
    /// Describe the steps and models, and their options
    Steps(steps::Steps),
    /// Print the JSON Schema of pipeline files
    Schema,
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Look after ONNX Runtime
    #[command(subcommand)]
    Runtime(runtime::Upkeep),
    /// What a Slurm job runs. Not part of the interface.
    #[command(hide = true)]
    Work(cluster::Work),
    /// What the Python and R packages call. Not part of the interface.
    #[command(hide = true, subcommand)]
    Client(client::Client),
}

/// The `graunt` program: runs the command that the process was started with.
///
/// Unlike the rest of the library it takes over the process: its environment, signals, panic hook and exit. Call
/// it before starting any thread.
pub fn main() -> ExitCode {
    process::prepare();
    let Arguments { command, events } = Arguments::parse();
    if events {
        events::switch_on();
    }
    match command.execute().and_then(|()| output::finish()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == ErrorKind::Interrupted => {
            output::tell_error(&error);
            process::leave_interrupted()
        }
        Err(error) => {
            output::tell_error(&error);
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
    }
}

impl Command {
    fn execute(self) -> Result<()> {
        InstructionSet::chosen().map_err(|error| error.usage())?;
        match self {
            Command::Init(command) => command.execute(),
            Command::Run(command) => command.execute(),
            Command::Check(command) => command.execute(),
            Command::Plan(command) => command.execute(),
            Command::Show(command) => command.execute(),
            Command::Export(command) => command.execute(),
            Command::Runs(command) => command.execute(),
            Command::Why(command) => command.execute(),
            Command::Trace(command) => command.execute(),
            Command::Diff(command) => command.execute(),
            Command::Bundle(command) => command.execute(),
            Command::Verify(command) => command.execute(),
            Command::Cache(command) => command.execute(),
            Command::Work(command) => command.execute(),
            Command::Client(command) => command.execute(),
            Command::Inspect(command) => command.execute(),
            Command::Steps(command) => command.execute(),
            Command::Schema => {
                output::print(&format!("{:#}\n", graunt_engine::pipeline_schema(graunt_steps::ALL)))
            }
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "graunt", &mut script);
                output::print(&String::from_utf8_lossy(&script))
            }
            Command::Runtime(command) => command.execute(),
        }
    }
}
