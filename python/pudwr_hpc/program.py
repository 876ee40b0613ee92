"""Starts the program, and turns its exit code into a result or an exception."""

import os
import shlex
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .cases import as_assignment, as_toml
from .errors import InputError, Interrupted, NotConverged, SolverError
from .results import Result, load

NOT_CONVERGED = 3
ERRORS: dict[int, type[SolverError]] = {2: InputError, 75: Interrupted}
WARNING = "warning: "


def run(
    case: str | os.PathLike[str] | Mapping[str, Any],
    *,
    overrides: Mapping[str, Any] | None = None,
    ranks: int = 1,
    output: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    walltime: str | None = None,
    program: str | os.PathLike[str] | None = None,
    launcher: Sequence[str] | None = None,
) -> Result:
    """Solves a case, given as its file or as a dict of its sections. The solver's warnings become Python's.

    `overrides` has dotted keys, as `--set` does. A run in `output` is resumed unless `fresh` discards it; without
    `output`, no file is kept. `program` defaults to $PUDWR, or else to `pudwr-hpc` on the path. For several ranks,
    `launcher` is followed by `-n` and their number, and defaults to $PUDWR_LAUNCHER, or else to `mpirun`.
    """
    if ranks < 1:
        raise ValueError(f"ranks must be at least 1, and is {ranks}")
    with tempfile.TemporaryDirectory(prefix="pudwr-", dir=None if ranks == 1 else shared_folder(output)) as scratch:
        folder = Path(scratch, "out") if output is None else Path(output).absolute()
        if isinstance(case, Mapping):
            path = Path(scratch, "case.toml")
            path.write_text(as_toml(case), encoding="utf-8")
        else:
            path = Path(case).absolute()
        words = [*start_of_command(program, ranks, launcher), str(path), "--quiet", "--output", str(folder)]
        words += [f"--set={as_assignment(key, value)}" for key, value in (overrides or {}).items()]
        if fresh:
            words.append("--fresh")
        if walltime is not None:
            words.append(f"--walltime={walltime}")
        return outcome(execute(words), folder)


def shared_folder(output: str | os.PathLike[str] | None) -> Path:
    """A folder that ranks on other hosts see too, unlike the one for temporary files."""
    if output is None:
        return Path.cwd()
    return next(parent for parent in Path(output).absolute().parents if parent.exists())


def start_of_command(program: str | os.PathLike[str] | None, ranks: int, launcher: Sequence[str] | None) -> list[str]:
    name = os.fspath(program or os.environ.get("PUDWR") or "pudwr-hpc")
    solver = found(name, "install it with `cargo install --locked --path .` in a checkout, or set PUDWR")
    if ranks == 1 and launcher is None:
        return [solver]
    first, *options = launcher or shlex.split(os.environ.get("PUDWR_LAUNCHER") or "mpirun")
    return [found(first, "load the solver's MPI, or set PUDWR_LAUNCHER"), *options, "-n", str(ranks), solver]


def found(name: str, remedy: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise SolverError(f"the program {name} is not found; {remedy}")
    return path


def execute(words: Sequence[str]) -> subprocess.CompletedProcess[str]:
    """If Python is interrupted, the program is asked to write its checkpoint, and is waited for."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        words, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, encoding="utf-8", errors="replace"
    ) as child:
        try:
            stdout, stderr = child.communicate()
        except KeyboardInterrupt:
            child.terminate()
            child.communicate()
            raise
    return subprocess.CompletedProcess(words, child.returncode, stdout, stderr)


def outcome(ended: subprocess.CompletedProcess[str], folder: Path) -> Result:
    # Open MPI's launcher adds a notice of the exit code, between rules.
    message = ended.stderr.partition("\n" + "-" * 70)[0].strip()
    if ended.returncode == NOT_CONVERGED:
        verdict = ended.stdout.strip().rpartition("\n\n")[-1]
        raise NotConverged(f"{verdict}\n{message}".strip(), last_result(folder))
    if ended.returncode != 0:
        raise ERRORS.get(ended.returncode, SolverError)(message or f"the solver ended with {ended.returncode}")
    for line in message.splitlines():
        if line.startswith(WARNING):
            warnings.warn(line.removeprefix(WARNING), stacklevel=3)
    return load(folder)


def last_result(folder: Path) -> Result | None:
    try:
        return load(folder)
    except (LookupError, FileNotFoundError):
        return None
