"""Random planning problems, each from its own seed. Many are impossible on purpose."""

import math
import random
from dataclasses import dataclass, replace
from itertools import pairwise

from railcore.braking import BrakeCurve, service_curve
from railcore.journey import ANY_TIME, Journey, TimingPoint, stop_at
from railcore.line import Line
from railcore.planner.api import plan_on
from railcore.planner.signals import Obstacle, Style
from railcore.tariff import Tariff
from railcore.track import Stop, Track, Tunnel
from railcore.train import Train


@dataclass(frozen=True)
class Case:
    track: Track
    train: Train
    journey: Journey
    signals: tuple[Obstacle, ...]
    style: Style

    def plan(self, earlier=None):
        line = Line(self.track, self.train)
        return plan_on(line, self.train, self.journey, self.signals, self.style, earlier)


def random_case(seed):
    rng = random.Random(seed)
    track, train = _track(rng), _train(rng)
    journey = _journey(rng, track, train)
    signals = _signals(rng, track, train, journey)
    style = Style(crawl_mps=rng.choice([1.0, 4.0]), fastest=rng.random() < 0.05)
    if rng.random() < 0.2:
        train = replace(train, traction_curve=_traction_curve(rng, train))
    if rng.random() < 0.1:
        style = replace(style, tariff=_tariff(rng, track, train, journey))
    return Case(track, train, journey, signals, style)


def _tariff(rng, track, train, journey):
    span_s = 1.5 * _rough_time_s(track, train, journey.points[0].position_m, track.length_m)
    changes_s = sorted(journey.start_s + rng.uniform(0, span_s) for _ in range(rng.randrange(4)))
    prices = tuple(rng.choice([-20, 0, 60, 70, 80, 300]) for _ in range(len(changes_s) + 1))
    return Tariff((-1e6, *changes_s, 1e7), prices, rng.choice([0, 0.5, 1]), rng.choice([None, 70]))


def _traction_curve(rng, train):
    """Falling, but unevenly and with humps, as measured curves are."""
    step_mps, corner_mps = rng.choice([1 / 3.6, 2.0, 8.0]), rng.uniform(5, 25)
    speeds = [k * step_mps for k in range(int(62 / step_mps))]
    noise = min(0.01 * step_mps, 0.05)
    return tuple(
        (v, train.traction_n * corner_mps / max(v, corner_mps) * rng.uniform(1 - noise, 1))
        for v in speeds
    )


def _spread(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _places(rng, length_m, most):
    return [0.0, *sorted({float(rng.randrange(1, int(length_m))) for _ in range(most)})]


def _track(rng):
    length_m = float(round(_spread(rng, 400, 20_000)))
    steepest = rng.choice([0, 0.005, 0.015, 0.015, 0.03, 0.03, 0.06])
    bends = [0, 0, 1 / 2000, 1 / 600, -1 / 400, 1 / 200]
    return Track(
        name="random",
        stops=(Stop(0.0, ""), Stop(length_m, "")),
        limits=tuple(
            (m, rng.choice([20, 40, 60, 80, 100, 120, 160, 200]) / 3.6)
            for m in _places(rng, length_m, rng.randrange(7))
        ),
        gradients=tuple(
            (m, rng.uniform(-steepest, steepest)) for m in _places(rng, length_m, rng.randrange(15))
        ),
        curves=tuple(
            (m, rng.choice(bends), rng.choice(bends))
            for m in (_places(rng, length_m, 6) if rng.random() < 0.3 else [])
        ),
        tunnels=(Tunnel(length_m * 0.3, length_m * 0.2, 40.0),) if rng.random() < 0.3 else (),
    )


def _train(rng):
    mass_kg = _spread(rng, 4e4, 2e6)
    traction_n = mass_kg * _spread(rng, 0.2, 1.3)
    regen_n = rng.choice([0, 1, 1, 1]) * mass_kg * rng.uniform(0.2, 1.1)
    friction_n = (not regen_n or rng.random() < 0.85) * mass_kg * rng.uniform(0.3, 1.5)
    square = mass_kg * _spread(rng, 1e-5, 1e-4)
    return Train(
        name="random",
        mass_kg=mass_kg,
        rotating_share=rng.uniform(0, 0.12),
        length_m=rng.choice([0, rng.uniform(30, 700)]),
        max_speed_mps=rng.uniform(17, 60),
        traction_n=traction_n,
        traction_w=rng.choice([math.inf, *[traction_n * rng.uniform(7, 25)] * 5]),
        regen_n=regen_n,
        regen_w=regen_n * rng.uniform(10, 30) if regen_n and rng.random() < 0.85 else math.inf,
        friction_n=friction_n,
        max_accel_mps2=rng.choice([math.inf, rng.uniform(0.4, 1.2)]),
        max_decel_mps2=rng.choice([math.inf, rng.uniform(0.4, 1.2)]),
        davis=(mass_kg * rng.uniform(0.007, 0.025), mass_kg * rng.uniform(0, 4e-4), square),
        traction_efficiency=rng.uniform(0.7, 1),
        regen_efficiency=rng.uniform(0.5, 1),
        tunnel_drag=((40.0, square * rng.uniform(0.3, 1.5)),),
    )


def _rough_time_s(track, train, start_m, end_m):
    edges = [start_m, *(m for m, _ in track.limits if start_m < m < end_m), end_m]
    return sum((b - a) / _limit_mps(track, train, a) for a, b in pairwise(edges)) + 30


def _limit_mps(track, train, position_m):
    return min([v for m, v in track.limits if m <= position_m][-1], train.max_speed_mps)


def _window(rng, time_s):
    width_s = rng.choice([0, 10, 60])
    return rng.choice(
        [ANY_TIME, (-math.inf, time_s), (time_s, math.inf), *[(time_s, time_s + width_s)] * 2]
    )


def _journey(rng, track, train):
    end_m, now_s = track.length_m, rng.choice([0.0, rng.uniform(0, 5000)])
    start_m = rng.choice([0, 0, rng.uniform(0, end_m - 2), end_m - _spread(rng, 1, 390)])
    share = rng.choice([0, 0, 0, rng.random(), rng.random(), 0.05 * rng.random(), 1, 1.3])
    speed = share * _limit_mps(track, train, start_m)
    points = [TimingPoint(position_m=start_m, departure_s=(now_s, now_s), speed_mps=(speed, speed))]
    between = {rng.uniform(start_m, end_m) for _ in range(rng.choice([0, 0, 1, 2, 4]))}
    for position_m in sorted(between):
        if not points[-1].position_m + 1 <= position_m <= end_m - 1:
            continue
        now_s += _rough_time_s(track, train, points[-1].position_m, position_m) * _slack(rng)
        arrival_s = _window(rng, now_s)
        if rng.random() < 0.5:
            now_s += rng.uniform(0, 120)
            points.append(stop_at(position_m, arrival_s, _window(rng, now_s), rng.choice([0, 30])))
        else:
            speeds = rng.choice([(0, math.inf)] * 4 + [(rng.uniform(2, 15), math.inf), (0, 12)])
            points.append(TimingPoint(position_m=position_m, arrival_s=arrival_s, speed_mps=speeds))
    now_s += _rough_time_s(track, train, points[-1].position_m, end_m) * _slack(rng)
    arrival_s = rng.choice([(-math.inf, now_s), _window(rng, now_s)])
    if rng.random() < 0.85:
        points.append(stop_at(end_m, arrival_s))
    else:
        points.append(TimingPoint(position_m=end_m, arrival_s=arrival_s))
    return Journey(points=tuple(points))


def _slack(rng):
    return rng.choice([rng.uniform(1.1, 1.8)] * 7 + [rng.uniform(-0.3, 1.1), rng.uniform(2, 8)])


def _signals(rng, track, train, journey):
    start_m, line, signals = journey.points[0].position_m, Line(track, train), {}
    for _ in range(rng.choice([0, 0, 1, 1, 1, 2, 3])):
        position_m = rng.choice(
            [
                *[rng.uniform(start_m, track.length_m)] * 3,
                start_m + _spread(rng, 5, 500),
                rng.choice(journey.points).position_m + rng.uniform(-20, 80),
            ]
        )
        reached_s = _rough_time_s(track, train, start_m, max(position_m, start_m))
        clear_s = journey.start_s + reached_s * _spread(rng, 0.3, 4)
        curve = service_curve(line, train, position_m)
        if rng.random() < 0.3:
            decel = rng.uniform(0.3, 1)
            speeds = (0.0, 10.0, 20.0, 35.0, 60.0)
            curve = BrakeCurve(speeds, tuple(3 * v + v * v / (2 * decel) for v in speeds))
        signals[position_m] = Obstacle(position_m, clear_s, curve)
    return tuple(signals.values())
