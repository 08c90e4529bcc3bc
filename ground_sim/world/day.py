"""One train through a whole duty: a world for each service, and the waits between them."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from ground_sim.scenario.scenario import Scenario
from ground_sim.scoring.outcome import Outcome, over_the_day
from ground_sim.train.radio import Radio
from ground_sim.train.receiver import SimulatedReceiver
from ground_sim.world.world import World
from onboard.events import Choice, PickService, SetCall, SetConsist
from onboard.screen import Advice
from railcore.duty import DutyService, coupled
from railcore.local_time import clock_zero_utc_s, time_zone
from railcore.reversal import is_reverse_of
from railcore.train import Train
from railcore.units import HOUR_S
from railcore.wire.frames import PERIOD_S, Frame
from railcore.wire.messages import Message
from wayside.centre import Centre
from wayside.traffic.service import Service

_ANY_DAY = dt.date(2026, 1, 15)  # for the receiver, if the timetable has no dates
_LEAST_TURN_S = 12.0
_AWAKE_S = 15.0  # a wait is simulated for this long at each end, and its middle is left out
_CHOOSES_S = 2.0  # before a service's world begins


class DayWorld(World):
    """The sensors and the receiver go on from one service to the next. A journey with a receiver
    is run as a duty of one service, so that there is a fix before the train leaves."""

    _world: World
    _choices: list[Choice]
    _told: tuple[tuple[Train, int], int] | None = None
    """The last booked consist, and the number of units that the unit has for it."""

    def __init__(self, scenario: Scenario, driver: str, seed: int) -> None:
        self._scenario, self._driver, self._seed = scenario, driver, seed
        only = DutyService(
            number=scenario.advised.train_id,
            track=scenario.track,
            train=scenario.advised.train,
            journey=scenario.advised.journey,
        )
        self._services = scenario.duty.services if scenario.duty else (only,)
        self._outcomes: list[Outcome] = []
        self.on_service: Callable[[Scenario], None] = lambda _: None
        """Told of each service after the first, which needs a control centre for its track."""
        self._begin(-math.inf)
        self.sensors, self._wakes_s = self._world.sensors, -math.inf
        journey = self._services[0].journey
        self.now_s = self._world.now_s - (0 if journey.start_mps else _AWAKE_S)
        self.aspects_s = self.now_s
        zero_s = journey.epoch_utc_s
        if zero_s is None:
            zero_s = clock_zero_utc_s(_ANY_DAY, journey.start_s, time_zone(scenario.timezone))
        self._receiver = SimulatedReceiver(scenario.gnss, zero_s, seed) if scenario.gnss else None

    @property
    def over(self) -> bool:
        return self._world.over

    @property
    def is_waiting(self) -> bool:
        return self.now_s < self._world.now_s - PERIOD_S / 2

    @property
    def silence_s(self) -> float:
        """The time between the readings that the unit steps by."""
        gnss = self._scenario.gnss
        return gnss.period_s if gnss and not gnss.wheel_sensor else PERIOD_S

    def topics(self, relays: bool) -> list[str]:
        """Of every service."""
        radios = (Radio(self._scenario.radio, s.number, 0) for s in self._services if relays)
        return [*dict.fromkeys(chain(self._world.topics(relays), *(r.topics for r in radios)))]

    def receive(self, message: Message) -> None:
        self._world.receive(message)
        self.aspects_s = self.now_s if self.is_waiting else self._world.aspects_s or self.aspects_s

    def emit(self) -> tuple[list[Frame], list[Message]]:
        frames, field = (
            (self.sensors.frames(self.now_s), []) if self.is_waiting else self._world.emit()
        )
        gnss = self._scenario.gnss
        return frames if gnss is None or gnss.wheel_sensor else [], field

    def sentences(self) -> bytes:
        """What the receiver sends at this moment."""
        motion, track = self.train.motion, self.scenario.track
        if self._receiver is None:
            return b""
        return self._receiver.sentences(self.now_s, track, motion.position_m, motion.speed_mps)

    def choices(self) -> list[Choice]:
        """What the driver tells the unit at this moment."""
        if self.now_s < self._world.now_s - _CHOOSES_S:
            return []
        chosen, self._choices = self._choices, []
        return chosen

    def advance(self, advice: Advice | None) -> None:
        if self.is_waiting:
            rest_s = self._world.now_s - _AWAKE_S - self.now_s
            step_s = min(rest_s, HOUR_S) if self.now_s >= self._wakes_s and rest_s > 1 else PERIOD_S
            self.now_s = min(round(self.now_s + step_s, 3), self._world.now_s)
            self.aspects_s = self.now_s  # no centre is asked meanwhile
        else:
            self._world.advance(advice)
            self.now_s = self._world.now_s
        if self.train.arrived and len(self._outcomes) + 1 < len(self._services):
            before = self.scenario.track
            self._outcomes.append(self._world.outcome([]))
            self._begin(self.now_s + _LEAST_TURN_S)
            turns = is_reverse_of(self.scenario.track, before)
            self.sensors.go_on(self.scenario.track, self.train.motion, turns)
            self._world.sensors, self._wakes_s = self.sensors, self.now_s + _AWAKE_S
            self.on_service(self.scenario)

    def run_out(self, centre: Centre) -> None:
        self._world.run_out(centre)

    def outcome(self, latencies_s: list[float]) -> Outcome:
        last = self._world.outcome(latencies_s)
        if self._scenario.duty is None:
            return last
        return over_the_day([s.number for s in self._services], [*self._outcomes, last])

    def _begin(self, ready_s: float) -> None:
        """The next service, as it is really run."""
        whole, service = self._scenario, self._services[len(self._outcomes)]
        number, track, (first, *rest) = service.number, service.track, service.journey.points
        late_s, units, self._choices = 0.0, service.units, list[Choice]()
        for change in (change for change in whole.changes if str(change.service) == number):
            late_s, units = change.late_s, change.units or units
            skipped = [p for p in rest[:-1] if track.place_name(p.position_m) in change.skips]
            rest = [point for point in rest if point not in skipped]
            self._choices += [PickService(number)] * bool(late_s)
            self._choices += [SetCall(number, point.position_m, stops=False) for point in skipped]
        booked = service.train, service.units
        believed = self._told[1] if self._told and self._told[0] == booked else service.units
        self._choices += [SetConsist(number, service.train.name, units)] * (units != believed)
        self._told = booked, units
        booked_s = service.journey.start_s
        leaves_s = booked_s + math.ceil(max(late_s, ready_s - booked_s))
        first = replace(first, departure_s=(leaves_s, max(leaves_s, first.departure_s[1])))
        journey = replace(service.journey, points=(first, *rest))
        names = {signal.name for signal in track.signals}
        self.scenario = replace(
            whole,
            track=track,
            advised=Service(number, coupled(service.train, units), journey),
            holds=tuple(hold for hold in whole.holds if hold.signal in names),
            duty=None,
        )
        """Of the present service alone."""
        self._world = World(self.scenario, self._driver, self._seed + len(self._outcomes))
        self.train, self.radio = self._world.train, self._world.radio
        self.railway = self._world.railway


def open_world(scenario: Scenario, driver: str, seed: int) -> World:
    if scenario.duty or scenario.gnss:
        return DayWorld(scenario, driver, seed)
    return World(scenario, driver, seed)
