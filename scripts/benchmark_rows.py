"""The rows of scripts/benchmark on users' own kinds of work: CAD parts, several goals, and sensitivities."""

import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from runner import ROOT, Loop, Usage, command, measure, phase_seconds, program, solve, table

FIRST_LOOP = ["adapt={loops=1}", "discretization={space_degree=1,time_degree=1}"]

# Runs that are compared take turns, and the fastest of each counts. They take so many turns, if a run lasts under a
# second, a few seconds, or a minute.
MANY_ROUNDS = 21
ROUNDS = 5
FEW_ROUNDS = 3


@dataclass(frozen=True)
class Rivals:
    """What is run beside this build, where it is given."""

    earlier: Path | None
    ngsolve: Path | None


def meshed_case(name: str, folder: Path, size: float = 1.0) -> str:
    """Meshes a part of benches/ in a format that NGSolve reads, with cells of `size` times the usual edge length."""
    place = folder / f"{name}-{size}"
    shutil.copytree(ROOT / "benches" / name, place, dirs_exist_ok=True)
    words = ["gmsh", "-3", f"{name}.geo", "-format", "msh22", "-clscale", str(size)]
    subprocess.run(words, cwd=place, check=True, stdout=subprocess.DEVNULL)
    return str(place / f"{name}.toml")


def with_earlier(rivals: Rivals, case: str, overrides: list[str], ours: Usage, folder: Path) -> str:
    if not rivals.earlier:
        return ""
    words = [str(rivals.earlier.resolve()) if word == program() else word for word in command(case, folder, overrides)]
    seconds = measure([*words, "--fresh"]).seconds
    return f"; the earlier build {seconds:.1f} s, {seconds / ours.seconds:.1f} times as long"


def with_ngsolve(rivals: Rivals, script: str, arguments: list[str], ours: Usage) -> str:
    """Each script prints its own time last, without that of starting Python."""
    if not rivals.ngsolve:
        return ""
    words = [sys.executable, str(rivals.ngsolve.resolve() / script), *arguments]
    runs = [measure(words) for _ in range(FEW_ROUNDS)]
    seconds = min(float(re.findall(r"([\d.]+) s\b", run.output)[-1]) for run in runs)
    memory_mb = min(run.memory_mb for run in runs)
    return (
        f"; NGSolve {seconds:.1f} s and {memory_mb:.0f} MiB, and ours {ours.seconds / seconds:.1f} times its time "
        f"and {ours.memory_mb / memory_mb:.1f} times its memory"
    )


def fastest(runs: dict[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, float]:
    turns = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    return {name: min(seconds[name] for seconds in turns) for name in runs}


def on_one_and_two_ranks(name: str, case: str, folder: Path) -> tuple[list[Loop], Usage]:
    """Prints how they compare, and returns the fastest run on one rank."""
    turns = [(solve(case, folder / "one"), solve(case, folder / "two", [], 2)[1].seconds) for _ in range(FEW_ROUNDS)]
    rows, one = min((run for run, _ in turns), key=lambda run: run[1].seconds)
    two = min(seconds for _, seconds in turns)
    each = ", ".join(f"{usage.seconds / seconds:.2f}" for (_, usage), seconds in turns)
    print(f"{name}: {two:.1f} s on two ranks, {one.seconds / two:.2f} times faster; turn by turn {each}")
    return rows, one


def result(rows: list[Loop], ours: Usage) -> str:
    phases, bars = phase_seconds(rows), rows[-1]["bars"]
    share = (phases["adjoint"] + phases["estimate"]) / phases["primal"]
    return (
        f"{ours.seconds:.1f} s, {ours.memory_mb:.0f} MiB, error {rows[-1]['error']:.1e}, bar {max(bars.values()):.1e}; "
        f"adjoint and estimate {share:.1f} times the primal sweep"
    )


def sink(rivals: Rivals, folder: Path) -> None:
    case = meshed_case("sink", folder)
    rows, ours = on_one_and_two_ranks("sink", case, folder)
    mesh = str(Path(case).with_suffix(".msh"))
    print(f"sink: {result(rows, ours)}{with_ngsolve(rivals, 'sink_ngsolve.py', [mesh, '5', '20'], ours)}")


def pins(rivals: Rivals, folder: Path) -> None:
    case = meshed_case("pins", folder)
    rows, ours = solve(case, folder / "pins")
    mesh = str(Path(case).with_suffix(".msh"))
    print(f"pins: {result(rows, ours)}{with_ngsolve(rivals, 'sink_ngsolve.py', [mesh, '3', '10'], ours)}")


def sink_first_loop(rivals: Rivals, folder: Path) -> None:
    case = meshed_case("sink", folder)
    rows, ours = solve(case, folder / "sink", FIRST_LOOP)
    print(f"sink-first-loop: {result(rows, ours)}{with_earlier(rivals, case, FIRST_LOOP, ours, folder / 'earlier')}")


def sink_growth(_: Rivals, folder: Path) -> None:
    lines = []
    for size in (1.0, 0.355):
        case = meshed_case("sink", folder, size)
        rows, usage = solve(case, folder / "sink", [*FIRST_LOOP, "time={end=18,slabs=3}"])
        unknowns = rows[0]["dofs_total"] / rows[0]["slabs"]
        each = [1e6 * usage.seconds / rows[0]["dofs_total"], 1024 * usage.memory_mb / unknowns]
        lines.append([rows[0]["cells_max"], f"{usage.seconds:.1f}", *(f"{figure:.1f}" for figure in each)])
    print(table(["tetrahedra", "seconds", "microseconds an unknown", "KiB an unknown of a slab"], lines))


def moving_source(rivals: Rivals, folder: Path) -> None:
    case, overrides = "moving-source", ["adapt.tolerance=5e-5"]
    rows, ours = solve(case, folder / "source", overrides)
    print(f"moving-source: {result(rows, ours)}{with_earlier(rivals, case, overrides, ours, folder / 'earlier')}")


def flame_beside_ngsolve(rivals: Rivals, folder: Path) -> None:
    rows, ours = on_one_and_two_ranks("flame", "flame-accurate", folder)
    print(f"flame: {result(rows, ours)}{with_ngsolve(rivals, 'flame_ngsolve.py', ['5', '1.2', '6000'], ours)}")


def small_on_two_ranks(_: Rivals, folder: Path) -> None:
    def in_loops(overrides: list[str], ranks: int) -> float:
        return phase_seconds(solve("hill", folder / "hill", overrides, ranks)[0])["total"]

    for overrides in ([], ["discretization={space_degree=1,time_degree=0}", "adapt={loops=2}"]):
        one, two = fastest({str(ranks): partial(in_loops, overrides, ranks) for ranks in (1, 2)}, MANY_ROUNDS).values()
        print(f"hill {' '.join(overrides)}: {one:.2f} s in its loops, and two ranks are {one / two:.2f} times as fast")
        print(f"  {result(*solve('hill', folder / 'hill', overrides))}")


def goals_and_parameters(_: Rivals, folder: Path) -> None:
    """On equal meshes: one loop of a wall with four materials, in which every parameter enters."""
    case = str(ROOT / "benches" / "wall.toml")
    names = [f"{kind}{layer}" for kind in ("k", "c", "q") for layer in range(1, 5)]
    names += ["inside", "outside", "h", "start", "power", "x0", "y0", "width"]
    variants = {
        "one goal": ["estimator.goal=mean"],
        "five goals": [],
        "one goal and 20 parameters": ["estimator.goal=mean", f"sensitivity.parameters={names}"],
    }

    def whole(overrides: list[str]) -> float:
        return solve(case, folder / "wall", overrides)[1].seconds

    laws = {"linear": "define.warming=1", "nonlinear": "define.warming=1 + T/200"}
    for (kind, law), refine in product(laws.items(), (3, 4)):
        common = [law, f"mesh.refine={refine}"]
        seconds = fastest({name: partial(whole, [*common, *overrides]) for name, overrides in variants.items()})
        ratios = [f"{name} {time:.2f} s ({time / seconds['one goal']:.2f})" for name, time in seconds.items()]
        print(f"{kind} wall of {16 * 4**refine} cells: {', '.join(ratios)}")


ROWS = {
    "sink": sink,
    "pins": pins,
    "sink-first-loop": sink_first_loop,
    "sink-growth": sink_growth,
    "moving-source": moving_source,
    "flame-ngsolve": flame_beside_ngsolve,
    "small-two-ranks": small_on_two_ranks,
    "goals": goals_and_parameters,
}
