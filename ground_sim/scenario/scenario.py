"""What is simulated: a line, the advised train, other traffic and held signals."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ground_sim.scenario.imperfections import RadioFaults, ReceiverTruth, ServiceChange, Truth
from ground_sim.scenario.network import NetworkScenario, load_network_scenario
from ground_sim.scenario.script import FaultScript
from onboard.sensing.clock import ClockChoice
from railcore import BrakeCurve, InputError, RedSignal, load_track, load_train
from railcore.duty import Duty, coupled
from railcore.duty_file import checked_zone, load_duty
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
from railcore.network.file import FeedingEntry, is_network
from railcore.tariff import Tariff
from railcore.track import Balise, Signal, Track
from wayside.energy.coordinator import FeedingSection
from wayside.energy.feeding import Feeding
from wayside.energy.schedule import Member
from wayside.settings import (
    Hold,
    Territory,
    TrafficEntry,
    check_holds,
    line_territory,
    load_service,
    network_tariff,
)
from wayside.traffic.service import Service

DEMO = Path(__file__).parents[1] / "demo" / "scenario.toml"
_BALISE_SPACING_M = 1000.0


class ScenarioFile(FaultScript, frozen=True, kw_only=True):
    track: Path | None = None
    train: Path | None = None
    journey: Path | None = None
    duty: Path | None = None
    changes: tuple[ServiceChange, ...] = ()
    timezone: Name | None = None
    clock: ClockChoice = "auto"
    gnss: ReceiverTruth | None = None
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
    feeding: FeedingEntry | None = None

    def __post_init__(self) -> None:
        for key in () if self.duty else ("track", "train", "journey"):
            if getattr(self, key) is None:
                instead = ", or `duty`" * (key == "journey")
                raise ValueError(f"Object missing required field `{key}`{instead}")
        if self.duty and (self.journey or self.traffic):
            raise ValueError("`duty` takes the place of `journey`, and cannot have `traffic`")
        if self.feeding and (self.duty or self.feeding.between):
            raise ValueError("[feeding] cannot have `between` on one line, nor go with `duty`")
        if self.clock == "host" or (self.clock == "gnss" and not self.gnss):
            raise ValueError(
                'the simulator can give clock = "bus" or "radio", or "gnss" with [gnss]'
            )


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
    script: FaultScript = field(default_factory=FaultScript)
    tariff: Tariff | None = None
    """The centre sends it to the cab."""
    network: NetworkScenario | None = None
    """With one, the rest describes the train on the bench."""
    reaction_s: float | None = None
    """What the unit allows for, and what a `literal` driver takes. Default: by the driver."""
    aspects: AspectRule = "required"
    balise_accuracy_m: BaliseAccuracy = BALISE_ACCURACY_M
    traction_creep: Creep = TRACTION_CREEP
    duty: Duty | None = None
    """With one, `track` and `advised` are those of its first service."""
    changes: tuple[ServiceChange, ...] = ()
    timezone: str | None = None
    clock: ClockChoice = "auto"
    gnss: ReceiverTruth | None = None
    feeding: FeedingEntry | None = None
    """Of a single line; a network has its own."""

    @property
    def by_service(self) -> list["Scenario"]:
        """Each service of the duty alone, as it is booked."""
        return [
            replace(
                self,
                track=s.track,
                advised=Service(s.number, coupled(s.train, s.units), s.journey),
                holds=tuple(
                    h for h in self.holds if any(h.signal == n for _, n in s.track.signals)
                ),
                duty=None,
            )
            for s in (self.duty.services if self.duty else ())
        ] or [self]

    @property
    def section(self) -> FeedingSection | None:
        if self.feeding is None:
            return None
        members = [
            Member(s.train_id, self.track, s.train, s.journey, takes_orders=s is self.advised)
            for s in (self.advised, *self.traffic)
        ]
        return FeedingSection(Feeding.of(self.feeding), members, self.feeding.reaction_s)

    @property
    def territory(self) -> Territory:
        """Of a single line."""
        section = self.section if self.feeding and self.feeding.coordinate else None
        advised = (self.advised.train_id,)
        return line_territory(self.track, advised, self.traffic, self.holds, self.tariff, section)

    @property
    def reds(self) -> list[RedSignal]:
        """The signals that are held from the start, for the planner."""
        places_m = {signal.name: signal.position_m for signal in self.track.signals}
        return [
            RedSignal(places_m[h.signal], h.until_s, self.brake_curve)
            for h in self.holds
            if h.from_s <= max(self.advised.journey.start_s, 0)
        ]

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
        script=FaultScript(
            **{name: getattr(simulation, name) for name in FaultScript.__struct_fields__}
        ),
        tariff=network_tariff(network.network),
        network=network,
    )


def _equipped(track: Track, file: ScenarioFile, path: Path) -> Track:
    """With a receiver no balises are invented."""
    if file.gnss and len(track.coordinates) < 2:
        raise InputError(f"{path}: gnss: track {track.name} has no `coordinates`")
    return track if file.gnss else with_balises(track)


def _duty_of(file: ScenarioFile, path: Path) -> Duty | None:
    duty = load_duty(file.duty, file.timezone, file.track, file.train) if file.duty else None
    services = {service.number: service for service in (duty.services if duty else ())}
    for k, change in enumerate(file.changes):
        if (service := services.get(str(change.service))) is None:
            raise InputError(f"{path}: changes[{k}].service: '{change.service}' is not in the duty")
        between = service.journey.points[1:-1]
        calls = [service.track.place_name(point.position_m) for point in between if point.is_stop]
        for name in set(change.skips) - set(calls):
            cause = f"{service.number} does not call at '{name}' on its way"
            raise InputError(f"{path}: changes[{k}].skips: {cause}")
    tracks = {s.track: _equipped(s.track, file, path) for s in services.values()}
    equipped = tuple(replace(s, track=tracks[s.track]) for s in services.values())
    return duty and replace(duty, services=equipped)


def load_scenario(path: Path) -> Scenario:
    if is_network(path):
        return on_the_bench(load_network_scenario(path))
    file = load_settings(path, ScenarioFile)
    checked_zone(file.timezone, path)
    duty, train_id = _duty_of(file, path), file.train_id
    if duty:
        first = duty.services[0]
        track, train, journey = first.track, coupled(first.train, first.units), first.journey
        signals = tuple(signal for service in duty.services for signal in service.track.signals)
        train_id = first.number
        check_holds(file.holds, replace(track, signals=signals), path)
    else:
        assert file.track and file.train and file.journey
        track, train = _equipped(load_track(file.track), file, path), load_train(file.train)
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
        Service(train_id, train, journey),
        traffic,
        file.holds,
        curve_from(file.brake_curve, path),
        file.wheel,
        file.truth,
        file.radio,
        FaultScript(**{key: getattr(file, key) for key in FaultScript.__struct_fields__}),
        tariff=load_tariff(file.prices, journey.start_s, days=7) if file.prices else None,
        reaction_s=file.reaction_s,
        aspects=file.aspects,
        balise_accuracy_m=file.balise_accuracy_m,
        traction_creep=file.traction_creep,
        duty=duty,
        changes=file.changes,
        timezone=duty.timezone if duty else file.timezone,
        clock=file.clock,
        gnss=file.gnss,
        feeding=file.feeding,
    )
