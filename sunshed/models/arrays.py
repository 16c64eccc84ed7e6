"""Names for the kinds of array that cross module borders."""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # a structured array: how specs reach compiled code under their own field names
Record = Any  # one row of such an array

# An unsigned index spares compiled loops the test for a negative one, which would keep them from vectorising.
index: Any = np.uint64

A = TypeVar("A", bound=np.ndarray)


def float_record(names: str) -> np.dtype:
    """A structured dtype with a float for each of these names."""
    return np.dtype([(name, np.float64) for name in names.split()])


def read_only(array: A) -> A:
    """The array itself, locked against writing."""
    array.flags.writeable = False
    return array


class Rebuilt:
    """For frozen dataclasses that hold read-only arrays. A copy is built afresh, since pickling unlocks arrays."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]
