//! The `linwatch` command.

mod check;
mod status;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Checks that concurrent objects are linearizable, live or from recorded histories.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 linearizable, 1 violation, 2 bad usage or input, 3 inconclusive."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check recorded histories.
    Check(check::Args),
}

fn main() -> ExitCode {
    let status = match Cli::parse().command {
        Command::Check(args) => check::main(&args),
    };
    status.into()
}
