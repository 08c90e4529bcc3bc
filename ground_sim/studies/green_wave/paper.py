"""Facts and results from Szkopiński 2023, DOI 10.35117/A_ENG_23_06_07_08_06."""

from typing import NamedTuple

from railcore import BrakeCurve
from railcore.train import Train
from railcore.units import KMH

LINE_MPS = 160 * KMH
CATCH_UP_MPS = 200 * KMH
CLEAR_S = 133.0
CURVE = BrakeCurve.from_kmh([(0, 100), (60, 400), (100, 700), (140, 1000), (160, 1300)])
"""The last point is an assumption."""
ED250 = Train(
    name="ED250",
    mass_kg=427e3,
    rotating_share=25 / 427,
    max_speed_mps=250 * KMH,
    traction_n=227e3,
    traction_w=5.5e6,
    friction_n=500e3,
    max_decel_mps2=1.0,
    davis=(4000.0, 130.0, 8.0),
)
"""Force and power are fitted to the paper's accelerations."""
ED250_ACCELERATIONS = ((40 * KMH, 0.49), (120 * KMH, 0.392), (160 * KMH, 0.252), (200 * KMH, 0.15))
"""In m/s² below each speed. The last is fitted."""


class Published(NamedTuple):
    speed_kmh: float
    run_m: float
    """In table 1, the distance still to go to the signal."""
    spent_kwh: float
    delay_s: float
    net_kwh: float


TABLE_1 = {
    "B3": Published(140, 1000, 0, 24, 116.092),
    "B2": Published(100, 700, 0, 27, 159.675),
    "B1": Published(60, 400, 0, 34, 189.387),
    "B0": Published(0, 100, 0, 55, 217.345),
}
TABLES_2_AND_3 = {
    3000.0: {
        "W1": Published(61, 2591, 5.047, 99, 214.219),
        "W2": Published(44, 2557, 2.609, 107, 225.430),
        "W3": Published(108, 2200, 58.364, 91, 231.586),
        "W4": Published(79, 2453, 29.811, 96, 227.391),
        "W5": Published(97, 2303, 41.553, 93, 223.827),
    },
    5000.0: {
        "W1": Published(107, 4187, 16.175, 48, 148.751),
        "W2": Published(106, 4225, 14.159, 47, 145.477),
        "W3": Published(132, 3995, 48.348, 46, 152.509),
        "W4": Published(125, 4056, 38.817, 46, 150.666),
        "W5": Published(153, 3757, 108.425, 49, 187.554),
    },
}
