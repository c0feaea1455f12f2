"""Array types. Shapes stand in the docstring of whatever holds the array."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Indices = NDArray[np.uint32]
"""Unsigned, which spares compiled code the check for an index from the end."""
