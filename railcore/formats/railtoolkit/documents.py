"""The rolling-stock and running-path YAML of railtoolkit, with the physics that it is made for."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from railcore.errors import InputError
from railcore.formats.assembly import Step, named_apart, steps, with_ends
from railcore.formats.notes import note, some
from railcore.formats.quantities import LIMIT, POSITION, SLOPE, Field
from railcore.formats.railtoolkit.plain_yaml import Node, read_yaml
from railcore.track import Posts, Signal, Stop, Track
from railcore.train import Train
from railcore.units import GRAVITY_MPS2, KMH

_VERSIONS = ("2022.05", "2024.07")
_POWERED = ("traction unit", "multiple unit")
_TYPES = (*_POWERED, "passenger", "freight")
_HEADWIND_MPS = 15 * KMH
_REFERENCE_MPS = 100 * KMH  # resistance coefficients are per mille of the weight at this speed
_ADHESION = 0.2
_STEEPEST_HELD = 0.06  # the format's braking rate holds on any gradient
_NUMBERS = {
    "length": (Field("length", "length", 0.1, 2e3), 1.0),
    "mass": (Field("mass", "mass", 1e3, 1e7), 1e3),
    "load_limit": (Field("load", "mass", 0, 1e7), 1e3),
    "mass_traction": (Field("mass", "mass", 100, 1e7), 1e3),
    "speed_limit": (Field("speed", "speed", 1, 170), KMH),
    "a_braking": (Field("braking", "acceleration", -10, -0.01), 1.0),
    "rotation_mass": (Field("factor", "share", 1, 1.9), 1.0),
    **dict.fromkeys(
        ("base_resistance", "rolling_resistance", "air_resistance"),
        (Field("resistance", "share", 0, 0.1), 1e-3),
    ),
}


class _Vehicle(NamedTuple):
    node: Node
    kind: str
    numbers: dict[str, float]
    times: int

    @property
    def laden_kg(self) -> float:
        return self.numbers["mass"] + self.numbers.get("load_limit", 0.0)


def kind_of(root: Node) -> str | None:
    keys = root.value if isinstance(root.value, dict) else {}
    return "track" if "paths" in keys else "train" if {"trains", "vehicles"} & set(keys) else None


def _open(path: Path, kind: str) -> Node:
    root = read_yaml(path)
    if (found := kind_of(root)) is None:
        raise InputError(f"{path}: not railtoolkit YAML: it has no 'paths', 'trains' or 'vehicles'")
    if found != kind:
        raise InputError(f"{path}: this is a {found} file, but a {kind} is needed here")
    if (version := root["schema_version"]).text() not in _VERSIONS:
        known = " and ".join(_VERSIONS)
        raise version.error(f"{version.text()} is not known; this release reads {known}")
    return root


def _chosen(options: Node, wanted: str | None) -> tuple[Node, str]:
    """An entry of the list, and its name."""
    ids = [entry["id"].text() for entry in options.items()]
    if wanted is not None and wanted not in ids:
        raise options.error(f"none has the id '{wanted}'; there are {some(ids, 10)}")
    if wanted is None and len(ids) > 1:
        note(options.source, f"taking the first of {some(ids)}; FILE#ID names another")
    entry = options.items()[ids.index(wanted or ids[0])]
    return entry, entry.members().get("name", entry["id"]).text()


def load_track(path: Path, wanted: str | None = None) -> Track:
    entry, name = _chosen(_open(path, "track")["paths"], wanted)
    members = entry.members(("points_of_interest", "characteristic_sections"))
    sections = entry["characteristic_sections"]
    rows = [row.row(("position", "speed", "resistance")) for row in sections.items()]
    posts_m = [row["position"].number(POSITION) for row in rows]
    posts = Posts(posts_m[0], 1 if posts_m[-1] > posts_m[0] else -1)
    places_m = [posts.position_m(post_m) for post_m in posts_m]
    if not 1 <= (length_m := places_m[-1]) <= POSITION.high:
        raise sections.error("the first and last positions must be 1 m to 10,000 km apart")
    limits: list[Step] = [(0.0, rows[0]["speed"].number(LIMIT, KMH))]
    slopes: list[Step] = [(0.0, 0.0)]
    for k, (row, position_m) in enumerate(zip(rows, places_m, strict=True)):
        if k and position_m <= places_m[k - 1]:
            raise row["position"].error(f"{posts_m[k]:g} m is not beyond the row before")
        if "speed" in row.members():
            limits.append((position_m, row["speed"].number(LIMIT, KMH)))
        if "resistance" in row.members():
            slopes.append((position_m, row["resistance"].number(SLOPE, 1e-3)))

    stops, signals = [], []
    points = members.get("points_of_interest")
    for point in points.items() if points and points.value else ():
        row = point.row(("position", "label", "measure"))
        position_m, text = posts.position_m(row["position"].number(POSITION)), row["label"].text()
        if re.search("main.?signal", text, re.IGNORECASE):
            signals.append(Signal(position_m, text))
        elif re.search("platform|station", text, re.IGNORECASE):
            stops.append(Stop(position_m, text))
    return Track(
        name=name,
        stops=with_ends(stops, length_m),
        limits=steps(limits, length_m),
        gradients=steps(slopes, length_m),
        signals=named_apart(signals, length_m),
        posts=posts,
    )


def _formation(root: Node, wanted: str | None) -> tuple[str, list[_Vehicle]]:
    stock: dict[str, Node] = {}
    for node in root["vehicles"].items():
        if stock.setdefault(node["id"].text(), node) is not node:
            raise node["id"].error(f"'{node['id'].text()}' is used twice")
    if "trains" in root.members():
        entry, name = _chosen(root["trains"], wanted)
        listed = entry["formation"].items()
    else:
        entry, name = _chosen(root["vehicles"], wanted)
        listed = [entry["id"]]
    for node in (node for node in listed if node.text() not in stock):
        raise node.error(f"'{node.text()}' is not among the vehicles")
    vehicles = []
    for key, times in Counter(node.text() for node in listed).items():
        node = stock[key]
        given = {*node.members((*_NUMBERS, "tractive_effort")), "mass", "length"}
        if (kind := node["vehicle_type"].text().lower()) not in _TYPES:
            raise node["vehicle_type"].error(f"'{kind}' is not one of {', '.join(_TYPES)}")
        numbers = {k: node[k].number(*form) for k, form in _NUMBERS.items() if k in given}
        if numbers.setdefault("mass_traction", numbers["mass"]) > numbers["mass"]:
            raise node["mass_traction"].error("is more than the vehicle's mass")
        if not given & {"base_resistance", "air_resistance"}:
            note(node.source, f"vehicle {key} has no running resistance: taking none")
        vehicles.append(_Vehicle(node, kind, numbers, times))
    if not any(vehicle.kind in _POWERED for vehicle in vehicles):
        raise entry.error("the train has no traction unit or multiple unit")
    return name, vehicles


def _davis(vehicle: _Vehicle, carries_passengers: bool) -> list[float]:
    """Traction units by their empty mass; coaches after Sauthoff, and wagons after Strahl."""
    numbers = vehicle.numbers
    base, rolling, air = (numbers.get(f"{k}_resistance", 0.0) for k in ("base", "rolling", "air"))
    if vehicle.kind in _POWERED:
        mass_kg, driven_kg = numbers["mass"], numbers["mass_traction"]
        constant, linear = base * driven_kg + rolling * (mass_kg - driven_kg), 0.0
    else:
        mass_kg = vehicle.laden_kg
        constant, linear = base * mass_kg, carries_passengers * rolling * mass_kg / _REFERENCE_MPS
    wind_mps = _HEADWIND_MPS if carries_passengers or vehicle.kind in _POWERED else 0.0
    square = air * mass_kg / _REFERENCE_MPS**2
    terms = (constant + square * wind_mps**2, linear + 2 * square * wind_mps, square)
    return [vehicle.times * GRAVITY_MPS2 * term for term in terms]


def _effort(vehicle: _Vehicle) -> list[Step]:
    if "tractive_effort" not in vehicle.node.members():
        note(
            vehicle.node.source,
            f"no tractive_effort: taking an adhesion of {_ADHESION} at any speed",
        )
        return [(0.0, _ADHESION * GRAVITY_MPS2 * vehicle.numbers["mass_traction"])]
    curve: list[Step] = []
    for item in vehicle.node["tractive_effort"].items():
        row = item.row(("speed", "force"))
        speed_mps = row["speed"].number(Field("speed", "speed", 0, 170), KMH)
        if curve and speed_mps <= curve[-1][0]:
            raise item.error("the speeds must rise")
        least_n = 0 if curve else 100
        curve.append((speed_mps, row["force"].number(Field("force", "force", least_n, 1e7))))
    return curve


def load_train(path: Path, wanted: str | None = None) -> Train:
    name, vehicles = _formation(_open(path, "train"), wanted)
    powered = [vehicle for vehicle in vehicles if vehicle.kind in _POWERED]
    passengers = any(vehicle.kind in ("passenger", "multiple unit") for vehicle in vehicles)
    curves = [np.array(_effort(vehicle)).T for vehicle in powered]
    speeds = np.unique(np.concatenate([curve[0] for curve in curves]))
    forces = np.sum(
        [v.times * np.interp(speeds, *c) for v, c in zip(powered, curves, strict=True)], 0
    )

    mass_kg = sum(v.times * v.laden_kg for v in vehicles)
    factors = [v.numbers.get("rotation_mass", 1.09 if v in powered else 1.06) for v in vehicles]
    factor = float(np.average(factors, weights=[v.times * v.numbers["mass"] for v in vehicles]))
    rates = [-v.numbers["a_braking"] for v in vehicles if "a_braking" in v.numbers]
    decel_mps2 = min(rates, default=0.375 if passengers else 0.225)
    tops_mps = [v.numbers["speed_limit"] for v in vehicles if "speed_limit" in v.numbers]
    if not tops_mps and len(speeds) < 2:
        raise powered[0].node.error("'speed_limit' is missing")
    assumed = ["fully laden", "energy is counted at the wheel, without regeneration"]
    assumed += [] if rates else [f"no a_braking: taking {decel_mps2} m/s²"]
    assumed += [] if tops_mps else ["no speed_limit: taking the end of the tractive effort"]
    note(path, "; ".join(assumed))
    constant, linear, square = np.sum([_davis(v, passengers) for v in vehicles], 0).tolist()
    return Train(
        name=name,
        mass_kg=mass_kg,
        rotating_share=max(factor - 1, 0.0),
        length_m=sum(v.times * v.numbers["length"] for v in vehicles),
        max_speed_mps=min(tops_mps, default=float(speeds[-1])),
        traction_n=float(forces.max()),
        traction_curve=tuple(zip(speeds.tolist(), forces.tolist(), strict=True))
        * (len(speeds) > 1),
        friction_n=mass_kg * (factor * decel_mps2 + GRAVITY_MPS2 * _STEEPEST_HELD),
        max_decel_mps2=decel_mps2,
        davis=(constant, linear, square),
    )
