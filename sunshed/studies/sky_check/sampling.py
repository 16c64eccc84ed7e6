"""A total over all days from a few of them: a stratified sample, with chances in proportion to each day's size."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from sunshed.models.arrays import Floats, Ints

CONFIDENCE = 0.9


@dataclass(frozen=True)
class Estimate:
    """A value, and the interval that holds the true one with CONFIDENCE."""

    value: float
    low: float
    high: float

    def added_to(self, base: float, lowest: float = -np.inf, highest: float = np.inf) -> "Estimate":
        """`base` plus this, kept within what is possible."""
        return Estimate(*np.clip(base + np.array([self.value, self.low, self.high]), lowest, highest).tolist())


@dataclass(frozen=True)
class Sample:
    """One day from each stratum, from the largest days to the smallest."""

    days: Ints
    sizes: Floats  # of those days
    stratum_sizes: Floats  # of all the days of each stratum together
    stratum_days: Ints  # how many those are

    @property
    def weights(self) -> Floats:
        """How many days like itself each one stands for."""
        return self.stratum_sizes / self.sizes

    def total(self, values: Floats, event: float) -> Estimate:
        """The total over all days of something that has these values on the sampled ones.

        One day cannot show its stratum's variance, so that is taken from the differences between neighbouring strata.
        A few days may also miss what is rare, so the error is at least that of one more `event` in the sample.
        """
        total = float(self.weights @ values)
        count = len(self.days)
        if count == self.stratum_days.sum():
            return Estimate(total, total, total)
        half_squares = np.diff(values / self.sizes) ** 2 / 2
        variances = (np.append(half_squares[0], half_squares) + np.append(half_squares, half_squares[-1])) / 2
        variance = (self.stratum_sizes**2 * (1 - 1 / self.stratum_days)) @ variances
        least_error = event * (self.stratum_days.mean() - 1)
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * max(np.sqrt(variance), least_error))
        return Estimate(total, total - margin, total + margin)


def draw_sample(sizes: Floats, count: int, seed: int) -> Sample:
    """Cut the days, in order of size, into `count` strata of about equal size, and draw one from each.

    Every size is above zero, and `count` is at least 2. If it is all the days or more, every day is taken.
    """
    rng = np.random.default_rng(seed)
    left = np.argsort(-sizes, kind="stable")
    strata = []
    for strata_left in range(min(count, len(sizes)), 0, -1):
        running_sizes = sizes[left].cumsum()
        days = int(np.abs(running_sizes - running_sizes[-1] / strata_left).argmin()) + 1
        days = len(left) if strata_left == 1 else min(days, len(left) - strata_left + 1)
        strata.append(left[:days])
        left = left[days:]
    drawn = np.array([rng.choice(stratum, p=sizes[stratum] / sizes[stratum].sum()) for stratum in strata])
    return Sample(
        days=drawn,
        sizes=sizes[drawn],
        stratum_sizes=np.array([sizes[stratum].sum() for stratum in strata]),
        stratum_days=np.array([len(stratum) for stratum in strata]),
    )
