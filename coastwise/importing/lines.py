"""Put a track together from an alignment, a map, heights and a user's limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coastwise.importing import features, profile
from coastwise.importing.overlay import Overlay
from coastwise.importing.polyline import Alignment
from railcore.formats import assembly
from railcore.formats.maps import tags
from railcore.formats.maps.osm import RailMap
from railcore.formats.notes import note
from railcore.track import Track, Tunnel
from railcore.train import Train
from railcore.units import KMH, Floats

_TUNNEL_M2 = 45.0
_PROFILE_STEP_M = 50.0
_MOST_PROFILE_STEPS = 3000
_LONGEST_VOID_M = 500.0
_STEEPER_THAN_MEAN = 1.3


class RailMode(NamedTuple):
    """What is assumed of a kind of railway."""

    train: str
    dwell_s: float
    steepest: float
    track_kinds: tuple[str, ...]


RAIL_MODES = {
    "tram": RailMode("tram", 20.0, 0.06, ("tram", "light_rail", "funicular")),
    "metro": RailMode("metro", 25.0, 0.04, ("subway", "light_rail", "monorail")),
    "rail": RailMode("emu", 30.0, 0.02, ("rail", "narrow_gauge", "light_rail")),
    "intercity": RailMode("intercity", 60.0, 0.02, ("rail",)),
}


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """What the user adds to an import. None leaves a matter to be assumed."""

    overlay: Overlay
    train: Train | None = None
    line_mps: float | None = None
    steepest: float | None = None
    dwell_s: float | None = None


class ImportedLine(NamedTuple):
    track: Track
    bridges: list[features.Span]
    ground: tuple[Floats, Floats] | None
    """Positions, and the height of the ground there."""


def build_line(
    name: str,
    line: Alignment,
    rail_map: RailMap | None,
    mode: RailMode,
    train: Train,
    options: ImportOptions,
) -> ImportedLine:
    overlay, length_m = options.overlay, line.stops[-1].position_m
    line_mps = options.line_mps or train.max_speed_mps
    tunnels, bridges = (features.spans(line, kind) for kind in (tags.is_tunnel, tags.is_bridge))
    if rail_map:
        features.note_doubtful_track(line, rail_map.source)
        limits = features.limits(line, line_mps, rail_map.source)
    else:
        limits = ((0.0, line_mps),)
        where = "outside the table of limits" if overlay.limits_file else "throughout"
        why = "" if options.line_mps else ", which is the train's top speed (see --line-speed)"
        note(name, f"the limit is taken to be {line_mps / KMH:.0f} km/h {where}{why}")
        note(name, "without a map the line has no signals, tunnels or curves (see --osm)")
    if tunnels:
        note(name, f"tunnels are taken to have a cross-section of {_TUNNEL_M2:g} m²")
    altitude_m, ground = 0.0, None
    slopes: tuple[assembly.Step, ...] = ((0.0, 0.0),)
    if overlay.height_files:
        along_m = line.course.every(max(_PROFILE_STEP_M, length_m / _MOST_PROFILE_STEPS))
        ground = along_m, overlay.ground_m(line.course, along_m)
        open_m = profile.open_ground_m(*ground, tunnels, bridges)
        rail_m = _rail_heights_m(name, line, ground, open_m, options.steepest, mode)
        slopes, altitude_m = profile.gradients(along_m, rail_m), round(float(rail_m[0]), 1)
    else:
        note(name, "no heights were given, so the line is taken to be level (see --elevation)")
    coordinates = np.column_stack((line.course.along_m.round(1), line.course.points.round(7)))
    track = Track(
        name=name,
        stops=line.stops,
        limits=overlay.limits(line, limits),
        gradients=slopes,
        curves=assembly.bends(features.radii_m(line.course), length_m) if rail_map else (),
        tunnels=tuple(Tunnel(a, round(b - a, 1), _TUNNEL_M2) for a, b in tunnels),
        signals=features.signals(line, rail_map) if rail_map else (),
        altitude_m=altitude_m,
        coordinates=assembly.one_per_place(map(tuple, coordinates.tolist()), length_m + 1),
    )
    return ImportedLine(track, bridges, ground)


def _rail_heights_m(
    name: str,
    line: Alignment,
    ground: tuple[Floats, Floats],
    open_m: Floats,
    steepest: float | None,
    mode: RailMode,
) -> Floats:
    along_m, ground_m = ground
    if (missing_m := np.isnan(ground_m).sum() * along_m[1]) > _LONGEST_VOID_M:
        cause = "the rail runs straight across gaps, and level beyond the last height"
        note(name, f"there are no heights for {min(missing_m, along_m[-1]) / 1e3:.1f} km: {cause}")
    if np.isnan(open_m).all():
        note(name, "no height lies outside tunnels and bridges, so the line is taken to be level")
        return np.zeros(len(along_m))
    most = np.full(len(along_m) - 1, steepest or mode.steepest)
    how = f"heights are smoothed to gradients of at most {1e3 * most[0]:g} ‰ (see --steepest)"
    if steepest is None:
        needed = profile.needed_slopes(along_m, open_m, [m for m, _ in line.stops])
        if (steep := needed > mode.steepest).any():
            most[steep] = np.minimum(_STEEPER_THAN_MEAN * needed[steep], 0.3)
            how += f", or {1e3 * most.max():.0f} ‰ where the ground climbs evenly between stops"
    note(name, f"{how}; tunnels and bridges are spanned")
    known = np.flatnonzero(np.isfinite(open_m))
    if len(known) == 1:
        return np.full(len(along_m), open_m[known[0]])
    first, last = known[0], known[-1] + 1
    inner_m = profile.rail_heights_m(
        along_m[first:last] - along_m[first], open_m[first:last], most[first : last - 1]
    )
    return np.pad(inner_m, (first, len(along_m) - last), "edge")
