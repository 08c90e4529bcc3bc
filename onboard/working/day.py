"""The state of the day's work: the service, the unit's mode, and what has been changed."""

from dataclasses import replace as with_fields

from msgspec.structs import replace

from onboard.events import Amendments, Choice, DayState, PickService, SetCall, SetConsist, SetLimit
from onboard.screen import DutyMode
from railcore.duty import Duty, DutyService, coupled
from railcore.errors import InputError
from railcore.journey import USUAL_DWELL_S, Journey, stop_at
from railcore.train import Train
from railcore.units import KMH
from railcore.wire.messages import Orders, TemporaryLimit

SAME_CALL_M = 1.0
_MOST_LIMITS = 50
_NEXT_MODES = {
    DutyMode.STARTING: {DutyMode.OFFERED},
    DutyMode.OFFERED: {DutyMode.OFFERED, DutyMode.RUNNING},
    DutyMode.RUNNING: {DutyMode.OFFERED, DutyMode.ARRIVED},
    DutyMode.ARRIVED: {DutyMode.OFFERED, DutyMode.FINISHED},
    DutyMode.FINISHED: {DutyMode.OFFERED},
}
"""A service is offered, runs once the train has moved along it, and arrives. The next is then
offered, or the day is finished. From any mode the driver's choice, a new duty or a new day leads to
a service being offered."""


class Day:
    """All of it is in `state`, which is replaced whenever anything changes."""

    def __init__(self, duty: Duty) -> None:
        self.duty, self.state = duty, DayState(duty.services[0].number)

    @property
    def duty(self) -> Duty:
        return self._duty

    @duty.setter
    def duty(self, duty: Duty) -> None:
        self._duty, self._services = duty, {s.number: s for s in duty.services}

    @property
    def service(self) -> DutyService:
        return self._services[self.state.service]

    @property
    def to_come(self) -> tuple[DutyService, ...]:
        """The services after this one."""
        return self.duty.services[list(self._services).index(self.state.service) + 1 :]

    @property
    def amendments(self) -> Amendments:
        return self.state.amendments.get(self.state.service, Amendments())

    @property
    def consist(self) -> tuple[str, int]:
        return self.state.consist or (self.service.train.name, self.service.units)

    @property
    def train(self) -> Train:
        name, units = self.consist
        return coupled(self.duty.trains[name] if self.state.consist else self.service.train, units)

    @property
    def journey(self) -> Journey:
        """With the stops that the driver has skipped or added."""
        booked, changes = self.service.journey, self.amendments
        if not (changed_m := (*changes.skipped_m, *changes.added_m)):
            return booked
        points = [
            point
            for point in booked.points
            if all(abs(point.position_m - m) >= SAME_CALL_M for m in changed_m)
        ]
        points += [stop_at(m, min_dwell_s=USUAL_DWELL_S) for m in changes.added_m]
        return with_fields(booked, points=tuple(sorted(points, key=lambda p: p.position_m)))

    @property
    def driver_limits(self) -> tuple[TemporaryLimit, ...]:
        return self.state.limits.get(self.service.track.name, ())

    @property
    def orders(self) -> Orders:
        """The centre's, with the driver's limits added."""
        orders = self.amendments.orders or Orders(0, 0.0)
        return replace(orders, limits=(*orders.limits, *self.driver_limits))

    def knows(self, state: DayState) -> bool:
        """Whether a stored state can be taken up."""
        has_train = state.consist is None or state.consist[0] in self.duty.trains
        return state.service in self._services and has_train

    def enter(self, mode: DutyMode) -> None:
        assert mode in _NEXT_MODES[self.state.mode]
        self.state = replace(self.state, mode=mode)

    def offer(self, service: DutyService, picked: bool = False) -> None:
        """The driver's consist stays, until the duty itself changes the train."""
        same = (service.train, service.units) == (self.service.train, self.service.units)
        consist = self.state.consist if same else None
        self.state = replace(self.state, service=service.number, picked=picked, consist=consist)
        self.enter(DutyMode.OFFERED)

    def begin_again(self, duty: Duty, keeps_amendments: bool = False) -> None:
        """For another day or another duty. The driver's limits hold until they are lifted."""
        amendments = self.state.amendments if keeps_amendments else {}
        self.duty = duty
        self.state = DayState(
            duty.services[0].number,
            amendments={k: each for k, each in amendments.items() if k in self._services},
            limits=self.state.limits,
        )

    def take_orders(self, number: str, orders: Orders) -> None:
        self._amend(number, orders=orders)

    def choose(self, choice: Choice, position_m: float | None) -> None:
        """Raises InputError, with the reason for the driver."""
        if choice.service not in self._services:
            raise InputError(f"train {choice.service} is not in this duty")
        if not isinstance(choice, PickService) and choice.service != self.state.service:
            raise InputError(f"it was meant for train {choice.service}")
        match choice:
            case PickService():
                self.offer(self._services[choice.service], picked=True)
            case SetCall():
                self._set_call(choice, position_m)
            case SetConsist(_, name, units):
                if name not in self.duty.trains:
                    raise InputError(f"the duty has no train '{name}'")
                is_booked = (name, units) == (self.service.train.name, self.service.units)
                self.state = replace(self.state, consist=None if is_booked else (name, units))
            case SetLimit():
                self._set_limit(choice)

    def _set_call(self, choice: SetCall, position_m: float | None) -> None:
        track, (first, *between, last) = self.service.track, self.service.journey.points
        booked_m = [point.position_m for point in between if point.is_stop]
        stations_m = [m for m, _ in track.stops if first.position_m + 1 < m < last.position_m - 1]
        near_m = (m for m in (*booked_m, *stations_m) if abs(m - choice.position_m) < SAME_CALL_M)
        if (place_m := next(near_m, None)) is None:
            raise InputError("only a station between the origin and the destination can be changed")
        if position_m is not None and place_m < position_m and choice.stops:
            raise InputError(f"{track.place_name(place_m)} is behind the train")
        skipped_m, added_m = set(self.amendments.skipped_m), set(self.amendments.added_m)
        changed_m, is_booked = (skipped_m, True) if place_m in booked_m else (added_m, False)
        (changed_m.discard if choice.stops == is_booked else changed_m.add)(place_m)
        self._amend(choice.service, skipped_m=(*sorted(skipped_m),), added_m=(*sorted(added_m),))

    def _set_limit(self, choice: SetLimit) -> None:
        track, (from_m, to_m) = self.service.track, sorted((choice.from_m, choice.to_m))
        limits = [
            limit
            for limit in self.driver_limits
            if abs(limit.from_m - from_m) + abs(limit.to_m - to_m) >= SAME_CALL_M
        ]
        if choice.speed_kmh is None and len(limits) == len(self.driver_limits):
            raise InputError("the driver has entered no limit there")
        if choice.speed_kmh is not None:
            if to_m - from_m < SAME_CALL_M or to_m <= 0 or from_m >= track.length_m:
                raise InputError("the limit does not cover any of this track")
            if len(limits) >= _MOST_LIMITS:
                raise InputError(f"{_MOST_LIMITS} limits are entered already")
            limits.append(TemporaryLimit(from_m, to_m, choice.speed_kmh * KMH))
        self.state = replace(self.state, limits=self.state.limits | {track.name: tuple(limits)})

    def _amend(self, number: str, **changes: object) -> None:
        amended = replace(self.state.amendments.get(number, Amendments()), **changes)
        self.state = replace(self.state, amendments=self.state.amendments | {number: amended})
