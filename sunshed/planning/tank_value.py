"""What a tank's contents are worth at the end of a horizon, from how the site's sources have kept up with its demand.

The *deficit* of a day is the most by which demand, from that time of day on, ever ran ahead of what the units could
make. The measure at level w is needed if the deficit passes w. So it is worth

    value x P(deficit on all sources > w)  +  cost of making it x P(deficit on free energy > w)  +  a token

and the chances are taken from the last weeks and the forecast.
"""

import numpy as np

from sunshed.models.arrays import Floats
from sunshed.models.specs import Equipment

PAST_DAYS = 60
CURVE_PIECES = 8
PACKING = 0.8  # the share of a varying supply that on/off units can take up
UNSEEN_DAYS = 0.5  # the chance of a deficit beyond any seen falls by e for each so many days of demand
KEPT_SHARE = 0.9  # so that no demand goes unmet to keep the tank full
COST_SHARE = 0.99  # so that nothing is bought just to be kept
TOKENS = 3.0  # more than the token cost of a job's energy, so that free energy fills the tank


def tank_curve(
    equipment: Equipment,
    *,
    spare_kw: Floats,
    draw_per_hour: Floats,
    backup_kw: float,
    value: float,
    paid_per_kwh: float,
    token_per_kwh: float,
) -> Floats:
    """Rows of (level, value). The series end with the horizon, and are empty if nothing follows it.

    `spare_kw` is supply less firm demand. `backup_kw` more can be had at `paid_per_kwh`.
    """
    assert equipment.tank is not None
    capacity = equipment.tank.capacity
    pumps = [load for load in equipment.loads if load.output_per_kwh]
    outputs = np.array([pump.output_per_kwh for pump in pumps])
    sizes_kw = np.array([pump.size_kw or 0.0 for pump in pumps])
    levels = np.linspace(0.0, capacity, CURVE_PIECES + 1)
    slopes = np.full(CURVE_PIECES, TOKENS * token_per_kwh / outputs.min())
    is_known = np.isfinite(spare_kw + draw_per_hour)
    if is_known.any() and sizes_kw.any():
        output = float(np.average(outputs, weights=sizes_kw))
        middles = (levels[:-1] + levels[1:]) / 2
        spare_kw = spare_kw[is_known]
        draw_per_hour = draw_per_hour[is_known]
        usable_kw = np.minimum(spare_kw, PACKING * spare_kw)

        def chance_of_need(more_kw: float) -> Floats:
            made_per_hour = output * (usable_kw + more_kw).clip(0.0, sizes_kw.sum())
            return _chance_of_need((draw_per_hour - made_per_hour) * equipment.step_hours, middles, equipment, scale)

        scale = UNSEEN_DAYS * 24 * float(draw_per_hour.mean())
        cost = COST_SHARE * paid_per_kwh / outputs.max() + min(pump.start_cost for pump in pumps) / capacity
        slopes += KEPT_SHARE * value * chance_of_need(backup_kw) + cost * chance_of_need(0.0) * (backup_kw > 0)
    slopes = np.minimum(slopes, KEPT_SHARE * value)
    return np.column_stack([levels, np.append(0.0, np.cumsum(slopes * np.diff(levels)))])


def _chance_of_need(lacking: Floats, levels: Floats, equipment: Equipment, unseen: float) -> Floats:
    """`lacking` is demand less what can be made, in each step. It is taken to repeat, so every day has a future."""
    if not (lacking > 0).any():
        return np.zeros(len(levels))
    per_day = round(24 / equipment.step_hours)
    ahead = np.append(0.0, np.tile(lacking, 2).cumsum())
    deficits = (np.maximum.accumulate(ahead[::-1])[::-1] - ahead)[len(lacking) :: -per_day]
    if lacking.sum() > 0:  # it never catches up
        deficits = deficits + levels[-1]
    return np.exp(np.minimum(deficits[:, None] - levels, 0.0) / max(unseen, 1e-12)).mean(axis=0)
