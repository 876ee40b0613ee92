"""The installed package against exact answers. PUDWR names the program."""

import contextlib
import math
import tempfile
import unittest
from pathlib import Path
from typing import Any

import numpy as np

import pudwr_hpc

LAUNCHER = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]


def rod() -> dict[str, Any]:
    """Its temperature is sin(pi x) exp(-k pi^2 t)."""
    return {
        "mesh": {"lower": np.zeros(1), "upper": (1,), "cells": [np.int64(4)]},
        "time": {"end": np.float64(0.1), "slabs": 4},
        "define": {"k": 1},
        "fields": {"T": {"diffusion": "k", "initial": "sin(pi*x)", "boundary": {"all": {"dirichlet": 0}}}},
        "goals": {"middle": {"integrand": "T", "point": [0.5], "at": "end", "tolerance": 1e-5}},
        "profiles": {"along": {"from": [0], "to": [1], "points": 5}},
        "output": {"frames": 0},
    }


def middle(k: float) -> float:
    return math.exp(-0.1 * k * math.pi**2)


class Package(unittest.TestCase):
    def setUp(self) -> None:
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory(prefix="with space "))))

    def test_a_dict_gives_goals_bars_and_curves(self) -> None:
        result = pudwr_hpc.run(rod(), overrides={"sensitivity": {"parameters": ["k"]}})
        self.assertEqual(result.status, "converged")
        self.assertLessEqual(abs(result.goals["middle"] - middle(1)), result.bars["middle"])
        self.assertAlmostEqual(result.sensitivities["middle"]["k"], -0.1 * math.pi**2 * middle(1), places=3)
        np.testing.assert_allclose(result.history["middle"], np.exp(-(math.pi**2) * result.history["t"]), atol=1e-2)
        along = result.profiles["along"]
        np.testing.assert_allclose(along["T"], middle(1) * np.sin(math.pi * along["x"]), atol=1e-2)
        self.assertEqual(list(Path().iterdir()), [])

    def test_a_stored_run_goes_on_from_its_file_on_other_ranks(self) -> None:
        Path("k.csv").write_text("x,k\n0,2\n0.5,NaN\n1,2\n")
        case = rod() | {"tables": {"table": {"file": "k.csv"}}}
        with self.assertWarnsRegex(UserWarning, "1 row lacks a reading"):
            first = pudwr_hpc.run(case, overrides={"define.k": "table(0.5)"}, output="rod.out")
            tighter = {"goals.middle.tolerance": 1e-7}
            second = pudwr_hpc.run("rod.out/case.toml", overrides=tighter, output="rod.out", ranks=2, launcher=LAUNCHER)
        self.assertEqual(second.summary["ranks"], 2)
        self.assertEqual(second.summary["loops"][0]["seconds"], first.summary["loops"][0]["seconds"])
        self.assertAlmostEqual(pudwr_hpc.load("rod.out").goals["middle"], middle(2), delta=1e-7)

    def test_failures_carry_the_solvers_message(self) -> None:
        with self.assertRaisesRegex(pudwr_hpc.InputError, "Did you mean `diffusion`"):
            pudwr_hpc.run(rod(), overrides={"fields.T.difusion": 1})
        with self.assertRaisesRegex(pudwr_hpc.SolverError, "fields.T.source"):
            pudwr_hpc.run(rod(), overrides={"fields.T.source": "sqrt(T - 2)"})
        with self.assertRaisesRegex(pudwr_hpc.SolverError, "set PUDWR"):
            pudwr_hpc.run(rod(), program="./absent")

    def test_a_missed_tolerance_is_no_result(self) -> None:
        with self.assertRaisesRegex(pudwr_hpc.NotConverged, "NOT CONVERGED") as caught:
            pudwr_hpc.run(rod(), overrides={"goals.middle.tolerance": 1e-12, "adapt.loops": 1})
        assert caught.exception.result is not None
        self.assertAlmostEqual(caught.exception.result.goals["middle"], middle(1), delta=1e-2)
