"""The plant as a Gymnasium environment. `sunshed.make_env` is the way in: this module needs the `gym` extra."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from sunshed.controllers.protocol import Request
from sunshed.errors import InputError
from sunshed.models.protection import TRIPPED
from sunshed.models.site import Site
from sunshed.sim.plant import Plant

_YEAR_DAYS = 365.25
_SHARED_FEATURES = 9


class PlantEnv(gymnasium.Env):
    """One island. docs/controllers.md sets out the observation, the action and the reward.

    With `episode_days` each episode starts at a random local midnight, from the scenario's initial state.
    `plant.observe()` gives all that a controller would see.
    """

    metadata = {"render_modes": []}

    def __init__(self, site: Site, episode_days: int | None = None) -> None:
        self._firsts = np.append(np.unique(site.calendar.day_start), len(site))
        self.site = site = site.wrapped(1)  # an episode's last observation is of the step after it
        self._episode_days, equipment = episode_days, site.equipment
        count = len(equipment.loads)
        self._orders_battery = equipment.battery is not None and equipment.connection is not None
        self.action_space = (
            spaces.Box(-1.0, 1.0, (count + 1,), np.float32) if self._orders_battery else spaces.MultiBinary(count)
        )
        self.observation_space = spaces.Box(-1.0, 1.0, (_SHARED_FEATURES + 3 * count,), np.float32)
        supply_kw = site.series.supply_kw
        self._scale_kw = max(supply_kw.max(), site.series.demand_kw.max(initial=0.0), 1e-9)
        self._scale_price = max(np.abs(site.prices.import_per_kwh).max(), 1e-9) if site.prices else 1.0
        wall = site.calendar.times.tz_localize(None)
        day, year = (wall.hour + wall.minute / 60).to_numpy() / 24, wall.day_of_year.to_numpy() / _YEAR_DAYS
        self._clock = np.column_stack([wave(2 * np.pi * turn) for turn in (day, year) for wave in (np.sin, np.cos)])
        self.plant, self._stop = Plant(site, stop=1), 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """`options={"day": n}` starts on the run's day n, counted from 0."""
        super().reset(seed=seed)
        days = len(self._firsts) - 1
        length = min(self._episode_days or days, days)
        day = (options or {}).get("day")
        if day is None:
            day = int(self.np_random.integers(days - length + 1))
        if not isinstance(day, int | np.integer) or not 0 <= day < days:
            raise InputError(f"options: day is {day!r}. Give a whole number from 0 to {days - 1}.")
        self._stop = int(self._firsts[min(day + length, days)])
        self.plant = Plant(self.site, start=int(self._firsts[day]), stop=self._stop + 1)
        return self._features(), {"step": self.plant.now}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self.plant.now >= self._stop:
            raise gymnasium.error.ResetNeeded("Call reset() before the first step and after the last.")
        action, equipment = np.asarray(action, dtype=float), self.site.equipment
        if action.shape != self.action_space.shape or not np.isfinite(action).all():
            raise InputError(f"The action {action!r} is not in {self.action_space}.")
        battery_kw = None
        if self._orders_battery and equipment.battery:
            battery_kw = float(action[-1]) * equipment.battery.power_kw
        step = self.plant.now
        peak_kw = self.plant.state.month_peak_kw
        self.plant.step(Request(action[: len(equipment.loads)] > 0, battery_kw))
        reward, info = self._account(step, peak_kw)
        return self._features(), reward, False, self.plant.now >= self._stop, info

    def _features(self) -> Any:
        now, equipment = self.plant.observe(), self.site.equipment
        step, battery = now.step, equipment.battery
        price = self.site.prices.import_per_kwh[step] / self._scale_price if self.site.prices else 0.0
        shared = [
            (now.supply_kw) / self._scale_kw,
            now.stored_kwh / battery.capacity_kwh if battery else 0.0,
            now.grid_up,
            now.outage is not None,
            price,
        ]
        locked = now.locked_steps / (equipment.timers["free_off"] + 1)
        parts = self._clock[step], shared, now.demand_kw / self._scale_kw, now.on, locked
        return np.clip(np.concatenate(parts), -1.0, 1.0).astype(np.float32)

    def _account(self, step: int, peak_kw: float) -> tuple[float, dict[str, Any]]:
        """reward = sum of priority * (served - trip cost) - money / value_per_kwh, in kWh at priority 1."""
        site, trace, row = self.site, self.plant.trace, step - self.plant.start
        equipment, hours, flows = site.equipment, site.calendar.step_hours, trace.flows[row]
        served_kwh, tripped = trace.drawn_kw[row] * hours, np.flatnonzero(trace.event[row] == TRIPPED)
        lost_kwh = trace.trip_costs_kwh(site, row, self.plant.start)
        money, grid_kw = 0.0, float(flows["grid_kw"])
        if prices := site.prices:
            money += grid_kw * (prices.import_per_kwh if grid_kw > 0 else prices.export_per_kwh)[step] * hours
            money += max(grid_kw - peak_kw, 0.0) * prices.demand_per_kw[step]
        if genset := equipment.genset:
            money += float(genset.fuel_l(flows["genset_kw"], hours)) * genset.fuel_price_per_l
        reward = equipment.priorities @ (served_kwh - lost_kwh) - money / equipment.value_per_kwh
        totals = {"served_kwh": served_kwh.sum(), "trip_cost_kwh": lost_kwh.sum(), "cost": money}
        return float(reward), {"step": self.plant.now, "trips": len(tripped)} | {k: float(v) for k, v in totals.items()}
