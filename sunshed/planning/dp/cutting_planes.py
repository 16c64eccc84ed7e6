"""Kelley's method: the highest point under the planes that are known to lie above a concave function."""

from typing import NamedTuple

import highspy
import numpy as np

from sunshed.models.arrays import Floats


class Summit(NamedTuple):
    point: Floats
    height: float
    weights: Floats  # of the planes, adding up to 1: their mean is nowhere in the box above `height`


class Planes:
    """Planes over a box. Each solve starts from the basis of the last."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low = low
        self._high = high
        self._columns = np.arange(len(low) + 1, dtype=np.int32)  # the point, and then the height
        self._lp = highspy.Highs()
        self._lp.setOptionValue("output_flag", False)
        self._lp.setOptionValue("presolve", "off")
        self._lp.addVars(len(self._columns), np.append(low, -np.inf), np.append(high, np.inf))
        self._lp.changeColCost(len(low), -1.0)

    def add(self, point: Floats, height: float, slopes: Floats) -> None:
        self._lp.addRow(-np.inf, height - slopes @ point, len(self._columns), self._columns, np.append(-slopes, 1.0))

    def summit(self) -> Summit | None:
        """None if rounding defeats the solver."""
        self._lp.run()
        if self._lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._lp.getSolution()
        *point, height = solution.col_value
        return Summit(np.clip(point, self._low, self._high), height, np.abs(solution.row_dual))
