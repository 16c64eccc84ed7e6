"""What one more kW under each step's cap would be worth to a dispatch: the multipliers of its optimum.

The merit order brackets the price on the bus in each step. Unless the battery is at a limit of power, that brackets the
value of a stored kWh, which stays the same from step to step unless the battery is full or empty. The brackets that
remain hold every set of multipliers. The lowest and the highest are returned.

They are exact where costs are convex, and a guide elsewhere.
"""

import numpy as np

from sunshed.models.arrays import Floats, Ints, Record
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.planning.dp.merit_order import (
    IMPORT_OVER_CAP,
    KIND,
    PRICE,
    SIZE_KW,
    battery_low_kw,
    directions,
    stack_offers,
)
from sunshed.planning.dp.piecewise import Dispatch, Store
from sunshed.planning.dp.stage import Stage, room_for

AT_LIMIT = 1e-8  # of the largest power or energy in the step: nearer than this to a limit is at it
LOW, HIGH = range(2)

# What is known of a step. Prices are discounted.
_BUS_LOW, _BUS_HIGH, _MAY_GIVE_MORE, _MAY_TAKE_MORE, _BATTERY_KW, _IS_CAPPED = range(6)
_COLUMNS = 6


def cap_values(stage: Stage, sets: Ints, store: Store, dispatch: Dispatch) -> Floats:
    """Money per kW, as [LOW or HIGH, step]."""
    battery_kw = np.ascontiguousarray(dispatch.orders["battery_kw"])
    steps = _brackets(stage, sets, store, battery_kw, dispatch.grid_kw, room_for(stage).offers)
    return _cap_values(stage, store, steps, dispatch.stored_kwh)


@kernel
def _brackets(stage: Stage, sets: Ints, store: Store, battery_kw: Floats, grid_kw: Floats, offers: Floats) -> Floats:
    """The price on the bus lies between the dearest offer that is taken and the cheapest that is left."""
    hardware = stage.hardware[0]
    steps = np.zeros((len(sets), _COLUMNS))
    for t in range(len(sets)):
        terms = stage.terms[t, 0]
        first, stop = directions(terms)
        direction = first if grid_kw[t] >= 0.0 else stop - 1
        count, unrelieved_kw, _, high_kw = stack_offers(
            hardware, terms, stage.set_kw[t, 0], stage.flexible_kw[t, 0], stage.class_value, sets[t], direction, offers
        )
        tiny_kw = AT_LIMIT * (abs(unrelieved_kw) + terms.power_kw)
        needed_kw = unrelieved_kw - battery_kw[t]
        low = -np.inf
        high = np.inf
        for k in range(count):
            if needed_kw > tiny_kw:
                low = offers[k, PRICE]
            needed_kw -= offers[k, SIZE_KW]
            if needed_kw < -tiny_kw:
                high = min(high, offers[k, PRICE])
            if offers[k, KIND] == IMPORT_OVER_CAP:
                steps[t, _IS_CAPPED] = 1.0
        steps[t, _BUS_LOW] = low * terms.discount
        steps[t, _BUS_HIGH] = high * terms.discount
        steps[t, _MAY_GIVE_MORE] = battery_kw[t] < (high_kw if store.may_discharge[t] else 0.0) - tiny_kw
        steps[t, _MAY_TAKE_MORE] = battery_kw[t] > battery_low_kw(hardware, terms, sets[t]) + tiny_kw
        steps[t, _BATTERY_KW] = battery_kw[t] if abs(battery_kw[t]) > tiny_kw else 0.0
    return steps


@leaf_kernel
def _in_store(hardware: Record, terms: Record, on_bus: float, discharging: bool) -> float:
    """The value of a stored kWh at which the battery breaks even against a price on the bus."""
    if discharging:
        return (on_bus - hardware.wear_per_kwh * terms.discount) * hardware.discharge_efficiency
    return on_bus / hardware.charge_efficiency


@leaf_kernel
def _on_bus(hardware: Record, terms: Record, in_store: float, discharging: bool) -> float:
    """The inverse of `_in_store`."""
    if discharging:
        return in_store / hardware.discharge_efficiency + hardware.wear_per_kwh * terms.discount
    return in_store * hardware.charge_efficiency


@leaf_kernel
def _end_slopes(curve: Floats, stored_kwh: float, tiny_kwh: float) -> tuple[float, float]:
    """Those of a concave curve just above a point and just below it."""
    low = -np.inf
    high = np.inf
    for row in range(len(curve) - 1):
        if curve[row + 1, 0] > curve[row, 0]:
            slope = (curve[row + 1, 1] - curve[row, 1]) / (curve[row + 1, 0] - curve[row, 0])
            if curve[row, 0] < stored_kwh - tiny_kwh:
                high = slope
            if curve[row + 1, 0] > stored_kwh + tiny_kwh:
                low = max(low, slope)
    return low, high


@kernel
def _stored_values(stage: Stage, store: Store, steps: Floats, stored_kwh: Floats) -> Floats:
    """Going backwards, the bracket on the value of a stored kWh that each step and all later ones allow."""
    hardware = stage.hardware[0]
    tiny_kwh = AT_LIMIT * store.ceiling_kwh
    brackets = np.empty((len(steps), 2))
    low, high = _end_slopes(store.end_curve, stored_kwh[-1], tiny_kwh)
    for t in range(len(steps) - 1, -1, -1):
        terms = stage.terms[t, 0]
        if stored_kwh[t] >= store.ceiling_kwh - tiny_kwh:
            low = -np.inf
        if stored_kwh[t] <= store.least_kwh[t] + tiny_kwh:
            high = np.inf
        if steps[t, _MAY_GIVE_MORE]:
            low = max(low, _in_store(hardware, terms, steps[t, _BUS_LOW], steps[t, _BATTERY_KW] >= 0.0))
        if steps[t, _MAY_TAKE_MORE]:
            high = min(high, _in_store(hardware, terms, steps[t, _BUS_HIGH], steps[t, _BATTERY_KW] > 0.0))
        brackets[t, LOW] = min(low, high)
        brackets[t, HIGH] = max(low, high)
        low = brackets[t, LOW] * hardware.retention
        high = brackets[t, HIGH] * hardware.retention
    return brackets


@kernel
def _cap_values(stage: Stage, store: Store, steps: Floats, stored_kwh: Floats) -> Floats:
    hardware = stage.hardware[0]
    tiny_kwh = AT_LIMIT * store.ceiling_kwh
    brackets = _stored_values(stage, store, steps, stored_kwh)
    values = np.zeros((2, len(steps)))
    for side in (LOW, HIGH):
        low = -np.inf
        high = np.inf
        for t in range(len(steps)):
            terms = stage.terms[t, 0]
            in_store = min(max(low if side == LOW else high, brackets[t, LOW]), brackets[t, HIGH])
            on_bus = steps[t, _BUS_LOW] if side == LOW else steps[t, _BUS_HIGH]
            if side == LOW and steps[t, _MAY_TAKE_MORE]:
                on_bus = max(on_bus, _on_bus(hardware, terms, in_store, steps[t, _BATTERY_KW] > 0.0))
            if side == HIGH and steps[t, _MAY_GIVE_MORE]:
                on_bus = min(on_bus, _on_bus(hardware, terms, in_store, steps[t, _BATTERY_KW] >= 0.0))
            if steps[t, _IS_CAPPED]:
                premium = min(max(on_bus - terms.buy * terms.discount, 0.0), terms.over_cap * terms.discount)
                values[side, t] = premium * hardware.step_hours
            low = -np.inf if stored_kwh[t] <= store.least_kwh[t] + tiny_kwh else in_store / hardware.retention
            high = np.inf if stored_kwh[t] >= store.ceiling_kwh - tiny_kwh else in_store / hardware.retention
    return values
