"""The parts of a train document that describe its drive: curves, grip, supply, motors, fuel."""

from itertools import groupby, pairwise
from typing import Any

from railcore.curve import Points
from railcore.drive import Adhesion, Fuel, Motors, Supply
from railcore.formats.quantities import Document, Field, quantity_entry, table_entry
from railcore.train import Train

_POINT = (Field("velocity", "speed", 0, 170), Field("force", "force", 0, 1e8))
_NOTCH_POINT = (Field("notch", "count", 1, 100), *_POINT)
_DRIVE_UNITS = {
    "voltage": {"V": 1.0, "kV": 1e3},
    "resistance": {"ohm": 1.0},
    "temperature rise": {"K": 1.0},
    "fuel/energy": {"l/kWh": 1.0},
    "fuel/time": {"l/h": 1.0},
}
_PARTS = {
    "adhesion": (
        Adhesion,
        {
            "mass_kg": Field("adhesive mass", "mass", 1e3, 1e8),
            "share": Field("adhesion", "share", 0.1, 1.5, 1.0),
        },
    ),
    "supply": (
        Supply,
        {
            "nominal_v": Field("line voltage", "voltage", 500, 6e4),
            "resistance_ohm": Field("line resistance", "resistance", 0, 100, 0.0),
            "traffic_drop_v": Field("traffic voltage drop", "voltage", 0, 2e4, 0.0),
            "traffic_spread_v": Field("traffic voltage spread", "voltage", 0, 1e4, 0.0),
            "traffic_memory_s": Field("traffic memory", "time", 1, 1e7, 600.0),
            "confidence": Field("voltage confidence", "share", 0.01, 0.9999, 0.5),
        },
    ),
    "motors": (
        Motors,
        {
            "continuous_n": Field("continuous force", "force", 100, 1e8),
            "time_constant_s": Field("thermal time constant", "time", 60, 1e5),
            "limit_k": Field("temperature rise limit", "temperature rise", 10, 300),
            "start_k": Field("initial temperature rise", "temperature rise", 0, 300, 0.0),
        },
    ),
    "fuel": (
        Fuel,
        {
            "litres_per_kwh": Field("fuel consumption", "fuel/energy", 0.05, 2),
            "idle_litres_per_h": Field("idle fuel consumption", "fuel/time", 0, 1e3, 0.0),
        },
    ),
}
KEYS: dict[str, Field | tuple[Field, ...]] = {"traction curve": _POINT, "notches": _NOTCH_POINT}
KEYS |= {field.name: field for _, fields in _PARTS.values() for field in fields.values()}


class TrainDocument(Document):
    """Also knows the units of the drive, whose single letters would confuse a table's headings."""

    def _scale(self, field: Field, unit: Any, place: str) -> float:
        if (scales := _DRIVE_UNITS.get(field.dimension)) is None:
            return super()._scale(field, unit, place)
        for name, scale in scales.items():
            if name.lower() == str(unit).strip().lower():
                return scale
        raise self.error(place, f"unknown unit '{unit}'; use one of {', '.join(scales)}")


def parse_drive(document: Document) -> dict[str, Any]:
    """Arguments for `Train`."""
    curve = _rising(document, "traction curve", document.table("traction curve", _POINT))
    notches: list[Points] = []
    for notch, rows in groupby(document.table("notches", _NOTCH_POINT), lambda row: row[0]):
        if notch != len(notches) + 1:
            cause = f"notch {notch:g} stands where {len(notches) + 1} is due; count up from 1"
            raise document.error("notches", cause)
        notches.append(_rising(document, f"notches, notch {notch:g}", [row[1:] for row in rows]))
    if (top := curve or (notches[-1] if notches else ())) and top[0][1] < 100:
        place = "traction curve" if curve else f"notches, notch {len(notches)}"
        raise document.error(f"{place}, row 1", "the train has no force to start with")
    drive: dict[str, Any] = {"traction_curve": curve, "notches": tuple(notches)}
    for name, (kind, fields) in _PARTS.items():
        if any(field.name in document for field in fields.values()):
            drive[name] = kind(**{key: document.quantity(field) for key, field in fields.items()})
    return drive


def _rising(document: Document, place: str, rows: list[list[float]]) -> Points:
    for number, (before, row) in enumerate(pairwise(rows), 2):
        if row[0] <= before[0]:
            raise document.error(f"{place}, row {number}", "the speeds must rise")
    return tuple((speed, force) for speed, force in rows)


def drive_entries(train: Train) -> dict[str, Any]:
    entries = {}
    if train.traction_curve:
        entries["traction curve"] = table_entry(_POINT, train.traction_curve)
    if rows := [(k, *point) for k, points in enumerate(train.notches, 1) for point in points]:
        entries["notches"] = table_entry(_NOTCH_POINT, rows)
    for name, (_, fields) in _PARTS.items():
        for key, field in fields.items() if (part := getattr(train, name)) else ():
            value, units = getattr(part, key), _DRIVE_UNITS.get(field.dimension)
            entries[field.name] = (
                {"unit": next(iter(units)), "value": value}
                if units
                else quantity_entry(field, value)
            )
    return entries
