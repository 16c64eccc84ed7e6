"""How time and memory grow with years, steps, houses and units: python -m benchmarks.scaling [GROUP ...]

Each case is a whole `sunshed.run` in a fresh process. Its ratio is to the first case of its group.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sunshed
from benchmarks.cases import DAILY_FORESIGHT, SMALL_BATTERY, ausgrid, sdsc, units
from benchmarks.common import apart, print_table, timed


def miami(days: int, step_minutes: int = 15) -> sunshed.Scenario:
    time = {"start": "2001-01-01", "days": days, "step_minutes": step_minutes}
    plant = {"units": units(), "battery": SMALL_BATTERY, "time": time}
    return sunshed.load_scenario("desalination", DAILY_FORESIGHT | plant)


def street(houses: int, battery: bool) -> sunshed.Scenario:
    storage = {"capacity_kwh": 6 * houses} if battery else None
    changes = {"neighbourhood.synthetic_houses": houses, "neighbourhood.essential_kw": 0, "battery": storage}
    return sunshed.load_scenario("neighbourhood", DAILY_FORESIGHT | changes)


def real_homes(battery: bool) -> sunshed.Scenario:
    storage = {"battery": {"capacity_kwh": 6 * 53}} if battery else {}
    return ausgrid(DAILY_FORESIGHT | storage, "53_customers_2010-2011_kwh.csv.gz")


def ladder(count: int, battery: bool) -> sunshed.Scenario:
    sizes_kw = tuple(round(26.0 / 2**k, 2) for k in range(count))
    return sdsc(DAILY_FORESIGHT | {"units": units(sizes_kw), "battery": SMALL_BATTERY if battery else None})


GROUPS: dict[str, dict[str, tuple[Callable[..., sunshed.Scenario], tuple[Any, ...]]]] = {
    "years": {"1 year": (miami, (365,)), "10 years": (miami, (3650,))},
    "steps": {f"a year at {minutes} minutes": (miami, (365, minutes)) for minutes in (30, 3)},
    "houses": {f"{n} synthetic houses": (street, (n, False)) for n in (10, 30, 100, 300)}
    | {"53 Ausgrid homes, half-hourly": (real_homes, (False,))},
    "houses+battery": {f"{n} synthetic houses": (street, (n, True)) for n in (10, 30, 100, 300)}
    | {"53 Ausgrid homes, half-hourly": (real_homes, (True,))},
    "units": {f"{n} units": (ladder, (n, False)) for n in range(3, 9)},
    "units+battery": {f"{n} units": (ladder, (n, True)) for n in range(3, 9)},
}


def measure(group: str, name: str) -> tuple[float, dict[str, Any]]:
    make, arguments = GROUPS[group][name]
    scenario = make(*arguments).with_changes({"sky_check": False})
    sunshed.run(scenario.with_changes({"time.days": 2}))  # loads the kernels
    result, seconds = timed(lambda: sunshed.run(scenario))
    return seconds, result.summary


def rows(groups: list[str]) -> Iterator[list[object]]:
    for group in groups:
        base_s = 0.0
        for name in GROUPS[group]:
            (seconds, summary), mb = apart(partial(measure, group, name))
            base_s, solver = base_s or seconds, summary["solver"]
            gaps = f"{solver['mean_gap']:.2%}, {solver['worst_gap']:.1%}"
            used = f"{summary['solar_utilization']:.1%}"
            yield [
                group,
                name,
                f"{seconds:.1f}",
                f"{seconds / base_s:.1f}",
                f"{mb:,.0f}",
                ", ".join(solver["methods"]),
                gaps,
                used,
            ]


if __name__ == "__main__":
    print("Daily plans with perfect foresight.\n")
    header = ["group", "case", "seconds", "ratio", "peak (MB)", "method", "gap: mean, worst day", "PV used"]
    print_table(header, rows(sys.argv[1:] or list(GROUPS)))
