"""What the scripts share: running the solver, and printing tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

# One entry of "loops" in summary.json.
Loop = dict[str, Any]


@dataclass
class Usage:
    """What a finished command used."""

    seconds: float
    processor_seconds: float
    memory_mb: float
    output: str


@cache
def program() -> str:
    """The solver named by PUDWR, or else a release build of this checkout."""
    if "PUDWR" in os.environ:
        return os.environ["PUDWR"]
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    return str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "pudwr-hpc")


def case_file(name: str) -> str:
    """A path as it is, or the name of a shipped case."""
    return name if name.endswith(".toml") else str(ROOT / "cases" / f"{name}.toml")


def set_options(overrides: Iterable[str]) -> list[str]:
    return [word for override in overrides for word in ("--set", override)]


def command(case: str, folder: Path, overrides: Iterable[str], ranks: int = 1) -> list[str]:
    """Runs or resumes a case on this machine, without frames."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    if ranks > 1 and os.geteuid() == 0:
        launcher.append("--allow-run-as-root")
    if ranks > len(os.sched_getaffinity(0)):
        launcher += ["--oversubscribe", "--mca", "mpi_yield_when_idle", "1", "--mca", "pml", "ob1"]
    settings = set_options(["output.frames=0", *overrides])
    return [*launcher, program(), case_file(case), "-q", "-o", str(folder), *settings]


def measure(words: Sequence[str], folder: Path | None = None) -> Usage:
    """Runs a command to its end, and stops the script if it fails."""
    start = time.monotonic()
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != 0:
        sys.exit(f"{' '.join(words)}\nended with {child.returncode}:\n{output[-3000:]}")
    return Usage(time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output)


def loops(folder: Path) -> list[Loop]:
    found: list[Loop] = json.loads((folder / "summary.json").read_text())["loops"]
    return found


def solve(case: str, folder: Path, overrides: Iterable[str] = (), ranks: int = 1) -> tuple[list[Loop], Usage]:
    """A run from scratch."""
    usage = measure([*command(case, folder, overrides, ranks), "--fresh"])
    return loops(folder), usage


def phase_seconds(rows: Sequence[Loop]) -> dict[str, float]:
    return {phase: sum(row["seconds"][phase] for row in rows) for phase in rows[0]["seconds"]}


def differences(rows: Sequence[Loop], expected: Sequence[Loop]) -> float:
    """The largest relative difference of the goals; infinite if the meshes differ."""
    if [row["mesh_checksum"] for row in rows] != [row["mesh_checksum"] for row in expected]:
        return float("inf")
    pairs = zip(rows, expected, strict=True)
    return float(
        max(abs(value / other["goals"][name] - 1) for row, other in pairs for name, value in row["goals"].items())
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell) for cell in line) + " |\n" for line in lines)
