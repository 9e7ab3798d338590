//! Thingward decides who may do what to the things of an IoT platform.
//!
//! This crate is the command line: flags, wiring and printing. The work is done by the crates in `crates/`, which
//! docs/internals/architecture.md describes.

mod command;
mod daemon;
mod exit;
mod flags;
mod output;
mod scope;
mod target;

use std::{io, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand};
use exit::{CommandResult, Exit};

/// We use mimalloc because a check makes a few dozen small allocations, which took a sixth of its time with malloc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const AFTER_HELP: &str = "\
Name a user, thing, group or site as user/alice, thing/pump-7, group/fitters or site/oslo, or give its id.
Questions go to files (-f, -k), to a server (--server), or else to the current kube context.

Exit codes: 0 for success or allowed; 1 for denied, a difference, a failed test or a problem found; 2 for an error.

Examples:
  thingward check user/bob read thing/pump-7 -f manifests/
  thingward explain user/bob read thing/pump-7 -n iot
  thingward diff old/ new/";

/// Decides who may do what to the things of an IoT platform.
#[derive(Parser)]
#[command(name = "thingward", version, after_help = AFTER_HELP, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    scope: scope::Scope,
}

#[derive(Subcommand)]
enum Command {
    Check(command::check::Args),
    Explain(command::explain::Args),
    WhoCan(command::who_can::Args),
    CanAccess(command::can_access::Args),
    Graph(command::graph::Args),
    Console(command::console::Args),
    Validate(command::validate::Args),
    Test(command::test::Args),
    Diff(command::diff::Args),
    Review(command::review::Args),
    Usage(command::usage::Args),
    History(command::history::Args),
    Watch(command::watch::Args),
    Unused(command::unused::Args),
    Denials(command::denials::Args),
    Grant(command::grant::Args),
    Revoke(command::revoke::Args),
    Move(command::move_thing::Args),
    Suspend(command::suspend::Suspend),
    Resume(command::suspend::Resume),
    Deleted(command::deleted::Args),
    Export(command::export::Args),
    Import(command::import::Args),
    Adopt(command::adopt::Args),
    Generate(command::generate::Args),
    Key(command::key::Args),
    Serve(command::serve::Args),
    Operator(command::operator::Args),
    Sidecar(command::sidecar::Args),
    #[command(hide = true)]
    Prepare(command::prepare::Args),
    #[command(hide = true)]
    Backup(command::backup::Args),
    Crds(command::crds::Args),
    /// Print a script that completes commands in a shell
    #[command(after_help = "Example:\n  source <(thingward completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    match run(Cli::parse()) {
        Ok(Exit::Success) => ExitCode::SUCCESS,
        Ok(Exit::Negative) => ExitCode::from(1),
        Ok(Exit::CursorTooOld) => ExitCode::from(3),
        Err(error) => {
            let text = match error.downcast_ref::<tonic::Status>() {
                Some(status) => thingward_api::advice(status),
                None => format!("{error:#}"),
            };
            output::note("error", &text);
            ExitCode::from(command::prepare::exit_code(&error))
        }
    }
}

fn run(Cli { command, scope }: Cli) -> CommandResult {
    match command {
        Command::Check(args) => block_on(args.run(&scope)),
        Command::Explain(args) => block_on(args.run(&scope)),
        Command::WhoCan(args) => block_on(args.run(&scope)),
        Command::CanAccess(args) => block_on(args.run(&scope)),
        Command::Graph(args) => block_on(args.run(&scope)),
        Command::Console(args) => block_on(args.run(scope)),
        Command::Validate(args) => args.run(&scope),
        Command::Test(args) => block_on(args.run(&scope)),
        Command::Diff(args) => block_on(args.run(&scope)),
        Command::History(args) => block_on(args.run(&scope)),
        Command::Watch(args) => block_on(args.run(&scope)),
        Command::Review(args) => block_on(args.run(&scope)),
        Command::Usage(args) => block_on(args.run(&scope)),
        Command::Unused(args) => block_on(args.run(&scope)),
        Command::Denials(args) => block_on(args.run(&scope)),
        Command::Grant(args) => block_on(args.run(&scope)),
        Command::Revoke(args) => block_on(args.run(&scope)),
        Command::Move(args) => block_on(args.run(&scope)),
        Command::Suspend(args) => block_on(args.run(&scope)),
        Command::Resume(args) => block_on(args.run(&scope)),
        Command::Deleted(args) => block_on(args.run(&scope)),
        Command::Export(args) => block_on(args.run(&scope)),
        Command::Import(args) => block_on(args.run(&scope)),
        Command::Adopt(args) => block_on(args.run(&scope)),
        Command::Generate(args) => args.run(),
        Command::Key(args) => args.run(),
        Command::Serve(args) => args.run(scope),
        Command::Operator(args) => block_on(args.run(&scope)),
        Command::Sidecar(args) => args.run(&scope),
        Command::Prepare(args) => block_on(args.run(&scope)),
        Command::Backup(args) => block_on(args.run(&scope)),
        Command::Crds(args) => args.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "thingward", &mut script);
            output::print(&String::from_utf8_lossy(&script))?;
            Ok(Exit::Success)
        }
    }
}

fn block_on(work: impl Future<Output = CommandResult>) -> CommandResult {
    let runtime = runtime(1)?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}

fn runtime(threads: usize) -> io::Result<tokio::runtime::Runtime> {
    match threads {
        0 | 1 => tokio::runtime::Builder::new_current_thread().enable_all().build(),
        _ => tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build(),
    }
}
