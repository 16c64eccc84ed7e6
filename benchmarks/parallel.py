"""One sweep on one core and on two, by the wall clock. Run it on an otherwise idle machine.

python -m benchmarks.parallel
"""

import time

import sunshed
from benchmarks.cases import sdsc
from benchmarks.common import print_table

VARY = {"units.0.size_kw": [22 + 2 * k for k in range(8)], "controller.reserve": [0, 0.05]}


def main() -> None:
    """The time on two cores includes starting the workers and sending them the data."""
    sunshed.sweep(sdsc({"time.days": 2}), VARY, jobs=1)  # compile first
    seconds, rows = {}, {}
    for jobs in (1, 2):
        began = time.perf_counter()
        rows[jobs] = sunshed.sweep(sdsc(), VARY, jobs=jobs).summary["rows"]
        seconds[jobs] = time.perf_counter() - began
    print_table(
        ["cases", "one core, s", "two cores, s", "ratio", "same results"],
        [
            [
                len(rows[1]),
                f"{seconds[1]:.1f}",
                f"{seconds[2]:.1f}",
                f"{seconds[1] / seconds[2]:.2f}",
                rows[1] == rows[2],
            ]
        ],
    )


if __name__ == "__main__":
    main()
