"""Unit sizing on SDSC_PV.csv, 2017: the search against the down-sampled MILP, and sizing by replay.

python -m benchmarks.sizing          the search against the MILP, which is stopped at a time limit
python -m benchmarks.sizing replay   sizing with timers, ramps and a battery
"""

import sys
from collections.abc import Iterator

from benchmarks.cases import SMALL_BATTERY, sdsc, units
from benchmarks.common import print_table, timed
from sunshed.planning.limits import Limits
from sunshed.scenario.case import Case
from sunshed.sizing.design import choose_design
from sunshed.sizing.units.big_m import SAMPLES, milp_sizes
from sunshed.sizing.units.curve import duration_curve
from sunshed.sizing.units.search import search_sizes

MILP_SECONDS = {3: 20, 4: 30, 5: 40, 6: 60}  # for its two solves together


def against_milp(case: Case) -> Iterator[list[object]]:
    pv_kw = case.sites[0].series.pv_kw
    search_sizes(pv_kw, 1)  # loads the compiled kernels
    for count, cap in MILP_SECONDS.items():
        found, quick = timed(lambda count=count: search_sizes(pv_kw, count))
        limits = Limits(gap=1e-3, seconds=cap / 2)
        milp, slow = timed(lambda count=count, limits=limits: milp_sizes(duration_curve(pv_kw), count, limits=limits))
        ending = "stopped, unproven" if "unproven" in milp.notes[0] else "solved"
        shares = [f"{found.utilization:.4f}", f"{milp.utilization:.4f}"]
        yield [count, *shares, f"{quick:.2f}", f"{slow:.0f}", cap, ending, f"{slow / quick:.0f}"]


def by_replay(case: Case) -> Iterator[list[object]]:
    plants = {
        "45-minute timers": {},
        "timers and ramps": {"units.*.ramp": True},
        "timers and a 10 kWh battery": {"battery": SMALL_BATTERY},
    }
    choose_design(case.with_changes({"battery": SMALL_BATTERY, "sizing.effort": 0.01}))  # loads the kernels
    for name, changes in plants.items():
        design, seconds = timed(lambda changes=changes: choose_design(case.with_changes(changes)))
        sizes, found = ", ".join(f"{unit.size_kw:.4g}" for unit in design.case.scenario.units), design.details
        served = [f"{found['served_kwh']:,.0f}", f"{found['timer_blind']['served_kwh']:,.0f}"]
        yield [
            name,
            sizes,
            *served,
            f"{found['solar_utilization']:.4f}",
            f"{found['upper_bound']:.4f}",
            f"{seconds:.1f}",
        ]


if __name__ == "__main__":
    year = Case.read(sdsc({"units": units(("auto",) * 3)}))
    if sys.argv[1:] == ["replay"]:
        header = ["plant", "sizes (kW)", "served (kWh)", "by timer-blind sizes", "utilisation", "bound", "seconds"]
        print_table(header, by_replay(year))
    else:
        print(f"The search sees the whole year, the MILP {SAMPLES} samples. Both are scored on the whole year.\n")
        header = ["units", "search", "MILP", "search (s)", "MILP (s)", "MILP's cap (s)", "MILP's end", "times faster"]
        print_table(header, against_milp(year))
