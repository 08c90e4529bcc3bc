"""A line in one direction of travel. Positions are metres from its start."""

from dataclasses import dataclass
from typing import NamedTuple


class Stop(NamedTuple):
    position_m: float
    name: str


class Signal(NamedTuple):
    position_m: float
    name: str


class Balise(NamedTuple):
    position_m: float
    number: int


class Tunnel(NamedTuple):
    position_m: float
    length_m: float
    cross_section_m2: float


@dataclass(frozen=True, kw_only=True)
class Track:
    """Rows of `limits`, `gradients` and `curves` each start a section that runs to the next."""

    name: str
    stops: tuple[Stop, ...]
    limits: tuple[tuple[float, float], ...]
    """Position and speed limit in m/s."""
    gradients: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    """Position and slope in metres per metre; uphill is positive."""
    curves: tuple[tuple[float, float, float], ...] = ()
    """Position and the signed curvature in 1/m at both ends; it is linear in between."""
    tunnels: tuple[Tunnel, ...] = ()
    signals: tuple[Signal, ...] = ()
    balises: tuple[Balise, ...] = ()
    altitude_m: float = 0.0

    @property
    def length_m(self) -> float:
        return self.stops[-1].position_m

    def place_name(self, position_m: float) -> str:
        """The name of the stop at this position, or else its kilometre."""
        for stop in self.stops:
            if stop.name and abs(stop.position_m - position_m) < 1:
                return stop.name
        return f"km {position_m / 1e3:.1f}"
