"""Unit sizing on SDSC_PV.csv, 2017: the search against the down-sampled MILP, and sizing by planning.

python -m benchmarks.sizing [N ...]  the search against the MILP, which is stopped at a limit
python -m benchmarks.sizing replay   sizing with timers, ramps and a battery
python -m benchmarks.sizing tables   remakes results/reference/sizing, in about seven minutes
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import sunshed
from benchmarks.cases import SMALL_BATTERY, sdsc, units
from benchmarks.common import print_table, timed
from sunshed.models.arrays import Floats
from sunshed.report import size_figures, style
from sunshed.scenario.case import Case
from sunshed.sizing.design import choose_design
from sunshed.sizing.dissertation.big_m import LIMITS, SAMPLES, milp_sizes
from sunshed.sizing.units.duration_curve import UnitSizes, duration_curve
from sunshed.sizing.units.search import search_curve
from sunshed.sizing.units.space import Space

MILP_LIMITS = replace(LIMITS, seconds=60)
REFERENCE = Path(__file__).resolve().parents[1] / "results" / "reference" / "sizing"


def sort_and_search(pv_kw: Floats, count: int) -> UnitSizes:
    """All the work that the search is timed on."""
    return search_curve(duration_curve(pv_kw), Space.free(count))


def against_milp(case: Case, counts: list[int]) -> Iterator[list[object]]:
    pv_kw = case.sites[0].series.pv_kw
    sort_and_search(pv_kw, 1)  # loads the compiled kernels
    for count in counts:
        found, search_seconds = timed(partial(sort_and_search, pv_kw, count))
        milp, milp_seconds = timed(partial(milp_sizes, duration_curve(pv_kw), count, limits=MILP_LIMITS))
        ending = "stopped, unproven" if milp.stopped_at_limit else "solved"
        shares = [f"{found.utilization:.4f}", f"{milp.utilization:.4f}"]
        yield [
            count,
            *shares,
            f"{search_seconds:.2f}",
            f"{milp_seconds:.1f}",
            ending,
            f"{milp_seconds / search_seconds:.0f}",
        ]


def by_planning(case: Case) -> Iterator[list[object]]:
    plants = {
        "45-minute timers": {},
        "timers and ramps": {"units.*.ramp": True},
        "timers and a 10 kWh battery": {"battery": SMALL_BATTERY},
    }
    choose_design(case.with_changes({"battery": SMALL_BATTERY, "sizing.effort": 0.01}))  # loads the kernels
    for name, changes in plants.items():
        design, seconds = timed(partial(choose_design, case.with_changes(changes)))
        sizes = ", ".join(f"{unit.size_kw:.4g}" for unit in design.case.scenario.units)
        found = design.details
        assert found and found.timer_blind
        served = [f"{found.served_kwh:,.0f}", f"{found.timer_blind.served_kwh:,.0f}"]
        yield [
            name,
            sizes,
            *served,
            f"{found.solar_utilization:.4f}",
            f"{found.upper_bound:.4f}",
            f"{seconds:.1f}",
        ]


def write_reference(case: Case) -> None:
    tables = sunshed.size(case.scenario.with_changes({"units": None}), tables=True, with_controller=False).tables
    REFERENCE.mkdir(parents=True, exist_ok=True)
    for name in ("methods", "days"):
        tables[name].round(5).to_csv(REFERENCE / f"{name}.csv", index=False)
    (REFERENCE / "methods.png").write_bytes(style.png(lambda: size_figures.methods(tables["methods"])))


if __name__ == "__main__":
    year = Case.read(sdsc({"units": units(("auto",) * 3)}))
    if sys.argv[1:] == ["tables"]:
        write_reference(year)
    elif sys.argv[1:] == ["replay"]:
        header = ["plant", "sizes (kW)", "served (kWh)", "by timer-blind sizes", "utilisation", "bound", "seconds"]
        print_table(header, by_planning(year))
    else:
        print(
            f"The search sees the whole year and the MILP {SAMPLES} samples; both are scored on the whole year. "
            f"Each of the MILP's two solves is capped at {LIMITS.nodes} nodes and {MILP_LIMITS.seconds} s.\n"
        )
        header = ["units", "search", "MILP", "search (s)", "MILP (s)", "MILP's end", "times faster"]
        print_table(header, against_milp(year, [int(count) for count in sys.argv[1:]] or [3, 4, 5, 6]))
