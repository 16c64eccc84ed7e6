"""Neighbourhood jobs on Ausgrid's homes: python -m benchmarks.houses

Times are processor seconds in one process, set against a replay of the nine homes under the rule.
"""

from collections.abc import Iterator
from functools import partial

import sunshed
from benchmarks.cases import CHAPTER_4_BATTERY, DAILY_FORESIGHT, ausgrid
from benchmarks.common import peak_mb, print_table, timed

BATTERY = {"battery": {"capacity_kwh": 60, "soc_reserve": 0.5}}
RULE = {"controller.kind": "rule"}


def jobs() -> Iterator[list[object]]:
    drill = partial(sunshed.drill, hours=24, jobs=1)
    listed = {
        "a year under the rule": partial(sunshed.run, ausgrid(BATTERY | RULE)),
        "drills from 17,520 starts, rule": partial(drill, ausgrid(BATTERY | RULE)),
        "drills from 365 starts, MPC on persistence": partial(drill, ausgrid(BATTERY), every_minutes=1440),
        "the same without a battery": partial(drill, ausgrid(), every_minutes=1440),
        "four strategies with sizing": partial(
            sunshed.compare, ausgrid(DAILY_FORESIGHT | {"battery": CHAPTER_4_BATTERY}), jobs=1
        ),
    }
    for changes in (BATTERY | RULE, BATTERY, {}):
        drill(ausgrid(changes), start="2011-01-01")  # loads the kernels
    base_s = 0.0
    for name, job in listed.items():
        seconds = timed(job)[1]
        base_s = base_s or seconds
        yield [name, f"{seconds:.1f}", f"{seconds / base_s:.1f}", f"{peak_mb():,.0f}"]


if __name__ == "__main__":
    print_table(["job", "seconds", "ratio", "peak so far (MB)"], jobs())
