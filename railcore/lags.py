"""How long a train's forces take to follow the driver's handle."""

from typing import NamedTuple

_PASSENGER_KG_PER_M = 2000.0
_FREIGHT_KG_PER_M = 3000.0
_LONG_FREIGHT_M = 900.0


class Lags(NamedTuple):
    """Each force changes at a steady rate. These are the times from none to full, or back."""

    traction_ramp_s: float
    """The electric brake changes at the same rate as traction."""
    brake_build_up_s: float
    brake_release_s: float


def cautious_lags(is_freight: bool, length_m: float, mass_kg: float) -> Lags:
    """For a train whose file gives none. Without a length, one is estimated from the mass.

    The conversion model of ETCS gives a delay before full service braking. A steady build-up
    loses as much distance as a delay of half its length, so it takes twice that delay.
    """
    length_m = length_m or mass_kg / (_FREIGHT_KG_PER_M if is_freight else _PASSENGER_KG_PER_M)
    hundreds = length_m / 100
    if not is_freight:
        delay_s = 3 + 1.5 * hundreds + 0.1 * hundreds**2
        return Lags(3.0, round(2 * delay_s, 1), round(delay_s, 1))
    if length_m <= _LONG_FREIGHT_M:
        delay_s = 3 + 2.77 * hundreds
    else:
        delay_s = 10.5 + 0.32 * hundreds + 0.18 * hundreds**2
    return Lags(15.0, round(2 * delay_s, 1), round(max(2 * delay_s, 45.0), 1))
