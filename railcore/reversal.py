"""The same line, run from its other end."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from railcore.track import Track

_SUFFIX = " (reversed)"


def reversed_track(track: Track) -> Track:
    """Positions count from the last stop. Limits hold on the same stretches, and each signal and
    balise keeps its place and its name."""
    length_m, posts = track.length_m, track.posts

    def back_m(position_m: float) -> float:
        return round(length_m - position_m, 6) + 0.0

    def sections(rows: Sequence[tuple[float, ...]]) -> list[tuple[float, ...]]:
        """Each row starts where it ended before."""
        on_track = [row for row in rows if row[0] < length_m]
        ends_m = [*(row[0] for row in on_track[1:]), length_m]
        return [(back_m(m), *row[1:]) for m, row in zip(ends_m, on_track, strict=False)][::-1]

    def places(rows: Sequence[tuple[float, *tuple[object, ...]]]) -> tuple[object, ...]:
        return tuple((back_m(m), *rest) for m, *rest in reversed(rows) if m <= length_m)

    tunnels = [(m, min(span_m, length_m - m), area) for m, span_m, area in track.tunnels]
    slopes = sections(track.gradients)
    climb_m = sum(row[1] * (end[0] - row[0]) for row, end in pairwise([*slopes, (length_m,)]))
    rows: dict[str, object] = {
        "stops": places(track.stops),
        "limits": sections(track.limits),
        "gradients": [(m, 0.0 - slope) for m, slope in slopes],
        "curves": [(m, 0.0 - last, 0.0 - first) for m, first, last in sections(track.curves)],
        "tunnels": places(
            [(m + span_m, span_m, area) for m, span_m, area in tunnels if span_m > 0]
        ),
        "signals": places(track.signals),
        "balises": places(track.balises),
        "coordinates": places(track.coordinates),
    }
    return replace(
        track,
        name=_other_name(track.name),
        altitude_m=track.altitude_m + climb_m,
        posts=posts.from_far_end(length_m),
        **rows,  # type: ignore[arg-type]
    )


def is_reverse_of(track: Track, other: Track) -> bool:
    return track.name == _other_name(other.name)


def _other_name(name: str) -> str:
    return name.removesuffix(_SUFFIX) if name.endswith(_SUFFIX) else name + _SUFFIX
