"""The timer-blind score and its optimum, by trying every subset of units."""

import itertools

import numpy as np
from hypothesis import strategies as st

whole_pv = st.lists(st.integers(0, 12), min_size=1, max_size=9).filter(any).map(lambda x: np.array(x, float))


def share(pv, sizes):
    sums = [sum(part) for k in range(len(sizes) + 1) for part in itertools.combinations(sizes, k)]
    return sum(max(s for s in sums if s <= value + 1e-9) for value in pv) / sum(pv)


def best_share(pv, grid, count, copies=1, fixed=()):
    return max(share(pv, x * copies + fixed) for x in itertools.combinations_with_replacement(grid, count))
