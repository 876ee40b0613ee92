"""What the checks of resuming share: ending a job abruptly, at a chosen stage of its run."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path


def has_reached(folder: Path, stage: str) -> bool:
    """Whether a segment such as `loop-002-primal` has been stored."""
    return any(folder.glob(f"checkpoint/{stage}*.h5"))


def family(process: int) -> list[int]:
    """A process and all that descend from it; a launcher may start its ranks through a proxy."""
    members = [process]
    with suppress(FileNotFoundError, ProcessLookupError):
        for listing in Path(f"/proc/{process}/task").glob("*/children"):
            for child in listing.read_text().split():
                members += family(int(child))
    return members


def kill(processes: Sequence[int]) -> None:
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, signal.SIGKILL)


def kill_at(words: Sequence[str], folder: Path, stage: str, delay: float = 0.0) -> bool:
    """Kills the launcher and its ranks some time after a stage has begun, unless the run ends first."""
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None and not has_reached(folder, stage):
            time.sleep(0.002)
        time.sleep(delay)
        if job.poll() is not None:
            return False
        kill(family(job.pid)[::-1])
    return True
