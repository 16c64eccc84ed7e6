"""How many days a sky check can afford. Work is counted, not timed, so that every machine samples the same days.

The unit of work is one step of the plant in Python. `python -m benchmarks.sky_check` shows the times that result.
"""

from sunshed.controllers.build import PLAN_MINUTES
from sunshed.controllers.protocol import Controller
from sunshed.scenario.case import Case
from sunshed.scenario.schema.base import MINUTES_PER_DAY
from sunshed.studies.replay import uses_scenario_controller
from sunshed.studies.sky_check.days import is_compiled
from sunshed.studies.sky_check.minutes import step_minutes_of

RUN_SHARE = 0.35  # of the replay's work. It leaves a margin below the half that a check may add
MIN_DAYS = 2  # fewer give no interval
CLOUD_WORK_PER_DAY = 12.0  # making a day's minutes, for every day of the run
COMPILED_MINUTE_WORK = 0.05
MINUTE_WORK = 1.5  # with its part in setting up a fresh controller
# A plan for three units. More loads take more, which only makes the check cheaper beside its replay.
PLAN_WORK = 5.0
STOCHASTIC_TABLE_WORK = 15.0  # with a battery it makes a table in every step


def days_afforded(case: Case, own: Controller | None) -> int:
    """For a sized case, under its own controller or the user's."""
    calendar = case.inputs.calendar
    step_minutes = step_minutes_of(case)
    run_work = len(calendar) * (1 + _plan_work_per_minute(case, own, step_minutes) * step_minutes)
    cloud_work = CLOUD_WORK_PER_DAY * len(calendar) / calendar.steps_per_day
    # The cheapest replays would have nothing left after the clouds.
    allowed_work = max(RUN_SHARE * run_work - cloud_work, RUN_SHARE * run_work / 2)
    minute_work = COMPILED_MINUTE_WORK if is_compiled(case, own) else MINUTE_WORK
    minute_work += _plan_work_per_minute(case, own, case.scenario.controller.step_minutes or PLAN_MINUTES)
    return max(int(allowed_work / (MINUTES_PER_DAY * minute_work)), MIN_DAYS)


def _plan_work_per_minute(case: Case, own: Controller | None, step_minutes: int) -> float:
    """Perfect foresight keeps its plans, and a user's controller is taken to be as cheap as the rule."""
    spec = case.scenario.controller
    if not uses_scenario_controller(own) or (own is None and (spec.kind == "rule" or spec.forecast == "perfect")):
        return 0.0
    work = STOCHASTIC_TABLE_WORK if spec.kind == "stochastic" and case.sites[0].equipment.battery else PLAN_WORK
    return work / max(step_minutes, spec.step_minutes or 0, spec.replan_minutes)
