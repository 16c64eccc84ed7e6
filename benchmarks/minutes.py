"""Controllers on a year of one-minute steps, with plans at 15: python -m benchmarks.minutes [WORDS IN A NAME ...]"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sunshed
from benchmarks.cases import SMALL_BATTERY, sdsc, units
from benchmarks.common import apart, print_table, timed
from benchmarks.skies import PEAK_KW, record_of
from sunshed.results.metrics import measure
from sunshed.scenario.case import Case
from sunshed.scenario.schema.controller import NAMED
from sunshed.studies.replay import replay

CONTROLLERS = ("rule", "persistence", "stochastic")


def lyngby(changes: dict[str, Any]) -> sunshed.Scenario:
    """Measured minutes of 2017, scaled to the reference peak, with 2016 as history."""
    record = record_of("Lyngby")
    pv = {"file": record * (PEAK_KW / record.max()), "unit": "kW"}
    time = {"start": "2017-01-01", "days": 365, "step_minutes": 1}
    return sunshed.load_scenario({"site": {"timezone": "UTC"}, "time": time, "pv": pv, "units": units()}, changes)


SITES: dict[str, Callable[[], sunshed.Scenario]] = {
    "Lyngby, measured": lambda: lyngby({}),
    "Lyngby, measured, 10 kWh": lambda: lyngby({"battery": SMALL_BATTERY}),
    "SDSC_PV, synthetic clouds, 10 kWh": lambda: sdsc(
        {"battery": SMALL_BATTERY, "time.step_minutes": 1, "pv.clouds": "synthetic"}
    ),
}


def years(make: Callable[[], sunshed.Scenario], names: tuple[str, ...]) -> list[tuple[float, int, float]]:
    """For each controller: net utilisation, trips and processor seconds."""
    scenario = make()
    case = Case.read(scenario)
    short = Case.read(scenario.with_changes({"time.days": 1}))
    found = []
    for name in names:
        changes = {f"controller.{key}": value for key, value in NAMED[name].items()}
        replay(short.with_changes(changes))  # loads the kernels
        replayed, seconds = timed(partial(replay, case.with_changes(changes)))
        metrics = measure(replayed)
        found.append((metrics.net_utilization or 0.0, metrics.trips, seconds))
    return found


def site_years(site: str) -> list[tuple[float, int, float]]:
    return years(SITES[site], CONTROLLERS)


def rows(sites: list[str]) -> Iterator[list[object]]:
    reference_s = years(lambda: sdsc({"battery": SMALL_BATTERY}), ("persistence",))[0][2]
    for site in sites:
        found, mb = apart(partial(site_years, site))
        results = [f"{net:.3f}, {trips:,}" for net, trips, _ in found]
        yield [site, *results, *(f"{seconds / reference_s:.1f}" for _, _, seconds in found), f"{mb:,.0f}"]
    print(f"\nThe reference year at 15-minute steps took {reference_s:.1f} s.")


def main(words: list[str]) -> None:
    sites = [site for site in SITES if any(word in site for word in words or [""])]
    print_table(["site", *CONTROLLERS, *(f"time, {name}" for name in CONTROLLERS), "peak (MB)"], rows(sites))


if __name__ == "__main__":
    main(sys.argv[1:])
