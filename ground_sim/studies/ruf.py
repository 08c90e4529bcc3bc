"""Ruf's trains, and the lines that are assumed for them in place of his figure 1."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ground_sim.scenario.network import EXAMPLES
from railcore import load_train
from railcore.network.file import Control, LineEntry, NetworkFile, Place, ServiceEntry
from railcore.network.open_line import POINTS_M
from railcore.train import Train
from railcore.units import KMH

SPAN_S = 36_000.0
MARGIN_M = 1000.0
ROUTE = ("L", *(f"km {km}" for km in range(10, 100, 10)), "R")
_STATION_LENGTH_M = 600.0


class Layout(NamedTuple):
    """100 km in ten blocks of 10 km."""

    single_km: tuple[tuple[int, int], ...]
    stations_km: tuple[int, ...] = ()
    """Each with a loop for each direction."""

    def __str__(self) -> str:
        single = ", ".join(f"{a} to {b}" for a, b in self.single_km)
        stations = f", stations at km {', '.join(map(str, self.stations_km))}"
        return (
            f"100 km in ten blocks of 10 km, single track at km {single} and otherwise double"
            f"{stations if self.stations_km else ''}; under moving block an authority ends "
            f"{MARGIN_M:.0f} m behind the train ahead"
        )


def line(layout: Layout, control: Control, services: tuple[ServiceEntry, ...]) -> NetworkFile:
    tracks = {km: 4 * (km in layout.stations_km) for km in range(10, 100, 10)}
    places = [
        Place(name=name, tracks=tracks.get(km, 2), length_m=_STATION_LENGTH_M)
        for km, name in zip(range(0, 101, 10), ROUTE, strict=True)
    ]
    lines = tuple(
        LineEntry(
            between=(a.name, b.name),
            length_m=10_000 - POINTS_M - (_STATION_LENGTH_M + POINTS_M) * (a.tracks == 4),
            tracks=1 if any(start <= 10 * k < end for start, end in layout.single_km) else 2,
        )
        for k, (a, b) in enumerate(pairwise(places))
    )
    return NetworkFile(
        places=tuple(places),
        lines=lines,
        trains={entry.train: Path(f"{entry.train}.json") for entry in services},
        services=services,
        control=control,
        margin_m=MARGIN_M,
        dispatching=False,
    )


def freight_train(real: bool = True) -> Train:
    """500 m at 60 km/h. Unless `real`, it starts and stops within two seconds."""
    train = replace(load_train(EXAMPLES / "freight.json"), max_speed_mps=60 * KMH)
    if real:
        return train
    force_n = 20 * train.inertia_kg
    return replace(
        train,
        traction_n=force_n,
        traction_w=force_n * train.max_speed_mps,
        friction_n=force_n,
        max_accel_mps2=9.5,
        max_decel_mps2=9.5,
        traction_ramp_s=0.0,
        brake_build_up_s=0.0,
        brake_release_s=0.0,
    )
