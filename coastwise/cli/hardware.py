"""`coastwise kit` and `coastwise flash`: the files for real equipment."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options, trips


class PicoRole(StrEnum):
    SENSOR = "sensor"
    STIMULUS = "stimulus"


def kit(
    folder: Annotated[Path, typer.Argument(help="Made if need be. No file is replaced.")],
    as_json: options.AsJson = False,
) -> None:
    """Write out the firmware, the deployment files, the examples and the fault table."""
    from ground_sim.kit import kit_files
    from railcore.formats.text import write_folder

    write_folder(folder, files := kit_files(), beside_others=True)
    if as_json:
        options.print_json({"folder": str(folder), "files": list(files)})
    else:
        options.print_text(
            f"Wrote {len(files)} files to {folder}:\n"
            "  firmware/  MicroPython for the Pico, which `coastwise flash` puts on one\n"
            "  deploy/    services and settings for a Pi in a cab, and for the broker\n"
            "  examples/  rigs for `coastwise bench`, and settings to start each part alone\n"
            "  faults/    the scenarios of the fault table, to model your own on\n"
            "The other folders hold the lines and trains that these name."
        )


def flash(
    port: Annotated[
        str | None, typer.Option(help="The Pico's USB port. Default: the only Pico plugged in.")
    ] = None,
    role: Annotated[PicoRole, typer.Option(help="What the Pico is to be.")] = PicoRole.SENSOR,
    config: Annotated[
        Path | None, typer.Option(help="Take link, wheel and top speed from a unit's settings.")
    ] = None,
    link: Annotated[trips.Wire | None, typer.Option(help="Default: serial.")] = None,
    crystal_mhz: Annotated[
        float | None,
        typer.Option("--crystal", metavar="MHZ", min=1, max=25, help="The MCP2515's, for CAN."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Any setting in config.py."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the files to this folder, and flash nothing.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Put the firmware and its settings on a Pico that runs MicroPython.

    Settings that cannot work, such as a wheel with more pulses than can be counted, are refused
    before the board is touched.
    """
    from coastwise.analysis import flashing
    from railcore.formats.text import write_folder

    settings = flashing.shipped_settings() | {"ROLE": role.value}
    settings |= flashing.settings_of_unit(config) if config else {}
    settings |= {"LINK": link.value} if link else {}
    settings |= {"CAN_CRYSTAL_HZ": round(1e6 * crystal_mhz)} if crystal_mhz else {}
    settings |= flashing.read_changes(changes or [])
    files = flashing.firmware_files(settings)
    if out:
        write_folder(out, files)
    else:
        flashing.flash(files, port := port or flashing.find_pico())
    if as_json:
        where = {"folder": str(out)} if out else {"port": port}
        options.print_json(where | {"files": list(files), "settings": settings})
    else:
        options.print_text(
            f"{f'Wrote to {out}' if out else f'Flashed {port} with'} the {settings['ROLE']} "
            f"firmware, for a wheel of {settings['WHEEL_DIAMETER_MM']} mm and "
            f"{settings['WHEEL_PULSES_PER_TURN']} pulses a turn, up to "
            f"{settings['TOP_SPEED_KMH']} km/h."
        )
