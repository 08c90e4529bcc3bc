"""The track under a SFERA journey, with the limits that hold for its train on its day."""

import math
from collections.abc import Iterator
from pathlib import Path

from railcore.errors import InputError
from railcore.formats import assembly
from railcore.formats.assembly import Step, Stretch
from railcore.formats.notes import collected, note, some
from railcore.formats.plain_xml import Element, attribute, choice, fault, moment, number, optional
from railcore.formats.quantities import LATITUDE, LIMIT, LONGITUDE, SLOPE, Field
from railcore.formats.sfera.journey import calls_of, span_s
from railcore.formats.sfera.route import SegmentRun, SferaRoute, areas, load_route
from railcore.formats.sfera.sbb import SbbLimits
from railcore.track import Balise, Signal, Stop, Track, Tunnel
from railcore.units import KMH

STRAIGHT_BEYOND_M = 65535
_RADIUS = Field("radius", "length", 0, math.inf)
_ADVISED_SPEED = Field("speed", "speed", 0, 300)
_BALISE_GROUP = Field("group", "count", 0, 65535)
_CROSS_SECTION = Field("cross section", "area", 1, 1e3)
_SECTIONS_M2 = {"SingleTrack": 40.0, "DoubleTrack": 80.0, "Wide-crossSection": 100.0}
_NEVER_RED = {"advance", "distantOrRepeater", "standAloneIndicator"}
_AXLE_LOADS = ("A", "HS17", "B1", "B2", "C2", "C3", "C4", "D2", "D3", "D4", "D4XL", "E4", "E5")


def track_of(route: SferaRoute, with_temporary_limits: bool = True) -> Track:
    length_m = route.length_m
    with collected():  # the timetable's reader says the same
        calls = calls_of(route)
    beyond = [
        attribute(point, "TP_ID") or attribute(point, "signal_ID_Physical")
        for path in ("SP_Points/TimingPoint", "SP_Points/Signal/Signal_ID")
        for leg, point in route.each(path)
        if not leg.start_m - 0.5 <= leg.place_m(point) <= leg.end_m + 0.5
    ]
    if beyond:
        note(
            route.source,
            f"points beyond their segment's SP_Length are placed as given: {some(beyond)}",
        )
    unused = {
        attribute(c, "temporaryConstraintType") for c in route.journey.iter("TemporaryConstraints")
    }
    unused |= {str(area.tag) for _, area in route.each("SP_Areas/NoAdvicePresentedToDriver")}
    unused |= {str(c.tag) for c in route.journey.iter("TemporarySignalConstraints")}
    if unused := unused - {"ASR"}:
        note(route.source, f"not applied: {', '.join(sorted(unused))}")

    radii = [(leg.start_m, 0.0) for leg in route.legs]
    for leg, curves in route.each("SP_Characteristics/Curves"):
        for position_m, curve in leg.sections(curves):
            radius_m = number(curve, "curveRadius", _RADIUS)
            side = -1 if (attribute(curve, "curveDirection") == "Left") != leg.reverse else 1
            radii.append((position_m, 0.0 if radius_m > STRAIGHT_BEYOND_M else side * radius_m))
    coordinates = [
        (leg.place_m(point), number(at, "latitude", LATITUDE), number(at, "longitude", LONGITUDE))
        for leg, point in route.each("SP_Points/VirtualBalise")
        for at in point.iterfind("VirtualBalisePosition")
    ]
    altitude = Field("altitude", "length", -500, 6000)
    return Track(
        name=f"the route of train {route.train_number}".removesuffix(" of train "),
        stops=assembly.with_ends(
            [
                Stop(c.position_m, c.name)
                for c in calls
                if c.stops or c is calls[0] or c is calls[-1]
            ],
            length_m,
        ),
        limits=_limits(route, restrictions(route, span_s(calls)) if with_temporary_limits else []),
        gradients=_gradients(route),
        curves=assembly.bends(radii, length_m),
        tunnels=_tunnels(route),
        signals=assembly.named_apart(signals_of(route), length_m),
        balises=_balises(route),
        altitude_m=optional(route.legs[0].profile, "SP_Altitude", altitude) or 0.0,
        coordinates=assembly.one_per_place(coordinates, length_m),
    )


def signals_of(route: SferaRoute) -> Iterator[Signal]:
    """Those that face the train and can show danger."""
    for leg, signal in route.each("SP_Points/Signal"):
        faces = choice(signal, "directionOfApplicationOnSP", ("Nominal", "Reverse", "Both"))
        functions = {
            (function.text or "").strip() for function in signal.iterfind("SignalFunction")
        }
        if (identity := signal.find("Signal_ID")) is None:
            raise fault(signal, "", "has no Signal_ID")
        if faces != ("Nominal" if leg.reverse else "Reverse") and not (
            functions and functions <= _NEVER_RED
        ):
            yield Signal(leg.place_m(identity), attribute(identity, "signal_ID_Physical"))


def restrictions(route: SferaRoute, during_s: tuple[float, float] | None) -> list[Stretch]:
    """The temporary limits that are in force at any time in this span; without one, all."""
    found: list[tuple[SegmentRun, Element]] = []
    for leg in route.legs:
        for limit in leg.reference.iterfind("TemporaryConstraints[AdditionalSpeedRestriction]"):
            if during_s and not _applies(limit, during_s):
                note(
                    route.source,
                    f"a temporary limit in segment {leg.name} is not in force during the journey",
                )
            else:
                found.append((leg, limit))

    def speed_mps(limit: Element) -> float | None:
        return optional(limit.find("AdditionalSpeedRestriction"), "ASR_Speed", LIMIT, KMH)

    stretches = []
    for from_m, to_m, limit in areas(found, speed_mps):
        if (speed := speed_mps(limit)) is None:
            note(
                route.source,
                f"the temporary limit at {from_m:g} m has no ASR_Speed, and is left out",
            )
        else:
            stretches.append((from_m, max(to_m, from_m + 1), speed))
    return stretches


def advised_speeds(route: SferaRoute, during_s: tuple[float, float]) -> list[Stretch]:
    """Where the ground advises a speed to hold. Advice to run at the limit names none, and SBB's
    0 means only that the driver should keep a distance."""

    def speed_mps(constraint: Element) -> float | None:
        advice = constraint.find("AdvisedSpeed")
        given = (optional(advice, name, _ADVISED_SPEED, KMH) for name in ("optimalSpeed", "speed"))
        return next((speed for speed in given if speed is not None), None)

    found = [
        (leg, constraint)
        for leg in route.legs
        for constraint in leg.reference.iterfind("TemporaryConstraints[AdvisedSpeed]")
        if _applies(constraint, during_s)
    ]
    return [
        (from_m, to_m, speed)
        for from_m, to_m, constraint in areas(found, speed_mps)
        if LIMIT.low <= (speed := speed_mps(constraint) or 0.0) <= LIMIT.high and from_m < to_m
    ]


def _applies(constraint: Element, during_s: tuple[float, float]) -> bool:
    from_s, to_s = moment(constraint, "startTime"), moment(constraint, "endTime")
    return (from_s or -math.inf) <= during_s[1] and (to_s or math.inf) >= during_s[0]


def _static_mps(change: Element, features: Element | None) -> float:
    """The general speed, or a lower one for a category that the train may be in."""
    speeds = [number(change, "SSP_Speed", LIMIT, KMH)]
    for specific in change.iterfind("SpecificSSP"):
        pairs = (
            ("SSP_NC_DIFF", "NC_Train"),
            ("SSP_NC_CDDIFF", "NC_CDTrain"),
            ("trainCategoryCode",) * 2,
        )
        kinds = [
            (attribute(k, theirs), attribute(features, ours))
            for k in specific
            for theirs, ours in pairs
        ]
        if not any(theirs and ours and theirs != ours for theirs, ours in kinds):
            speeds.append(optional(specific, "V_DIFF", LIMIT, KMH) or math.inf)
    return min(speeds)


def _limits(route: SferaRoute, temporary: list[Stretch]) -> tuple[Step, ...]:
    sbb = SbbLimits(route)
    stretches, line = sbb.stretches + temporary, sbb.line
    bare = []
    for leg in route.legs:
        profiles = [
            leg.sections(p) for p in leg.profile.iterfind("SP_Characteristics/StaticSpeedProfile")
        ]
        for k, sections in enumerate(filter(None, profiles)):  # of several, the lowest holds
            rows = [(m, _static_mps(change, route.features)) for m, change in sections]
            ends_m = [m for m, _ in rows[1:]] + [leg.end_m]
            stretches += [(m, end_m, speed) for (m, speed), end_m in zip(rows, ends_m, strict=True)]
            line += [] if k else rows
        if not any(profiles) and leg.length_m:
            bare.append(leg)
    if not (steps := assembly.steps(line, route.length_m)):
        cause = "no segment has a StaticSpeedProfile or one of SBB's line speeds"
        raise InputError(f"{route.source}: no speed limit is given: {cause}")
    lowest_mps = min(speed_mps for _, speed_mps in steps)
    if len(bare) < len(route.legs) and bare:
        stretches += [(leg.start_m, leg.end_m, lowest_mps) for leg in bare]
        note(
            route.source,
            f"taking the route's lowest limit where none is given: {some([b.name for b in bare])}",
        )
    if steps[0][0] > 0:
        note(route.source, f"no speed limit before {steps[0][0]:g} m: taking the route's lowest")
        steps = ((0.0, lowest_mps), *steps)

    for leg, signal in route.each("SP_Points/Signal[SignalInformation]"):
        if (
            speed := optional(
                signal.find("*/MaxSpeed"), "speed", Field("speed", "speed", 0, 170), KMH
            )
        ) and (at := signal.find("Signal_ID")) is not None:
            stretches.append((leg.place_m(at), leg.place_m(at) + 1, max(speed, LIMIT.low)))
    load = attribute(route.features, "axleLoadCategory")
    lighter = _AXLE_LOADS[: _AXLE_LOADS.index(load) + 1] if load in _AXLE_LOADS else _AXLE_LOADS
    for from_m, to_m, area in areas(
        route.each("SP_Areas/AxleLoadSpeedProfile"), lambda a: a.get("newSpeedLevel")
    ):
        if attribute(area, "axleLoadCategory") in lighter:
            stretches.append((from_m, to_m, number(area, "newSpeedLevel", LIMIT, KMH)))
    holders = (route.journey.find("*/TrainCharacteristicsRef"), route.features)
    if top_mps := next(
        filter(None, (optional(h, "trainMaxSpeed", LIMIT, KMH) for h in holders)), None
    ):
        stretches.append((0.0, route.length_m, top_mps))
        note(route.source, f"limits are capped at the train's top speed, {top_mps / KMH:.0f} km/h")
    return assembly.lowered(steps, stretches, route.length_m)


def _gradients(route: SferaRoute) -> tuple[Step, ...]:
    rows, level = [], []
    for leg in route.legs:
        rows.append((leg.start_m, 0.0))
        if (profile := leg.profile.find("SP_Characteristics/Gradient")) is None:
            level.append(leg.name)
            continue
        for position_m, change in leg.sections(profile):
            falls = choice(change, "gradientDirection", ("Uphill", "Downhill")) == "Downhill"
            slope = number(change, "gradientValue", SLOPE, 1e-3)
            slope = -abs(slope) if falls else slope
            rows.append((position_m, -slope if leg.reverse else slope))
    if level:
        where = "" if len(level) == len(route.legs) else f" in segments {some(level)}"
        note(route.source, f"no gradients{where}: taking the track to be level")
    return assembly.steps(rows, route.length_m)


def _tunnels(route: SferaRoute) -> tuple[Tunnel, ...]:
    tunnels: list[Tunnel] = []
    found = areas(route.each("SP_Areas/Tunnel"), lambda tunnel: tunnel.get("identifier"))
    for from_m, to_m, tunnel in sorted(found, key=lambda area: area.from_m):
        if (section_m2 := optional(tunnel, "tunnelFactor", _CROSS_SECTION)) is None:
            section_m2 = _SECTIONS_M2.get(attribute(tunnel, "tunnelCategory"), 80.0)
            note(route.source, f"a tunnel has no cross-section: taking {section_m2:.0f} m²")
        from_m = max(from_m, tunnels[-1].position_m + tunnels[-1].length_m if tunnels else 0.0)
        if to_m > from_m:
            tunnels.append(Tunnel(from_m, to_m - from_m, section_m2))
    return tuple(tunnels)


def _balises(route: SferaRoute) -> tuple[Balise, ...]:
    """A group is placed at its first balise. One without a number cannot be recognised."""
    places_m: dict[int, set[float]] = {}
    for leg, group in route.each("SP_Points/BaliseGroup[@baliseGroupIdentifier]"):
        if (first := group.find("Balise")) is not None:
            identifier = int(number(group, "baliseGroupIdentifier", _BALISE_GROUP))
            places_m.setdefault(identifier, set()).add(leg.place_m(first))
    if repeated := [str(identifier) for identifier, found in places_m.items() if len(found) > 1]:
        note(route.source, f"balise groups that occur twice are left out: {some(repeated)}")
    single = (Balise(min(found), k) for k, found in places_m.items() if len(found) == 1)
    return assembly.one_per_place(single, route.length_m)


def load_track(path: Path, wanted: str | None) -> Track:
    return track_of(load_route(path, wanted))
