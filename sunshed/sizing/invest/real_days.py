"""Days of the data that stand for the rest, with their real prices."""

from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import cut_tree, ward

from sunshed.models.arrays import Ints
from sunshed.sizing.invest.days import Days
from sunshed.sizing.invest.operation import Setting, Year

PEAK_DAYS_A_MONTH = 3


def representative_days(days: Days, setting: Setting, count: int, large_kwh: float) -> Days:
    """Group the days by what a small and a large battery save on them, and take the most typical of each group.

    Grouping by the shape of the prices would smooth away the few spikes that earn much of a year's savings.
    Under a demand charge, each month's peak days are kept as well, each standing for itself.
    """
    peaks = _peak_days(days)
    rest = np.setdiff1d(np.arange(len(days)), peaks)
    if len(rest) <= count:
        return days
    others = days.take(rest)
    year = Year(replace(others, demand_per_kw=0 * others.demand_per_kw), replace(setting, feedback=False))
    savings = np.column_stack([year.operate(kwh).daily_per_kwh for kwh in (0.0, large_kwh)]).round(6)
    groups = cut_tree(ward(savings), count).ravel()
    weight = np.zeros(len(days))
    weight[peaks] = days.weight[peaks]
    for group in range(groups.max() + 1):
        members = np.flatnonzero(groups == group)
        typical = members[np.argmin(((savings[members] - savings[members].mean(axis=0)) ** 2).sum(axis=1))]
        weight[rest[typical]] = others.weight[members].sum()
    return replace(days, weight=weight).take(np.flatnonzero(weight))


def _peak_days(days: Days) -> Ints:
    """In each month that is charged, the days with the highest charged net demand, and the one with the most energy."""
    charged = days.demand_per_kw > 0
    peak_kw, energy = np.where(charged, days.net_kw, -np.inf).max(axis=1), (days.net_kw * charged).sum(axis=1)
    found: set[int] = set()
    for month in np.unique(days.month[charged.any(axis=1)]):
        rows = np.flatnonzero((days.month == month) & charged.any(axis=1))
        found |= {*rows[np.argsort(-peak_kw[rows], kind="stable")[:PEAK_DAYS_A_MONTH]], rows[np.argmax(energy[rows])]}
    return np.array(sorted(found), dtype=np.int64)
