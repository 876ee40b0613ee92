"""Runs the solver pudwr-hpc, and returns its results as plain values and NumPy arrays.

>>> result = pudwr_hpc.run("ball.toml", overrides={"fields.T.initial": 900}, ranks=2)  # doctest: +SKIP
>>> result.goals["cooled"], result.bars["cooled"]  # doctest: +SKIP
"""

from .errors import InputError, Interrupted, NotConverged, SolverError
from .program import run
from .results import Result, load

__all__ = ["InputError", "Interrupted", "NotConverged", "Result", "SolverError", "load", "run"]
