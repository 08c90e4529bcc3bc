"""`coastwise inspect`: what a file is, and how it was read."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from coastwise.cli import options, price_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = ("coastwise.inspect_trips", "coastwise.inspect_railway", "coastwise.inspect_prices")
"""Asked in turn. Each module has `describe(path) -> Description | None`: None for a file of
another kind, InputError for a faulty one of its own."""
_WHAT_IS = (
    "; a table needs a header row such as 'km, speed limit (km/h)' for a track, 'station, arrival, "
    "departure' for a timetable, or 'time, latitude, longitude' for a run"
)


class Description(NamedTuple):
    kind: str
    facts: dict[str, Any]
    """Keys of the JSON result, with the unit in the name."""
    draw: "Callable[[Figure], None] | None" = None


def inspect(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A file, or a SFERA folder.")],
    plot: Annotated[Path | None, typer.Option(help="Draw it: .png, .svg or .pdf.")] = None,
    schema: Annotated[
        Path | None, typer.Option(metavar="XSD", help="Validate SFERA against your copy of it.")
    ] = None,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    as_json: options.AsJson = False,
) -> None:
    """Say what a file is, how it was read, and what had to be assumed."""
    from coastwise.cli import plots
    from railcore import InputError
    from railcore.formats.notes import collected

    options.check_outputs({"--plot": plot}, [path])
    if plot:
        plots.check_possible(plot)
    if schema:
        _validate(path, schema)
    chosen = {"column": column, "zone": zone} if column or zone else {}
    for module in ("coastwise.inspect_prices",) if chosen else KINDS:
        with collected() as notes:
            if found := importlib.import_module(module).describe(path, **chosen):
                break
    else:
        if chosen:
            raise InputError(f"{path}: not a price file, which --column and --timezone are for")
        raise InputError(f"{path}: not a kind of file that Coastwise reads{_WHAT_IS}")
    if plot:
        if found.draw is None:
            raise InputError(f"--plot: {path} ({found.kind}) holds nothing to draw")
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 6.5), layout="constrained")
        found.draw(figure)
        plots.save(figure, plot)
    result = {"kind": found.kind} | found.facts | ({"valid": True} if schema else {})
    if as_json:
        options.print_json(result | {"notes": notes})
    else:
        options.print_text("\n".join([*_lines(result), *(f"Note: {text}" for text in notes)]))


def _validate(path: Path, schema: Path) -> None:
    from railcore import InputError
    from railcore.formats.sfera import documents
    from railcore.formats.text import read_bytes

    check = documents.schema_check(schema)
    files = documents.xml_files(path) if path.is_dir() else [path]
    if found := [f for file in files for f in check(documents.parse(read_bytes(file), str(file)))]:
        raise InputError("\n".join([f"{path}: {len(found)} faults against {schema}", *found[:20]]))


def _lines(facts: dict[str, Any]) -> list[str]:
    lines = []
    for key, value in facts.items():
        items = value if isinstance(value, list) else [value]
        lines += [f"{'' if k else key:18} {_shown(item)}" for k, item in enumerate(items)]
    return lines


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{k} {_shown(v)}" for k, v in value.items() if v is not None)
    return f"{round(value, 3):.10g}" if isinstance(value, float) else str(value)
