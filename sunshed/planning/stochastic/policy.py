"""A value table over a lattice of possible supply and demand, and the decision that it gives in any step.

The table is made once and serves many steps. In each, the measured supply and demand pick the node, and every move
of the switches is tried with the exact stored energy against the table's value to go.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Floats, Ints, Records, read_only
from sunshed.models.battery import idle_kwh, power_for_change_kw
from sunshed.models.dispatch import TOLERANCE_KW, available_kw
from sunshed.models.kernels import kernel, leaf_kernel
from sunshed.models.protection import trip_cost_kwh
from sunshed.models.step import Parts, State, Step, switch_loads
from sunshed.models.timers import is_bound, is_drawing, is_running, power_share
from sunshed.planning.dp.merit_order import CHANGE_KWH, SETS, fill_orders
from sunshed.planning.dp.stage import (
    Room,
    Stage,
    fill_corners,
    load_of_mix,
    room_for,
    sets_in_use,
    stage_fields,
    stage_of,
    values_of,
)
from sunshed.planning.dp.switches import Fleet, Switches, successors, unit_costs
from sunshed.planning.dp.value_table import Reach, Risk, Table, best_change, curve_stop, levels_of, make_table, value_at
from sunshed.planning.features import EVERY_SITE, JOBS
from sunshed.planning.horizon import KEPT_ENERGY_SHARE
from sunshed.planning.problem import NO_CALLS, Problem
from sunshed.planning.stochastic.coarse import Cells, coarsened
from sunshed.planning.verify import set_conditions

SUPPORTS = EVERY_SITE - JOBS

SHORTFALL_TO_VALUE = 2.0  # a kWh missing from a target costs this many served at the highest value
FRICTION = 1e-4  # of the highest price


class Lattice(NamedTuple):
    """Possible courses of supply and demand. In each step the nodes rise in net demand."""

    supply_kw: Floats  # steps by nodes
    demand_kw: Floats  # steps by nodes by loads
    transition: Floats  # [t, n, n']; the last matrix holds for all later steps

    @classmethod
    def certain(cls, problem: Problem) -> "Lattice":
        return cls(problem.supply_kw[:, None], problem.demand_kw[:, None], np.ones((1, 1, 1)))

    @property
    def net_kw(self) -> Floats:
        return self.demand_kw.sum(axis=2) - self.supply_kw


class Measured(NamedTuple):
    """What is known in the step to be decided."""

    row: int  # of the table
    supply_kw: float
    buy: float
    sell: float
    least_kwh: float  # to be stored after the step, as far as the sources can bring that about
    cap_kw: float = np.nan  # by the meter's own reading; by default the table's
    over_cap: float = 0.0  # with it: what a kWh more would cost


class _Kit(NamedTuple):
    """What every decision from one table needs."""

    stage: Stage
    switches: Switches
    timers: Records  # of the tracked loads, as the table has them
    place: Ints  # [tracked load, position]: its place in the table
    table: Table
    room: Room
    net_kw: Floats
    value_per_kwh: Floats  # as `values_of` gives it
    calls: np.ndarray
    terms: Records  # room for those of one step
    friction: float


@dataclass(frozen=True)
class Policy:
    """Decides the tracked loads, the gensets and the battery. Other loads are as the caller asks."""

    problem: Problem
    fleet: Fleet
    kit: _Kit

    @property
    def steps(self) -> int:
        return self.problem.steps

    def decide(self, state: State, step: Step, measured: Measured, demand_kw: Floats) -> None:
        """Fill in the step's requests and orders. For loads that are not tracked, `step.asked_on` is read."""
        parts = self.problem.equipment.parts
        _decide(parts, state, step, self.kit, measured, demand_kw, self.fleet.state_of(state.set_position))

    def covers(self, row: int, net_kw: float) -> bool:
        """Whether this net demand is within the nodes of a step."""
        nodes_kw = self.kit.net_kw[row]
        return bool(nodes_kw[0] - TOLERANCE_KW <= net_kw <= nodes_kw[-1] + TOLERANCE_KW)

    def values_after(self, row: int, net_kw: Floats, stored_kwh: Floats) -> Floats:
        """The value to go after a step, by these net demands, the gensets' states and these stored energies."""
        return _values_after(self.kit.table, self.kit.net_kw, row, net_kw, stored_kwh) / self.problem.weights[row + 1]


def make_policy(
    problem: Problem,
    lattice: Lattice,
    *,
    terms: Records,
    tracked: Ints,
    fleet: Fleet,
    levels: int,
    cells: Cells | None = None,
    trip_weight: float = 1.0,
    beyond: tuple[Policy, int] | None = None,
    later_value_per_kwh: Floats | None = None,
) -> Policy:
    """Loads that are not tracked are relaxed in the table.

    `cells` makes the tracked timers coarse. `beyond` is a longer table that tracks no load, with the row at which
    this one starts in it. It then gives the value at this one's end. `later_value_per_kwh` replaces the loads' values
    in the table, but not in the step that is being decided.
    """
    equipment = problem.equipment
    nodes = lattice.supply_kw.shape[1]
    by_node = np.repeat(terms, nodes).reshape(problem.steps, nodes)
    by_node["supply_kw"] = lattice.supply_kw
    demand_kw = np.ascontiguousarray(lattice.demand_kw)
    stage = stage_of(problem, terms=by_node, demand_kw=demand_kw, tracked=tracked, value_per_kwh=later_value_per_kwh)
    if not len(tracked):  # decisions share this stage's room, so they must keep its classes of value
        stage = stage._replace(class_value=stage.class_value * KEPT_ENERGY_SHARE)
    timers = read_only(equipment.timers[tracked])
    coarse = coarsened(timers, fleet, cells)
    switches = coarse.switches
    grid = levels_of(problem, levels)
    net_kw = lattice.net_kw
    end_values = problem.end_value(grid.kwh)
    if beyond is not None:
        longer, first_row = beyond
        by_fleet = longer.values_after(first_row + problem.steps - 1, net_kw[-1], grid.kwh) * problem.weights[-1]
        end_values = np.repeat(by_fleet, len(switches.mix) // len(fleet), axis=1)

    mean_kw = problem.demand_kw.mean(axis=0)
    trip_per_kwh = problem.value_per_kwh if problem.trip_per_kwh is None else problem.trip_per_kwh
    trip_cost = [
        trip_weight * trip_per_kwh[load] * trip_cost_kwh(timer, mean_kw[load], equipment.step_hours)
        for load, timer in zip(tracked.tolist(), timers, strict=True)
    ]
    dearest = max(np.abs(terms["buy"]).max(), equipment.genset.fuel_price_per_l if equipment.genset else 0.0)
    room = room_for(stage, len(switches.mix_sets))
    table = make_table(
        stage,
        switches,
        grid,
        room,
        end_values=end_values,
        unit_cost=unit_costs(equipment, tracked, np.array(trip_cost)),
        risk=Risk(lattice.transition, SHORTFALL_TO_VALUE * float(problem.value_per_kwh.max(initial=2 * dearest))),
    )
    kit = _Kit(
        stage,
        switches,
        coarse.timers,
        coarse.place,
        table,
        room,
        net_kw,
        values_of(problem),
        NO_CALLS if problem.calls is None else problem.calls,
        by_node[:1, :1].copy(),
        FRICTION * dearest,
    )
    return Policy(problem, fleet, kit)


def with_end_curve(problem: Problem, longer: Policy, first_row: int) -> Problem:
    """The problem with a longer table's value for what is left in the battery, made concave."""
    if problem.equipment.battery is None:
        return problem
    stored_kwh = longer.kit.table.levels.kwh
    net_kw = problem.demand_kw[-1:].sum(axis=1) - problem.supply_kw[-1:]
    values = longer.values_after(first_row + problem.steps - 1, net_kw, stored_kwh)[0].max(axis=0)
    rises = np.sort(np.diff(values))[::-1]
    curve = np.column_stack([stored_kwh, np.append(0.0, rises.cumsum())])
    curve[0, 0] = min(curve[0, 0], problem.lowest_kwh)
    curve[-1, 0] = max(curve[-1, 0], problem.ceiling_kwh)
    return replace(problem, stored_curve=curve)


@leaf_kernel
def _place(nodes_kw: Floats, net_kw: float) -> tuple[int, int, float]:
    """The two nodes around a net demand, and the weight of the second. Of equal nodes it takes the most central."""
    low = high = (len(nodes_kw) - 1) // 2
    while low > 0 and nodes_kw[low] > net_kw + TOLERANCE_KW:
        high = low
        low -= 1
    while high < len(nodes_kw) - 1 and nodes_kw[high] < net_kw - TOLERANCE_KW:
        low = high
        high += 1
    span_kw = nodes_kw[high] - nodes_kw[low]
    return low, high, min(max((net_kw - nodes_kw[low]) / span_kw, 0.0), 1.0) if span_kw > TOLERANCE_KW else 0.5


@kernel
def _values_after(table: Table, nodes_kw: Floats, row: int, net_kw: Floats, stored_kwh: Floats) -> Floats:
    states = table.values.shape[2]
    values = np.empty((len(net_kw), states, len(stored_kwh)))
    for n in range(len(net_kw)):
        low, high, weight = _place(nodes_kw[row], net_kw[n])
        for s in range(states):
            for k in range(len(stored_kwh)):
                at_low = value_at(table.values[row, low, s], table.levels, stored_kwh[k])
                at_high = value_at(table.values[row, high, s], table.levels, stored_kwh[k])
                values[n, s, k] = at_low + weight * (at_high - at_low)
    return values


@kernel
def _decide(
    parts: Parts, state: State, step: Step, kit: _Kit, measured: Measured, demand_kw: Floats, fleet_state: int
) -> None:
    hardware = parts.hardware[0]
    switches = kit.switches
    tracked = kit.stage.tracked
    now = _this_step(parts, state, step, kit, measured, demand_kw)
    terms = now.terms[0, 0]
    fill_corners(now, switches, 0, 0, kit.room)

    here = fleet_state * switches.stride[-1]
    for k in range(len(tracked)):
        here += kit.place[k, state.position[tracked[k]]] * switches.stride[k]
    following = np.empty(switches.max_moves, np.int64)
    costs = np.empty(switches.max_moves)
    moves = successors(switches, here, kit.table.unit_cost, True, sets_in_use(now, 0), following, costs)
    low, high, weight = _place(kit.net_kw[measured.row], demand_kw.sum() - measured.supply_kw)
    values = kit.table.values[measured.row]
    row = np.empty(kit.table.levels.size)
    after_idle_kwh = idle_kwh(hardware, state.stores[0].stored_kwh)
    ceiling_kwh = kit.table.levels.lowest_kwh + (len(row) - 1) * kit.table.levels.band_kwh

    best = -np.inf
    best_state = -1
    best_sets = 0
    best_kwh = 0.0
    for move in range(moves):
        s = following[move]
        mix = switches.mix[s]
        if _trips_needlessly(parts, state, step, now, kit, s):
            continue
        for k in range(len(row)):
            row[k] = values[low, s, k] + weight * (values[high, s, k] - values[low, s, k])
        corners = kit.room.corners[mix]
        first = 0
        while first < kit.room.counts[mix]:
            stop = curve_stop(corners, first, kit.room.counts[mix])
            least_kwh = min(measured.least_kwh, after_idle_kwh + corners[stop - 1, CHANGE_KWH], ceiling_kwh)
            reach = Reach(after_idle_kwh, least_kwh, terms.floor_kwh, state.stores[0].fuel_l, now.spills, kit.friction)
            total, stored_kwh, _, _ = best_change(corners, first, stop, row, kit.table.levels, reach)
            total -= costs[move] * terms.discount
            if total >= best and total > -np.inf:  # of equals, the later has more running
                best = total
                best_state = s
                best_sets = int(corners[first, SETS])
                best_kwh = stored_kwh
            first = stop

    orders = step.orders[0]
    if best_state < 0:  # the plant's protection will have to act
        orders.battery_kw = np.nan
        orders.genset_kw = orders.curtail_kw = orders.sets = 0.0
        step.share[:] = 1.0
        return
    for k in range(len(tracked)):
        position = best_state // switches.stride[k] % switches.size[k]
        step.asked_on[tracked[k]] = is_running(kit.timers[k], position)
    flexible_kw = kit.room.flexible_kw
    load_kw, _ = load_of_mix(now, 0, 0, switches.mix_share[switches.mix[best_state]], flexible_kw)
    battery_kw = power_for_change_kw(hardware, best_kwh - after_idle_kwh, hardware.step_hours)
    class_share = np.empty(len(flexible_kw))
    fill_orders(
        hardware,
        terms,
        load_kw,
        flexible_kw,
        now.class_value,
        best_sets,
        battery_kw,
        kit.room.offers,
        orders,
        class_share,
    )
    for i in range(len(parts.timers)):
        min_load = parts.timers[i].min_load
        step.share[i] = min_load + (1 - min_load) * class_share[now.value_class[0, i]]


@kernel
def _this_step(parts: Parts, state: State, step: Step, kit: _Kit, measured: Measured, demand_kw: Floats) -> Stage:
    """A stage of one step: the table's terms with what is measured, and the untracked loads set as they are asked."""
    loads = len(parts.timers)
    kit.terms[0, 0] = kit.stage.terms[measured.row, 0]
    terms = kit.terms[0, 0]
    terms.supply_kw = measured.supply_kw
    terms.buy = measured.buy
    terms.sell = measured.sell
    if not np.isnan(measured.cap_kw):
        terms.cap_kw = measured.cap_kw
        terms.over_cap = measured.over_cap
    set_conditions(step, terms)
    step.held_off[:] = True
    switch_loads(parts, state, step)
    terms.min_sets = step.conditions[0].min_sets
    terms.max_sets = step.conditions[0].max_sets
    shares = np.empty((1, loads))
    for i in range(loads):
        shares[0, i] = power_share(parts.timers[i], step.wanted[i])
    spills = kit.stage.spills and min(measured.buy, measured.sell) >= 0.0
    relaxed = np.zeros(loads, np.bool_)
    by_node_kw = demand_kw.copy().reshape(1, 1, loads)
    fields = stage_fields(
        parts.hardware,
        parts.timers,
        kit.terms,
        by_node_kw,
        kit.value_per_kwh,
        kit.calls[measured.row : measured.row + 1],
        kit.stage.tracked,
        shares,
        relaxed,
        spills,
    )
    return Stage(*fields)


@leaf_kernel
def _trips_needlessly(parts: Parts, state: State, step: Step, now: Stage, kit: _Kit, s: int) -> bool:
    """Whether a move trips loads that the plant could carry. No controller can ask for that."""
    switches = kit.switches
    tripped_kw = 0.0
    trips = False
    for k in range(len(now.tracked)):
        load = now.tracked[k]
        timer = parts.timers[load]
        if is_bound(timer, state.position[load]) and not is_drawing(
            kit.timers[k], s // switches.stride[k] % switches.size[k]
        ):
            trips = True
            tripped_kw += power_share(timer, step.wanted[load]) * timer.min_load * now.demand_kw[0, 0, k]
    if not trips:
        return False
    load_kw, _ = load_of_mix(now, 0, 0, switches.mix_share[switches.mix[s]], kit.room.flexible_kw)
    return load_kw + tripped_kw <= available_kw(parts.hardware[0], state.stores[0], step.conditions[0]) + TOLERANCE_KW
