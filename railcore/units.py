"""Constants for the edges of the program; everything inside is SI."""

import numpy as np
from numpy.typing import NDArray

KMH = 1 / 3.6
"""One km/h in m/s."""
KWH = 3.6e6
"""One kWh in joules."""
GRAVITY_MPS2 = 9.81

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
