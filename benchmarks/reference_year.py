"""The main job on SDSC_PV 2017, and the README's picture: python -m benchmarks.reference_year

Times are processor seconds with kernels already compiled, and include sizing and reading the data.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import sunshed
from benchmarks.cases import DAILY_FORESIGHT, SMALL_BATTERY, sdsc, units
from benchmarks.common import peak_mb, print_table, timed
from sunshed.report.schedules import schedules, telling_days
from sunshed.report.style import png

PICTURE = Path(__file__).parents[1] / "results" / "reference" / "days.png"


def rows() -> Iterator[list[object]]:
    main_job = '"auto" units, 10 kWh, persistence, every 15 minutes'
    scenarios = {
        "reference units, perfect, every 15 minutes": sdsc({"controller.forecast": "perfect"}),
        "the same by SCIP, daily": sdsc(DAILY_FORESIGHT | {"controller.solver": "scip"}),
        main_job: sdsc({"units": units(("auto",) * 3), "battery": SMALL_BATTERY}),
        "the `desalination` example": sunshed.load_scenario("desalination"),
    }
    for name, scenario in scenarios.items():
        sunshed.run(scenario.with_changes({"time.days": 2, "sizing.effort": 0.01}))
        result, seconds = timed(lambda scenario=scenario: sunshed.run(scenario))
        if name == main_job:
            PICTURE.write_bytes(png(partial(schedules, telling_days(result.timeseries), 0.25, result.scenario)))
        summary = result.summary
        figures = f"{summary['energy_kwh']['served']:,.2f}", summary["trips"], f"{summary['solver']['mean_gap']:.2%}"
        yield [name, *figures, f"{seconds:.1f}", f"{peak_mb():,.0f}"]


if __name__ == "__main__":
    print_table(["year", "served (kWh)", "trips", "mean gap", "seconds", "peak so far (MB)"], rows())
