"""An invented journey of any length: a stop every 20 km and 15 minutes, and a signal every 2 km."""

from ground_sim.scenario.scenario import DEMO, Scenario, with_balises
from railcore import load_train
from railcore.journey import Journey, stop_at
from railcore.track import Signal, Stop, Track
from railcore.units import KMH
from wayside.settings import Hold
from wayside.traffic.service import Service

_LEG_M, _LEG_S = 20_000, 900


def long_trip(hours: float) -> Scenario:
    """On each leg one signal stays red until shortly after the train would reach it."""
    legs = range(round(hours * 3600 / _LEG_S))
    length_m = len(legs) * _LEG_M
    track = Track(
        name="long",
        stops=tuple(Stop(m, f"Stop {m // _LEG_M}") for m in range(0, length_m + 1, _LEG_M)),
        limits=tuple((m, (140, 100, 120)[m % 3] * KMH) for m in range(0, length_m, 7000)),
        gradients=tuple((m, (m % 7 - 3) * 0.002) for m in range(0, length_m, 1500)),
        signals=tuple(Signal(m, str(m // 1000)) for m in range(1000, length_m, 2000)),
    )
    points = [stop_at(0, departure_s=(0, 0))]
    for k in legs:
        leaves_s = (k + 1) * _LEG_S
        points.append(stop_at((k + 1) * _LEG_M, (0, leaves_s - 60), (leaves_s, leaves_s + 60), 30))
    holds = tuple(Hold(signal=str(20 * k + 9), until_s=k * _LEG_S + 380) for k in legs)
    service = Service("1", load_train(DEMO.parent / "express.json"), Journey(points=tuple(points)))
    return Scenario(with_balises(track), service, holds=holds)
