"""The value of one step as a function of what it adds to the battery, once every switch is set.

Begin with every load at full demand and exports at their limit, all carried by the battery. Then relieve the battery
with the cheapest offer first: free supply, fewer exports, imports, gensets above their least load, loads that turn
down. The result is a piecewise-linear *curve*, with a corner wherever one offer runs out.
"""

import numpy as np

from sunshed.models.arrays import Floats, Record
from sunshed.models.battery import stored_change_kwh
from sunshed.models.dispatch import export_limit_kw, gensets_in_use
from sunshed.models.genset import fuel_burnt_l
from sunshed.models.kernels import leaf_kernel
from sunshed.planning.problem import SLACK

RELAXED = -1  # in place of a number of sets: any output up to their ratings, at the full-load fuel rate

# If exports earn more than imports cost, the meter must run one way only, and each way has a curve.
EITHER_WAY = 0
IMPORTING = 1
EXPORTING = 2

# The columns of an offer. Its kind is one of the five below, or else the class of the loads that it turns down.
PRICE, SIZE_KW, KIND = range(3)
SUPPLY, FEWER_EXPORTS, IMPORT, IMPORT_OVER_CAP, GENSET = range(-5, 0)
FIXED_OFFERS = 5

# The columns of a corner. It is JOINED if the line from the corner before it is part of the curve.
CHANGE_KWH, VALUE, FUEL_L, SETS, JOINED = range(5)
CORNER_COLUMNS = 5


def room_for(classes: int, curves: int, max_sets: int) -> tuple[Floats, Floats]:
    """Arrays that can hold the offers of a step, and the corners of so many settings of the switches."""
    offers = classes + FIXED_OFFERS
    return np.empty((offers, 3)), np.empty((curves, 2 * (max_sets + 1) * (offers + 4), CORNER_COLUMNS))


@leaf_kernel
def _genset_range(hardware: Record, terms: Record, sets: int) -> tuple[float, float, float, float]:
    """The least and the most output, the litres burnt at the least, and the litres for each kW above it."""
    each_kw = hardware.rating_kw if gensets_in_use(hardware, terms.grid_up > 0) else hardware.min_load_kw
    if sets == RELAXED and terms.max_sets > 0:
        l_per_kw = fuel_burnt_l(hardware, 1.0, hardware.rating_kw) / hardware.rating_kw
        return 0.0, terms.max_sets * each_kw, 0.0, l_per_kw
    sets = max(sets, 0)
    least_kw = sets * hardware.min_load_kw
    return least_kw, sets * each_kw, fuel_burnt_l(hardware, sets, least_kw), fuel_burnt_l(hardware, 0.0, 1.0)


@leaf_kernel
def _offer(offers: Floats, count: int, price: float, size_kw: float, kind: int) -> int:
    """Insert an offer after those that are no dearer. Returns the new count."""
    if size_kw <= 0.0:
        return count
    place = count
    while place > 0 and offers[place - 1, PRICE] > price:
        for column in range(3):
            offers[place, column] = offers[place - 1, column]
        place -= 1
    offers[place, PRICE] = price
    offers[place, SIZE_KW] = size_kw
    offers[place, KIND] = kind
    return count + 1


@leaf_kernel
def stack_offers(
    hardware: Record,
    terms: Record,
    load_kw: float,
    flexible_kw: Floats,
    class_value: Floats,
    sets: int,
    direction: int,
    offers: Floats,
) -> tuple[int, float, float, float]:
    """Sort the offers. Returns their count, the battery's power and the hourly value before any, and its most power.

    `load_kw` must be served. `flexible_kw` may be, in classes of rising `class_value`.
    """
    least_kw, most_kw, least_l, l_per_kw = _genset_range(hardware, terms, sets)
    fuel_price = (hardware.fuel_price_per_l + terms.fuel_shadow / terms.discount) / hardware.step_hours
    battery_kw = load_kw
    value = -least_l * fuel_price
    worth_buying_kw = load_kw
    for c in range(len(flexible_kw)):
        battery_kw += flexible_kw[c]
        value += flexible_kw[c] * class_value[c]
        worth_buying_kw += flexible_kw[c] * (class_value[c] >= terms.buy)

    import_kw = min(terms.import_limit_kw, battery_kw + terms.power_kw if hardware.grid_charging else worth_buying_kw)
    can_export_kw = terms.supply_kw + terms.power_kw * hardware.exports + most_kw * hardware.may_export
    export_kw = min(export_limit_kw(hardware, terms.export_limit_kw, terms.supply_kw, sets), can_export_kw)
    import_kw *= direction != EXPORTING
    export_kw *= direction != IMPORTING

    count = _offer(offers, 0, 0.0, terms.supply_kw + least_kw, SUPPLY)
    count = _offer(offers, count, terms.sell, export_kw, FEWER_EXPORTS)
    count = _offer(offers, count, terms.buy, min(import_kw, terms.cap_kw), IMPORT)
    count = _offer(offers, count, terms.buy + terms.over_cap, import_kw - terms.cap_kw, IMPORT_OVER_CAP)
    count = _offer(offers, count, l_per_kw * fuel_price, most_kw - least_kw, GENSET)
    for c in range(len(flexible_kw)):
        count = _offer(offers, count, class_value[c], flexible_kw[c], c)
    max_battery_kw = terms.power_kw if hardware.exports else min(terms.power_kw, battery_kw)
    return count, battery_kw + export_kw, value + export_kw * terms.sell, max_battery_kw


@leaf_kernel
def battery_low_kw(hardware: Record, terms: Record, sets: int) -> float:
    """The battery's power when it charges as hard as it may."""
    own_kw = terms.supply_kw + _genset_range(hardware, terms, sets)[1]
    return -min(terms.power_kw, np.inf if hardware.grid_charging else own_kw)


@leaf_kernel
def directions(terms: Record) -> tuple[int, int]:
    """The range of directions that each need a curve."""
    one_way = terms.sell > terms.buy and terms.export_limit_kw > 0.0 and terms.import_limit_kw > 0.0
    return (IMPORTING, EXPORTING + 1) if one_way else (EITHER_WAY, EITHER_WAY + 1)


@leaf_kernel
def add_curve(
    hardware: Record,
    terms: Record,
    load_kw: float,
    flexible_kw: Floats,
    class_value: Floats,
    sets: int,
    direction: int,
    offers: Floats,
    corners: Floats,
    count: int,
) -> int:
    """Add a curve's corners after the first `count` rows, from most discharge to most charge. Returns the new count.

    Values are discounted, and leave out that of `load_kw`. If that load cannot be carried, nothing is added.
    """
    offered, battery_kw, value, high_kw = stack_offers(
        hardware, terms, load_kw, flexible_kw, class_value, sets, direction, offers
    )
    _, _, fuel_l, l_per_kw = _genset_range(hardware, terms, sets)
    low_kw = battery_low_kw(hardware, terms, sets)
    first = count
    taken = 0
    left_kw = offers[0, SIZE_KW] if offered else 0.0
    while True:
        if battery_kw <= high_kw + SLACK:
            at_kw = min(battery_kw, high_kw) if abs(battery_kw) > SLACK else 0.0
            change_kwh = stored_change_kwh(hardware, at_kw)
            if count == first or change_kwh > corners[count - 1, CHANGE_KWH]:
                wear = hardware.wear_per_kwh * max(at_kw, 0.0)
                corners[count, CHANGE_KWH] = change_kwh
                corners[count, VALUE] = (value - wear) * hardware.step_hours * terms.discount
                corners[count, FUEL_L] = fuel_l
                corners[count, SETS] = sets
                corners[count, JOINED] = count > first
                count += 1
        if taken == offered or battery_kw <= low_kw:
            return count
        # Go on to where this offer runs out, or the battery reaches a limit or changes direction.
        stop_kw = high_kw if battery_kw > high_kw else 0.0 if battery_kw > 0.0 else low_kw
        move_kw = min(left_kw, battery_kw - stop_kw)
        battery_kw = stop_kw if move_kw == battery_kw - stop_kw else battery_kw - move_kw
        value -= move_kw * offers[taken, PRICE]
        fuel_l += move_kw * l_per_kw * (offers[taken, KIND] == GENSET)
        left_kw -= move_kw
        if left_kw <= 0.0:
            taken += 1
            left_kw = offers[taken, SIZE_KW] if taken < offered else 0.0


@leaf_kernel
def drop_wasteful(corners: Floats, first: int, stop: int) -> int:
    """Drop a curve's corners that store less than its best for no gain. Returns the row after its new last."""
    best = first
    for row in range(first + 1, stop):
        best = row if corners[row, VALUE] >= corners[best, VALUE] else best
    for row in range(best, stop):
        for column in range(CORNER_COLUMNS):
            corners[first + row - best, column] = corners[row, column]
    if stop > first:
        corners[first, JOINED] = False
    return stop - (best - first)


@leaf_kernel
def fill_orders(
    hardware: Record,
    terms: Record,
    load_kw: float,
    flexible_kw: Floats,
    class_value: Floats,
    sets: int,
    battery_kw: float,
    offers: Floats,
    orders: Record,
    served_share: Floats,
) -> None:
    """The orders that go with this battery power, and the share served of each class of flexible load."""
    first, stop = directions(terms)
    best = first
    if stop - first > 1:
        best_value = -np.inf
        for direction in range(first, stop):
            offered, at_kw, value, _ = stack_offers(
                hardware, terms, load_kw, flexible_kw, class_value, sets, direction, offers
            )
            for k in range(offered):
                taken_kw = min(offers[k, SIZE_KW], max(at_kw - battery_kw, 0.0))
                at_kw -= taken_kw
                value -= taken_kw * offers[k, PRICE]
            if abs(at_kw - battery_kw) <= 1e3 * SLACK and value > best_value:
                best = direction
                best_value = value

    offered, at_kw, _, _ = stack_offers(hardware, terms, load_kw, flexible_kw, class_value, sets, best, offers)
    orders.battery_kw = battery_kw
    orders.sets = max(sets, 0)
    orders.genset_kw = _genset_range(hardware, terms, sets)[0]
    orders.curtail_kw = 0.0
    for c in range(len(served_share)):
        served_share[c] = 1.0
    for k in range(offered):
        size_kw = offers[k, SIZE_KW]
        taken_kw = min(size_kw, at_kw - battery_kw) if at_kw - battery_kw > SLACK else 0.0
        at_kw -= taken_kw
        kind = int(offers[k, KIND])
        if kind == SUPPLY and size_kw - taken_kw > SLACK:
            orders.curtail_kw = size_kw - taken_kw
        elif kind == GENSET:
            orders.genset_kw += taken_kw
        elif kind >= 0:
            served_share[kind] = 1.0 - taken_kw / size_kw
