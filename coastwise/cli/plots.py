"""What every `--plot` shares."""

import importlib.util
import io
from pathlib import Path
from typing import TYPE_CHECKING

from railcore import InputError
from railcore.formats.text import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_possible(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_PLOT_SUFFIXES)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: install coastwise with its extra 'bench'")


def save(figure: "Figure", path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix.lower()[1:])
    write_bytes(path, image.getvalue())
