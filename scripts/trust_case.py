"""A problem without units, and the case file that a user with units and a first mesh would write for it."""

import json
import math
import random
from dataclasses import dataclass, field


class Dice(random.Random):
    """The kinds of random numbers that problems are made of."""

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def magnitude(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def width(self, low: float, high: float) -> float:
        """The extent of a feature in space or time."""
        return self.magnitude(low, high)

    def place(self, low: float, high: float) -> float:
        """The position of a feature in space or time."""
        return self.uniform(low, high)


@dataclass(frozen=True)
class Goal:
    """The mean of an integrand over the box or at a point, at the end or over all time."""

    integrand: str
    point: tuple[float, ...] | None = None
    at_end: bool = True


@dataclass(frozen=True)
class Problem:
    """dU/dT - div(diffusion grad U) = source in the unit box of X, Y and Z, for T from 0 to 1.

    Walls are insulated unless they are named. `truth` is the goal's exact value.
    """

    goal: Goal
    truth: float
    diffusion: float | str
    source: str = "0"
    initial: str = "0"
    dirichlet: dict[str, str] = field(default_factory=dict)
    neumann: dict[str, str] = field(default_factory=dict)
    dimension: int = 2
    # An offset would round a tiny seed away.
    allows_offset: bool = True


@dataclass(frozen=True)
class Setting:
    """The units, in which u = offset + rise U, the first mesh, and the accuracy asked for."""

    corner: float
    length: float
    start: float
    duration: float
    offset: float
    rise: float
    capacity: float
    cells: list[int]
    refine: int
    slabs: int
    relative_tolerance: float


@dataclass(frozen=True)
class Case:
    """A case file whose only goal is named GOAL, and what its result is judged by."""

    text: str
    truth: float
    tolerance: float


GOAL = "J"


def draw_setting(dice: Dice, problem: Problem) -> Setting:
    length = dice.choice([1.0, dice.magnitude(1e-3, 1e3)])
    duration = dice.choice([1.0, dice.magnitude(1e-3, 1e6)])
    has_offset = problem.allows_offset and dice.chance(0.4)
    is_flat = problem.dimension == 2
    return Setting(
        corner=dice.choice([0.0, 0.0, -length / 2]),
        length=length,
        start=dice.choice([0.0, 0.0, 0.0, duration * dice.uniform(0, 2)]),
        duration=duration,
        offset=dice.choice([20.0, 273.15, 300.0]) if has_offset else 0.0,
        rise=dice.magnitude(5, 1000) if has_offset else dice.choice([1.0, dice.magnitude(1e-6, 1e6)]),
        capacity=dice.choice([1.0, dice.magnitude(1e-2, 4e6)]),
        cells=[dice.randint(1, 8 if is_flat else 3) for _ in range(problem.dimension)],
        refine=dice.randint(0, 1) if is_flat else 0,
        slabs=dice.randint(1, 20),
        relative_tolerance=dice.magnitude(1e-4, 1e-2),
    )


def scaled(factor: float, expression: float | str) -> str:
    return f"{factor}*({expression})"


def field_keys(problem: Problem, setting: Setting) -> dict[str, object]:
    """The equation, multiplied by capacity rise / duration."""
    rate = setting.capacity / setting.duration
    keys: dict[str, object] = {
        "capacity": setting.capacity,
        "diffusion": scaled(rate * setting.length**2, problem.diffusion),
        "source": scaled(rate * setting.rise, problem.source),
        "initial": f"{setting.offset} + {scaled(setting.rise, problem.initial)}",
    }
    for wall, value in problem.dirichlet.items():
        keys[f"boundary.{wall}.dirichlet"] = f"{setting.offset} + {scaled(setting.rise, value)}"
    for wall, flux in problem.neumann.items():
        keys[f"boundary.{wall}.neumann"] = scaled(rate * setting.rise * setting.length, flux)
    return keys


def goal_keys(goal: Goal, setting: Setting) -> dict[str, object]:
    """The goal leaves the offset out, which would make any relative tolerance easy."""
    keys: dict[str, object] = {"integrand": scaled(setting.rise, goal.integrand), "mean": True}
    if goal.point is not None:
        keys["point"] = [setting.corner + setting.length * coordinate for coordinate in goal.point]
    if goal.at_end:
        keys["at"] = "end"
    return keys


def write_case(title: str, problem: Problem, setting: Setting) -> Case:
    truth = setting.rise * problem.truth
    tolerance = setting.relative_tolerance * abs(truth)
    axes = "xyz"[: problem.dimension]
    tables: dict[str, dict[str, object]] = {
        "mesh": {
            "lower": [setting.corner] * problem.dimension,
            "upper": [setting.corner + setting.length] * problem.dimension,
            "cells": setting.cells,
            "refine": setting.refine,
        },
        "time": {"start": setting.start, "end": setting.start + setting.duration, "slabs": setting.slabs},
        "define": {
            **{axis.upper(): f"({axis} + {abs(setting.corner)})/{setting.length}" for axis in axes},
            "T": f"(t - {setting.start})/{setting.duration}",
            "U": f"(u - {setting.offset})/{setting.rise}",
        },
        "fields.u": field_keys(problem, setting),
        f"goals.{GOAL}": goal_keys(problem.goal, setting),
        "adapt": {"tolerance": tolerance},
    }
    lines = [f"# {title}", f"# truth: {GOAL} = {truth}"]
    for name, keys in tables.items():
        # JSON writes numbers, strings, booleans and their lists as TOML does.
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    return Case("\n".join(lines) + "\n", truth, tolerance)
