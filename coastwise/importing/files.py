"""The files of an import, laid out for people to read and edit."""

import csv
import io
import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from coastwise.importing.services import ImportedService
from coastwise.importing.timing import journey_of
from railcore import Track, Train, load_train
from railcore.formats.gtfs.feed import Feed
from railcore.formats.gtfs.tables import clock_text
from railcore.formats.quantities import UNITS
from railcore.formats.settings import SETTINGS_VERSION
from railcore.formats.stock import STOCK_TRAINS, stock_file
from railcore.formats.text import as_text_cell
from railcore.formats.ttobench import documents

CAUTION = (
    "This is made from open data. It is for study and for the bench until the operator has "
    "checked it: limits, signals, gradients and stopping points may be wrong or missing."
)
OSM_CREDIT = "Map data © OpenStreetMap contributors, under the ODbL (openstreetmap.org/copyright)."
_READABLE_UNITS = {"velocity": ("speed", "km/h"), "slope": ("slope", "permil")}
_VERSION_LINE = f"version = {SETTINGS_VERSION}"


class Provenance(NamedTuple):
    title: str
    credits: Sequence[str]
    feed: Feed | None = None
    day: date | None = None

    def remarks(self) -> list[str]:
        """For the top of a TOML or CSV file."""
        parts = (self.title, CAUTION, *self.credits)
        return [f"# {line}" for part in parts for line in textwrap.wrap(part, 96)]


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def text_file(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def toml_file(origin: Provenance, lines: Sequence[str]) -> bytes:
    return text_file([*origin.remarks(), _VERSION_LINE, *lines])


def _json_file(document: Mapping[str, Any]) -> bytes:
    """With one row of a table on each line."""

    def entry(value: dict[str, Any]) -> str:
        if "id" in value:
            return json.dumps(value, ensure_ascii=False, indent=2).replace("\n", "\n  ")
        if "values" not in value:
            return json.dumps(value, ensure_ascii=False)
        rows = ",\n".join(f"    {json.dumps(row, ensure_ascii=False)}" for row in value["values"])
        return f'{{"units": {json.dumps(value["units"])}, "values": [\n{rows}\n  ]}}'

    entries = ",\n".join(f"  {json.dumps(key)}: {entry(value)}" for key, value in document.items())
    return text_file(["{", entries, "}"])


def track_file(track: Track, origin: Provenance) -> bytes:
    document = documents.track_document(track)
    document["metadata"] |= {"caution": CAUTION, "credit": " ".join(origin.credits)}
    for table in (entry for entry in document.values() if "values" in entry):
        for k, column in enumerate(table["units"]):
            if column in _READABLE_UNITS:
                dimension, table["units"][column] = _READABLE_UNITS[column]
                for row in table["values"]:
                    row[k] = round(row[k] / UNITS[dimension][table["units"][column]], 5)
            for row in table["values"] if column.startswith("radius") else ():
                row[k] = row[k] and round(row[k], 1)
    return _json_file(document)


def train_file(train: Train) -> bytes:
    """A stock train is copied as it is, with the text that states its assumptions."""
    stock = stock_file(Path(__file__).with_name(train.name)) if train.name in STOCK_TRAINS else None
    if stock and load_train(stock) == train:
        return stock.read_bytes()
    return _json_file(documents.train_document(train))


def _timetable_file(service: ImportedService, origin: Provenance) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("position (m)", "station", "arrival", "departure", "min dwell (s)"))
    for call in service.calls:
        is_first, is_last = call is service.calls[0], call is service.calls[-1]
        times = (
            clock_text(call.arrival_s) * (not is_first),
            clock_text(call.departure_s) * (not is_last),
        )
        dwell = "" if is_first or is_last else f"{call.dwell_s:g}"
        writer.writerow(
            (f"{call.stop.position_m:.1f}", as_text_cell(call.stop.name), *times, dwell)
        )
    return text_file(origin.remarks()) + text.getvalue().encode()


def _is_off_the_wall_clock(services: Sequence[ImportedService], origin: Provenance) -> bool:
    """A feed's times differ from the clocks on the wall on the night when these are changed."""
    if not (origin.feed and origin.day):
        return False
    midnight = datetime.combine(origin.day, time())
    return any(
        origin.feed.moment(origin.day, s).replace(tzinfo=None) != midnight + timedelta(seconds=s)
        for s in (services[0].calls[0].departure_s, services[-1].calls[-1].arrival_s)
    )


def _journey_file(service: ImportedService, origin: Provenance, dated: bool) -> tuple[str, bytes]:
    """The suffix and the content."""
    if not (dated and origin.feed and origin.day):
        return ".csv", _timetable_file(service, origin)
    journey = journey_of(service.number, service.calls)
    journey = replace(journey, epoch_utc_s=origin.feed.zero_utc_s(origin.day))
    return ".json", _json_file(documents.journey_document(journey))


def file_name(text: str) -> str:
    return re.sub(r"[^-\w]+", "_", text, flags=re.ASCII).strip("_-")[:60] or "1"


def _settings(origin: Provenance, name: str, work: list[str], by_gnss: bool) -> dict[str, bytes]:
    """A scenario for the simulator, and settings for a unit in a cab."""
    shared = [
        f"train_id = {toml_value(file_name(name))}",
        *work,
        *([f"timezone = {toml_value(origin.feed.zone.key)}"] if origin.feed else []),
        "",
        "# Advise past signals whose aspect the radio does not give, and show it as unknown.",
        'aspects = "optional"',
        "",
    ]
    simulated = [
        "# With this table the train is positioned by GNSS and a wheel sensor. Without it, the",
        "# simulator lays balises along the line.",
        "[gnss]" if by_gnss else "# [gnss]",
    ]
    real = ["# The receiver's serial port.", "[gnss]", 'port = "/dev/ttyACM0"']
    return {
        "scenario.toml": toml_file(origin, shared + simulated),
        "onboard.toml": toml_file(origin, shared + real),
    }


def service_files(service: ImportedService, origin: Provenance) -> dict[str, bytes]:
    suffix, timetable = _journey_file(service, origin, _is_off_the_wall_clock([service], origin))
    work = ['track = "track.json"', 'train = "train.json"', f'journey = "timetable{suffix}"']
    return _settings(origin, service.number, work, by_gnss=False) | {
        "track.json": track_file(service.line.track, origin),
        "train.json": train_file(service.train),
        f"timetable{suffix}": timetable,
    }


def numbered(items: Sequence[Any], stem: str) -> dict[Any, str]:
    """A file name for each different item."""
    distinct = list(dict.fromkeys(items))
    marks = [""] if len(distinct) == 1 else [f"-{k + 1}" for k in range(len(distinct))]
    return {item: f"{stem}{mark}.json" for item, mark in zip(distinct, marks, strict=True)}


def duty_files(
    block: str, services: Sequence[ImportedService], origin: Provenance
) -> dict[str, bytes]:
    tracks = numbered([service.line.track for service in services], "track")
    trains = numbered([service.train for service in services], "train")
    files = {name: track_file(track, origin) for track, name in tracks.items()}
    files |= {name: train_file(train) for train, name in trains.items()}
    assert origin.feed
    duty = [
        f"name = {toml_value(f'Block {block}'[:200])}",
        f"timezone = {toml_value(origin.feed.zone.key)}",
        "# Without a date the duty runs every day.",
        f"date = {origin.day}",
    ]
    dated = _is_off_the_wall_clock(services, origin)
    for k, service in enumerate(services, 1):
        suffix, timetable = _journey_file(service, origin, dated)
        files[name := f"timetables/{k:02}-{file_name(service.number)}{suffix}"] = timetable
        keys = {"number": service.number[-200:], "journey": name}
        keys |= {"track": tracks[service.line.track], "train": trains[service.train]}
        duty += ["", "[[services]]", *(f"{key} = {toml_value(v)}" for key, v in keys.items())]
    files["duty.toml"] = toml_file(origin, duty)
    return _settings(origin, block, ['duty = "duty.toml"'], by_gnss=True) | files


def notes_file(origin: Provenance, notes: Sequence[str]) -> bytes:
    paragraphs = [origin.title, CAUTION, *origin.credits, "What was assumed:"]
    lines = [line for part in paragraphs for line in (*textwrap.wrap(part, 100), "")]
    for text in notes:
        lines += textwrap.wrap(text, 100, initial_indent="- ", subsequent_indent="  ")
    return text_file(lines)
