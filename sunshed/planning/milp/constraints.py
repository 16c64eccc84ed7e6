"""Families of constraints that the scheduling MILP, the sizing MILPs and the investment LP share.

Time runs along the first axis of every expression.
"""

import cvxpy as cp
import scipy.sparse

from sunshed.models.battery import stored_after_kwh
from sunshed.models.kernels import as_python
from sunshed.models.specs import Battery, Equipment


def recent_sum(steps: int, window: int) -> scipy.sparse.csr_array:
    """The matrix that sums a series over its last `window` steps, the present one included."""
    lags = range(min(max(window, 1), steps))
    return scipy.sparse.diags_array([1.0] * len(lags), offsets=[-lag for lag in lags], shape=(steps, steps)).tocsr()


def minimum_times(
    on: cp.Expression,
    start: cp.Expression,
    stop: cp.Expression,
    *,
    up_steps: int,
    down_steps: int,
    held_on: cp.Expression | None = None,
    held_off: cp.Expression | None = None,
    count: int = 1,
) -> list[cp.Constraint]:
    """starts in the last `up_steps` <= on(t), and stops in the last `down_steps` <= count - on(t).

    `held_on` and `held_off` count what a start or a stop before the horizon still binds. With a `count` above 1,
    `on` is the number running of so many identical machines.
    """
    steps = on.shape[0]
    starts = recent_sum(steps, up_steps) @ start
    stops = recent_sum(steps, down_steps) @ stop
    return [
        (starts if held_on is None else starts + held_on) <= on,
        (stops if held_off is None else stops + held_off) <= count - on,
    ]


def stored_after(
    battery: Battery, before: cp.Expression, *, charge: cp.Expression, discharge: cp.Expression, step_hours: float
) -> cp.Expression:
    """The energy in store after each step, given that before it. It is the plant's own equation."""
    hardware = Equipment(step_hours, battery=battery).hardware_row
    return as_python(stored_after_kwh)(hardware, before, charge, discharge)


def one_direction(
    forward: cp.Expression,
    backward: cp.Expression,
    *,
    max_forward: cp.Expression | float,
    max_backward: cp.Expression | float,
) -> tuple[cp.Variable, list[cp.Constraint]]:
    """A binary for each step, 1 if power flows forward, and the rows that keep it from flowing both ways at once."""
    is_forward = cp.Variable(forward.shape, boolean=True)
    return is_forward, [
        forward <= cp.multiply(max_forward, is_forward),
        backward <= cp.multiply(max_backward, 1 - is_forward),
    ]
