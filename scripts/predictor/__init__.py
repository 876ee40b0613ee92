"""Predicts on a few cores how long a run takes with one core for each rank. clocks.c has the model. It needs Open MPI."""

import dataclasses
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from runner import command, measure

FILE_NAME = "prediction.json"
LAST_LINE = re.compile(r"busiest ([\d.]+) s, with waiting ([\d.]+) s, all work ([\d.]+) s")


@dataclass(frozen=True)
class Prediction:
    """Seconds of a whole job, from the start of MPI to its end."""

    # The most processor time of a rank, with its collective calls' latencies. It is too low.
    busiest: float
    # When the last rank ends. Each wait takes the slowest core's noise, so it is too high.
    with_waiting: float
    # Of all ranks. What exceeds one rank's time is repeated work or overhead.
    all_work: float


def build_clocks(folder: Path) -> Path:
    library = (folder / "clocks.so").resolve()
    source = Path(__file__).with_name("clocks.c")
    compiler = os.environ.get("MPICC", "mpicc")
    try:
        subprocess.run(
            [compiler, "-O2", "-shared", "-fPIC", str(source), "-o", str(library), "-ldl", "-lm"], check=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"cannot build {source} with {compiler}: {error}")
    return library


def predict(case: str, folder: Path, overrides: Iterable[str], ranks: int, clocks: Path) -> None:
    """Solves from scratch under the clocks, so that the run's own seconds are predicted ones too."""
    # A batch process is not interrupted each time that a waiting one wakes.
    launcher = ["chrt", "--batch", "0", "mpirun", "-n", str(ranks), "--oversubscribe", "--bind-to", "none"]
    launcher += ["--mca", "mpi_yield_when_idle", "1", "--mca", "pml", "ob1", "-x", f"LD_PRELOAD={clocks}"]
    if os.geteuid() == 0:
        launcher.append("--allow-run-as-root")
    output = measure([*launcher, *command(case, folder, overrides), "--fresh"]).output
    found = LAST_LINE.search(output)
    if not found:
        sys.exit(f"the clocks did not take effect; is the program linked against the MPI of mpicc?\n{output[-3000:]}")
    prediction = Prediction(*map(float, found.groups()))
    (folder / FILE_NAME).write_text(json.dumps(dataclasses.asdict(prediction)))


def stored_prediction(folder: Path) -> Prediction | None:
    """Nothing for a run that was measured."""
    path = folder / FILE_NAME
    return Prediction(**json.loads(path.read_text())) if path.exists() else None


def forget_prediction(folder: Path) -> None:
    (folder / FILE_NAME).unlink(missing_ok=True)
