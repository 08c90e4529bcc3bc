"""Lay a user's limits and heights over a line."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from coastwise.importing.polyline import Alignment, Polyline
from railcore.errors import InputError
from railcore.formats import assembly
from railcore.formats.maps.line_tables import HeightTable, LimitRow, load_heights, load_limits
from railcore.formats.maps.rasters import is_raster, raster_heights_m
from railcore.formats.notes import note, some
from railcore.units import Floats

_SAME_LINE_M = 150.0
_TRANSFER_STEP_M = 10.0
_BEYOND_TABLE_M = 300.0


class Datum(NamedTuple):
    """What the positions in a user's tables are measured along."""

    course: Polyline | None = None
    """None is the imported line itself."""
    start_m: float = 0.0
    """The tables' position at its first stop."""
    sign: int = 1
    """-1 if the tables' positions fall along it."""

    def table_m(self, line: Polyline, along_m: Floats) -> Floats:
        """The tables' position at places of a line; NaN where the line is elsewhere."""
        if self.course and not np.array_equal(self.course.points, line.points):
            along_m = self.course.positions_m(line.at(along_m), _SAME_LINE_M)
        return self.start_m + self.sign * along_m


class Overlay:
    """Each table is read once, however many lines it is laid over."""

    def __init__(self, limits: Path | None, heights: Sequence[Path], datum: Datum) -> None:
        self.limits_file, self.height_files, self.datum = limits, heights, datum

    @cached_property
    def _limits(self) -> list[LimitRow]:
        return load_limits(self.limits_file) if self.limits_file else []

    @cached_property
    def _tables(self) -> dict[Path, HeightTable]:
        return {path: load_heights(path) for path in self.height_files if not is_raster(path)}

    @property
    def has_positions(self) -> bool:
        by_position = any(table.places.ndim == 1 for table in self._tables.values())
        return by_position or any(isinstance(row.start, float) for row in self._limits)

    def limits(self, line: Alignment, below: Sequence[assembly.Step]) -> tuple[assembly.Step, ...]:
        """The table's limits replace those below, up or down. Where its rows overlap, the lowest
        holds."""
        stretches, length_m = self._stretches(line), line.stops[-1].position_m
        if self.limits_file and not stretches:
            note(self.limits_file, "no row of the table of limits lies on the line")
        starts_m, speeds = np.array(below).T
        edges_m = np.union1d(starts_m, [m for stretch in stretches for m in stretch[:2]])
        own = np.full(len(edges_m), np.inf)
        for from_m, to_m, limit_mps in stretches:
            inside = slice(*np.searchsorted(edges_m, (from_m, to_m)))
            own[inside] = np.minimum(own[inside], limit_mps)
        found = np.where(own < np.inf, own, speeds[np.searchsorted(starts_m, edges_m, "right") - 1])
        return assembly.steps(zip(edges_m.tolist(), found.tolist(), strict=True), length_m)

    def _stretches(self, line: Alignment) -> list[assembly.Stretch]:
        along_m = line.course.every(_TRANSFER_STEP_M)
        table_m = self.datum.table_m(line.course, along_m) if self._limits else along_m
        stations = {name.casefold(): m for m, name in line.stops}
        found, unknown = [], []
        for start, end, limit_mps in self._limits:
            if isinstance(start, str) or isinstance(end, str):
                names = [str(name) for name in (start, end)]
                unknown += (absent := [n for n in names if n.casefold() not in stations])
                ends_m = [] if absent else [sorted(stations[name.casefold()] for name in names)]
            else:
                ends_m = _between(along_m, table_m, min(start, end), max(start, end))
            found += [(round(a, 1), round(b, 1), limit_mps) for a, b in ends_m]
        if unknown:
            names_too = some(list(dict.fromkeys(unknown)), 10)
            note(self.limits_file, f"limits are left out at stations not on the line: {names_too}")
        return found

    def ground_m(self, line: Polyline, along_m: Floats) -> Floats:
        """NaN where no file has a height. Of several, the first named holds."""
        points, found_m = line.at(along_m), np.full(len(along_m), np.nan)
        for path in self.height_files:
            if (table := self._tables.get(path)) is None:
                own_m = raster_heights_m(path, points[:, 0], points[:, 1])
            elif table.places.ndim == 1:
                own_m = _looked_up(self.datum.table_m(line, along_m), *table)
            else:
                places_m = line.positions_m(table.places, _SAME_LINE_M)
                order = np.argsort(places_m)[: np.isfinite(places_m).sum()]
                own_m = _looked_up(along_m, places_m[order], table.heights_m[order])
            found_m = np.where(np.isnan(found_m), own_m, found_m)
        if np.isnan(found_m).all() and self.datum.course is None:
            (north, east), files = points[0], ", ".join(map(str, self.height_files))
            cause = f"has no height on the line, which starts at {north:.3f}, {east:.3f}"
            raise InputError(f"{files}: {cause}")
        return found_m


def _looked_up(at_m: Floats, places_m: Floats, heights_m: Floats) -> Floats:
    if not len(places_m):
        return at_m * np.nan
    inside = (at_m > places_m[0] - _BEYOND_TABLE_M) & (at_m < places_m[-1] + _BEYOND_TABLE_M)
    return np.where(inside, np.interp(at_m, places_m, heights_m), np.nan)


def _between(along_m: Floats, table_m: Floats, low_m: float, high_m: float) -> list[list[float]]:
    """The stretches of the line on which the table's position is within a range."""
    least_m, most_m = np.minimum(table_m[:-1], table_m[1:]), np.maximum(table_m[:-1], table_m[1:])
    touches = (most_m > low_m) & (least_m < high_m)
    found = []
    for first, last in np.flatnonzero(np.diff(touches, prepend=False, append=False)).reshape(-1, 2):
        over_m = abs(table_m[[first, last]] - table_m[[first, last]].clip(low_m, high_m))
        inward_m = np.minimum(over_m, along_m[1]) * (1, -1)
        found.append(sorted((along_m[[first, last]] + inward_m).tolist()))
    return found
