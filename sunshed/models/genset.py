"""Gensets: identical sets that share one tank, and share the load equally.

Each set has a timer like a load's, so all there is to decide is how many run and what they give together.
"""

import math

from sunshed.models.arrays import Ints, Record
from sunshed.models.kernels import leaf_kernel
from sunshed.models.timers import follow, is_bound, is_running, may_start, may_stop, stopped

ROUNDING_KW = 1e-7


@leaf_kernel
def fuel_burnt_l(hardware: Record, sets: float, output_kw: float) -> float:
    """litres = (sets * idle + slope * output) * step. It is plain arithmetic, so the MILP applies it too."""
    return (hardware.idle_l_per_hour * sets + hardware.l_per_kwh * output_kw) * hardware.step_hours


@leaf_kernel
def output_limit_kw(hardware: Record, sets: int, fuel_l: float, hours: float) -> float:
    """The most that exactly so many sets can give for so many hours. Negative if the fuel cannot keep them running."""
    on_fuel_kw = (fuel_l / hours - sets * hardware.idle_l_per_hour) / hardware.l_per_kwh
    if on_fuel_kw < sets * hardware.min_load_kw - ROUNDING_KW:
        return -1.0
    return max(min(sets * hardware.rating_kw, on_fuel_kw), 0.0)


@leaf_kernel
def fleet_limit_kw(hardware: Record, max_sets: int, fuel_l: float, hours: float) -> float:
    """The most that up to so many sets can give for so many hours."""
    limit_kw = 0.0
    for sets in range(1, max_sets + 1):
        limit_kw = max(limit_kw, output_limit_kw(hardware, sets, fuel_l, hours))
    return limit_kw


@leaf_kernel
def sets_needed(hardware: Record, output_kw: float) -> int:
    """The fewest sets that can give this output, or all of them."""
    if not output_kw > ROUNDING_KW or hardware.count == 0:
        return 0
    return math.ceil(min((output_kw - ROUNDING_KW) / hardware.rating_kw, hardware.count))


@leaf_kernel
def fleet_range(timer: Record, set_position: Ints) -> tuple[int, int]:
    """The fewest and the most sets that their timers let run in the next step."""
    bound = 0
    free = 0
    for position in set_position:
        bound += is_bound(timer, position)
        free += may_stop(timer, position) or may_start(timer, position)
    return bound, bound + free


@leaf_kernel
def move_sets(timer: Record, set_position: Ints, sets: int) -> int:
    """Move the timers on with so many sets running, and return the starts. Running sets go on before others start.

    Sets inside their minimum run stop only if there are more of them than `sets`, as when the tank is dry.
    """
    bound = 0
    free_running = 0
    for position in set_position:
        bound += is_bound(timer, position)
        free_running += may_stop(timer, position)
    to_cut = max(bound - sets, 0)
    to_keep = min(max(sets - bound, 0), free_running)
    to_start = max(sets - bound - free_running, 0)
    starts = 0
    for i in range(len(set_position)):
        position = set_position[i]
        if is_bound(timer, position) and to_cut > 0:
            set_position[i] = stopped(timer)
            to_cut -= 1
        elif may_stop(timer, position):
            set_position[i] = follow(timer, position, to_keep > 0)
            to_keep -= 1
        else:
            set_position[i] = follow(timer, position, starts < to_start)
            starts += may_start(timer, position) and is_running(timer, set_position[i])
    return starts
