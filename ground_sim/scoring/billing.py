"""What a simulated trip cost."""

from dataclasses import replace

import numpy as np

from ground_sim.scoring.outcome import Outcome
from railcore.tariff import Tariff
from railcore.units import KWH


def billed(outcome: Outcome, tariff: Tariff | None) -> Outcome:
    """By the meter's reading each second."""
    if tariff is None:
        return outcome
    time_s, net_kwh = np.array([(row[1], row[4]) for row in outcome.rows]).T
    return replace(outcome, cost=tariff.bill(time_s, np.diff(net_kwh) * KWH).total)
