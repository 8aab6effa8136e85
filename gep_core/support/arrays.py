"""Short names for the types of arrays, kept apart from `compiled` so that they need no Numba."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any
"""A structured array, or one of its rows. Compiled code reads the fields as attributes."""
