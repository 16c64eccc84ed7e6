"""The figures, the table `days_short` and the warnings of a replay whose units have jobs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind
from sunshed.models.arrays import Floats
from sunshed.models.jobs import HOURS_TOLERANCE
from sunshed.models.site import Site
from sunshed.models.specs import Load
from sunshed.results.result import share
from sunshed.results.summaries import DutySummary, TankSummary
from sunshed.sim.jobs import JobsByDay
from sunshed.sim.trace import Trace

MAX_DAYS_NAMED = 3  # in a warning


@dataclass(frozen=True)
class _ShortDay:
    """A row of days_short.csv."""

    day: str
    job: str  # "tank" or "duty"
    name: str  # of the unit that has the duty
    due: float
    short: float
    unit: str


class JobResults:
    """Of the island that holds the units."""

    def __init__(self, site: Site, trace: Trace) -> None:
        self.site = site
        self.trace = trace
        self.days = JobsByDay.of(site, trace)

    @property
    def tank(self) -> TankSummary | None:
        tank = self.site.equipment.tank
        if tank is None:
            return None
        flows = self.trace.flows
        levels = self.trace.stores["tank_level"]
        demand = float(self.days.demand.sum())
        return TankSummary(
            unit=tank.unit,
            demand=demand,
            made=float(flows["made"].sum()),
            delivered=float(flows["delivered"].sum()),
            spilled=float(flows["spilled"].sum()),
            demand_met=share(demand - self.days.unmet.sum(), demand),
            days_short=int(np.count_nonzero(self.days.unmet)),
            level_at_start=tank.initial * tank.capacity,
            level_at_end=float(levels[-1]),
            lowest_level=float(levels.min()),
        )

    @property
    def duty_met(self) -> float | None:
        """The share of all hours due that were done."""
        due = self.days.hours_due.sum()
        return share(due - self.days.hours_short.sum(), due)

    def duty(self, load: int) -> DutySummary | None:
        if not self.site.equipment.loads[load].daily_hours:
            return None
        due = float(self.days.hours_due[:, load].sum())
        short = self.days.hours_short[:, load]
        return DutySummary(hours_due=due, hours_short=float(short.sum()), duty_met=share(due - short.sum(), due))

    def days_short(self, load: int) -> int | None:
        """Of a load's duty, if it has one."""
        return int(np.count_nonzero(self.days.hours_short[:, load])) if self.duty(load) else None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each day and job that fell short, in order of time."""
        equipment = self.site.equipment
        rows = []
        if equipment.tank:
            rows += self._rows("tank", "tank", self.days.demand, self.days.unmet, equipment.tank.unit)
        for i, load in enumerate(equipment.loads):
            rows += self._rows("duty", load.name, self.days.hours_due[:, i], self.days.hours_short[:, i], "hours")
        rows.sort(key=lambda row: row.day)
        table = pd.DataFrame(map(vars, rows), columns=list(_ShortDay.__annotations__))
        return table.astype({"day": str, "job": str, "name": str, "due": float, "short": float, "unit": str})

    def _rows(self, job: str, name: str, due: Floats, short: Floats, unit: str) -> list[_ShortDay]:
        return [
            _ShortDay(self._date(day), job, name, due=float(due[day]), short=float(short[day]), unit=unit)
            for day in np.flatnonzero(short).tolist()
        ]

    def _date(self, day: int) -> str:
        calendar = self.site.calendar
        return f"{calendar.times[int(np.searchsorted(calendar.day, day))]:%Y-%m-%d}"

    @property
    def caveats(self) -> Iterator[Caveat]:
        """Warnings of duties that fell short or were cut down. The tank's shortfall is a result, and leads reports."""
        for i, load in enumerate(self.site.equipment.loads):
            due = self.days.hours_due[:, i]
            if load.window and 0 < due.max() < load.daily_hours - HOURS_TOLERANCE:
                yield _shortened_duty(load, due.max())
            short = self.days.hours_short[:, i]
            days = np.flatnonzero(short).tolist()
            if not days:
                continue
            dates = ", ".join(map(self._date, days[:MAX_DAYS_NAMED]))
            dates += f" and {len(days) - MAX_DAYS_NAMED:,} more" if len(days) > MAX_DAYS_NAMED else ""
            text = (
                f"{load.name} fell short of its duty on {len(days):,} of {np.count_nonzero(due):,} days, by "
                f"{round(short.sum(), 2):,g} of {round(due.sum(), 2):,g} hours in all: {dates}."
            )
            if load.window and 0 < load.window.stop_minute < load.window.start_minute:
                text += " Its window crosses midnight, but hours and starts count by the calendar day, not the night."
            yield Caveat(
                Kind.WARNING,
                text,
                share=share(short.sum(), due.sum()),
                whole="its duty",
                size=f"{round(short.sum(), 2):,g} hours",
                topic=f"duty of {load.name}",
            )


def _shortened_duty(load: Load, due_hours: float) -> Caveat:
    text = (
        f"{load.name} is held to only {round(due_hours, 2):g} of its {load.daily_hours:g} daily_hours, because no day "
        "of the run has more in whole steps inside its window. Widen the window, or shorten time.step_minutes."
    )
    return Caveat(Kind.WARNING, text, share=1 - due_hours / load.daily_hours, whole="its duty")
