"""The scheduling problem as a MILP in cvxpy. This is its definition: it takes every shape."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import cvxpy as cp
import numpy as np
import scipy.sparse

from sunshed.models.arrays import Floats
from sunshed.models.battery import floor_kwh
from sunshed.models.dispatch import ORDERS
from sunshed.models.specs import Equipment
from sunshed.planning.milp.backends import solve
from sunshed.planning.milp.constraints import minimum_times, one_direction, stored_after
from sunshed.planning.options import Backend, Limits
from sunshed.planning.problem import Problem, Proposal

MOST_PARAMETERS = 3000  # beyond this many load-steps cvxpy compiles constants faster than parameters


@dataclass(frozen=True)
class _Shape:
    """What decides the model's rows and columns. Problems of one shape share one compiled model."""

    equipment: Equipment
    steps: int
    connected: bool
    demand_charges: int
    battery_modes: bool  # binaries against charging and discharging at once, where that could pay
    grid_modes: bool  # and against importing and exporting at once


def propose(problem: Problem, backend: Backend, limits: Limits) -> Proposal:
    """Solve with SCIP or HiGHS. Raises SolveError if the solver finds no plan."""
    shape, numbers = _shape(problem), _numbers(problem)
    if problem.steps * max(len(problem.worth), 1) > MOST_PARAMETERS:
        model = _Model(shape, numbers)
    else:
        model = _compiled(shape, threading.get_ident())
        for name, parameter in model.parameters.items():
            parameter.value = numbers[name]
    solved = solve(model.problem, backend, limits)

    on = np.zeros(problem.demand_kw.shape, dtype=bool) if model.on is None else model.on.value > 0.5
    orders = np.zeros(problem.steps, dtype=ORDERS)
    for name, expression in model.orders.items():
        orders[name] = expression.value
    if model.running is not None:
        orders["genset_kw"] *= model.running.value > 0.5
    method = backend if model.problem.is_mixed_integer() else "highs"
    return Proposal(on, solved.bound, method, orders, solved.timed_out)


@lru_cache(maxsize=16)
def _compiled(shape: _Shape, thread: int) -> "_Model":
    """A model holds its parameters and its answer, so each thread has its own."""
    return _Model(shape, None)


def _floor_kwh(problem: Problem) -> float:
    return floor_kwh(problem.equipment.hardware[0], problem.health, problem.market is not None)


def _leaks(problem: Problem) -> bool:
    """Whether the battery can sink below its floor without discharging."""
    return bool(problem.equipment.hardware[0]["self_discharge_per_day"])


def _shape(problem: Problem) -> _Shape:
    market = problem.market
    paid_to_waste = market is not None and min(market.import_per_kwh.min(), market.export_per_kwh.min()) < 0
    return _Shape(
        problem.equipment,
        problem.steps,
        connected=market is not None,
        demand_charges=len(market.demand_charges) if market else 0,
        battery_modes=bool(paid_to_waste or _leaks(problem) or problem.stored_kwh < _floor_kwh(problem) - 1e-9),
        grid_modes=market is not None and bool(np.any(market.export_per_kwh > market.import_per_kwh)),
    )


def _numbers(problem: Problem) -> dict[str, Floats]:
    """The value of every parameter."""
    equipment, market = problem.equipment, problem.market
    timers, plant = equipment.timers, equipment.hardware[0]
    ahead = problem.position + np.arange(1, problem.steps + 1)[:, None]
    was_on = problem.position <= timers["free_on"]
    weight_hours = problem.weights[:-1] * equipment.step_hours
    lowest_kwh = 0.0 if _leaks(problem) else min(_floor_kwh(problem), problem.stored_kwh)
    numbers = {
        "supply_kw": problem.supply_kw,
        "demand_kw": problem.demand_kw,
        "gain": problem.gain,
        "was_on": was_on[None, :],
        "held_on": problem.held_on,
        "held_off": ~was_on & (ahead <= timers["free_off"]),
        "weight_hours": weight_hours,
        "stored_kwh": problem.stored_kwh,
        "floor_kwh": _floor_kwh(problem),
        "least_kwh": np.maximum(problem.target_kwh, lowest_kwh),
        "ceiling_kwh": max(plant["soc_max"] * plant["capacity_kwh"] * problem.health, problem.stored_kwh),
        "stored_worth": problem.stored_worth * problem.weights[-1],
        "fuel_l": min(problem.fuel_l, 1e12),
    }
    if market:
        most_kw = market.fixed_kw + problem.demand_kw.sum(axis=1) + plant["power_kw"]
        spare_kw = problem.supply_kw + plant["power_kw"] + plant["rating_kw"]
        numbers |= {
            "fixed_kw": market.fixed_kw,
            "import_cost": market.import_per_kwh * weight_hours,
            "export_gain": market.export_per_kwh * weight_hours,
            "import_limit_kw": np.minimum(most_kw, plant["import_limit_kw"]),
            "export_limit_kw": np.minimum(spare_kw, plant["export_limit_kw"]),
        }
        for k, charge in enumerate(market.demand_charges):
            numbers |= {
                f"per_kw{k}": charge.per_kw,
                f"charged{k}": charge.steps,
                f"peak_kw{k}": charge.peak_kw,
            }
    return {name: np.asarray(value, dtype=float) for name, value in numbers.items()}


class _Model:
    """One method for each family of constraints. Each returns the power it puts on the bus."""

    def __init__(self, shape: _Shape, constants: dict[str, Floats] | None) -> None:
        self.shape, self.constants = shape, constants
        self.parameters: dict[str, cp.Parameter] = {}
        self.rows: list[cp.Constraint] = []
        self.objective: cp.Expression = cp.Constant(0.0)
        self.orders: dict[str, cp.Expression] = {}
        self.on: cp.Variable | None = None
        self.running: cp.Variable | None = None

        equipment, supply_kw = shape.equipment, self._series("supply_kw")
        curtailed_kw = cp.Variable(shape.steps, nonneg=True)
        bus_kw = supply_kw - curtailed_kw
        if equipment.loads:
            bus_kw -= self._loads()
        if equipment.battery:
            bus_kw += self._battery()
        if equipment.genset:
            bus_kw += self._genset()
        if shape.connected:
            bus_kw += self._grid()
            self.rows.append(curtailed_kw <= supply_kw + self.orders.get("genset_kw", 0.0))
            self.orders["curtail_kw"] = curtailed_kw
        self.problem = cp.Problem(cp.Maximize(self.objective), [*self.rows, bus_kw == 0])

    def _number(self, name: str, *shape: int) -> cp.Expression:
        if self.constants is not None:
            return cp.Constant(self.constants[name])
        return self.parameters.setdefault(name, cp.Parameter(shape, name=name))

    def _series(self, name: str) -> cp.Expression:
        return self._number(name, self.shape.steps)

    def _loads(self) -> cp.Expression:
        """start - stop = on(t) - on(t-1); recent starts <= on(t); recent stops <= 1 - on(t).

        A ramped unit rises in the step it starts and falls in the step it stops, so it draws
        on - start / 2 + stop / 2. These are the three states rising, full and falling, with no big M.
        """
        timers = self.shape.equipment.timers
        steps, count = size = self.shape.steps, len(timers)
        on = self.on = cp.Variable(size, boolean=True)
        start, stop = cp.Variable(size, nonneg=True), cp.Variable(size, nonneg=True)
        was_on = self._number("was_on", 1, count)
        self.rows.append(start - stop == on - (cp.vstack([was_on, on[:-1]]) if steps > 1 else was_on))
        held_on, held_off = self._number("held_on", *size), self._number("held_off", *size)
        windows = np.column_stack([timers["free_on"] + 1, timers["free_off"] - timers["free_on"]])
        for up, down in np.unique(windows, axis=0):
            alike = np.flatnonzero((windows == (up, down)).all(axis=1))
            self.rows += minimum_times(
                on[:, alike],
                start[:, alike],
                stop[:, alike],
                up_steps=up,
                down_steps=down,
                held_on=held_on[:, alike],
                held_off=held_off[:, alike],
            )
        share = on + (stop - start) @ scipy.sparse.diags_array(timers["ramp"] / 2) if timers["ramp"].any() else on
        self.objective += cp.sum(cp.multiply(self._number("gain", *size), share))
        return cp.sum(cp.multiply(self._number("demand_kw", *size), share), axis=1)

    def _battery(self) -> cp.Expression:
        """stored(t) = stored(t-1) + (charge * charge_efficiency - discharge / discharge_efficiency) * step"""
        battery, steps = self.shape.equipment.battery, self.shape.steps
        assert battery is not None
        charge_kw, discharge_kw = (cp.Variable(steps, bounds=[0, battery.power_kw]) for _ in range(2))
        stored_kwh = cp.Variable(steps + 1)
        after_kwh = stored_after(
            battery,
            stored_kwh[:-1],
            charge=charge_kw,
            discharge=discharge_kw,
            step_hours=self.shape.equipment.step_hours,
        )
        self.rows += [
            stored_kwh[0] == self._number("stored_kwh"),
            stored_kwh[1:] == after_kwh,
            stored_kwh[1:] >= self._series("least_kwh"),
            stored_kwh[1:] <= self._number("ceiling_kwh"),
        ]
        if self.shape.battery_modes:
            discharging, rows = one_direction(
                discharge_kw, charge_kw, max_forward=battery.power_kw, max_backward=battery.power_kw
            )
            self.rows += [*rows, stored_kwh[1:] >= self._number("floor_kwh") * discharging]
        self.objective += self._number("stored_worth") * stored_kwh[-1]
        self.objective -= battery.wear_per_kwh * (self._series("weight_hours") @ discharge_kw)
        self.orders["battery_kw"] = discharge_kw - charge_kw
        return self.orders["battery_kw"]

    def _genset(self) -> cp.Expression:
        """min_load * running <= output <= rating * running, on no more fuel than the tank holds."""
        genset, steps = self.shape.equipment.genset, self.shape.steps
        assert genset is not None
        running = self.running = cp.Variable(steps, boolean=True)
        output_kw = self.orders["genset_kw"] = cp.Variable(steps, nonneg=True)
        l_per_hour = genset.idle_l_per_hour * running + genset.l_per_kwh * output_kw
        self.rows += [output_kw >= genset.min_load_kw * running, output_kw <= genset.rating_kw * running]
        if np.isfinite(genset.tank_l):
            self.rows.append(cp.sum(l_per_hour) * self.shape.equipment.step_hours <= self._number("fuel_l"))
        self.objective -= genset.fuel_price_per_l * (self._series("weight_hours") @ l_per_hour)
        return output_kw

    def _grid(self) -> cp.Expression:
        """Imports and exports within their limits; each demand charge is on the rise of its peak."""
        import_kw, export_kw = (cp.Variable(self.shape.steps, nonneg=True) for _ in range(2))
        most_in_kw, most_out_kw = self._series("import_limit_kw"), self._series("export_limit_kw")
        if self.shape.grid_modes:
            importing = cp.Variable(self.shape.steps, boolean=True)
            most_in_kw, most_out_kw = (
                cp.multiply(most_in_kw, importing),
                cp.multiply(most_out_kw, 1 - importing),
            )
        self.rows += [import_kw <= most_in_kw, export_kw <= most_out_kw]
        self.objective += self._series("export_gain") @ export_kw - self._series("import_cost") @ import_kw
        for k in range(self.shape.demand_charges):
            rise_kw = cp.Variable(nonneg=True)
            charged_kw = cp.multiply(self._series(f"charged{k}"), import_kw)
            self.rows.append(charged_kw <= self._number(f"peak_kw{k}") + rise_kw)
            self.objective -= self._number(f"per_kw{k}") * rise_kw
        return import_kw - export_kw - self._series("fixed_kw")
