"""Names for the kinds of array that cross module borders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # a structured array: how specs reach compiled code under their own field names
Record = Any  # one row of such an array

# An unsigned index spares compiled loops the test for a negative one, which would keep them from vectorising.
index: Any = np.uint64
