"""Which outages a drill tries, and how they are shared out among tasks."""

import math
from dataclasses import dataclass

import numpy as np

from sunshed.errors import InputError
from sunshed.models.arrays import Ints
from sunshed.scenario.case import Case
from sunshed.scenario.schema.loads import whole_steps
from sunshed.scenario.schema.outages import step_at
from sunshed.sim.failures import fallible_parts

EVERY_MINUTES = 23 * 60  # a planning controller's starts move round the clock as the year goes by
# Where parts may fail, by default at least so many outages are drawn. Survival is then known to 5 points, or to 1.
MIN_DRAWN_OUTAGES = 380
MIN_DRAWN_RULE_OUTAGES = 10_000
MAX_OUTAGES = 2_000_000  # each is a row of a table
# The limits below count outage steps over all outages and islands. The rule's loop is compiled, so it gets more.
MAX_STEPS_FOR_EVERY_START = 30_000  # up to this, a planning controller is drilled from every step
MAX_STEPS = 20_000_000
MAX_RULE_STEPS = 500_000_000
TASK_STEPS = 1_500  # enough to be worth sending to another process
RULE_TASK_STEPS = 1_000_000
MAX_TASK_OUTAGES = 20_000  # bounds the memory of a task


@dataclass(frozen=True)
class OutageList:
    """So many draws from each start. Outages are numbered from 0, through the draws of one start after another."""

    starts: Ints  # in steps
    draws: int
    per_task: int
    may_fail: bool

    def __len__(self) -> int:
        return len(self.starts) * self.draws

    def starts_of(self, numbers: range) -> Ints:
        return self.starts[np.arange(numbers.start, numbers.stop) // self.draws]

    @property
    def tasks(self) -> list[range]:
        """The numbers of each task's outages."""
        count = math.ceil(len(self) / self.per_task)
        return [range(len(self) * task // count, len(self) * (task + 1) // count) for task in range(count)]


def list_outages(case: Case, under_rule: bool) -> OutageList:
    """Raises InputError if there is nothing to drill, or too much."""
    origin = case.scenario.origin
    sites = [site for site in case.sites if site.equipment.loads]
    if not sites:
        raise InputError(f"{origin} has no load to keep going in an outage. Add [[units]], [[houses]] or [load].")
    outage = case.scenario.drill.outage(0, case.inputs.calendar.step_hours)
    outage_steps = (outage.stop + outage.warning_steps) * len(case.sites)
    max_steps = MAX_RULE_STEPS if under_rule else MAX_STEPS
    starts = _starts(case, under_rule or len(case.inputs.calendar) * outage_steps <= MAX_STEPS_FOR_EVERY_START)

    may_fail = any(fallible_parts(site) for site in sites)
    wanted = math.ceil((MIN_DRAWN_RULE_OUTAGES if under_rule else MIN_DRAWN_OUTAGES) / len(starts))
    afforded = max(max_steps // (len(starts) * outage_steps), 1)
    draws = (case.scenario.drill.draws or min(wanted, afforded)) if may_fail else 1

    outages = len(starts) * draws
    if outages > 1 and (outages * outage_steps > max_steps or outages > MAX_OUTAGES):
        limit = f"{max_steps:,} steps" if outages * outage_steps > max_steps else f"{MAX_OUTAGES:,} outages"
        raise InputError(
            f"{origin}: {outages:,} outages of {outage_steps:,} steps are past the limit of {limit}. "
            f"Raise --every-minutes or lower {'--draws or ' if draws > 1 else ''}--hours."
        )
    per_task = (RULE_TASK_STEPS if under_rule else TASK_STEPS) // outage_steps
    return OutageList(starts, draws, per_task=min(max(per_task, 1), MAX_TASK_OUTAGES), may_fail=may_fail)


def _starts(case: Case, by_default_every_step: bool) -> Ints:
    spec = case.scenario.drill
    calendar = case.inputs.calendar
    if spec.start is not None:
        return np.array([step_at(spec.start, calendar, f"{case.scenario.origin}: drill.start (--start)")])
    every_minutes = spec.every_minutes or (1 if by_default_every_step else EVERY_MINUTES)
    return np.arange(0, len(calendar), whole_steps(every_minutes, calendar.step_hours))
