"""Type aliases for arrays. They are not in `compiled`, so that using them loads no Numba."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any
"""A structured array, or one of its rows. Compiled code reads the fields as attributes."""
