"""How many days a sky check can afford. Work is counted, not timed, so that every machine samples the same days.

The unit of work is one step of the plant in Python. `python -m benchmarks.sky_check` shows the times that result.
"""

from sunshed.controllers.protocol import Controller
from sunshed.results.replay import Replay
from sunshed.scenario.schema.base import MINUTES_PER_DAY
from sunshed.studies.sky_check.days import is_compiled

RUN_SHARE = 0.4  # of the replay's work. It leaves a margin below the half that a check may add
MIN_DAYS = 2  # fewer give no interval
CLOUD_WORK_PER_DAY = 12.0  # making the minutes, and finding the buffer
COMPILED_MINUTE_WORK = 0.06
PLAN_WORK = 5.0


def days_afforded(replayed: Replay, own: Controller | None) -> int:
    calendar = replayed.case.inputs.calendar
    days = len(calendar) / calendar.steps_per_day
    plan_work = PLAN_WORK if replayed.solver.plans else 0.0
    minute_work = COMPILED_MINUTE_WORK if is_compiled(replayed.case, own) else 1.0
    allowed_work = RUN_SHARE * len(calendar) * (1 + plan_work)
    allowed_work = max(allowed_work - CLOUD_WORK_PER_DAY * days, allowed_work / 2)
    day_work = MINUTES_PER_DAY * minute_work + calendar.steps_per_day * plan_work
    return max(int(allowed_work / day_work), MIN_DAYS)
