"""One exception for each way in which the program can end without an answer."""

from .results import Result


class SolverError(Exception):
    """The run has failed. The text is the solver's message."""


class InputError(SolverError):
    """The case, one of its files or an option is wrong."""


class Interrupted(SolverError):
    """A signal or the time limit has stopped the run. The same call resumes it, if it names an `output`."""


class NotConverged(SolverError):
    """The tolerance was not reached. `result` is the last loop's, and None if no loop was finished."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
