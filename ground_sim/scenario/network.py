"""A network scenario as the simulator reads it: the network, and what goes wrong in it."""

import json
import random
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.script import FaultScript
from railcore import InputError
from railcore.formats.settings import SETTINGS_VERSION, Name, Seconds, SettingsTable, Wheel, checked
from railcore.formats.text import check_folder, write_folder
from railcore.formats.ttobench.documents import track_document, train_document
from railcore.network.file import Disturbances
from railcore.network.layout import Network, load_network
from railcore.network.paths import BookedTrain
from railcore.train import Train

EXAMPLES = Path(__file__).parents[1] / "network" / "examples"
Spans = tuple[tuple[Seconds, Seconds], ...]


class FalseReport(SettingsTable, frozen=True, kw_only=True):
    """One position report of a train, sent in place of a true one."""

    train: Name
    at_s: Seconds
    ahead_m: Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)] = 0.0
    ahead_s: Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)] = 0.0


class Simulation(FaultScript, frozen=True, kw_only=True):
    """The table `simulation`, which the centre never reads."""

    bench: Name | None = None
    """The train whose unit is on the bench; the first, if none is named."""
    others: Literal["advised", "human", "experienced", "light"] = "advised"
    late_s: dict[str, Seconds] = msgspec.field(default_factory=dict)
    """Trains that start late by this much, whatever is drawn."""
    silent_s: dict[str, Spans] = msgspec.field(default_factory=dict)
    """When a train's radio is dead, both ways."""
    report_every_s: Annotated[float, msgspec.Meta(ge=1, le=20)] = 2.0
    centre_down_s: Spans = ()
    centre_restarts_s: tuple[Seconds, ...] = ()
    """At each of these times the centre loses all but its store."""
    centre_store: bool = True
    false_reports: tuple[FalseReport, ...] = ()
    radio: RadioFaults = RadioFaults()
    wheel: Wheel = Wheel()
    truth: Truth = Truth()


class NetworkScenario(NamedTuple):
    network: Network
    simulation: Simulation = Simulation()

    @property
    def bench(self) -> BookedTrain:
        services = self.network.services
        return services[self.simulation.bench or next(iter(services))]

    def varied(self, **changes: Any) -> "NetworkScenario":
        """With other values for some keys of the file."""
        return self._replace(network=self.network.varied(**changes))

    def benching(self, train_id: str, source: str) -> "NetworkScenario":
        _check_train(self.network, train_id, source)
        return self._replace(simulation=msgspec.structs.replace(self.simulation, bench=train_id))

    def radio_of(self, train_id: str) -> RadioFaults:
        faults = self.simulation.radio
        silences_s = faults.silences_s + self.simulation.silent_s.get(train_id, ())
        return msgspec.structs.replace(faults, silences_s=silences_s)


class Mishaps(NamedTuple):
    """One train's draws. They depend on its name and the seed alone, so that runs under
    different advice or control meet the same trouble."""

    train: Train
    late_s: float
    long_dwells_s: list[float]


def draw_mishaps(service: BookedTrain, stats: Disturbances, seed: int) -> Mishaps:
    rng, train = random.Random(f"mishaps {service.train_id} {seed}"), service.path.train

    def delay_s(chance: float, mean_s: float) -> float:
        return (rng.random() < chance) * mean_s * rng.expovariate(1)

    power = 1 - stats.power_loss * rng.random()
    return Mishaps(
        replace(train, traction_n=train.traction_n * power, traction_w=train.traction_w * power),
        delay_s(stats.late_start_chance, stats.late_start_s),
        [
            delay_s(1, stats.long_dwell_s) + delay_s(stats.incident_chance, stats.incident_s)
            for _ in service.path.track.stops[1:-1]
        ],
    )


def load_network_scenario(path: Path) -> NetworkScenario:
    network = load_network(path)
    simulation = checked(network.file.simulation, Simulation, f"{path}: simulation")
    for key, names in (
        ("bench", filter(None, [simulation.bench])),
        ("late_s", simulation.late_s),
        ("silent_s", simulation.silent_s),
        ("false_reports", [report.train for report in simulation.false_reports]),
    ):
        for name in names:
            _check_train(network, name, f"{path}: simulation.{key}")
    return NetworkScenario(network, simulation)


def check_can_save(folder: Path) -> None:
    if find_spec("tomli_w") is None:
        raise InputError("writing a scenario needs the `bench` extra: pip install '.[bench]'")
    check_folder(folder)


def save_scenario(network: Network, folder: Path) -> Path:
    """With its trains and tracks, so that the folder stands alone but for any prices."""
    names = {name: f"train-{k}.json" for k, name in enumerate(network.trains, 1)}
    files = {
        names[name]: json.dumps(train_document(train), indent=2).encode()
        for name, train in network.trains.items()
    }
    tracks = {at: f"track-{k}.json" for k, at in enumerate(sorted(network.tracks), 1)}
    for at, name in tracks.items():
        files[name] = json.dumps(track_document(network.tracks[at]), indent=2).encode()
    document = msgspec.to_builtins(
        network.file, enc_hook=lambda at: tracks.get(at) or str(at.absolute())
    ) | {"trains": names}
    if network.file.prices:
        document["prices"] = {k: v for k, v in document["prices"].items() if v is not None}
    files["scenario.toml"] = msgspec.toml.encode({"version": SETTINGS_VERSION} | document)
    write_folder(folder, files, beside_others=True)
    return folder / "scenario.toml"


def _check_train(network: Network, name: str, source: str) -> None:
    if name not in network.services:
        known = ", ".join(list(network.services)[:12])
        raise InputError(f"{source}: there is no train '{name}'; the first are {known}")
