"""Names for the kinds of array that cross module borders, and the way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # a structured array: how specs reach compiled code under their own field names
Record = Any  # one row of such an array

# An unsigned index spares compiled loops the test for a negative one, which would keep them from vectorising.
index: Any = np.uint64

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with numba on first use, and keep the machine code on disk."""
    return numba.njit(cache=True, error_model="numpy")(function)
