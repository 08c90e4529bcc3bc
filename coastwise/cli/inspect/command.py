"""`coastwise inspect`: what a file is, and how it was read."""

import importlib
from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli import options, price_options

_DESCRIBERS = {
    "trip log": ("trips", "trip_log"),
    "GTFS feed": ("open_data", "feed"),
    "OpenStreetMap": ("open_data", "rail_map"),
    "logged run": ("trips", "logged_run"),
    "CAN log": ("trips", "bus_log"),
    "settings": ("railway", "settings"),
    "SFERA XML": ("railway", "sfera_file"),
    "railtoolkit YAML": ("railway", "railtoolkit_file"),
    "TTOBench JSON": ("railway", "ttobench_file"),
    "spreadsheet": ("railway", "sheet"),
    "prices": ("prices", "describe"),
}
"""By format: the module and function that describe such a file. A describer gives None if the
file turns out to be of another kind, and raises InputError for a faulty one of its own."""
_WHAT_IS = (
    "; a table needs a header row such as 'km, speed limit (km/h)' for a track, 'station, arrival, "
    "departure' for a timetable, or 'time, latitude, longitude' for a run; headings in other "
    "words can be named in a file headings.toml beside it"
)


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
    from railcore.formats.readers import READERS, Format, format_of, located
    from railcore.formats.stock import stock_file

    if not path.exists():
        path = stock_file(path) or path
    if schema:
        _validate(path, schema)
    chosen = {"column": column, "zone": zone} if column or zone else {}
    for kind in READERS if not chosen else [Format.PRICES]:
        module, name = _DESCRIBERS[kind]
        with collected() as notes:
            if format_of(located(path)[0], [kind]):
                describe = getattr(importlib.import_module(f"{__package__}.{module}"), name)
                if found := describe(path, **chosen):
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
