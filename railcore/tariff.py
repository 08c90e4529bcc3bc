"""What a run's electricity costs. Prices are per MWh, in any one currency."""

from itertools import pairwise
from typing import Annotated, NamedTuple

import msgspec
import numpy as np

from railcore.units import KWH, Floats

MWH = 1e3 * KWH
FREE_TAN_PHI = 0.25
"""Up to this ratio of reactive to active energy there is no surcharge."""
_LEAST_COS_PHI = 0.05

Price = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Number = Annotated[float, msgspec.Meta(ge=-1e10, le=1e10)]


class PowerFactor(msgspec.Struct, frozen=True):
    """cos φ = a / (b − exp(−c·I)), with I the active current in amperes."""

    a: _Number
    b: _Number
    c: Annotated[float, msgspec.Meta(ge=0, le=1e3)]

    def cos_phi(self, current_a: Floats) -> Floats:
        below = self.b - np.exp(-self.c * current_a)
        return np.asarray(np.clip(self.a / np.where(below == 0, 1e-12, below), _LEAST_COS_PHI, 1))


class Reactive(msgspec.Struct, frozen=True):
    """The charge for reactive energy, which a train draws only under traction."""

    power_factor: PowerFactor
    line_v: Annotated[float, msgspec.Meta(ge=100, le=1e5)]
    share: Share
    """What a Mvarh costs, as a share of the price of a MWh. It is never paid out."""
    surcharge: bool = False
    """Whether the charge is raised by the share (tan φ − 0.25)², over the whole run."""

    def tan_phi(self, power_w: Floats) -> Floats:
        cos_phi = self.power_factor.cos_phi(np.maximum(power_w, 0) / self.line_v)
        return np.asarray(np.sqrt(1 - cos_phi**2) / cos_phi)

    def raised_by(self, tan_phi: float) -> float:
        return max(min(tan_phi, 2.0) - FREE_TAN_PHI, 0.0) ** 2 if self.surcharge else 0.0


class Bill(NamedTuple):
    drawn: float
    returned: float
    """The credit for returned energy."""
    reactive: float = 0.0
    surcharge: float = 0.0

    @property
    def total(self) -> float:
        return self.drawn - self.returned + self.reactive + self.surcharge


class Tariff(msgspec.Struct, frozen=True, omit_defaults=True):
    """Each price holds from one edge to the next, on the timetable's clock."""

    edges_s: Annotated[tuple[_Number, ...], msgspec.Meta(min_length=2)]
    prices: tuple[Price, ...]
    returned_share: Share = 1.0
    """Of the price at the time, paid for returned energy."""
    returned_price: Price | None = None
    """A fixed price for returned energy, in place of the share."""
    reactive: Reactive | None = None

    def __post_init__(self) -> None:
        if len(self.edges_s) != len(self.prices) + 1:
            raise ValueError("a tariff needs one edge more than it has prices")
        if any(a >= b for a, b in pairwise(self.edges_s)):
            raise ValueError("a tariff's edges must rise")

    def covers(self, from_s: float, to_s: float) -> bool:
        """Up to a second may be missing: a plan may use a fraction of one after its deadline."""
        return self.edges_s[0] <= from_s + 1 and to_s - 1 <= self.edges_s[-1]

    def between(self, from_s: float, to_s: float) -> "Tariff":
        """Only the prices that hold in this span, with equal neighbours joined."""
        edges_s, prices = np.array(self.edges_s), np.array(self.prices)
        first, last = np.searchsorted(edges_s[1:-1], (from_s, to_s), "right")
        prices, edges_s = prices[first : last + 1], edges_s[first : last + 2]
        changes = np.concatenate(([True], np.diff(prices) != 0, [True]))
        return msgspec.structs.replace(
            self,
            edges_s=tuple(edges_s[changes].tolist()),
            prices=tuple(prices[changes[:-1]].tolist()),
        )

    def returned(self, prices: Floats) -> Floats:
        if self.returned_price is None:
            return self.returned_share * prices
        return np.full(len(prices), self.returned_price)

    def bill(self, time_s: Floats, energy_j: Floats) -> Bill:
        """For energy that is drawn (positive) or returned evenly from each time to the next."""
        prices = np.array(self.prices)
        drawn_mwh, returned_mwh = np.maximum(energy_j, 0) / MWH, np.maximum(-energy_j, 0) / MWH
        bill = Bill(
            float(prices @ self.by_interval(time_s, drawn_mwh)),
            float(self.returned(prices) @ self.by_interval(time_s, returned_mwh)),
        )
        if not (self.reactive and drawn_mwh.any()):
            return bill
        mvarh = drawn_mwh * self.reactive.tan_phi(energy_j / np.maximum(np.diff(time_s), 1e-9))
        charge = self.reactive.share * (np.maximum(prices, 0) @ self.by_interval(time_s, mvarh))
        surcharge = charge * self.reactive.raised_by(mvarh.sum() / drawn_mwh.sum())
        return bill._replace(reactive=float(charge), surcharge=float(surcharge))

    def by_interval(self, time_s: Floats, amounts: Floats) -> Floats:
        """How much falls under each price. The first and the last hold beyond their edges."""
        so_far = np.concatenate(([0.0], np.cumsum(amounts)))
        at_edges = np.interp(self.edges_s[1:-1], time_s, so_far)
        return np.diff(np.concatenate(([0.0], at_edges, so_far[-1:])))
