"""Write and draw an import, and print what it found."""

import importlib.util
import io
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coastwise.cli.inspect import plots
from coastwise.cli.options import print_json, print_text
from coastwise.importing.files import CAUTION, notes_file
from coastwise.importing.imports import Imported
from railcore.formats.text import write_folder


def table(rows: Sequence[dict[str, Any]]) -> list[str]:
    """The rows under their keys, in columns."""
    cells = [list(rows[0]), *([str(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def show_listing(listed: dict[str, Any], notes: list[str], as_json: bool) -> None:
    if as_json:
        print_json(listed | {"notes": notes})
        return
    lines = []
    for kind in ("routes", "blocks", "trips"):
        count = len(listed[kind])
        lines.append(f"{count} {kind[:-1] if count == 1 else kind} on {listed['date']}")
        lines += [*table(listed[kind]), ""] if listed[kind] else [""]
    lines += [f"Times are in {listed['timezone']}.", *(f"Note: {text}" for text in notes)]
    print_text("\n".join(lines))


def _picture(made: Imported) -> bytes:
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=(12, 7), layout="constrained"), io.BytesIO()
    plots.track(made.line.track, figure)
    if made.line.ground:
        along_m, ground_m = made.line.ground
        heights = figure.axes[1]
        heights.lines[0].set_label("rail")
        heights.plot(along_m / 1e3, ground_m, color="0.6", linewidth=0.7, label="ground", zorder=1)
        heights.legend(loc="upper right", ncols=2)
    figure.supxlabel(" ".join(made.origin.credits), size=7, parse_math=False)
    with warnings.catch_warnings(action="ignore"):  # about letters that the font lacks
        figure.savefig(image, format="png")
    return image.getvalue()


def finish(made: Imported, notes: list[str], out: Path, as_json: bool) -> None:
    files, facts = dict(made.files), made.facts
    if importlib.util.find_spec("matplotlib"):
        files["line.png"] = _picture(made)
    else:
        notes.append("line.png needs matplotlib: install coastwise with its extra 'maps'")
    files["NOTES.txt"] = notes_file(made.origin, notes)
    write_folder(out, files)
    scenario, warnings_too = out / "scenario.toml", [CAUTION, *made.origin.credits]
    if as_json:
        where = {"folder": str(out), "scenario": str(scenario), "files": sorted(files)}
        print_json(facts | where | {"notes": [*notes, *warnings_too]})
        return
    services = f"{facts['services']} services, " if "services" in facts else ""
    summary = (
        f"{facts['from']} to {facts['to']}: {services}{facts['length_m'] / 1e3:.1f} km, "
        f"{facts['stops']} stops, {facts['signals']} signals, "
        f"{facts['tunnel_m']:.0f} m in tunnels, steepest gradient {facts['steepest_permil']:g} ‰"
    )
    lines = [made.origin.title, summary, "", "What was assumed:", *(f"- {text}" for text in notes)]
    lines += ["", *warnings_too, "", f"Wrote {len(files)} files to {out}. Try:"]
    lines += [f"  coastwise {verb} {shlex.quote(str(scenario))}" for verb in ("plan", "run")]
    print_text("\n".join(lines))
