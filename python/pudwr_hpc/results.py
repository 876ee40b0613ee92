"""Reads an output folder."""

import csv
import json
import math
import os
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Result:
    """The last loop of a run. Only a goal in `bars` has an error bar."""

    status: str
    """As in summary.json: `converged`, `finished` without a tolerance, `not-converged`, and so on."""
    goals: dict[str, float]
    """NaN for a level that is never reached."""
    bars: dict[str, float]
    sensitivities: dict[str, dict[str, float]]
    """By goal, and then by parameter."""
    sensitivity_bars: dict[str, dict[str, float | None]]
    history: Columns = field(repr=False)
    """The columns of history.csv. A steady case has none."""
    profiles: dict[str, Columns] = field(repr=False)
    """By profile, the columns of its file."""
    summary: dict[str, Any] = field(repr=False)
    """All of summary.json, with every loop."""


def load(folder: str | os.PathLike[str]) -> Result:
    """The results in an output folder. It raises LookupError if the run there has finished no loop."""
    folder = Path(folder)
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    if not summary["loops"]:
        raise LookupError(f"the run in {folder} has finished no loop")
    last = summary["loops"][-1]
    case = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    return Result(
        status=summary["status"],
        goals={name: math.nan if value is None else value for name, value in last["goals"].items()},
        bars=last.get("bars", {}),
        sensitivities=last.get("sensitivities", {}),
        sensitivity_bars=last.get("sensitivity_bars", {}),
        history=read_columns(folder / "history.csv"),
        profiles={name: read_columns(folder / f"profile-{name}.csv") for name in case.get("profiles", {})},
        summary=summary,
    )


def read_columns(path: Path) -> Columns:
    """With NaN for an empty cell; nothing if the run has not written the file."""
    if not path.exists():
        return {}
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    return {name: np.array([float(row[index] or "nan") for row in rows]) for index, name in enumerate(header)}
