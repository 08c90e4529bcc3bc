"""`coastwise init`: a small project to edit."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options


def init(
    folder: Annotated[Path, typer.Argument(help="Made if need be. No file is replaced.")] = Path(),
    as_json: options.AsJson = False,
) -> None:
    """Write a commented starter project: a track, a train, a timetable and a scenario."""
    from railcore.formats.text import write_folder

    starter = sorted(
        files("coastwise.cli").joinpath("starter").iterdir(), key=lambda file: file.name
    )
    write_folder(folder, {file.name: file.read_bytes() for file in starter}, beside_others=True)
    if as_json:
        options.print_json({"folder": str(folder), "files": [file.name for file in starter]})
    else:
        options.print_text(
            f"Wrote {', '.join(file.name for file in starter)} to {folder}. In that folder, try:\n"
            "  coastwise inspect track.csv --plot track.png\n"
            "  coastwise plan scenario.toml --plot plan.png\n"
            "  coastwise run scenario.toml --driver human"
        )
