"""The sky check against whole years by the minute: python -m benchmarks.sky_check [WORD ...]

Words choose the rows whose names hold them all. Every row takes minutes. Times are processor seconds with kernels
already compiled.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import sunshed
from benchmarks.cases import SMALL_BATTERY, sdsc, units
from benchmarks.common import print_table, timed
from benchmarks.riding_through import minutes_short
from benchmarks.skies import PEAK_KW, record_of
from sunshed.results.metrics import measure
from sunshed.results.replay import Replay
from sunshed.scenario.case import Case
from sunshed.studies.replay import replay
from sunshed.studies.sky_check.job import check_sky
from sunshed.studies.sky_check.minutes import by_the_minute

SEEDS = 20


def lyngby(changes: dict[str, Any]) -> sunshed.Scenario:
    """The measured minutes of 2017, scaled to the reference peak, with the reference units."""
    pv_kw = record_of("Lyngby")
    pv = {"file": pv_kw * PEAK_KW / pv_kw[pv_kw.index.year == 2017].max(), "unit": "kW"}
    time = {"start": "2017-01-01", "days": 364}
    return sunshed.load_scenario({"site": {"timezone": "UTC"}, "time": time, "pv": pv, "units": units()}, changes)


SITES: dict[str, Callable[[dict[str, Any]], sunshed.Scenario]] = {"Lyngby": lyngby, "SDSC_PV": sdsc}
PLANTS = {
    "rule, no battery": {"controller.kind": "rule"},
    "rule, 10 kWh": {"controller.kind": "rule", "battery": SMALL_BATTERY},
    "MPC, 10 kWh": {"battery": SMALL_BATTERY},
    "stochastic, no battery": {"controller.kind": "stochastic"},
}


def chosen() -> Iterator[tuple[str, sunshed.Scenario]]:
    for site, make in SITES.items():
        for plant, changes in PLANTS.items():
            if all(word in f"{site}, {plant}" for word in sys.argv[1:]):
                yield f"{site}, {plant}", make(changes)


def figures(replayed: Replay) -> str:
    metrics = measure(replayed)
    return f"{metrics.net_utilization:.3f}, {metrics.trips:,}"


def years() -> Iterator[list[object]]:
    for name, scenario in chosen():
        check_sky(replay(Case.read(scenario.with_changes({"time.days": 5}))))
        case = Case.read(scenario)
        replayed, run_seconds = timed(lambda case=case: replay(case))
        check, check_seconds = timed(lambda replayed=replayed: check_sky(replayed).summary)
        minute_case = by_the_minute(case)
        buffered = minute_case.with_changes(
            {"battery": {"power_kw": check.buffer_kw, "capacity_kwh": check.buffer_kwh}}
        )
        yield [
            name,
            figures(replayed),
            f"{check.net_utilization:.3f} ± {np.ptp(check.net_utilization_interval) / 2:.3f}, "
            f"{check.trips:,} ± {check.trips_interval[1] - check.trips:,}",
            figures(replay(minute_case)),
            check.days,
            f"{check_seconds / run_seconds:.0%}",
            f"{check.buffer_kw:.0f} kW, {check.buffer_kwh:.1f} kWh",
            minutes_short(replayed.islands[0], minute_case.sites[0], check.buffer_kw, check.buffer_kwh),
            figures(replay(buffered)),
        ]


def samples() -> Iterator[list[object]]:
    """Other draws of days. Only on measured minutes does the seed leave the truth as it is."""
    for name, scenario in chosen():
        if name.startswith("Lyngby, rule"):
            case = Case.read(scenario)
            islands = replay(case).islands
            truth = measure(replay(by_the_minute(case)))
            checks = [check_sky(Replay(case.with_changes({"seed": seed}), islands)).summary for seed in range(SEEDS)]
            points = [100 * (check.net_utilization - truth.net_utilization) for check in checks]
            excess = [check.trips / truth.trips - 1 for check in checks]
            intervals = [check.net_utilization_interval for check in checks]
            yield [
                name,
                f"{np.mean(points):+.1f} ± {np.std(points):.1f}",
                f"{np.mean(excess):+.0%} ± {np.std(excess):.0%}",
                f"{sum(low <= truth.net_utilization <= high for low, high in intervals)} of {SEEDS}",
            ]


if __name__ == "__main__":
    header = ["year", "replay", "sky check", "by the minute", "days", "time added", "buffer", "minutes short"]
    print_table([*header, "with the buffer"], years())
    print_table(["year", "error, points", "error in trips", "intervals that hold"], samples())
