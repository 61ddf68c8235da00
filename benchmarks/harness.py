"""Timing, peak memory and the rows of a table."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tractlens.jobs.base import Job
from tractlens.jobs.events import Listener
from tractlens.jobs.execution import execute
from tractlens.jobs.run import Run

Row = Sequence[str]
SPEED = ("What", "TractLens", "Peer", "Ratio", "Target")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Missing(Exception):
    """A peer or a data set is not on this machine."""


def data() -> Path:
    folder = Path(os.environ.get("TRACTLENS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        raise Missing(f"no real data in {folder}; set TRACTLENS_TEST_DATA")
    return folder


def quietly(job: Job) -> Run:
    return execute(job, Listener())


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def race(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Median seconds of each. All run once unmeasured, and then in turn, so that a busy machine slows them alike."""
    times = [[timed(work)[0] for work in works] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]


def in_process(*words: object) -> tuple[float, float]:
    """Seconds and peak megabytes of `python WORDS...`. A small launcher keeps our own memory out of the count."""
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=sys.stderr);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10))"
    )
    command = [sys.executable, "-c", launcher, sys.executable, *map(str, words)]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True, check=False))
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, float(done.stdout)


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:,.{1 if seconds < 100 else 0}f} s"


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def faster(what: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
    aim = verdict(f"≥ {target:g}", theirs / ours >= target) if target else ""
    return what, duration(ours), f"{duration(theirs)} ({peer})", f"{theirs / ours:.3g} × as fast", aim


def spread(values: Sequence[float]) -> str:
    return f"{statistics.mean(values):.2f} ± {statistics.stdev(values):.2f}"
