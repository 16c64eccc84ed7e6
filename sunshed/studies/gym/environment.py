"""The plant as a Gymnasium environment. `sunshed.make_env` is the way in: this module needs the `gym` extra."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from sunshed.controllers.protocol import Observation, Request
from sunshed.controllers.rule import rota_now
from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.models.billing import bill_increment
from sunshed.models.meter import Meter
from sunshed.models.protection import RAMP_CUT, STARTED
from sunshed.models.site import Calendar, Site
from sunshed.models.timers import ring_sizes
from sunshed.results.replay import rates_of
from sunshed.sim.jobs import hours_due, weights_of
from sunshed.sim.plant import Plant

_DAYS_PER_YEAR = 365.25
_SHARED_FEATURES = 9  # four of the clock, and five of the bus
_FEATURES_PER_LOAD = 3
_TANK_FEATURES = 2
_FEATURES_PER_JOB = 3  # for each unit, where any has a job, a window or a cap on its starts
_MIN_SCALE = 1e-9  # features of a series that is all zero stay zero

Info = dict[str, Any]  # Gymnasium's own type


class PlantEnv(gymnasium.Env):
    """One island. docs/controllers.md sets out the observation, the action and the reward.

    With `episode_days` each episode starts at a random local midnight, from the scenario's initial state.
    `plant.observe()` gives all that a controller would see.
    """

    metadata = {"render_modes": []}

    def __init__(self, site: Site, episode_days: int | None = None) -> None:
        self._day_starts = np.append(np.unique(site.calendar.day_start), len(site))  # the last is the run's end
        self._episode_days = episode_days
        self._hours_due = hours_due(site)
        self._weights = weights_of(site.equipment)
        site = site.wrapped(1)  # an episode's last observation is of the step after it
        self.site = site
        self.plant = Plant(site, stop=1)
        self._stop = 0
        self._rates = rates_of(site)
        self._meter: Meter | None = None

        loads = len(site.equipment.loads)
        # Off the grid the battery balances the bus, and takes no orders.
        self._ordered_battery = site.equipment.battery if site.equipment.connection else None
        if self._ordered_battery:
            self.action_space = spaces.Box(-1.0, 1.0, (loads + 1,), np.float32)
        else:
            self.action_space = spaces.MultiBinary(loads)
        features = _SHARED_FEATURES + _FEATURES_PER_LOAD * loads + _FEATURES_PER_JOB * len(site.equipment.jobs)
        features += _TANK_FEATURES if site.equipment.tank else 0
        self.observation_space = spaces.Box(-1.0, 1.0, (features,), np.float32)
        self._scale_draw = max(site.rota.draw_per_hour.max(initial=0.0), _MIN_SCALE)
        self._scale_kw = max(site.series.supply_kw.max(), site.series.demand_kw.max(initial=0.0), _MIN_SCALE)
        self._scale_price = max(np.abs(site.prices.import_per_kwh).max(), _MIN_SCALE) if site.prices else 1.0
        self._clock = _clock_features(site.calendar)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        """`options={"day": n}` starts on the run's day n, counted from 0."""
        super().reset(seed=seed)
        days = len(self._day_starts) - 1
        episode_days = min(self._episode_days or days, days)
        day = (options or {}).get("day")
        if day is None:
            day = int(self.np_random.integers(days - episode_days + 1))
        if not isinstance(day, int | np.integer) or not 0 <= day < days:
            raise InputError(f"options: day is {day!r}. Give a whole number from 0 to {days - 1}.")
        self._stop = int(self._day_starts[min(day + episode_days, days)])
        self.plant = Plant(self.site, start=int(self._day_starts[day]), stop=self._stop + 1)
        self._meter = Meter(self.site.prices.tariff, self.plant.start) if self.site.prices else None
        return self._features(), {"step": self.plant.now}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, Info]:
        """An episode never terminates: it is truncated at its last step."""
        if self.plant.now >= self._stop:
            raise gymnasium.error.ResetNeeded("Call reset() before the first step and after the last.")
        request = self._request(np.asarray(action, dtype=float))
        step = self.plant.now
        owed_hours = self._owed_hours()
        self.plant.step(request)
        reward, info = self._reward(step, owed_hours)
        return self._features(), reward, False, self.plant.now >= self._stop, info

    def _request(self, action: Floats) -> Request:
        if action.shape != self.action_space.shape or not np.isfinite(action).all():
            raise InputError(f"The action {action!r} is not in {self.action_space}.")
        if self._ordered_battery:
            return Request(on=action[:-1] > 0, battery_kw=float(action[-1]) * self._ordered_battery.power_kw)
        return Request(on=action > 0)

    def _features(self) -> np.ndarray:
        now = self.plant.observe()
        equipment = self.site.equipment
        prices = self.site.prices
        bus = [
            now.supply_kw / self._scale_kw,
            now.stored_kwh / equipment.battery.capacity_kwh if equipment.battery else 0.0,
            now.grid_up,
            now.outage is not None,
            prices.import_per_kwh[now.step] / self._scale_price if prices else 0.0,
        ]
        shortest_cycle_steps = ring_sizes(equipment.timers)
        loads = [now.demand_kw / self._scale_kw, now.on, now.locked_steps / shortest_cycle_steps]
        features = np.concatenate([self._clock[now.step], bus, *loads, *self._job_features(now)])
        return np.clip(features, -1.0, 1.0).astype(np.float32)

    def _job_features(self, now: Observation) -> list[Floats]:
        """For each unit its duty still owed, its starts used and its window; then the tank's level and last demand."""
        equipment = self.site.equipment
        jobs = equipment.jobs
        if not len(jobs):
            return []
        features = [
            self._owed_hours() / np.maximum(jobs["daily_hours"], _MIN_SCALE),
            now.tally["starts"] / jobs["max_starts"],
            self.site.rota.open_steps[now.step] / self.site.calendar.steps_per_day,
        ]
        if equipment.tank:
            draw_per_hour = rota_now(now).draw_per_hour[0]
            features.append(np.array([now.tank_level / equipment.tank.capacity, draw_per_hour / self._scale_draw]))
        return features

    def _owed_hours(self) -> Floats:
        """What is left of each unit's duty today."""
        done = self.plant.state.tally["hours"]
        day = self.site.calendar.day[self.plant.now] % len(self._hours_due)
        return np.maximum(self._hours_due[day, : len(done)] - done, 0.0)

    def _reward(self, step: int, owed_hours: Floats) -> tuple[float, Info]:
        """reward = sum of priority * (served - trip cost) - money / value_per_kwh, in kWh at priority 1.

        For units with jobs, what the tank delivered and the duty done stand in place of the energy served.
        """
        equipment = self.site.equipment
        trace = self.plant.trace
        row = step - self.plant.start
        served_kwh = trace.drawn_kw[row] * equipment.step_hours
        trip_cost_kwh = trace.trip_costs_kwh(self.site, row, self.plant.start)
        money = bill_increment(self._rates, self._meter, trace.flows[row], trace.event[row] == STARTED)
        weights = self._weights
        reward = weights.per_kwh @ (served_kwh * ~equipment.has_job - trip_cost_kwh) - money / equipment.value_per_kwh
        info = {
            "step": self.plant.now,
            "trips": int((trace.event[row] >= RAMP_CUT).sum()),
            "served_kwh": float(served_kwh.sum()),
            "trip_cost_kwh": float(trip_cost_kwh.sum()),
            "cost": money,
        }
        if equipment.has_job.any():
            units = slice(len(owed_hours))
            hours = served_kwh[units] / np.maximum(trace.demand_kw[row, units], _MIN_SCALE)
            duty_hours = np.minimum(hours, owed_hours)
            delivered = float(trace.flows["delivered"][row])
            reward += delivered * weights.per_measure + duty_hours @ weights.per_duty_hour[units]
            info |= {"delivered": delivered, "duty_hours": float(duty_hours.sum())}
        return float(reward), info


def _clock_features(calendar: Calendar) -> Floats:
    """For each step, the sine and cosine of the local time of day, then of the time of year."""
    times = calendar.times.tz_localize(None)
    day_angle = 2 * np.pi * (times.hour + times.minute / 60).to_numpy() / 24
    year_angle = 2 * np.pi * times.day_of_year.to_numpy() / _DAYS_PER_YEAR
    return np.column_stack([np.sin(day_angle), np.cos(day_angle), np.sin(year_angle), np.cos(year_angle)])
