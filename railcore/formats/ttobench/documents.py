"""Tracks, trains and journeys in the JSON of TTOBench, with our additions to it.

Each kind has `load_*` for a path, `parse_*` for a decoded document and `*_document` for the way
back.
"""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from railcore.errors import InputError
from railcore.formats.dates import utc_seconds, utc_text
from railcore.formats.notes import collected
from railcore.formats.quantities import (
    LATITUDE,
    LONGITUDE,
    Document,
    Field,
    label,
    quantity_entry,
    read_json,
    table_entry,
)
from railcore.formats.text import PathLike
from railcore.formats.ttobench import drive
from railcore.journey import ANY_TIME, Journey, TimingPoint
from railcore.track import Balise, Signal, Stop, Track, Tunnel
from railcore.train import Train

VERSION = 1
"""Of our additions. A plain TTOBench file has none and reads as version 1."""
MAX_BALISE_NUMBER = 2**22 - 1

_TRACK_POSITION = Field("position", "length", 0, 1e7)
_NAME = Field("name", "text", default="")
_ALTITUDE = Field("altitude", "length", -500, 6000, 0.0)
_TRACK_TABLES = {
    "stops": (_TRACK_POSITION, _NAME),
    "speed limits": (_TRACK_POSITION, Field("velocity", "speed", 0.5, 170)),
    "gradients": (_TRACK_POSITION, Field("slope", "slope", -0.3, 0.3)),
    "curvatures": (
        _TRACK_POSITION,
        Field("radius at start", "length", default=math.inf),
        Field("radius at end", "length", default=math.inf),
    ),
    "tunnels": (
        _TRACK_POSITION,
        Field("length", "length", 0, 1e6),
        Field("cross section", "area", 1, 1e3),
    ),
    "signals": (_TRACK_POSITION, _NAME),
    "balises": (_TRACK_POSITION, Field("number", "count", 0, MAX_BALISE_NUMBER)),
    "coordinates": (_TRACK_POSITION, LATITUDE, LONGITUDE),
}
_TRAIN_FIELDS = {
    "mass_kg": Field("mass", "mass", 1e3, 1e8),
    "rotating_share": Field("rho", "share", 0, 0.9, 0.0),
    "length_m": Field("length", "length", 0, 1e4, 0.0),
    "max_speed_mps": Field("max speed", "speed", 1, 170),
    "traction_n": Field("max traction force", "force", 100, 1e8),
    "traction_w": Field("max traction power", "power", 1e3, 1e9, math.inf),
    "regen_n": Field("max reg braking force", "force", 0, 1e8, 0.0),
    "regen_w": Field("max reg braking power", "power", 0, 1e9, math.inf),
    "friction_n": Field("max pn braking force", "force", 0, 1e9, 0.0),
    "max_accel_mps2": Field("max acceleration", "acceleration", 0.01, 10, math.inf),
    "max_decel_mps2": Field("max deceleration", "acceleration", 0.01, 10, math.inf),
    "traction_efficiency": Field("efficiency traction", "share", 0.05, 1, 1.0),
    "regen_efficiency": Field("efficiency reg brake", "share", 0, 1, 1.0),
    "receptivity": Field("line receptivity", "share", 0, 1, 1.0),
}
_LAGS = {
    "traction_ramp_s": Field("traction ramp time", "time", 0, 120, math.inf),
    "brake_build_up_s": Field("brake build-up time", "time", 0, 600, math.inf),
    "brake_release_s": Field("brake release time", "time", 0, 600, math.inf),
}
_DAVIS = (
    Field("rolling resistance r0", "force", 0, 1e7),
    Field("rolling resistance r1", "force/speed", 0, 1e6),
    Field("rolling resistance r2", "force/speed²", 0, 1e4),
)
_TUNNEL_DRAG = (
    Field("cross section", "area", 1, 1e3),
    Field("coefficient", "force/speed²", 0, 1e4),
)
_TIMING_POINTS = (
    _TRACK_POSITION,
    Field("lower time constraint", "time", -1e7, 1e7, -math.inf),
    Field("upper time constraint", "time", -1e7, 1e7, math.inf),
    Field("lower speed constraint", "speed", 0, 170, 0.0),
    Field("upper speed constraint", "speed", 0, 1e3, math.inf),
    Field("min dwell", "time", 0, 1e6, 0.0),
)
_KIND_BY_KEY = {"speed limits": "track", "mass": "train", "timing points": "journey"}
LAYOUTS: dict[str, dict[str, Field | tuple[Field, ...]]] = {
    "track": {"altitude": _ALTITUDE, **_TRACK_TABLES},
    "train": {
        **{field.name: field for field in (*_TRAIN_FIELDS.values(), *_LAGS.values(), *_DAVIS)},
        "tunnel resistance": _TUNNEL_DRAG,
        **drive.KEYS,
    },
    "journey": {"timing points": _TIMING_POINTS},
}
"""Each key's quantity or columns, for the JSON Schemas."""


def kind_of(data: Any) -> str | None:
    """Whether a decoded document is a "track", a "train" or a "journey"."""
    keys = data if isinstance(data, dict) else {}
    return next((kind for key, kind in _KIND_BY_KEY.items() if key in keys), None)


def load_track(path: PathLike) -> Track:
    return parse_track(read_json(path), str(path))


def load_train(path: PathLike) -> Train:
    return parse_train(read_json(path), str(path))


def load_journey(path: PathLike) -> Journey:
    return parse_journey(read_json(path), str(path))


def _open(data: Any, source: str, kind: str, known: list[str]) -> tuple[Document, str]:
    """The document and the name that it gives itself."""
    if (found := kind_of(data)) not in (kind, None):
        raise InputError(f"{source}: this is a {found} file, but a {kind} is needed here")
    document = Document(data, source, known)
    given = document.metadata("coastwise version")
    if given is not None and (version := label(given)) != str(VERSION):
        raise document.error(
            "metadata, coastwise version", f"{version} is not known; this release reads {VERSION}"
        )
    return document, label(document.metadata("id") or Path(source).stem)


def _metadata(name: str) -> dict[str, Any]:
    return {"metadata": {"id": name, "coastwise version": VERSION}}


def parse_track(data: Any, source: str) -> Track:
    document, name = _open(data, source, "track", [*_TRACK_TABLES, "altitude"])
    tables = {}
    for key, columns in _TRACK_TABLES.items():
        rows = tables[key] = document.table(key, columns, required=key in ("stops", "speed limits"))
        for number, (before, row) in enumerate(pairwise(rows), 2):
            reaches_m = before[0] + (before[1] if key == "tunnels" else 0)
            if row[0] <= before[0] or row[0] < reaches_m:
                cause = f"position {row[0]:g} m is not beyond the row before ({reaches_m:g} m)"
                raise document.error(f"{key}, row {number}", cause)
    stops, limits = tables["stops"], tables["speed limits"]
    if len(stops) < 2 or stops[-1][0] - stops[0][0] < 1:
        raise document.error("stops", "needs at least the two ends of the line, 1 m or more apart")
    if limits[0][0] > stops[0][0]:
        cause = f"no limit is given from the first stop up to {limits[0][0]:g} m"
        raise document.error("speed limits, row 1", cause)
    for key, neutral in (("gradients", [0.0]), ("curvatures", [math.inf] * 2)):
        if tables[key] and tables[key][0][0] > 0:
            tables[key].insert(0, [0.0, *neutral])

    signals = tuple(
        Signal(position_m, text or str(number))
        for number, (position_m, text) in enumerate(tables["signals"], 1)
    )
    balises = tuple(Balise(position_m, int(number)) for position_m, number in tables["balises"])
    for key, items in (("signals", signals), ("balises", balises)):
        seen = set()
        for number, (_, mark) in enumerate(items, 1):
            if mark in seen:
                raise document.error(f"{key}, row {number}", f"'{mark}' is used twice")
            seen.add(mark)
    return Track(
        name=name,
        stops=tuple(Stop(*row) for row in stops),
        limits=tuple(map(tuple, limits)),
        gradients=tuple(map(tuple, tables["gradients"])) or ((0.0, 0.0),),
        curves=tuple((m, _inverse(a), _inverse(b)) for m, a, b in tables["curvatures"]),
        tunnels=tuple(Tunnel(*row) for row in tables["tunnels"]),
        signals=signals,
        balises=balises,
        coordinates=tuple(map(tuple, tables["coordinates"])),
        altitude_m=document.quantity(_ALTITUDE),
    )


def _inverse(radius_m: float) -> float:
    """Curvature; a radius of 0, like infinity, means straight track."""
    return 1 / radius_m if radius_m else 0.0


def track_document(track: Track) -> dict[str, Any]:
    radii = [(m, *(_inverse(bend) or math.inf for bend in ends)) for m, *ends in track.curves]
    rows: dict[str, Any] = {
        "stops": track.stops,
        "speed limits": track.limits,
        "gradients": track.gradients,
        "curvatures": radii,
        "tunnels": track.tunnels,
        "signals": track.signals,
        "balises": track.balises,
        "coordinates": track.coordinates,
    }
    tables = {key: table_entry(_TRACK_TABLES[key], rows[key]) for key in rows if rows[key]}
    altitude = {"altitude": quantity_entry(_ALTITUDE, track.altitude_m)}
    return _metadata(track.name) | altitude | tables


def parse_train(data: Any, source: str) -> Train:
    fields = [*_TRAIN_FIELDS.values(), *_LAGS.values(), *_DAVIS]
    known = [*(field.name for field in fields), "tunnel resistance", *drive.KEYS]
    with collected():  # the document below says the same
        name = _open(data, source, "train", known)[1]
    document, wanted = drive.TrainDocument(data, source, known), dict(_TRAIN_FIELDS)
    values = drive.parse_drive(document)
    if forces_n := [
        n for curve in (values["traction_curve"], *values["notches"]) for _, n in curve
    ]:
        wanted["traction_n"] = wanted["traction_n"]._replace(default=max(forces_n))
    values |= {key: document.quantity(field) for key, field in wanted.items()}
    values |= {key: document.quantity(f) for key, f in _LAGS.items() if f.name in document}
    if values["regen_w"] == 0:
        values["regen_n"] = 0.0
    elif math.isfinite(values["regen_w"]) and "max reg braking force" not in document:
        raise document.error("max reg braking force", "missing, although its power is given")
    if values["regen_n"] + values["friction_n"] == 0:
        cause = "the train has no brake; give this or 'max reg braking force'"
        raise document.error("max pn braking force", cause)
    constant, linear, square = (document.quantity(field) for field in _DAVIS)
    tunnel_drag = tuple(sorted(map(tuple, document.table("tunnel resistance", _TUNNEL_DRAG))))
    return Train(name=name, davis=(constant, linear, square), tunnel_drag=tunnel_drag, **values)


def train_document(train: Train) -> dict[str, Any]:
    values = [(field, getattr(train, attribute)) for attribute, field in _TRAIN_FIELDS.items()]
    values += [(f, s) for key, f in _LAGS.items() if (s := getattr(train, key)) is not None]
    values += zip(_DAVIS, train.davis, strict=True)
    document = {f.name: quantity_entry(f, value) for f, value in values if math.isfinite(value)}
    document |= drive.drive_entries(train)
    if train.tunnel_drag:
        document["tunnel resistance"] = table_entry(_TUNNEL_DRAG, train.tunnel_drag)
    return _metadata(train.name) | document


def parse_journey(data: Any, source: str) -> Journey:
    document, _ = _open(data, source, "journey", ["timing points"])
    points: list[TimingPoint] = []
    rows = document.table("timing points", _TIMING_POINTS, required=True)
    for number, (position_m, early_s, late_s, slow, fast, dwell_s) in enumerate(rows, 1):
        place = f"timing points, row {number}"
        if early_s > late_s:
            raise document.error(place, f"the earliest time, {early_s:g} s, is after the latest")
        if slow > fast:
            raise document.error(place, "the lowest speed is above the highest")
        if points and position_m == points[-1].position_m:
            if not (points[-1].is_stop and fast == 0) or (
                number > 2 and rows[number - 3][0] == position_m
            ):
                cause = "only a stop can have two rows, arrival and departure, both with speed 0"
                raise document.error(place, cause)
            if late_s < points[-1].arrival_s[0]:
                raise document.error(place, "the latest departure is before the earliest arrival")
            dwell_s = max(dwell_s, points[-1].min_dwell_s)
            points[-1] = replace(points[-1], departure_s=(early_s, late_s), min_dwell_s=dwell_s)
            continue
        if points and position_m < points[-1].position_m + 1:
            cause = f"position {position_m:g} m is not at least 1 m beyond the row before"
            raise document.error(place, cause)
        window = (early_s, late_s)
        points.append(
            TimingPoint(
                position_m=position_m,
                arrival_s=window if points else ANY_TIME,
                departure_s=ANY_TIME if points else window,
                speed_mps=(slow, fast),
                min_dwell_s=dwell_s,
            )
        )
    if len(points) < 2:
        raise document.error("timing points", "needs a start and a destination")
    try:
        zero = document.metadata("clock zero")
        epoch_s = None if zero is None else utc_seconds(str(zero))
    except ValueError as error:
        raise document.error("metadata, clock zero", str(error)) from None
    of_day = document.metadata("times of day") is True
    return Journey(points=tuple(points), name=source, epoch_utc_s=epoch_s, of_day=of_day)


def journey_document(journey: Journey) -> dict[str, Any]:
    rows = []
    for k, point in enumerate(journey.points):
        windows = [point.arrival_s] if k else []
        if k == 0 or point.departure_s != ANY_TIME:
            windows.append(point.departure_s)
        rows += [(point.position_m, *w, *point.speed_mps, point.min_dwell_s) for w in windows]
    document = _metadata(Path(journey.name).stem)
    if journey.epoch_utc_s is not None:
        document["metadata"]["clock zero"] = utc_text(journey.epoch_utc_s)
    if journey.of_day:
        document["metadata"]["times of day"] = True
    return document | {"timing points": table_entry(_TIMING_POINTS, rows)}
