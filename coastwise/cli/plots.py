"""What every `--plot` shares."""

import importlib.util
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from railcore import InputError
from railcore.formats.text import write_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from railcore.track import Stop

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_NAMES = 80


def check_possible(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_PLOT_SUFFIXES)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: install coastwise with its extra 'bench'")


def save(figure: "Figure", path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix.lower()[1:])
    write_bytes(path, image.getvalue())


def name_stations(axes: "Axes", stops: Sequence["Stop"]) -> None:
    """Above axes whose x is in km. A name that would overlap the one before is left out."""
    named = [stop for stop in stops if stop.name]
    shown: list[Stop] = []
    for stop in named:
        axes.axvline(stop.position_m / 1e3, color="0.7", linestyle=":", linewidth=0.8)
        room_m = (named[-1].position_m - named[0].position_m) / _MOST_NAMES
        if not shown or stop.position_m - shown[-1].position_m >= room_m:
            shown.append(stop)
    if shown:
        top = axes.secondary_xaxis("top")
        names = [stop.name[:25] + "…" * (len(stop.name) > 25) for stop in shown]
        places_km = [stop.position_m / 1e3 for stop in shown]
        top.set_xticks(places_km, names, rotation=55, ha="left", size=7, parse_math=False)
