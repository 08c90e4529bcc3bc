"""An invented suburban line with trains in both directions. The paper gives none of this."""

import math
from dataclasses import replace

from ground_sim.scenario.scenario import DEMO, with_balises
from railcore import load_train
from railcore.journey import Journey, stop_at
from railcore.track import Stop, Track
from railcore.train import Train
from railcore.units import KMH
from wayside.energy.runs import Runs, runs_between
from wayside.energy.schedule import Member

STOPS_M = (0.0, 1600.0, 2700.0, 3900.0, 5800.0)
LIMIT_KMH = 70
LEG_SLACK_S = 25.0
"""In each leg's time in the timetable, beyond the fastest run."""
TIME_WINDOW_S = 20.0
DWELL_S = 25.0
HEADWAY_S = 180.0


def line(opposite: bool) -> Track:
    places_m = [STOPS_M[-1] - m for m in reversed(STOPS_M)] if opposite else STOPS_M
    names = "EDCBA" if opposite else "ABCDE"
    stops = tuple(Stop(m, name) for m, name in zip(places_m, names, strict=True))
    return with_balises(Track(name="Suburb", stops=stops, limits=((0.0, LIMIT_KMH * KMH),)))


def unit(passengers_t: float) -> Train:
    train = load_train(DEMO.parent / "stopper.json")
    return replace(train, mass_kg=train.mass_kg + 1e3 * passengers_t)


def runs(track: Track, train: Train, leg: int) -> Runs:
    return runs_between(track, train, [stop_at(s.position_m) for s in track.stops[leg : leg + 2]])


def service(train_id: str, opposite: bool, leaves_s: float, fixed_stops: bool) -> Member:
    """Each stop on the way has a window of `WINDOW_S` for the arrival and one for the departure.
    They lie a dwell apart, so that a stop can move as a whole. With `fixed_stops` they lie on both
    sides of the dwell, so that every shift makes a run shorter."""
    track, train = line(opposite), unit(15)
    points = [stop_at(0.0, departure_s=(leaves_s, leaves_s))]
    early_s = TIME_WINDOW_S if fixed_stops else TIME_WINDOW_S / 2
    for leg, stop in enumerate(track.stops[1:]):
        due_s = leaves_s + math.ceil(runs(track, train, leg).least_s + LEG_SLACK_S)
        leaves_s = due_s + DWELL_S
        arrival_s = (due_s - early_s, due_s - early_s + TIME_WINDOW_S)
        departure_s = (leaves_s + early_s - TIME_WINDOW_S, leaves_s + early_s)
        points.append(stop_at(stop.position_m, arrival_s, departure_s, DWELL_S))
    points[-1] = stop_at(points[-1].position_m, (due_s - TIME_WINDOW_S, due_s))
    placing = (STOPS_M[-1], -1) if opposite else (0.0, 1)
    return Member(train_id, track, train, Journey(points=tuple(points)), *placing)


def timetable(each_way: int, offset_s: float, fixed_stops: bool = False) -> list[Member]:
    """Trains from the far end leave `offset_s` after those from the near one."""
    return [
        service(f"{name}{k + 1}", opposite, 10 + k * HEADWAY_S + opposite * offset_s, fixed_stops)
        for k in range(each_way)
        for name, opposite in (("N", False), ("S", True))
    ]
