"""A train from SFERA's train characteristics, where they suffice for a physical model."""

import math
from pathlib import Path

import numpy as np

from railcore.errors import InputError
from railcore.formats.assembly import Step
from railcore.formats.notes import note, some
from railcore.formats.plain_xml import Element, attribute, fault, number, optional, source_of
from railcore.formats.quantities import Field
from railcore.formats.sfera.documents import chosen_journey, own_parameters, read_profiles
from railcore.train import Train
from railcore.units import KMH

_USUAL_BRAKING_MPS2 = 0.5
_FORCE = Field("force", "force", 0, 1e8)
_CURVE_SPEED = Field("speed", "speed", 0, 170)
_POWER = Field("power", "power", 1e3, 1e9)
_RATE = Field("rate", "acceleration", 0.01, 10)
_ATTRIBUTES = {
    "trainWeight": (Field("mass", "mass", 1e3, 1e8), 1e3),
    "trainLength": (Field("length", "length", 0, 1e4), 1.0),
    "trainMaxSpeed": (_CURVE_SPEED._replace(low=1), KMH),
    "rolloutCoefficientA": (Field("A", "force", 0, 1e7), 1.0),
    "rolloutCoefficientB": (Field("B", "force/speed", 0, 1e6), 1.0),
    "rolloutCoefficientC": (Field("C", "force/speed²", 0, 1e4), 1.0),
    "rotatingMassFactor": (Field("factor", "share", 0, 1.9), 1.0),
    "comfortableAcceleration": (_RATE, 1.0),
    "comfortableBraking": (_RATE._replace(low=-10), 1.0),
    "maximumRegenerativeForce": (_FORCE, 1.0),
    "maximumRegenerativeBraking": (_POWER._replace(low=0), 1.0),
}
_NEEDED_ATTRIBUTES = ("trainWeight", "trainMaxSpeed", "rolloutCoefficientA", "rolloutCoefficientC")


def load_train(path: Path, wanted: str | None = None) -> Train:
    """The one that the journey refers to, if there is a journey; `wanted` is a TC_ID or a train."""
    profiles = read_profiles(path)
    trains, reference = {attribute(t, "TC_ID"): t for t in profiles.trains}, None
    if wanted not in trains and profiles.journeys:
        reference = chosen_journey(profiles, wanted, path).find("*/TrainCharacteristicsRef")
        wanted = attribute(reference, "TC_ID") or None
    if wanted is None and len(trains) > 1:
        raise InputError(f"{path}: holds the trains {some(list(trains))}; name one as {path}#ID")
    if (found := trains.get(wanted or next(iter(trains), ""))) is None:
        raise InputError(
            f"{path}: holds no TrainCharacteristics{f' {wanted}' * bool(wanted)}; give a train file"
        )
    return train_of(found, reference)


def _curve(features: Element, kind: str, force: str) -> list[Step]:
    curve: list[Step] = []
    for point in features.iterfind(f"{kind}[1]/{kind}DataPoint"):
        curve.append((number(point, "speed", _CURVE_SPEED, KMH), number(point, force, _FORCE)))
        if len(curve) > 1 and curve[-1][0] <= curve[-2][0]:
            raise fault(point, "speed", "the speeds must rise")
    return curve


def train_of(characteristics: Element, reference: Element | None = None) -> Train:
    """A journey's `reference` to the train may override its weight, length and top speed."""
    if (features := characteristics.find("TC_Features")) is None:
        raise fault(characteristics, "", "has no TC_Features")
    given = {
        name: value
        for holder in (features, reference)
        for name, form in _ATTRIBUTES.items()
        if (value := optional(holder, name, *form)) is not None
    }
    pull = _curve(features, "TractionForceCurve", "tractionForce")
    power_w = optional(features.find("Engine"), "enginePower", _POWER)
    missing = [name for name in _NEEDED_ATTRIBUTES if name not in given]
    if not pull and not (power_w and "comfortableAcceleration" in given):
        missing.append("TractionForceCurve")
    if missing:
        cause = f"too little to plan with: {', '.join(missing)} missing; give a train file"
        raise fault(features, "", cause)
    if pull and pull[0][1] < 100:
        raise fault(features, "", "TractionForceCurve: the train has no force to start with")

    mass_kg, share = given["trainWeight"], min(given.get("rotatingMassFactor", 0.06) % 1, 0.9)
    inertia_kg, own = mass_kg * (1 + share), own_parameters(features)
    regen_w = given.get("maximumRegenerativeBraking", math.inf)
    regen_n = given.get("maximumRegenerativeForce", 0.0) if regen_w else 0.0
    decel_mps2 = abs(given.get("comfortableBraking", 0.0)) or None
    brake = _curve(features, "BrakingForceCurve", "brakingForce")
    if brake:  # the friction brake is what the curve has at every speed beyond the electric one
        speeds, forces = np.array(brake).T
        electric_n = np.minimum(regen_n, regen_w / np.maximum(speeds, 1e-6))
        friction_n = max(float((forces - electric_n).min()), 0.0)
    else:
        friction_n = inertia_kg * (decel_mps2 := decel_mps2 or _USUAL_BRAKING_MPS2)
    if friction_n + regen_n == 0:
        raise fault(features, "", "BrakingForceCurve: the train has no brake at some speed")
    efficiencies = [
        optional(own.get(name), "value", Field(name, "share", low, 1))
        for name, low in (("tractionEfficiency", 0.05), ("regenerationEfficiency", 0))
    ]
    assumed = {
        "a rotating mass of 6 %": "rotatingMassFactor" not in given,
        f"braking at {_USUAL_BRAKING_MPS2} m/s²": not brake and "comfortableBraking" not in given,
        "no regeneration": not regen_n,
        "energy at the wheel": efficiencies[0] is None,
        "the first of several traction curves": len(features.findall("TractionForceCurve")) > 1,
    }
    if taken := [text for text, applies in assumed.items() if applies]:
        note(source_of(features), f"for the train, taking {', '.join(taken)}")
    constant, linear, square = (given.get(f"rolloutCoefficient{k}", 0.0) for k in "ABC")
    accel_mps2 = given.get("comfortableAcceleration", math.inf)
    return Train(
        name=attribute(features, "displayName") or attribute(characteristics, "TC_ID"),
        mass_kg=mass_kg,
        rotating_share=share,
        length_m=given.get("trainLength", 0.0),
        max_speed_mps=given["trainMaxSpeed"],
        traction_n=max((force_n for _, force_n in pull), default=inertia_kg * accel_mps2),
        traction_w=power_w or math.inf,
        traction_curve=tuple(pull) if len(pull) > 1 else (),
        regen_n=regen_n,
        regen_w=regen_w,
        friction_n=friction_n,
        max_accel_mps2=accel_mps2,
        max_decel_mps2=decel_mps2 or math.inf,
        davis=(constant, linear, square),
        traction_efficiency=efficiencies[0] or 1.0,
        regen_efficiency=1.0 if efficiencies[1] is None else efficiencies[1],
    )
