"""What is simulated: a line, the advised train, other traffic and held signals."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ground_sim.scenario.imperfections import RadioFaults, Truth
from ground_sim.scenario.network import NetworkScenario, load_network_scenario
from ground_sim.scenario.script import Script
from railcore import BrakeCurve, InputError, RedSignal, load_track, load_train
from railcore.fitting import load_fitted
from railcore.formats.prices.tariffs import PriceSettings, load_tariff
from railcore.formats.settings import (
    BALISE_ACCURACY_M,
    TRACTION_CREEP,
    AspectRule,
    BaliseAccuracy,
    Creep,
    CurvePoints,
    Name,
    ReactionTime,
    Wheel,
    curve_from,
    load_settings,
)
from railcore.network.file import is_network
from railcore.tariff import Tariff
from railcore.track import Balise, Signal, Track
from wayside.settings import Hold, Territory, TrafficEntry, check_holds, load_service
from wayside.traffic.service import Service

DEMO = Path(__file__).parents[1] / "demo" / "scenario.toml"
_BALISE_SPACING_M = 1000.0


class ScenarioFile(Script, frozen=True, kw_only=True):
    track: Path
    train: Path
    journey: Path
    train_id: Name = "1"
    traffic: tuple[TrafficEntry, ...] = ()
    holds: tuple[Hold, ...] = ()
    brake_curve: CurvePoints = ()
    wheel: Wheel = Wheel()
    reaction_s: ReactionTime | None = None
    aspects: AspectRule = "required"
    balise_accuracy_m: BaliseAccuracy = BALISE_ACCURACY_M
    traction_creep: Creep = TRACTION_CREEP
    truth: Truth = Truth()
    radio: RadioFaults = RadioFaults()
    prices: PriceSettings | None = None


@dataclass(frozen=True)
class Scenario:
    track: Track
    advised: Service
    traffic: tuple[Service, ...] = ()
    holds: tuple[Hold, ...] = ()
    brake_curve: BrakeCurve | None = None
    wheel: Wheel = field(default_factory=Wheel)
    truth: Truth = field(default_factory=Truth)
    radio: RadioFaults = field(default_factory=RadioFaults)
    script: Script = field(default_factory=Script)
    tariff: Tariff | None = None
    """The centre sends it to the cab."""
    network: NetworkScenario | None = None
    """With one, the rest describes the train on the bench."""
    reaction_s: float | None = None
    """What the unit allows for, and what a `literal` driver takes. Default: by the driver."""
    aspects: AspectRule = "required"
    balise_accuracy_m: BaliseAccuracy = BALISE_ACCURACY_M
    traction_creep: Creep = TRACTION_CREEP

    @property
    def territory(self) -> Territory:
        return Territory(
            self.track, (self.advised.train_id,), self.traffic, self.holds, self.tariff
        )

    @property
    def reds(self) -> list[RedSignal]:
        """The held signals, for the planner."""
        places_m = {signal.name: signal.position_m for signal in self.track.signals}
        return [RedSignal(places_m[h.signal], h.until_s, self.brake_curve) for h in self.holds]

    def with_red_signal(self, position_m: float, until_s: float) -> "Scenario":
        """Hold the signal at this position, putting one there if need be."""
        signals = self.track.signals
        signal = next((s for s in signals if s.position_m == position_m), None)
        if signal is None:
            signal = Signal(position_m, f"at {position_m:.10g} m")
            signals = tuple(sorted((*signals, signal)))
        hold = Hold(signal=signal.name, until_s=until_s)
        return replace(self, track=replace(self.track, signals=signals), holds=(*self.holds, hold))


def with_balises(track: Track) -> Track:
    """A track that has none gets one each kilometre, and one shortly before each stop."""
    if track.balises:
        return track
    regular_m = np.arange(_BALISE_SPACING_M / 4, track.length_m, _BALISE_SPACING_M).tolist()
    places_m = sorted({*regular_m, *(s.position_m - 150 for s in track.stops if s[0] > 150)})
    return replace(track, balises=tuple(Balise(m, k) for k, m in enumerate(places_m, 1)))


def on_the_bench(network: NetworkScenario) -> Scenario:
    service, simulation = network.bench, network.simulation
    return Scenario(
        service.path.track,
        Service(service.train_id, service.path.train, service.journey),
        wheel=simulation.wheel,
        truth=simulation.truth,
        radio=network.radio_of(service.train_id),
        script=Script(**{name: getattr(simulation, name) for name in Script.__struct_fields__}),
        network=network,
    )


def load_scenario(path: Path) -> Scenario:
    if is_network(path):
        return on_the_bench(load_network_scenario(path))
    file = load_settings(path, ScenarioFile)
    track, train = with_balises(load_track(file.track)), load_train(file.train)
    journey = load_fitted(file.journey, track, train)
    check_holds(file.holds, track, path)
    traffic = tuple(load_service(entry, track) for entry in file.traffic)
    first_signal_m = track.signals[0].position_m if track.signals else np.inf
    for k, other in enumerate(traffic):
        if other.train_id in (file.train_id, *(t.train_id for t in traffic[:k])):
            raise InputError(f"{path}: traffic[{k}].train_id: '{other.train_id}' is used twice")
        rear_m = other.journey.points[0].position_m - other.train.length_m
        if rear_m <= max(journey.points[0].position_m, first_signal_m):
            cause = "must start ahead of the advised train, and wholly beyond a signal"
            raise InputError(f"{path}: traffic[{k}].journey: {cause}")
    return Scenario(
        track,
        Service(file.train_id, train, journey),
        traffic,
        file.holds,
        curve_from(file.brake_curve, path),
        file.wheel,
        file.truth,
        file.radio,
        Script(**{key: getattr(file, key) for key in Script.__struct_fields__}),
        tariff=load_tariff(file.prices, journey.start_s, days=7) if file.prices else None,
        reaction_s=file.reaction_s,
        aspects=file.aspects,
        balise_accuracy_m=file.balise_accuracy_m,
        traction_creep=file.traction_creep,
    )
