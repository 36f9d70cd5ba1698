//! The command line. Results go to standard output, and everything else to standard error.

mod benchmark;
mod check;
mod export;
mod output;
mod plan;
mod progress;
mod publish;
mod run;
mod runtime;
mod show;
mod steps;
mod study;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::Result;
use crate::numerics::simd::InstructionSet;

/// Runs mortality studies that are described in YAML, and caches every step.
///
/// Exits with 0 when done, 1 when a task failed, and 2 for a fault in the command or the pipeline.
#[derive(Parser)]
#[command(name = "graunt", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run what is not cached
    Run(run::Run),
    /// Validate a pipeline without reading its data
    Check(check::Check),
    /// List what would run and why, or draw the graph
    Plan(plan::Preview),
    /// Print a cached table
    Show(show::Show),
    /// Write a cached result as Parquet, CSV, JSON or ONNX
    Export(export::Export),
    /// Describe the steps and models, and their options
    Steps(steps::Steps),
    /// Print the JSON Schema of pipeline files
    Schema,
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Look after ONNX Runtime
    #[command(subcommand)]
    Runtime(runtime::Upkeep),
    /// Time one piece of graunt for `benches/`. Not part of the interface.
    #[command(hide = true, subcommand)]
    Benchmark(benchmark::Benchmark),
}

/// Runs the command that the process was started with. Call it before starting any thread: it sets an
/// environment variable that turns off ONNX Runtime's telemetry.
pub fn main() -> ExitCode {
    match Arguments::parse().command.execute() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::tell(&output::rendered(&error));
            ExitCode::from(if error.is_usage() { 2 } else { 1 })
        }
    }
}

impl Command {
    fn execute(self) -> Result<()> {
        InstructionSet::chosen().map_err(|error| error.usage())?;
        match self {
            Command::Run(command) => command.execute(),
            Command::Check(command) => command.execute(),
            Command::Plan(command) => command.execute(),
            Command::Show(command) => command.execute(),
            Command::Export(command) => command.execute(),
            Command::Steps(command) => command.execute(),
            Command::Schema => {
                output::print(&format!("{:#}\n", crate::engine::pipeline_schema(crate::steps::ALL)))
            }
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "graunt", &mut script);
                output::print(&String::from_utf8_lossy(&script))
            }
            Command::Runtime(command) => command.execute(),
            Command::Benchmark(command) => command.execute(),
        }
    }
}
