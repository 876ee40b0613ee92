//! The command line: arguments, what is printed, and exit codes.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{ArgAction, Parser};

use crate::case::{self, Case, StoredRun, Surroundings};
use crate::error::{Error, ErrorKind, Result};
use crate::forms::Problem;
use crate::parallel::{Comm, StopSignal, install_panic_abort};
use crate::petsc::{Environment, library_versions, unused_petsc_options};
use crate::report::{self, Loop, Status};
use crate::run::Destination;
use crate::store::stored_run;

const EPILOGUE: &str = "\
Examples:
  pudwr-hpc --example hill > hill.toml
  pudwr-hpc hill.toml --check
  mpirun -n 4 pudwr-hpc hill.toml --set adapt.tolerance=1e-3 --set discretization.space_degree=2
  srun pudwr-hpc hill.toml -o hill.out --walltime 02:00:00 -- -pc_type hypre

The same command resumes a run that was stopped or killed, on any number of ranks.

Exit codes: 0 done; 1 the run failed; 2 bad input; 3 tolerance not reached; 75 stopped, can be resumed.";

/// Up to so many goals fit the convergence table on a wide terminal, and read well as sentences.
const FEW_GOALS: usize = 3;

/// Solves time-dependent heat and reaction-diffusion problems, estimates the error of a goal, and
/// refines space and time until it is small.
#[derive(Parser)]
#[command(name = "pudwr-hpc", after_help = EPILOGUE, arg_required_else_help = true)]
struct Arguments {
    /// The case file
    #[arg(value_name = "CASE.toml", required_unless_present_any = ["example", "version"])]
    case: Option<PathBuf>,
    /// Override a key of the case; VALUE is TOML, or else a string
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The output folder [default: the case's stem plus .out]
    #[arg(short, long, value_name = "DIR", overrides_with = "output")]
    output: Option<PathBuf>,
    /// Validate and describe the case, and solve nothing
    #[arg(long)]
    check: bool,
    /// Discard an earlier run in the output folder
    #[arg(long)]
    fresh: bool,
    /// Checkpoint and stop before this much time has passed: 90s, 30m, 2h, 02:00:00, 1-12:00:00
    #[arg(long, value_name = "T", value_parser = walltime)]
    walltime: Option<Duration>,
    /// Log less: warnings and errors only
    #[arg(short, long, action = ArgAction::Count)]
    quiet: u8,
    /// Log more, and say what the bars of many goals rest on; twice for every Newton step
    #[arg(short, long, action = ArgAction::Count)]
    verbose: u8,
    /// Print a shipped case to start from, such as hill, flame or plate
    #[arg(long, value_name = "NAME", conflicts_with = "case")]
    example: Option<String>,
    /// Print the versions of the program, MPI, PETSc and HDF5
    #[arg(short = 'V', long)]
    version: bool,
    /// Options for PETSc
    #[arg(last = true, value_name = "PETSC_OPTIONS")]
    petsc_options: Vec<String>,
}

fn walltime(text: &str) -> Result<Duration, String> {
    let number = |digits: &str| digits.parse::<f64>().ok().filter(|number| *number >= 0.0);
    let with_unit = |(unit, seconds): (char, f64)| Some(number(text.to_lowercase().strip_suffix(unit)?)? * seconds);
    let on_clock = || {
        let (days, clock) = text.split_once('-').unwrap_or(("0", text));
        let [hours, minutes, seconds] =
            <[f64; 3]>::try_from(clock.split(':').map(number).collect::<Option<Vec<_>>>()?).ok()?;
        Some(((number(days)? * 24.0 + hours) * 60.0 + minutes) * 60.0 + seconds)
    };
    let seconds =
        [('s', 1.0), ('m', 60.0), ('h', 3600.0), ('d', 86_400.0)].into_iter().find_map(with_unit).or_else(on_clock);
    let seconds = seconds.filter(|seconds| *seconds > 0.0 && *seconds < 1e10);
    seconds
        .map(Duration::from_secs_f64)
        .ok_or_else(|| "expected a positive time with its unit (90s, 30m, 2h), or HH:MM:SS, or DAYS-HH:MM:SS".into())
}

/// A closed pipe is no reason to lose a run.
fn print(comm: &Comm, text: &str) {
    if comm.is_root() {
        let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
    }
}

/// The whole program.
pub fn main() -> ExitCode {
    let parsed = Arguments::try_parse();
    let arguments = parsed.as_ref().ok();
    let started = StopSignal::install(arguments.and_then(|arguments| arguments.walltime))
        .and_then(|stop| Ok((stop, Environment::start(arguments.map_or(&[], |arguments| &arguments.petsc_options))?)));
    let (stop, environment) = match started {
        Ok(started) => started,
        Err(error) => {
            eprintln!("error: {error}");
            return exit_code(&error);
        }
    };
    let comm = environment.world();
    install_panic_abort(&comm);
    let arguments = match parsed {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = comm.is_root().then(|| error.print());
            return ExitCode::from(error.exit_code() as u8);
        }
    };
    report::init_logging(comm.is_root(), i32::from(arguments.verbose) - i32::from(arguments.quiet));
    let _heartbeat = comm.is_root().then(report::Heartbeat::start);
    dispatch(&arguments, &comm, &stop).unwrap_or_else(|error| {
        if comm.is_root() {
            let _ = writeln!(
                std::io::stderr(),
                "{}{error}",
                if error.kind() == ErrorKind::Stopped { "" } else { "error: " }
            );
        }
        exit_code(&error)
    })
}

fn exit_code(error: &Error) -> ExitCode {
    ExitCode::from(match error.kind() {
        ErrorKind::Failed => 1,
        ErrorKind::Input => 2,
        ErrorKind::Memory => 3,
        ErrorKind::Stopped => 75,
    })
}

fn dispatch(arguments: &Arguments, comm: &Comm, stop: &StopSignal) -> Result<ExitCode> {
    let Some(path) = arguments.case.as_ref().filter(|_| !arguments.version) else {
        match &arguments.example {
            Some(name) => print(comm, case::example(name)?),
            None => print(comm, &format!("pudwr-hpc {}\n{}", env!("CARGO_PKG_VERSION"), library_versions())),
        }
        return Ok(ExitCode::SUCCESS);
    };
    let folder = arguments.output.clone().unwrap_or_else(|| format!("{}.out", case::name_of(path)).into());
    let stored = if arguments.fresh || arguments.check { StoredRun::default() } else { stored_run(comm, &folder)? };
    let case = Case::read(path, &arguments.set, Surroundings { comm, stop, stored: &stored })?;
    if arguments.check {
        case.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        let problem = Problem::new(&case, comm);
        print(comm, &case.describe(problem.equation.traits.is_linear(), problem.first_unknowns()));
        print(comm, &crate::run::first_memory(&problem));
        return Ok(ExitCode::SUCCESS);
    }

    let goals: Vec<String> = case.goals.iter().map(|goal| goal.name.clone()).collect();
    let has_many_goals = goals.len() > FEW_GOALS;
    let table =
        report::LoopTable { goals: if has_many_goals { vec![case.first_driving_goal().name.clone()] } else { goals } };
    let mut on_loop = |index: usize, row: &Loop| {
        if index == 0 {
            print(comm, &table.header());
        }
        print(comm, &table.row(index, row));
    };
    let destination = Destination { folder: &folder, is_fresh: arguments.fresh };
    let summary = crate::run::run(&case, comm, destination, stop, &mut on_loop)?;
    if let Some(answer) = report::answer(&summary, &case.parameter_values()) {
        let text = if has_many_goals { answer.as_table(arguments.verbose > 0) } else { answer.to_string() };
        print(comm, &format!("\n{text}"));
    }
    for option in unused_petsc_options() {
        log::warn!("the PETSc option {option} was not used");
    }
    log::info!("the results are in {}", folder.join("report.html").display());
    Ok(ExitCode::from(if summary.status == Status::NotConverged { 3 } else { 0 }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn walltimes_are_read_or_refused() {
        for (text, seconds) in [("90s", 90), ("30m", 1800), ("1.5H", 5400), ("02:00:00", 7200), ("1-12:00:01", 129_601)]
        {
            assert_eq!(super::walltime(text).unwrap().as_secs(), seconds);
        }
        assert!(["30", "10:00", "-5s", "0s", "infs", "soon"].iter().all(|text| super::walltime(text).is_err()));
    }
}
