"""A line in one direction of travel. Positions are metres from its start."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from railcore.errors import InputError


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


class Posts(NamedTuple):
    """The railway's own kilometres: their value at position 0, and whether they rise or fall."""

    first_m: float = 0.0
    sign: int = 1
    jumps: tuple[tuple[float, float, int], ...] = ()
    """Each position at which they jump, with their value and sign from there on."""
    known_to_m: float = math.inf
    """How far the jumps are known. Beyond that, the posts are taken to run on."""

    def places_m(self, post_m: float) -> list[float]:
        """The positions at which a post stands: two where the posts jump back, and none where they
        jump over it. A post that stands nowhere else may lie before position 0."""
        starts = [(0.0, self.first_m, self.sign), *self.jumps]
        ends_m = [*(at_m for at_m, _, _ in self.jumps), math.inf]
        found = [round(at_m + sign * (post_m - from_m), 6) + 0.0 for at_m, from_m, sign in starts]
        spans = zip(found, starts, ends_m, strict=True)
        inside = sorted({m for m, (at_m, _, _), end_m in spans if at_m <= m <= end_m})
        return (
            [m for m in inside if m <= self.known_to_m] or inside or [m for m in found[:1] if m < 0]
        )

    def position_m(self, post_m: float) -> float:
        """The first of `places_m`, or NaN."""
        return next(iter(self.places_m(post_m)), math.nan)

    def from_far_end(self, length_m: float) -> "Posts":
        starts = [(0.0, self.first_m, self.sign), *self.jumps]
        ends_m = [*(at_m for at_m, _, _ in self.jumps), length_m]
        (_, first_m, sign), *jumps = [
            (length_m - end_m, post_m + sign * (end_m - at_m), -sign)
            for (at_m, post_m, sign), end_m in zip(starts[::-1], ends_m[::-1], strict=True)
        ]
        return Posts(first_m, sign, tuple(jumps), length_m if jumps else math.inf)


_ITEMS: dict[str, type] = {"stops": Stop, "signals": Signal, "balises": Balise, "tunnels": Tunnel}
_ITEMS |= dict.fromkeys(("limits", "gradients", "curves", "coordinates"), tuple)


def check_rising(source: str, what: str, positions_m: list[float]) -> None:
    for before_m, after_m in pairwise(positions_m):
        if before_m == after_m:
            raise InputError(f"{source}: two {what} are at one place, {after_m:g} m")
        if not before_m < after_m:
            cause = f"{after_m:g} m follows {before_m:g} m"
            raise InputError(f"{source}: the {what} must be in the order of travel, but {cause}")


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
    coordinates: tuple[tuple[float, float, float], ...] = ()
    """Position, and latitude and longitude in degrees."""
    posts: Posts = field(default=Posts(), compare=False)
    """Only to read a timetable that is written against the same posts."""

    def __post_init__(self) -> None:
        """A program may give the rows as plain tuples or lists."""
        for key, row in _ITEMS.items():
            rows = getattr(self, key)
            if type(rows) is not tuple or (rows and type(rows[0]) is not row):
                object.__setattr__(self, key, tuple(map(getattr(row, "_make", tuple), rows)))
        check_rising(f"track {self.name}", "stops", [stop.position_m for stop in self.stops])

    @property
    def length_m(self) -> float:
        return self.stops[-1].position_m

    def place_name(self, position_m: float) -> str:
        """The name of the stop at this position, or else its kilometre."""
        for stop in self.stops:
            if stop.name and abs(stop.position_m - position_m) < 1:
                return stop.name
        return f"km {position_m / 1e3:.1f}"
