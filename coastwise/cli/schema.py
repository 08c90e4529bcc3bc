"""`coastwise schema`: JSON Schemas of our own formats, made from the code that reads them."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coastwise.cli import options

if TYPE_CHECKING:
    from railcore.formats.settings import SettingsTable


def schema(
    name: Annotated[
        str | None, typer.Argument(help="Such as track, train, journey or scenario. Default: all.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Write NAME.schema.json in this folder.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Give the JSON Schema of a file, of settings or of an MQTT message."""
    from railcore import InputError
    from railcore.formats.text import write_folder

    known = all_schemas()
    if name is not None and name not in known:
        raise InputError(f"{name}: has no schema; there are {', '.join(known)}")
    chosen = known if name is None else {name: known[name]}
    if out is None:
        print(json.dumps(chosen if name is None else known[name], indent=None if as_json else 1))
        return
    files = {f"{k}.schema.json": f"{json.dumps(v, indent=1)}\n".encode() for k, v in chosen.items()}
    write_folder(out, files, beside_others=True)
    if as_json:
        options.print_json({"folder": str(out), "files": list(files)})


def settings_kinds() -> "dict[str, type[SettingsTable]]":
    from ground_sim.bench.bench_file import Bench
    from ground_sim.bench.live import SimSettings
    from ground_sim.scenario.scenario import ScenarioFile
    from onboard.settings import UnitSettings
    from railcore.duty_file import DutyFile
    from railcore.formats.sheets.headings import HeadingsFile
    from railcore.network.file import NetworkFile
    from wayside.settings import CentreSettings, NetworkSettings
    from wayside.timetabling.departures_file import DeparturesFile

    return {
        "scenario": ScenarioFile,
        "onboard": UnitSettings,
        "wayside": CentreSettings,
        "sim": SimSettings,
        "duty": DutyFile,
        "departures": DeparturesFile,
        "headings": HeadingsFile,
        "bench": Bench,
        "network": NetworkFile,
        "network-wayside": NetworkSettings,
    }


def all_schemas() -> dict[str, dict[str, Any]]:
    from railcore.formats.ttobench import documents as ttobench
    from railcore.formats.ttobench import schemas
    from railcore.wire import messages as wire

    messages = {
        "bulletin": wire.Bulletin,
        "orders": wire.Orders,
        "position": wire.PositionReport,
        "occupancy": wire.Occupancy,
        "aspects": wire.Aspects,
    }
    return (
        {name: schemas.of_document(name, layout) for name, layout in ttobench.LAYOUTS.items()}
        | {name: schemas.of_settings(kind) for name, kind in settings_kinds().items()}
        | {name: schemas.of_message(kind) for name, kind in messages.items()}
    )
