"""The joint timer state of some loads and the gensets, and the moves between such states.

Each load is one *switch*. The gensets together are one more, the last: their *fleet*. States are numbered so that
the first switch varies fastest. A *mix* is the power level of every switch; many states share one.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from sunshed.models.arrays import Bools, Floats, Ints, Records, index
from sunshed.models.genset import fleet_range, move_sets
from sunshed.models.kernels import leaf_kernel
from sunshed.models.specs import Equipment
from sunshed.models.timers import (
    TIMER,
    follow,
    is_bound,
    is_running,
    locked_steps,
    may_start,
    may_stop,
    power_share,
    ring_sizes,
    running,
    stopped,
    switched_steps,
)

ANY_SETS = -2  # the fleet's level when its timers are not tracked: each step may run any number that it allows

Move = tuple[
    int, int, bool
]  # the position that it leads to, the starts or the trip that it costs, whether it is a trip


class Switches(NamedTuple):
    """For kernels. Position p of switch c is row `first_row[c] + p`; its moves are `first_move[row]` to the next."""

    size: Ints
    stride: Ints
    first_row: Ints
    first_move: Ints
    move_to: Ints  # from the fewest running to the most, and last any trip
    move_count: Floats
    move_trips: Bools
    pace: Floats  # by row: the chance that its first move is made in a step, which is 1 but for coarse timers
    mix: Ints  # of each state
    by_mix: Ints  # the states of mix m are by_mix[first_of_mix[m]:first_of_mix[m + 1]]
    first_of_mix: Ints
    mix_share: Floats  # mixes by loads: the share of its demand that each draws
    mix_sets: Ints
    max_moves: int  # from any one state


@dataclass(frozen=True)
class Fleet:
    """How the gensets' timers are tracked: not at all, exactly, or by holding all sets as they are after a change.

    Holding never breaks a timer. It has far fewer states when there are many sets with long timers.
    """

    count: int = 0  # 0 if not tracked
    timer: bytes = b""
    holds: bool = False

    @cached_property
    def _timers(self) -> Records:
        return np.frombuffer(self.timer, TIMER)

    @cached_property
    def _states(self) -> dict[tuple[int, ...], int]:
        """Each state's number, by the sorted positions of the sets, or by (sets running, steps still held)."""
        if not self.count:
            return {(): 0}
        if self.holds:
            longest = int(np.max(switched_steps(self._timers)))
            keys = [(sets, hold) for sets in range(self.count + 1) for hold in range(longest)]
        else:
            keys = list(combinations_with_replacement(range(int(ring_sizes(self._timers)[0])), self.count))  # type: ignore[arg-type]
        return {key: number for number, key in enumerate(keys)}

    def __len__(self) -> int:
        return len(self._states)

    def state_of(self, set_position: Ints) -> int:
        if not self.count:
            return 0
        if self.holds:
            sets = running(self._timers, set_position).sum()
            return self._states[int(sets), int(locked_steps(self._timers, set_position).max())]
        return self._states[tuple(sorted(set_position.tolist()))]

    def levels(self) -> list[int]:
        """The number of sets running in each state."""
        if not self.count:
            return [ANY_SETS]
        return [key[0] if self.holds else int(running(self._timers, np.array(key)).sum()) for key in self._states]

    def moves(self) -> list[list[Move]]:
        if not self.count:
            return [[(0, 0, False)]]
        return [self._held_moves(*key) if self.holds else self._exact_moves(key) for key in self._states]

    def _exact_moves(self, positions: tuple[int, ...]) -> list[Move]:
        fewest, most = fleet_range(self._timers[0], np.array(positions))
        moves = []
        for sets in range(fewest, most + 1):
            after = np.array(positions)
            starts = move_sets(self._timers[0], after, sets)
            moves.append((self.state_of(after), starts, False))
        return moves

    def _held_moves(self, now: int, hold: int) -> list[Move]:
        if hold:
            return [(self._states[now, hold - 1], 0, False)]
        up, down = (int(steps[0]) for steps in switched_steps(self._timers))
        holds = [down - 1] * now + [0] + [up - 1] * (self.count - now)
        return [(self._states[sets, steps], max(sets - now, 0), False) for sets, steps in enumerate(holds)]


NO_FLEET = Fleet()


@lru_cache(maxsize=32)
def fleet_of(equipment: Equipment, max_states: int) -> Fleet:
    """The gensets need states only if they have timers or a start cost."""
    genset = equipment.genset
    timer = equipment.parts.set_timer
    positions = int(ring_sizes(timer)[0])
    if genset is None or (positions == 2 and not genset.start_cost):
        return NO_FLEET
    exact_states = math.comb(positions + genset.count - 1, genset.count)
    return _fleet(genset.count, timer.tobytes(), holds=exact_states > max(max_states, positions, genset.count + 1))


_fleet = lru_cache(maxsize=32)(Fleet)


def switches_of(timers: Records, fleet: Fleet, *, marks_starts: bool = False) -> Switches:
    """The switches of these loads and this fleet. Loads with like timers share one set of tables.

    With `marks_starts` no load stays at its first position, so that being there means that it has just started.
    """
    alike = timers.copy()
    alike[["tier", "on_with_grid", "min_load"]] = 0
    return _switches(alike.tobytes(), fleet, marks_starts)


@lru_cache(maxsize=64)
def _switches(timer_bytes: bytes, fleet: Fleet, marks_starts: bool) -> Switches:
    timers = np.frombuffer(timer_bytes, TIMER)
    rings = list(zip(timers, ring_sizes(timers).tolist(), strict=True))
    levels: list[list[float]] = [[power_share(timer, p) for p in range(size)] for timer, size in rings]
    moves = [[_load_moves(timer, p) for p in range(size)] for timer, size in rings]
    for (timer, size), its_levels, its_moves in zip(rings, levels, moves, strict=True):
        if marks_starts and may_stop(timer, 0):  # one more position, past the ring, for having gone on
            its_moves[0] = [(size if to == 0 else to, count, trips) for to, count, trips in its_moves[0]]
            its_moves.append(its_moves[0])
            its_levels.append(its_levels[0])
    levels.append([*fleet.levels()])
    moves.append(fleet.moves())

    mix = np.zeros(1, np.int64)
    mix_levels = np.zeros((1, 0))
    for own in levels:
        distinct, which = np.unique(own, return_inverse=True)
        mix = np.add.outer(which * len(mix_levels), mix).ravel()
        mix_levels = np.column_stack([np.tile(mix_levels, (len(distinct), 1)), np.repeat(distinct, len(mix_levels))])

    size = np.array([len(own) for own in levels])
    rows = [row for own in moves for row in own]
    move_to, move_count, move_trips = zip(*(move for row in rows for move in row), strict=True)
    by_mix = np.argsort(mix, kind="stable")
    return Switches(
        size=size,
        stride=np.cumprod(size) // size,
        first_row=np.cumsum(size) - size,
        first_move=np.cumsum([0, *map(len, rows)]),
        move_to=np.array(move_to),
        move_count=np.array(move_count, dtype=float),
        move_trips=np.array(move_trips),
        pace=np.ones(len(rows)),
        mix=mix,
        by_mix=by_mix,
        first_of_mix=np.searchsorted(mix[by_mix], np.arange(len(mix_levels) + 1)),
        mix_share=mix_levels[:, :-1].copy(),
        mix_sets=mix_levels[:, -1].astype(np.int64),
        max_moves=math.prod(max(map(len, own)) for own in moves),
    )


def _load_moves(timer: np.void, position: int) -> list[Move]:
    allowed = {follow(timer, position, wish) for wish in (False, True)}
    starts = int(may_start(timer, position))
    in_order = sorted(allowed, key=lambda after: is_running(timer, after))
    moves = [(after, starts * is_running(timer, after), False) for after in in_order]
    return [*moves, (stopped(timer), 1, True)] if is_bound(timer, position) else moves


def joint_moves(timers: Records) -> tuple[Ints, Ints]:
    """(first, to): the states that may follow s without a trip are to[first[s]:first[s + 1]]."""
    return _joint_moves(timers.tobytes())


@lru_cache(maxsize=8)
def _joint_moves(timer_bytes: bytes) -> tuple[Ints, Ints]:
    timers = np.frombuffer(timer_bytes, TIMER)
    origin = to = np.zeros(1, np.int64)
    stride = 1
    for timer, size in zip(timers, ring_sizes(timers).tolist(), strict=True):
        own = np.array(sorted({(p, follow(timer, p, wish)) for p in range(size) for wish in (True, False)}))
        origin = np.add.outer(own[:, 0] * stride, origin).ravel()
        to = np.add.outer(own[:, 1] * stride, to).ravel()
        stride *= size
    order = np.argsort(origin, kind="stable")
    return np.searchsorted(origin[order], np.arange(stride + 1)), to[order]


def positions_in(switches: Switches, timers: Records, states: Ints) -> Ints:
    """States by loads: each load's timer position."""
    return states[:, None] // switches.stride[:-1] % switches.size[:-1] % ring_sizes(timers)


def just_started(switches: Switches, load: int) -> Ints:
    """For each state of switches that mark starts, 1 if that load has just started."""
    return (np.arange(len(switches.mix)) // switches.stride[load] % switches.size[load] == 0).astype(np.int64)


def unit_costs(equipment: Equipment, tracked: Ints, trip_cost: Floats | float = 0.0) -> Floats:
    """A row for each switch: the cost of one start, and of one trip."""
    costs = np.zeros((len(tracked) + 1, 2))
    costs[:-1, 0] = equipment.start_costs[tracked]
    costs[:-1, 1] = trip_cost
    costs[-1, 0] = equipment.hardware[0]["start_cost"]
    return costs


@leaf_kernel
def _moves_of(switches: Switches, c: int, position: int, trips: bool, sets_in_use: bool) -> tuple[int, int]:
    """The range of a switch's moves. Sets that are not in use can only stop as soon as they may."""
    row = switches.first_row[c] + position
    first = switches.first_move[row]
    stop = switches.first_move[row + 1]
    if c == len(switches.size) - 1 and not sets_in_use:
        return first, first + 1
    return first, stop - (switches.move_trips[stop - 1] and not trips)


@leaf_kernel
def successors(
    switches: Switches, state: int, unit_cost: Floats, trips: bool, sets_in_use: bool, states: Ints, costs: Floats
) -> int:
    """List the states that may follow, with the cost of moving to each, and return their count.

    `unit_cost` is as `unit_costs` gives it.
    """
    count = 1
    states[0] = 0
    costs[0] = 0.0
    for c in range(len(switches.size)):
        position = state % switches.size[c]
        state //= switches.size[c]
        first, stop = _moves_of(switches, c, position, trips, sets_in_use)
        for move in range(stop - 1, first - 1, -1):
            to = switches.move_to[move] * switches.stride[c]
            cost = switches.move_count[move] * unit_cost[c, int(switches.move_trips[move])]
            for k in range(count):
                states[(move - first) * count + k] = states[k] + to
                costs[(move - first) * count + k] = costs[k] + cost
        count *= stop - first
    return count


@leaf_kernel
def best_successor(
    switches: Switches,
    c: int,
    unit_cost: tuple[float, float],
    trips: bool,
    sets_in_use: bool,
    source: Floats,
    result: Floats,
) -> None:
    """result[state] = the most of source, less the move's cost, over the moves of switch c alone.

    Switches move independently, so one such pass for each gives the best of all joint moves. Both arrays hold a row
    of equal length for each state, end to end.
    """
    row_length = len(source) // len(switches.mix)
    block = index(switches.stride[c] * row_length)
    ring = block * index(switches.size[c])
    for position in range(switches.size[c]):
        first, stop = _moves_of(switches, c, position, trips, sets_in_use)
        here = index(position) * block
        pace = source.dtype.type(switches.pace[switches.first_row[c] + position])
        for move in range(first, stop):
            there = index(switches.move_to[move]) * block
            cost = source.dtype.type(switches.move_count[move] * unit_cost[int(switches.move_trips[move])])
            for base in range(index(0), index(len(source)), ring):
                if move == first and pace < 1:
                    for k in range(block):
                        waiting = source[base + here + k]
                        result[base + here + k] = waiting + pace * (source[base + there + k] - waiting)
                elif move == first:
                    for k in range(block):
                        result[base + here + k] = source[base + there + k] - cost
                else:
                    for k in range(block):
                        result[base + here + k] = max(result[base + here + k], source[base + there + k] - cost)
