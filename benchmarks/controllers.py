"""What stochastic control costs against MPC and the rule, how that grows with the plant, and a fresh start.

python -m benchmarks.controllers
"""

from collections.abc import Iterator

import sunshed
from benchmarks.cases import SMALL_BATTERY, ausgrid, sdsc, units
from benchmarks.common import print_table, timed
from sunshed.controllers.build import build_controller
from sunshed.controllers.forecasts import clear_sky as sky
from sunshed.scenario.case import Case
from sunshed.sim.plant import Plant

DAYS = 4
KINDS = ("rule", "mpc", "stochastic")


def plants() -> dict[str, sunshed.Scenario]:
    pumps, homes = {"time.start": "2017-03-01", "time.days": DAYS}, {"time.start": "2011-03-01", "time.days": DAYS}
    street = {"neighbourhood.synthetic_houses": 500, "battery": None, "time.step_minutes": 30, "time.days": DAYS}
    street["neighbourhood.essential_kw"] = 0
    return {
        "3 units": sdsc(pumps),
        "3 units, battery": sdsc(pumps | {"battery": SMALL_BATTERY}),
        "6 units": sdsc(pumps | {"units": units((28.4, 14.1, 6.8, 3.5, 1.8, 0.9))}),
        "9 homes": ausgrid(homes),
        "9 homes, battery": ausgrid(homes | {"battery": SMALL_BATTERY}),
        "53 homes": ausgrid(homes, "53_customers_2010-2011_kwh.csv.gz"),
        "500 synthetic homes": sunshed.load_scenario("neighbourhood", street | {"controller.replan_minutes": 30}),
    }


def seconds(case: Case, start: int = 0, stop: int | None = None) -> float:
    site = case.sites[0]
    return timed(lambda: Plant(site, start=start, stop=stop).run(build_controller(case, site)))[1]


def speeds() -> Iterator[list[str]]:
    for name, scenario in plants().items():
        read = Case.read(scenario)
        each = [read.with_changes({"controller.kind": kind}) for kind in KINDS]
        for case in each:  # compile first
            seconds(case, stop=read.inputs.calendar.steps_per_day // 2)
        rule, mpc, ours = map(seconds, each)
        yield [name, f"{ours / len(read.inputs.calendar) * 1e3:.2f}", f"{ours / rule:.1f}", f"{ours / mpc:.2f}"]


def fresh_starts() -> list[str]:
    """One decision at noon by a fresh controller, on 100 days: with the sky table kept, and with it dropped."""
    case, kept, dropped = Case.read(sdsc({"controller.kind": "stochastic"})), 0.0, 0.0
    for noon in range(48, 100 * 96, 96):
        sky._recent.clear()
        dropped += seconds(case, noon, noon + 1)
        kept += seconds(case, noon, noon + 1)
    return [f"{kept * 10:.2f}", f"{dropped / kept:.0f}"]


if __name__ == "__main__":
    print_table(["plant", "stochastic, ms a step", "against the rule", "against persistence MPC"], speeds())
    print_table(["a fresh controller's first decision, ms", "times that, if it had to learn again"], [fresh_starts()])
