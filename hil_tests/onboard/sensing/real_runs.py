"""Logged runs near Brussels Airport as a receiver would have sent them, and their tracks."""

import csv
import json
import math
from datetime import UTC, datetime
from functools import reduce
from itertools import pairwise
from operator import xor

import numpy as np

from hil_tests.scenes import EXPRESS
from onboard.events import GnssBytes
from onboard.runner import UnitRunner
from onboard.settings import Mounting, Setup
from railcore.journey import Journey, start_at, stop_at
from railcore.track import Stop, Track

_TO_THE_AIRPORT = "5916 2026 7855 7818 9754 5831 2013"
PATHS = {
    "28876": "3842 5900 11648 127 9748",
    "28554": _TO_THE_AIRPORT,
    "29584": _TO_THE_AIRPORT + " 9755 2014 7819 7154 9422 1388",
    "28586": _TO_THE_AIRPORT + " 9755 2014 7819 7154 9422 1388",
    "29083": "5916 2026 42 111 155",
    "32870": "11648 127 126 9749",
}
"""The last three have no published path. These are the chains of track nearest to their fixes, or
for 28586 the one that its name gives."""


def flat_m(latitude, longitude):
    return np.array([(longitude - 4.48) * 70_345, (latitude - 50.9) * 111_246])


def fixes_of(folder, number):
    """UTC, latitude, longitude, and whether the receiver measured the fix."""
    with next(folder.glob(f"log_{number}_*.csv")).open() as file:
        return [
            (
                datetime.fromisoformat(row["timestamp"]).replace(tzinfo=UTC).timestamp(),
                float(row["latitude"]),
                float(row["longitude"]),
                row["position_type"] != "PROPAGATED",
            )
            for row in csv.DictReader(file)
        ]


def track_of(folder, number):
    features = json.loads((folder / "network_airport.geojson").read_text())["features"]
    lines = {f["properties"]["id"]: f["geometry"]["coordinates"] for f in features}
    pieces = [[(p[1], p[0]) for p in lines[f"88_L_{name}"]] for name in PATHS[number].split()]

    def apart_m(a, b):
        return float(np.linalg.norm(flat_m(*a) - flat_m(*b)))

    ends = pieces[1][0], pieces[1][-1]
    points = min(pieces[0], pieces[0][::-1], key=lambda p: min(apart_m(p[-1], e) for e in ends))
    for piece in pieces[1:]:
        points = points + min(piece, piece[::-1], key=lambda p: apart_m(points[-1], p[0]))
    rows = [(0.0, *points[0])]
    for point in points[1:]:
        if (step_m := apart_m(rows[-1][1:], point)) > 0.5:
            rows.append((rows[-1][0] + step_m, *point))
    stops = Stop(0, "start"), Stop(rows[-1][0], "end")
    return Track(name=number, stops=stops, limits=((0, 44.0),), coordinates=tuple(rows))


def nearest_m(track, latitude, longitude):
    """The position on the track, found without the unit's own geometry."""
    along_m, *angles = np.array(track.coordinates).T
    points, place = flat_m(*angles).T, flat_m(latitude, longitude)
    chords = np.diff(points, axis=0)
    shares = (((place - points[:-1]) * chords).sum(1) / (chords**2).sum(1)).clip(0, 1)
    k = np.linalg.norm(points[:-1] + shares[:, None] * chords - place, axis=1).argmin()
    return along_m[k] + shares[k] * (along_m[k + 1] - along_m[k])


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def nmea(utc_s, latitude, longitude, speed_mps=None, quality=1, hdop=1.0):
    moment = datetime.fromtimestamp(round(utc_s, 2), UTC)
    clock, cells = f"{moment:%H%M%S.%f}"[:9], []
    for angle, digits, sides in ((latitude, 2, "NS"), (longitude, 3, "EW")):
        degrees, minutes = divmod(abs(angle) * 60, 60)
        cells += [f"{degrees:0{digits}.0f}{minutes:09.6f}", sides[angle < 0]]
    place, knots = ",".join(cells), "" if speed_mps is None else f"{speed_mps * 1.943844:.2f}"
    mode = {0: "N", 6: "E"}.get(quality, "A")
    return sentence(
        f"GNRMC,{clock},{'A' if quality else 'V'},{place},{knots},,{moment:%d%m%y},,,{mode}"
    ) + sentence(f"GNGGA,{clock},{place},{quality},10,{hdop},30.0,M,47.0,M,,")


def sent(fixes, with_speed, owns_up):
    """Each fix's sentences. A receiver that does not own up passes reckoned fixes as measured."""
    for before, (utc_s, *place, measured) in pairwise([fixes[0], *fixes]):
        step_m = np.linalg.norm(flat_m(*place) - flat_m(*before[1:3]))
        speed_mps = step_m / (utc_s - before[0]) if with_speed and utc_s > before[0] else None
        yield nmea(utc_s, *place, speed_mps, 1 if measured or not owns_up else 6)


def journey_for(track, fixes):
    start_s = math.floor(fixes[0][0] % 86400)
    end = stop_at(track.length_m, (-math.inf, start_s + fixes[-1][0] - fixes[0][0] + 60))
    return Journey(points=(start_at(0, start_s), end))


def followed(track, fixes, with_speed, owns_up):
    """The screen after each fix."""
    setup = Setup(
        train_id="1",
        track=track,
        train=EXPRESS,
        journey=journey_for(track, fixes),
        has_wheel=False,
        gnss=Mounting(),
    )
    runner, screens = UnitRunner(setup), []
    for fix, data in zip(fixes, sent(fixes, with_speed, owns_up), strict=True):
        runner.receive(GnssBytes(fix[0], data))
        screens.append(runner.step(fix[0]).screen)
    return screens
