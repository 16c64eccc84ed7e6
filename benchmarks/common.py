"""What the benchmarks share: the real data, a stopwatch, peak memory and a table printer."""

import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


def real_data() -> Path:
    """The folder of third-party data that docs/data.md lists."""
    folder = Path(os.environ.get("SUNSHED_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        sys.exit("This needs third-party data: set SUNSHED_DATA to its folder (see docs/data.md).")
    return folder


def timed(job: Callable[[], T]) -> tuple[T, float]:
    """The job's result, and the processor seconds it took in this process."""
    began = time.process_time()
    result = job()
    return result, time.process_time() - began


def peak_mb() -> float:
    """The most memory this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def _with_peak(job: Callable[[], T]) -> tuple[T, float]:
    return job(), peak_mb()


def apart(job: Callable[[], T]) -> tuple[T, float]:
    """A job's answer and peak memory, from a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, job).result()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is made."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()
