"""What a controller expects: its forecaster's course from what is measured, and the errors around that."""

from collections.abc import Sequence

import numpy as np

from sunshed.controllers.forecast_error import (
    CAUTION,
    MIN_DAYS,
    Course,
    Skill,
    Variability,
    cautious,
    far_lattice,
    lasting,
    learnt_variability,
    near_lattice,
    usual_generation_kw,
    usual_wind_kw,
)
from sunshed.controllers.forecasts.analog import Learnt
from sunshed.controllers.forecasts.oracle import Perfect
from sunshed.controllers.forecasts.persistence import Persistence, Yesterday, usual_draw
from sunshed.controllers.forecasts.protocol import Forecast, Forecaster
from sunshed.controllers.protocol import Observation
from sunshed.controllers.statement import in_known_outage
from sunshed.errors import InputError
from sunshed.models.arrays import Bools, Floats
from sunshed.planning.stochastic.policy import Lattice

TRUSTED_SKILL = 0.02  # a forecaster whose errors are below this share of the site's spread is taken as exact
# The rest of a house often has no demand. A plan that counted on that might switch it off for nothing, and its
# timer would then keep it off when demand came. So it is forecast at no less than this share of its essential circuit.
MIN_REST_SHARE = 0.01


class Outlook:
    """Forecasts from the site's own past are as uncertain as that past. Others earn trust by being right."""

    def __init__(self, forecaster: Forecaster) -> None:
        self.forecaster = forecaster
        self.is_perfect = isinstance(forecaster, Perfect)
        from_the_past = isinstance(forecaster, Persistence | Yesterday | Learnt)
        self._skill = None if from_the_past or self.is_perfect else Skill()
        self._variability: Variability | None = None
        self._learnt_at: object = None
        self._began_with_wind: bool | None = None
        self._varies: Bools | None = None

    def observe(self, now: Observation) -> None:
        """Call in every step."""
        if self._skill:
            self._skill.check(now, self.variability(now))

    def variability(self, now: Observation) -> Variability | None:
        per_day = now.calendar.steps_per_day
        is_young = len(now.past) <= (MIN_DAYS + 1) * per_day or self._variability is None
        half_days = 2 * now.step // per_day if is_young else 2 * (now.step // per_day)
        if half_days != self._learnt_at and not self.is_perfect:
            self._learnt_at = half_days
            self._variability = learnt_variability(now)
        return self._variability

    @property
    def skill(self) -> float:
        return self._skill.scale if self._skill else 1.0

    def is_certain(self, now: Observation) -> bool:
        """Whether there is no reason to doubt the forecast."""
        return self.variability(now) is None or self.skill < TRUSTED_SKILL

    def expect(self, now: Observation, steps: int) -> Course:
        """The forecast, starting from what is measured."""
        forecast = self.forecaster.forecast(now, steps)
        pv_kw = np.array(forecast.pv_kw, dtype=float)
        demand_kw = np.array(forecast.demand_kw, dtype=float, order="C")
        if pv_kw.shape != (steps,) or demand_kw.shape != (steps, len(now.position)) or not pv_kw.min() >= 0:
            raise InputError(
                f"The forecaster ({self.forecaster.label}) must give pv_kw of {steps} steps, none negative or NaN, "
                f"and demand_kw of {steps} steps by {len(now.loads)} loads; at {now.time} it did not."
            )
        generation_kw, firm_kw = self._generation_kw(now, forecast, steps)
        if now.outage:
            down = in_known_outage(now, steps)
            pv_kw[down] *= now.outage.pv_share
            demand_kw[down] *= now.outage.demand_share
            # A unit's forecast starts from what it draws now, so a cut that is under way is already in it.
            is_unit = ~self.varies(now)
            sizes_kw = np.array([load.size_kw or 0.0 for load in now.loads])[is_unit]
            demand_kw[:, is_unit] = np.where(down[:, None], now.outage.demand_share, 1.0) * sizes_kw
        if now.sees_current_step:
            pv_kw[0] = now.pv_kw
            demand_kw[0] = now.demand_kw
        if now.equipment.has_essentials and not self.is_perfect:
            rests, essentials = now.equipment.essential_pairs
            demand_kw[:, rests] = np.maximum(demand_kw[:, rests], MIN_REST_SHARE * demand_kw[:, essentials])
        course = Course(pv_kw, generation_kw, demand_kw, firm_kw)
        if self._skill:
            self._skill.note(now, course)
        return course

    def _generation_kw(self, now: Observation, forecast: Forecast, steps: int) -> tuple[Floats, Floats | float]:
        """Fixed generation and wind, each by its own forecast, and the part of their sum that is certain."""
        varies = now.generation_kw > 0 or self._variability is not None or self._has_had_wind(now)
        variability = self.variability(now) if varies else None
        if forecast.generation_kw is None:
            fixed_kw = usual_generation_kw(now, variability, steps)
        else:
            fixed_kw = np.array(forecast.generation_kw, dtype=float)
        wind_kw = usual_wind_kw(now, variability, steps)
        if forecast.wind_kw is not None:
            wind_kw = np.where(np.isnan(forecast.wind_kw), wind_kw, forecast.wind_kw)
        if now.outage:
            down = in_known_outage(now, steps)
            fixed_kw[down] *= now.outage.generation_share
            wind_kw[down] *= now.outage.wind_share
        if now.sees_current_step:
            fixed_kw[0] = now.generation_kw - now.wind_kw
            wind_kw[0] = now.wind_kw
        is_firm = variability is not None and variability.wind is not None and variability.fixed_generation is None
        return fixed_kw + wind_kw, fixed_kw if is_firm else 0.0

    def _has_had_wind(self, now: Observation) -> bool:
        """A run or a drill may begin in a calm. Wind after that shows in the measurements."""
        if self._began_with_wind is None:
            self._began_with_wind = bool((now.past.wind_kw > 0).any())
        return self._began_with_wind

    def expect_draw(self, now: Observation, steps: int) -> Floats | None:
        """The demand on the tank: the truth under perfect foresight, and otherwise its usual day."""
        if isinstance(self.forecaster, Perfect):
            return self.forecaster.truth.take(slice(now.step, now.step + steps)).draw_per_hour
        return usual_draw(now, steps)

    def expect_with_caution(self, now: Observation, steps: int, caution: float = CAUTION) -> Course:
        course = self.expect(now, steps)
        variability = self.variability(now)
        if variability is None:
            return course
        return cautious(now, course, variability, self.skill, self.varies(now), caution)

    def expect_for_peaks(self, now: Observation, steps: int) -> Course:
        """Until a day is measured, a forecast from the past repeats the present, however odd that is.

        No peak should be conceded on that, so demand ahead is then at most its mean so far.
        """
        course = self.expect(now, steps)
        if self._skill or self.is_perfect or not 0 < len(now.past) <= now.calendar.steps_per_day:
            return course
        mean_kw = np.where(np.isnan(now.past.demand_kw), course.demand_kw[0], now.past.demand_kw).mean(axis=0)
        course.demand_kw[1:] -= np.maximum(course.demand_kw[1:] - mean_kw, 0.0) * self.varies(now)
        return course

    def expect_high(self, now: Observation, steps: int, cautions: Sequence[float]) -> list[Course]:
        """For peaks: courses on which high demand lasts, and net demand is so many standard deviations higher."""
        course = self.expect_for_peaks(now, steps)
        variability = self.variability(now)
        if variability is None:
            return [course] * len(cautions)
        course = lasting(now, course, variability, self.skill, self.varies(now))
        return [cautious(now, course, variability, self.skill, self.varies(now), caution) for caution in cautions]

    def varies(self, now: Observation) -> Bools:
        """The loads whose demand is not known beforehand."""
        if self._varies is None:
            self._varies = np.array([load.has_series for load in now.loads], dtype=bool)
        return self._varies

    def far(self, now: Observation, expected: Course) -> Lattice | None:
        variability = self.variability(now)
        return None if variability is None else far_lattice(now, expected, variability, self.skill, self.varies(now))

    def near(self, now: Observation, expected: Course) -> Lattice | None:
        variability = self.variability(now)
        return None if variability is None else near_lattice(now, expected, variability, self.skill, self.varies(now))
