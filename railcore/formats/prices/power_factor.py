"""Fit cos φ by current to a table of measurements."""

from typing import NamedTuple

import numpy as np

from railcore.errors import InputError
from railcore.formats.sheets.tables import read_table
from railcore.formats.text import PathLike
from railcore.tariff import PowerFactor
from railcore.units import Floats

_CURRENTS = ("current", "current a", "active current", "i")
_FACTORS = ("cos phi", "cosphi", "cos φ", "cosφ", "power factor")


class Fit(NamedTuple):
    power_factor: PowerFactor
    points: int
    rms_error: float


def load_power_factor(path: PathLike) -> Fit:
    table = read_table(
        path,
        lambda keys: bool(set(keys) & set(_CURRENTS) and set(keys) & set(_FACTORS)),
        "the columns current (A) and cos phi",
    )
    current, factor = table.column(*_CURRENTS), table.column(*_FACTORS)
    assert current is not None and factor is not None
    if (scale := {"a": 1.0, "ka": 1e3}.get((table.units[current] or "A").lower())) is None:
        raise table.error(table.header, current, "the unit must be A or kA")
    points = []
    for row in table.rows:
        current_a, cos_phi = table.number(row, current), table.number(row, factor)
        if current_a is None or not 0 <= current_a * scale <= 1e5:
            raise table.error(row, current, "expected a current from 0 to 100,000 A")
        if cos_phi is None or not 0.05 <= cos_phi <= 1:
            raise table.error(row, factor, "expected a power factor from 0.05 to 1")
        points.append((current_a * scale, cos_phi))
    if len({current_a for current_a, _ in points}) < 3:
        raise InputError(f"{path}: a fit needs at least three different currents")
    return fit_power_factor(*np.array(points).T)


def fit_power_factor(current_a: Floats, cos_phi: Floats) -> Fit:
    """For a given c, 1/cos φ is linear in exp(−c·I), so only c is searched for. The weights make
    that a least-squares fit of cos φ itself, to first order."""
    from scipy.optimize import minimize_scalar

    def fitted(log_c: float) -> Fit:
        c = float(np.exp(log_c) / current_a.max())
        terms = np.column_stack((np.ones(len(cos_phi)), -np.exp(-c * current_a)))
        constant, factor = np.linalg.lstsq(terms * cos_phi[:, None] ** 2, cos_phi)[0].tolist()
        factor = factor if abs(factor) > 1e-9 else 1e-9
        model = PowerFactor(1 / factor, constant / factor, c)
        return Fit(
            model, len(cos_phi), float(np.mean((model.cos_phi(current_a) - cos_phi) ** 2) ** 0.5)
        )

    rough = min(np.arange(-3, 5, 0.25).tolist(), key=lambda log_c: fitted(log_c).rms_error)
    best = minimize_scalar(lambda x: fitted(x).rms_error, bounds=(rough - 0.25, rough + 0.25))
    return fitted(float(best.x))
