"""`coastwise export`: a scenario as SFERA, or any files as our own JSON."""

import json
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli import options

if TYPE_CHECKING:
    from ground_sim.scenario.scenario import Scenario

_NOT_IN_SFERA = ("tunnel_drag", "notches", "adhesion", "supply", "motors")


class ExportFormat(StrEnum):
    SFERA = "sfera"
    JSON = "json"


def export(
    out: Annotated[Path, typer.Option("--out", "-o", help="A new or empty folder.")],
    scenario_file: options.ScenarioFile = None,
    track: options.TrackFile = None,
    train: options.TrainFile = None,
    journey: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    to: ExportFormat = ExportFormat.SFERA,
    company: Annotated[str, typer.Option(help="The operator's four-character code.")] = "0000",
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Default: the journey's, or today.")
    ] = None,
    schema: Annotated[
        Path | None, typer.Option(metavar="XSD", help="Validate against your copy of it.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a track, a train and its journey as SFERA profiles, or as TTOBench JSON."""
    from coastwise.analysis.scenarios import read_scenario
    from railcore.formats.text import write_folder
    from railcore.formats.ttobench import documents as ttobench

    scenario = read_scenario(scenario_file, track, train, journey, time_s, dwell_s)
    if to is ExportFormat.SFERA:
        files = _sfera(scenario, company, date, schema)
    else:
        documents = {
            "track.json": ttobench.track_document(scenario.track),
            "train.json": ttobench.train_document(scenario.advised.train),
            "journey.json": ttobench.journey_document(scenario.advised.journey),
        }
        files = {name: json.dumps(d, indent=1).encode() for name, d in documents.items()}
    write_folder(out, files)
    if as_json:
        options.print_json({"folder": str(out), "files": list(files)})
    else:
        options.print_text(f"{len(files)} files are in {out}")


def _sfera(
    scenario: "Scenario", company: str, date: str | None, schema: Path | None
) -> dict[str, bytes]:
    from railcore import InputError
    from railcore.formats.notes import note
    from railcore.formats.settings import checked
    from railcore.formats.sfera import documents
    from railcore.formats.sfera.writing import Writer, serialised
    from railcore.wire.messages import SignalForecast
    from railcore.wire.sfera import SferaSettings

    settings = checked({"company": company, "date": date}, SferaSettings, "export")
    train_id, train, journey = scenario.advised[:3]
    if lost := [name for name in _NOT_IN_SFERA if getattr(train, name)]:
        note(train.name, f"SFERA has no place for its {', '.join(lost).replace('_', ' ')}")
    key = settings.key(train_id, None, journey, time.time())
    writer = Writer(key, company, scenario.track, train, journey)
    held = [SignalForecast(hold.signal, "stop", hold.until_s) for hold in scenario.holds]
    roots = {
        f"JP_{key.number}": writer.journey(1, forecasts=held),
        f"TC_{key.number}": writer.characteristics(),
    }
    roots |= {f"SP_{name}": writer.segment(k) for k, name in enumerate(writer.segment_ids)}
    files = {f"SFERA_{name}.xml": serialised(root, pretty=True) for name, root in roots.items()}
    if schema:
        check = documents.schema_check(schema)
        for faults in filter(None, (check(documents.parse(v, k)) for k, v in files.items())):
            raise InputError(faults[0])
    return files
