"""Room for a large table. It is reused, because touching fresh memory costs more than filling the table."""

import math
import threading

import numpy as np

_WORKSPACE = threading.local()  # a Dask worker may plan in several threads


def scratch(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An array that lasts until this thread asks for the next."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if len(getattr(_WORKSPACE, "room", ())) < size:
        _WORKSPACE.room = np.empty(size, np.uint8)
    return _WORKSPACE.room[:size].view(dtype).reshape(shape)
