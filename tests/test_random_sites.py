"""What must hold on any site. SUNSHED_SEEDS=100:400 tries those seeds in place of the usual few."""

import math
import os

import numpy as np
import pandas as pd
import pytest

import sunshed
from sunshed.controllers.forecasts.oracle import Perfect
from sunshed.controllers.month import MonthPlanner
from sunshed.controllers.outlook import Outlook
from sunshed.controllers.rule import Rule
from sunshed.controllers.statement import state_problem
from sunshed.planning.solve import solve
from sunshed.planning.verify import make_feasible, value_and_stake
from sunshed.scenario.case import Case
from sunshed.scenario.schema.controller import NAMED
from sunshed.sim.plant import Plant
from sunshed.sizing.plant.search import lower_bound
from sunshed.studies.purchase.choose import choose_plant
from sunshed.studies.replay import replay
from sunshed.studies.sky_check.job import check_sky
from tests.audit import audit
from tests.random_sites import SHORT_SPANS, Hostile, priced_site, random_site

BUILT_IN = [name for name in NAMED if name != "file"]
RIVALS = ("rule", "cycle_charging", "genset_first", "persistence", "stochastic")
NEAR = 0.01  # of what is at stake
WHOLE_RUN_HOURS = 14 * 24
TWO_CLOCK_SPANS = ((15, 7), (15, 130), (30, 75))


def seeds(count, also=()):
    """`also` are seeds that once showed a fault."""
    asked = os.environ.get("SUNSHED_SEEDS")
    return pytest.mark.parametrize("seed", range(*map(int, asked.split(":"))) if asked else [*range(count), *also])


def under(spec, name):
    return spec.with_changes({f"controller.{key}": value for key, value in NAMED[name].items()})


def foreseen(spec):
    """With nothing hidden, and one plan for the whole run. Controllers are told of one outage at a time."""
    outages = [outage.model_dump() | {"warning_hours": WHOLE_RUN_HOURS} for outage in spec.outages[:1]]
    controller = {"forecast": "perfect", "horizon_hours": WHOLE_RUN_HOURS, "replan_minutes": 60 * WHOLE_RUN_HOURS}
    if spec.genset and spec.genset.tank_l:  # rationing it among twice the loads takes such a plan half a minute
        spec = spec.with_changes({"houses": [home.model_dump(exclude={"essential_kw"}) for home in spec.houses]})
    return spec.with_changes({"outages": outages, "controller": controller})


def islands_of(spec, controller=None):
    replayed = replay(Case.read(spec), controller)
    assert replayed.solver.fallbacks == 0, replayed.solver.first_failure
    return replayed.islands


class Judge:
    """The planner's objective over one island's whole run, which credits what is left in the battery."""

    def __init__(self, island):
        actual = island.trace.actual
        self.site = island.site
        now = Plant(island.site).observe()
        month = MonthPlanner(Outlook(Perfect(island.site.series)))  # for the prices of blocks, credits and ratchets
        month.update(now, len(island.site))
        self.problem = make_feasible(state_problem(now, actual.supply_kw, actual.demand_kw, month=month.view))
        self.best, stake = self._value_and_stake(island, island.trace.stores["stored_kwh"])
        self.margin = NEAR * stake + 1e-4

    def value(self, island):
        """Minus infinity for a run that misses a level at which plans must keep the battery."""
        stored_kwh = island.trace.stores["stored_kwh"]
        battery = self.site.equipment.battery
        if battery and not island.site.equipment.battery:  # the same run, beside a battery that stays idle
            days = np.arange(1, len(stored_kwh) + 1) * self.site.calendar.step_hours / 24
            stored_kwh = self.problem.stored_kwh * (1 - battery.self_discharge_per_day) ** days
        if (stored_kwh < self.problem.target_kwh - 1e-6).any():
            return -math.inf
        return self._value_and_stake(island, stored_kwh)[0]

    def _value_and_stake(self, island, stored_kwh):
        trace = island.trace
        end = trace.stores[-1].copy()
        end["stored_kwh"] = stored_kwh[-1]
        value, stake = value_and_stake(self.problem, trace.drawn_kw, trace.flows, end, trace.position)
        trip_cost_kwh = sum(trace.trip_costs_kwh(island.site, row) for row in range(len(stored_kwh)))
        return value - trip_cost_kwh @ self.problem.value_per_kwh, stake


@seeds(40)
def test_no_controller_can_break_a_plant_rule(seed):
    spec = random_site(seed)
    audit(spec, sunshed.run(spec, Hostile(seed)))


@seeds(2 * len(BUILT_IN))
def test_built_in_controllers_keep_the_rules_and_need_no_fallback(seed):
    for name in dict.fromkeys(["persistence", BUILT_IN[seed % len(BUILT_IN)]]):
        spec = under(random_site(seed), name)
        result = sunshed.run(spec)
        audit(spec, result)
        assert result.summary["solver"]["fallbacks"] == 0, (name, result.summary["solver"]["first_failure"])


@seeds(len(BUILT_IN))
def test_on_two_clocks_controllers_keep_the_rules_and_need_no_fallback(seed):
    """The site's own steps become the plant's, and plans take up to four of them at a time."""
    spec = under(random_site(seed, TWO_CLOCK_SPANS), BUILT_IN[-seed % len(BUILT_IN)])
    spec = spec.with_changes({"controller.step_minutes": 60})
    result = sunshed.run(spec)
    audit(spec, result)
    assert result.summary["solver"]["fallbacks"] == 0, result.summary["solver"]["first_failure"]


@seeds(12)
def test_no_controller_can_break_a_rule_of_the_units_jobs(seed):
    spec = random_site(seed, with_jobs=True)
    audit(spec, sunshed.run(spec, Hostile(seed)))


@seeds(5)
def test_with_jobs_built_in_controllers_keep_the_rules_on_one_clock_and_on_two(seed):
    one_clock = random_site(seed, with_jobs=True)
    two_clocks = random_site(seed, TWO_CLOCK_SPANS, with_jobs=True).with_changes({"controller.step_minutes": 60})
    for site, place in ((one_clock, 3 * seed), (two_clocks, -3 * seed - 1)):
        spec = under(site, BUILT_IN[place % len(BUILT_IN)])
        result = sunshed.run(spec)
        audit(spec, result)
        assert result.summary["solver"]["fallbacks"] == 0, result.summary["solver"]["first_failure"]


def test_a_pressed_unit_that_shares_its_value_with_another_load_is_dispatched_between_plans():
    """Its table once had more classes of value than its decisions, which then never ended."""
    spec = random_site(13, TWO_CLOCK_SPANS, with_jobs=True).with_changes({"controller.step_minutes": 60})
    audit(spec, sunshed.run(under(spec, "yesterday")))


@seeds(12)
def test_perfect_foresight_never_trips_however_short_its_horizon(seed):
    spec = under(random_site(seed), "perfect").with_changes({"outages": None})
    for island in islands_of(spec.with_changes({"controller.horizon_hours": [0.25, 1, 4, 24][seed % 4]})):
        assert not island.trace.tripped.any()


@seeds(8)
def test_the_fast_solver_is_near_the_milp(seed):
    spec = foreseen(random_site(seed, SHORT_SPANS))
    exact = spec.with_changes({"controller.solver": "highs", "controller.gap": 1e-7, "controller.node_limit": 300})
    for fast, milp in zip(islands_of(spec), islands_of(exact), strict=True):
        judge = Judge(fast)
        assert judge.best >= judge.value(milp) - judge.margin, (judge.best, judge.value(milp), judge.margin)


@seeds(12)
def test_nothing_beats_perfect_foresight_or_its_bound_nor_does_a_plant_with_less(seed):
    spec = foreseen(random_site(seed))
    judges = [Judge(island) for island in islands_of(spec)]
    bounds = [solve(judge.problem).bound for judge in judges]
    rivals = {name: under(spec.with_changes({"controller": None}), name) for name in RIVALS}
    rivals |= {f"no {part}": spec.with_changes({part: None}) for part in ("battery", "genset") if getattr(spec, part)}
    for name, rival in rivals.items():
        for judge, bound, island in zip(judges, bounds, islands_of(rival), strict=True):
            assert judge.value(island) <= judge.best + judge.margin, (name, judge.value(island), judge.best)
            assert judge.value(island) <= bound + judge.margin, (name, judge.value(island), bound)


@seeds(4)
def test_a_comparison_stays_under_its_bound(seed):
    spec = random_site(seed).with_changes({"grid": None, "outages": None})
    if not (spec.units or spec.houses or spec.load):
        spec = spec.with_changes({"load": {"constant_kw": 1}})
    summary = sunshed.compare(spec, ["default", Hostile(seed)], jobs=1).summary
    for row in summary["controllers"]:
        assert row["fallbacks"] == 0, row["name"]
        assert row["net_served_kwh"] <= summary["bound_kwh"] + 1e-5, row["name"]


@seeds(9)
def test_a_drill_runs_and_the_compiled_one_equals_the_simulated_one(seed):
    check_drills(random_site(seed), seed)


@seeds(4)
def test_with_jobs_a_drill_runs_and_the_compiled_one_equals_the_simulated_one(seed):
    check_drills(random_site(seed, with_jobs=True), seed)


def check_drills(spec, seed):
    if not (spec.units or spec.houses or spec.load):
        spec = spec.with_changes({"load": {"constant_kw": 1}})
    conditions = spec.outages[0].model_dump(exclude={"start"}) if spec.outages else {}
    spec = spec.with_changes({"drill": conditions | {"hours": 5, "draws": 3}})
    assert sunshed.drill(spec, every_minutes=31 * 60, jobs=1).summary["solver"]["fallbacks"] == 0

    name = RIVALS[seed % 3]
    spec = under(spec, name).with_changes({"controller.sees_current_step": True, "drill.every_minutes": 7 * 60})
    compiled = sunshed.drill(spec, jobs=1).tables["starts"]
    simulated = sunshed.drill(spec, Rule(spec.controller.genset_policy), jobs=1).tables["starts"]
    pd.testing.assert_frame_equal(compiled, simulated, atol=1e-9, rtol=0)


@seeds(4, also=[51])
def test_a_sky_check_runs_on_any_island_and_its_figures_are_possible(seed):
    spec = random_site(seed, spans=((15, 130), (30, 60), (60, 26))).with_changes({"grid": None, "outages": None})
    if not spec.units:
        spec = spec.with_changes({"units": [{"size_kw": 2, "min_up_minutes": 50}]})
    replayed = replay(Case.read(under(spec, BUILT_IN[3 * seed % len(BUILT_IN)])))
    checked = check_sky(replayed, days=2)
    assert not [caveat for caveat in checked.caveats if caveat.is_warning]
    check = checked.summary
    assert 0 <= check.trips_interval[0] <= check.trips <= check.trips_interval[1]
    assert check.net_served_interval_kwh[0] <= check.net_served_kwh <= check.net_served_interval_kwh[1]
    assert check.net_utilization is None or check.net_utilization <= 1
    assert 0 <= check.buffer_kw <= replayed.islands[0].trace.drawn_kw.sum(axis=1).max()
    assert 0 <= check.buffer_kwh < math.inf
    minutes = checked.tables["sky_check_minutes"]
    given_kw = minutes["pv_kw"] + minutes["wind_kw"] + minutes["genset_kw"] + minutes["battery_kw"]
    np.testing.assert_allclose(given_kw, minutes["served_kw"] + minutes["curtailed_kw"], atol=1e-6)


@seeds(4)
def test_a_plant_sized_by_cost_keeps_its_promise_and_its_bound(seed):
    purchase = choose_plant(Case.read(priced_site(seed)))
    sized = purchase.design.case.scenario
    result = sunshed.run(sized)
    design = result.summary["design"]
    left_out = {"battery": not design["batteries"], "genset": not design["genset_kw"]}
    audit(sized.with_changes({table: None for table, is_out in left_out.items() if is_out}), result)
    plant = purchase.settled.best.plant
    assert result.summary["economics"]["npc"] == pytest.approx(plant.npc)
    assert plant.years.first.renewable_share == pytest.approx(result.summary["renewable_share"] or 0, abs=1e-9)
    dates, amounts = plant.dated_costs()
    assert amounts @ (1 + sized.economics.discount_rate) ** -dates == pytest.approx(plant.npc, abs=1e-6)
    bound = lower_bound(purchase.problem, purchase.found.stand_in)
    assert bound <= min(design.plant.objective for design in purchase.settled.replayed.values()) + 1e-3
