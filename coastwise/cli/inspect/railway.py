"""For `inspect`: tracks, trains, timetables, SFERA messages and settings."""

import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from coastwise.cli.inspect import plots as inspect_plots
from coastwise.cli.inspect.description import Description
from railcore import InputError, load_journey, load_track, load_train
from railcore.formats.dates import utc_text
from railcore.formats.notes import collected, note
from railcore.formats.quantities import read_json
from railcore.formats.railtoolkit import documents as railtoolkit
from railcore.formats.railtoolkit.plain_yaml import read_yaml
from railcore.formats.readers import Format, located
from railcore.formats.sfera import documents
from railcore.formats.sfera.journey import calls_of, journey_of, span_s
from railcore.formats.sfera.route import route_of
from railcore.formats.sfera.track import track_of
from railcore.formats.sheets import timetable_tables, track_sheet
from railcore.formats.sheets.files import sheets_at
from railcore.formats.sheets.tables import Table
from railcore.formats.ttobench import documents as ttobench
from railcore.journey import Journey, TimingPoint
from railcore.local_time import time_text
from railcore.track import Stop, Track
from railcore.train import Train
from railcore.units import KMH


def railtoolkit_file(path: Path) -> Description:
    return _one(path, railtoolkit.kind_of(read_yaml(located(path)[0])), Format.RAILTOOLKIT)


def ttobench_file(path: Path) -> Description:
    return _one(path, ttobench.kind_of(read_json(located(path)[0])), Format.TTOBENCH)


def sheet(path: Path) -> Description | None:
    file = located(path)[0]
    sheets = sheets_at(file)
    tracks, timetables = track_sheet.track_tables(sheets), timetable_tables.timetables(sheets)
    if timetables and not tracks and timetables[0].find("position") is None:
        return _unplaced(path, timetables)
    if not (tracks and timetables):
        tables = tracks or timetables
        return _one(path, "track" if tracks else "journey", tables[0].read_as) if tables else None
    track = load_track(path)
    facts = {"read_as": tracks[0].read_as} | _track(track) | _journey(load_journey(path, track))
    return Description("track and journey", facts, partial(inspect_plots.track, track))


def _unplaced(path: Path, tables: list[Table]) -> Description:
    """A timetable that leaves its positions to the track is read on a stand-in for one."""
    names = [row.cell(t.find(*timetable_tables.PLACES)) for t in tables for row in t.rows]
    stand_in = Track(name="", stops=tuple(Stop(1e3 * k, n) for k, n in enumerate(names)), limits=())
    facts = {"read_as": tables[0].read_as} | _journey(load_journey(path, stand_in))
    facts["timing_points"] = [
        {"station": stand_in.place_name(point.pop("position_m"))} | point
        for point in facts["timing_points"]
    ]
    note(path, "no positions: the stations will be looked up on the track")
    return Description("journey", facts)


def _one(path: Path, kind: str | None, read_as: str) -> Description:
    facts = {"read_as": read_as}
    if kind == "train":
        train = load_train(path)
        return Description(kind, facts | _train(train), partial(inspect_plots.train, train))
    if kind == "track":
        track = load_track(path)
        return Description(kind, facts | _track(track), partial(inspect_plots.track, track))
    if kind is None:
        raise InputError(f"{path}: not a track, a train or a journey in {read_as}")
    journey = load_journey(path)
    return Description(kind, facts | _journey(journey), partial(inspect_plots.journey, journey))


def _track(track: Track) -> dict[str, Any]:
    limits, slopes = ([value for _, value in rows] for rows in (track.limits, track.gradients))
    return {
        "name": track.name,
        "length_m": track.length_m,
        "stops": len(track.stops),
        "signals": len(track.signals),
        "balises": len(track.balises),
        "coordinates": len(track.coordinates),
        "limit_changes": len(limits) - 1,
        "lowest_limit_kmh": round(min(limits) / KMH, 3),
        "highest_limit_kmh": round(max(limits) / KMH, 3),
        "steepest_permil": round(1e3 * max(slopes, key=abs), 3),
        "stations": [{"position_m": m, "name": name} for m, name in track.stops if name],
    }


def _train(train: Train) -> dict[str, Any]:
    if assumed := [name for name in train.lags._fields if getattr(train, name) is None]:
        kind = "freight" if train.is_freight else "passenger"
        note(train.name, f"not stated, so cautious for a {kind} train: {', '.join(assumed)}")
    return {
        "name": train.name,
        "mass_t": train.mass_kg / 1e3,
        "length_m": round(train.length_m, 3),
        "max_speed_kmh": round(train.max_speed_mps / KMH, 3),
        "traction_kn": train.traction_n / 1e3,
        "regeneration_kn": train.regen_n / 1e3,
        "resistance_at_100_kmh_kn": round(train.resistance_n(100 * KMH) / 1e3, 3),
        "line_receptivity_percent": 100 * train.receptivity,
        **train.lags._asdict(),
        **({"fuel_l_per_kwh": train.fuel.litres_per_kwh} if train.fuel else {}),
    }


def _journey(journey: Journey) -> dict[str, Any]:
    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    def of_day(point: TimingPoint) -> dict[str, str]:
        times_s = {"arrival": point.arrival_s[1], "departure": point.departure_s[0]}
        if not journey.has_times_of_day or journey.epoch_utc_s is not None:  # which needs a zone
            return {}
        return {key: time_text(s, journey) for key, s in times_s.items() if math.isfinite(s)}

    points = sorted({*journey.points, *journey.soft}, key=lambda point: point.position_m)
    return {
        "stops": sum(point.is_stop for point in points),
        "start_s": journey.start_s,
        "duration_s": finite(points[-1].arrival_s[1] - journey.start_s),
        "timing_points": [
            {
                "position_m": point.position_m,
                "stop": point.is_stop,
                "arrival_s": finite(point.arrival_s[1]),
                "departure_s": finite(point.departure_s[0]),
            }
            | of_day(point)
            for point in points
        ],
    }


def sfera_file(named: Path) -> Description:
    """The counts are of what the files hold. What keeps them from being planned is a note."""
    path, wanted = located(named)
    profiles = documents.read_profiles(path)
    if not (profiles.journeys or profiles.updates):
        facts = {"segments": len(profiles.segments), "trains": len(profiles.trains)}
        facts_too: dict[str, Any] = {"messages": sorted(profiles.roots), "errors": profiles.errors}
        if profiles.trains:
            try:
                train = load_train(path)
                return Description(
                    "sfera", facts | _train(train), partial(inspect_plots.train, train)
                )
            except InputError as error:
                note(path, str(error))
        return Description("sfera", facts | facts_too)
    route = route_of(documents.chosen_journey(profiles, wanted, path), profiles, str(path))
    stops = [call for call in calls_of(route) if call.stops]

    def shown(time_s: float | None) -> str | float | None:
        return utc_text(time_s) if time_s is not None and span_s(stops) else time_s

    counts = {
        "train_number": route.train_number,
        "segments": len(route.legs),
        "length_m": route.length_m,
        "signals": sum(1 for _ in route.each("SP_Points/Signal")),
        "stops": len(stops),
        "calls": [
            {"name": call.name, "position_m": call.position_m}
            | {"arrival": shown(call.arrival_s), "departure": shown(call.departure_s)}
            for call in stops
        ],
    }
    if profiles.journeys and profiles.updates:
        note(path, f"{len(profiles.updates)} journey updates in events are not applied")
    has_train = False
    with suppress(InputError), collected():
        has_train = bool(load_train(f"{path}#{wanted}" if wanted else path))
    if not has_train:
        note(path, "no train with mass, resistance and traction: planning needs --train")
    try:
        track = track_of(route)
        journey_of(route)
    except InputError as error:
        return Description("sfera", counts | {"fault": str(error)})
    facts_of_track = {k: v for k, v in _track(track).items() if k not in ("name", "stations")}
    return Description("sfera", facts_of_track | counts, partial(inspect_plots.track, track))


def settings(path: Path) -> Description:
    from coastwise.cli.schema import settings_kinds
    from ground_sim.scenario.scenario import load_scenario
    from railcore.formats.settings import load_settings, read_toml

    keys, kinds = set(read_toml(path)), settings_kinds()
    name = max(kinds, key=lambda name: len(keys & set(kinds[name].__struct_fields__)))
    if name != "scenario":
        load_settings(path, kinds[name])
        return Description("settings", {"for": name, "keys": sorted(keys)})
    scenario = load_scenario(path)
    facts = {"train": scenario.advised.train.name, "traffic": len(scenario.traffic)}
    facts_too = _track(scenario.track) | _journey(scenario.advised.journey)
    return Description(name, facts | facts_too, partial(inspect_plots.track, scenario.track))
