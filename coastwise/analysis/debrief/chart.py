"""Charts over distance as inline SVG, styled by class, for a page that stands alone."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from railcore.units import Floats

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 1000, 52, 16, 26, 26
_MOST_POINTS = 2500


def _ticks(low: float, high: float, about: int) -> list[float]:
    rough = (high - low) / about
    power = 10 ** math.floor(math.log10(rough))
    step = next(k * power for k in (1, 2, 5, 10) if k * power >= rough)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Chart:
    def __init__(
        self, title: str, span_m: tuple[float, float], values: tuple[float, float], height: int
    ) -> None:
        self._title, self._span_m, self._height = title, span_m, height
        self._values = values[0], max(values[1], values[0] + 1)
        self._parts = [f'<text x="0" y="14">{escape(title)}</text>']
        for value in _ticks(*self._values, height // 60):
            y = self._y(value)
            self._parts += [
                f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>',
                f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{value:g}</text>',
            ]
        self._parts += [
            f'<text x="{self._x(1e3 * km):.1f}" y="{height - 6}" text-anchor="end" dx="14">'
            f"{km:g} km</text>"
            for km in _ticks(span_m[0] / 1e3, span_m[1] / 1e3, 10)
        ]
        self._labelled_to = 0.0

    def line(self, kind: str, places_m: Sequence[float] | Floats, values: Iterable[float]) -> None:
        """A value that is not a number leaves a gap."""
        stride = math.ceil(len(places_m) / _MOST_POINTS)
        rows, path, pen = list(zip(places_m, values, strict=True)), [], "M"
        for position_m, value in (*rows[::stride], rows[-1]):
            if not math.isnan(value):
                path.append(f"{pen}{self._x(position_m):.1f} {self._y(value):.1f}")
            pen = "M" if math.isnan(value) else "L"
        self._parts.append(f'<path class="line {kind}" d="{"".join(path)}"/>')

    def band(self, kind: str, from_m: float, to_m: float) -> None:
        x, width = self._x(from_m), self._x(to_m) - self._x(from_m)
        self._parts.append(
            f'<rect class="{kind}" x="{x:.1f}" y="{_TOP}" width="{max(width, 0):.1f}" '
            f'height="{self._height - _TOP - _BOTTOM}"/>'
        )

    def mark(self, position_m: float, name: str) -> None:
        """Call in order of position. A name is never cut: one that would run into the last is left
        to its tooltip."""
        x = self._x(position_m)
        self._parts.append(
            f'<path class="mark" d="M{x:.1f} {_TOP}V{self._height - _BOTTOM}">'
            f"<title>{escape(name)}</title></path>"
        )
        if x - 7.5 * len(name) > max(self._labelled_to, 7.5 * len(self._title)):
            self._labelled_to = x + 8
            self._parts.append(f'<text x="{x:.1f}" y="20" text-anchor="end">{escape(name)}</text>')

    def svg(self) -> str:
        box, label = f"0 0 {_WIDTH} {self._height}", escape(self._title)
        return f'<svg viewBox="{box}" role="img" aria-label="{label}">{"".join(self._parts)}</svg>'

    def _x(self, position_m: float) -> float:
        return float(np.interp(position_m, self._span_m, (_LEFT, _WIDTH - _RIGHT)))

    def _y(self, value: float) -> float:
        return float(np.interp(value, self._values, (self._height - _BOTTOM, _TOP)))
