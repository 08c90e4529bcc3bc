"""Constants for the edges of the program; everything inside is SI."""

import numpy as np
from numpy.typing import NDArray

KMH = 1 / 3.6
"""One km/h in m/s."""
KWH = 3.6e6
"""One kWh in joules."""
GRAVITY_MPS2 = 9.81
HOUR_S = 3600
DAY_S = 24 * HOUR_S
STANDING_MPS = 0.3
"""A train that is slower than this is taken to stand."""

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
