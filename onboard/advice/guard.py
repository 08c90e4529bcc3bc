"""The last word on every piece of advice. It trusts neither the planner nor any prediction, and
has nothing to do while the advice is followed."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from onboard.advice.guard_curves import GuardCurves
from onboard.radio.signal_watch import Restriction
from onboard.screen import Advice, Reason
from onboard.sensing.positioning import Fix
from railcore.braking import BrakeCurve
from railcore.planner.phases import Action
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH, STANDING_MPS

_SLOWEST_REACTION = 1.25  # times the usual one
_SHOWING_S = 0.3  # from measuring the train to showing the advice
_SPEED_NOISE_MPS = 1 * KMH  # of the measured speed; never applied to a target
_HOLDING_SLACK_MPS = 3 * KMH  # a driver who is told to hold a limit is left to find it
_SHORT_OF_SIGNAL_M = 20.0
_NO_ROOM_M = 25.0  # a train that stands this near its stopping place is not drawn up to it
_BRAKING_OFF_S = 5.0  # for a train that is already too fast
_PLACE_SLACK_M = 1.0
_RUNNING = (Action.POWER, Action.HOLD)


class Hazard(NamedTuple):
    """A place that the train's front must not pass above a speed."""

    place_m: float
    speed_mps: float
    signal: Restriction | None = None

    @property
    def is_unknown(self) -> bool:
        """Whether it is a signal that may or may not be at danger."""
        return self.signal is not None and self.signal.forecast is None


class _Pull(NamedTuple):
    """The driver may go on powering towards this speed for so long, whatever is shown next."""

    to_mps: float
    for_s: float


class Guard:
    def __init__(
        self, track: Track, train: Train, reaction_s: float, rule: BrakeCurve | None = None
    ) -> None:
        """`rule` is the line's own curve for signals; it holds where it is the longer."""
        self.curves, self._rule = GuardCurves(track, train), rule
        self._delay_s = _SLOWEST_REACTION * reaction_s + _SHOWING_S
        self._heeded_until_s: dict[float, float] = {}
        """For each speed that the driver was told to run at, how long that may still be obeyed."""
        self._yields_at: Restriction | None = None
        self.target_m = math.nan
        """Where that which it last told the driver to brake for stands."""

    def check(
        self,
        advice: Advice,
        fix: Fix,
        accel_mps2: float,
        now_s: float,
        restrictions: Sequence[Restriction],
    ) -> Advice:
        """Return `advice` itself if it is safe at the worse end of the position interval, for a
        driver who is slow to react."""
        if advice.action is None:
            return advice
        if self._yields_at and self._yields_at in restrictions:
            return _yielded(self._yields_at)
        advice = self._within_limit(advice, fix)
        top_mps = max(fix.speed_mps, _wanted_mps(advice), self._pull(advice, now_s).to_mps)
        hazards = self._hazards(fix, top_mps, restrictions)
        for hazard in hazards:
            if hazard.signal and hazard.is_unknown:
                as_advised = fix._replace(speed_mps=max(fix.speed_mps, _wanted_mps(advice)))
                if self._is_too_late(hazard, advice, as_advised, accel_mps2, now_s):
                    self._yields_at = hazard.signal
                    return _yielded(hazard.signal)
            else:
                advice = self._within_curve(hazard, advice, fix)
                if self._is_too_late(hazard, advice, fix, accel_mps2, now_s):
                    advice = self._slowed(hazard, hazards, advice, fix)
        if advice.action in _RUNNING:
            self._heeded_until_s[_wanted_mps(advice)] = now_s + self._delay_s
        return advice

    def _pull(self, advice: Advice, now_s: float) -> _Pull:
        """From this advice, and from earlier advice that the driver may still be following."""
        left_s = {to: at_s - now_s for to, at_s in self._heeded_until_s.items() if at_s > now_s}
        if advice.action in _RUNNING:
            left_s[_wanted_mps(advice)] = self._delay_s
        return _Pull(max(left_s), max(left_s.values())) if left_s else _Pull(-math.inf, -math.inf)

    def _within_limit(self, advice: Advice, fix: Fix) -> Advice:
        """Keep the limit that holds where the train is."""
        speed, front_m = fix.speed_mps, _front_m(fix)
        limit = self.curves.limit_mps(fix.position_m - fix.error_m, front_m)
        is_over = _aims_above(advice, limit)
        if speed > limit + _HOLDING_SLACK_MPS and (is_over or advice.action is not Action.BRAKE):
            self.target_m = math.nan
            until_m = fix.position_m + (self._delay_s + _BRAKING_OFF_S) * speed
            return Advice(Action.BRAKE, Reason.LIMIT, whole_kmh(limit), until_m)
        if is_over:
            return replace(advice, target_kmh=whole_kmh(limit))
        if advice.action is Action.COAST:
            soon_mps = self._coasted_mps(front_m, speed, self._delay_s)
            if soon_mps > max(limit + _SPEED_NOISE_MPS, speed):
                return Advice(Action.HOLD, Reason.LIMIT, whole_kmh(limit), advice.until_m)
        return advice

    def _hazards(
        self, fix: Fix, top_mps: float, restrictions: Sequence[Restriction]
    ) -> list[Hazard]:
        """Nearest first, as far as any could matter. A limit above the train's speed is one too,
        since a descent or earlier advice may yet take the train over it."""
        curves, front_m = self.curves, _front_m(fix)
        reach_m = curves.reach_m(top_mps, self._delay_s) + _SHORT_OF_SIGNAL_M + _NO_ROOM_M
        if self._rule:
            reach_m += float(self._rule.distance_m(top_mps))
        rows = curves.limits_between(front_m, front_m + reach_m)
        hazards = [Hazard(at_m, speed_mps) for at_m, speed_mps in rows]
        hazards += [
            Hazard(each.signal.position_m - _SHORT_OF_SIGNAL_M, 0.0, each)
            for each in restrictions
            if each.signal.position_m < front_m + reach_m
        ]
        return sorted(hazards, key=lambda hazard: hazard.place_m)

    def _within_curve(self, hazard: Hazard, advice: Advice, fix: Fix) -> Advice:
        """No speed is named that the train, if it had it now, could not brake off in time. Such a
        speed gives way to one that takes half of the room to brake off."""
        front_m, wanted = _front_m(fix), _wanted_mps(advice)
        room_m = hazard.place_m - front_m
        if hazard.signal and fix.speed_mps < STANDING_MPS and room_m < _NO_ROOM_M:
            if advice.action is Action.WAIT or _stops_before(hazard, advice):
                return advice
            return Advice(Action.WAIT, Reason.RED_SIGNAL, place=hazard.signal.signal.name)
        if advice.action not in _RUNNING:
            return advice
        decel = self.curves.decel_mps2(wanted, self._worst_push_mps2(front_m, hazard.place_m))
        if wanted**2 - hazard.speed_mps**2 <= 2 * decel * room_m:
            return advice
        halfway_mps = math.sqrt(max(hazard.speed_mps**2 + decel * room_m, 0.0))
        lower_kmh = max(5 * (whole_kmh(halfway_mps) // 5), whole_kmh(hazard.speed_mps))
        return replace(advice, target_kmh=lower_kmh)

    def _is_too_late(
        self, hazard: Hazard, advice: Advice, fix: Fix, accel_mps2: float, now_s: float
    ) -> bool:
        """Whether this is the last moment to tell the driver to brake for a hazard."""
        pull, speed = self._pull(advice, now_s), fix.speed_mps
        if not hazard.signal and self._needs_no_brake(hazard, advice, fix, pull):
            return False
        then_mps, unbraked_s = self._unpowered_mps(advice, fix, accel_mps2), self._delay_s
        if pull.to_mps > speed + 2 * _SPEED_NOISE_MPS:  # traction is cut off before the brake acts
            then_mps = max(then_mps, self._powered_mps(pull, fix))
            unbraked_s += self.curves.train.lags.traction_ramp_s / 2
        if then_mps <= (0.0 if hazard.signal else hazard.speed_mps + _SPEED_NOISE_MPS):
            return False
        brakes_at_m = _front_m(fix) + unbraked_s * (speed + then_mps) / 2
        needs_m = self.curves.room_m(brakes_at_m, hazard.place_m, then_mps, hazard.speed_mps)
        if hazard.signal and self._rule:
            needs_m = max(needs_m, float(self._rule.distance_m(then_mps)) - _SHORT_OF_SIGNAL_M)
        return brakes_at_m + needs_m >= hazard.place_m

    def _needs_no_brake(self, limit: Hazard, advice: Advice, fix: Fix, pull: _Pull) -> bool:
        """Whether holding or coasting, as advised, keeps a limit ahead."""
        speed, front_m = fix.speed_mps, _front_m(fix)
        if advice.action in _RUNNING:
            is_near = speed < limit.speed_mps + _HOLDING_SLACK_MPS
            return is_near and not _aims_above(advice, limit.speed_mps)
        if advice.action is not Action.COAST or pull.to_mps > speed + _HOLDING_SLACK_MPS:
            return False
        span_s = self._delay_s + self.curves.train.lags.brake_build_up_s / 2
        if speed * span_s > limit.place_m - front_m:
            span_s = (limit.place_m - front_m) / speed
        return self._coasted_mps(front_m, speed, span_s) <= limit.speed_mps + _SPEED_NOISE_MPS

    def _unpowered_mps(self, advice: Advice, fix: Fix, accel_mps2: float) -> float:
        """The speed by the time that the driver reacts, leaving aside any gain from traction. A
        train that is told to brake is credited only with the braking that is measured."""
        speed = fix.speed_mps
        if advice.action in _RUNNING:
            return speed
        coasted_mps = self._coasted_mps(_front_m(fix), speed, self._delay_s)
        if advice.action is Action.COAST:
            return coasted_mps
        measured_mps = min(speed + accel_mps2 * self._delay_s, max(speed, coasted_mps))
        return max(measured_mps, min(_wanted_mps(advice), speed))

    def _powered_mps(self, pull: _Pull, fix: Fix) -> float:
        """The speed at which full traction has been cut off."""
        train, speed, front_m = self.curves.train, fix.speed_mps, _front_m(fix)
        push = self._worst_push_mps2(front_m, front_m + speed * self._delay_s)
        accel = min(train.full_traction_n(speed) / train.inertia_kg + push, train.max_accel_mps2)
        return min(speed + accel * (pull.for_s + train.lags.traction_ramp_s / 2), pull.to_mps)

    def _slowed(
        self, hazard: Hazard, hazards: Sequence[Hazard], advice: Advice, fix: Fix
    ) -> Advice:
        """Advice that keeps a hazard for which the time has come, and all nearer ones."""
        speed = fix.speed_mps
        waits = advice.action is Action.WAIT and speed < STANDING_MPS
        if waits or self._is_kept(hazard, advice, fix):
            return advice
        if speed <= hazard.speed_mps and advice.action in _RUNNING and not hazard.signal:
            return replace(advice, target_kmh=whole_kmh(hazard.speed_mps))
        reacts_at_m = _front_m(fix) + self._delay_s * speed
        on_the_way = [
            h for h in hazards if reacts_at_m < h.place_m <= hazard.place_m and not h.is_unknown
        ]
        worst = max(
            [hazard, *on_the_way],
            key=lambda h: _even_mps2(fix, h.place_m - fix.error_m, h.speed_mps),
        )
        if self._is_kept(worst, advice, fix):
            return advice
        until_m = worst.place_m - fix.error_m
        if worst.signal is None:
            self.target_m = worst.place_m
            return Advice(Action.BRAKE, Reason.LIMIT, whole_kmh(worst.speed_mps), until_m)
        signal = worst.signal.signal
        self.target_m = signal.position_m
        return Advice(Action.BRAKE, Reason.RED_SIGNAL, 0, until_m, signal.name)

    def _is_kept(self, hazard: Hazard, advice: Advice, fix: Fix) -> bool:
        """Whether the advice brakes enough for a hazard."""
        if advice.action is not Action.BRAKE or _aims_above(advice, hazard.speed_mps):
            return False
        until_m, place_m = _until_m(advice), hazard.place_m - fix.error_m
        if hazard.signal:
            return _stops_before(hazard, advice) or until_m <= place_m + _SHORT_OF_SIGNAL_M / 2
        near_mps = hazard.speed_mps + _SPEED_NOISE_MPS
        if until_m <= place_m + _PLACE_SLACK_M or fix.speed_mps <= near_mps:
            return True
        decel = _even_mps2(fix, until_m, _wanted_mps(advice))
        if advice.reason is Reason.STOP:  # for a platform the driver uses the electric brake first
            train = self.curves.train
            electric_n = min(train.regen_n, train.regen_w / fix.speed_mps)
            push = self._worst_push_mps2(fix.position_m, place_m)
            decel = min(
                decel, (electric_n + train.resistance_n(fix.speed_mps)) / train.inertia_kg - push
            )
        return decel >= _even_mps2(fix, place_m, near_mps)

    def _worst_push_mps2(self, from_m: float, to_m: float) -> float:
        return max(self.curves.pushes_mps2(from_m, to_m))

    def _coasted_mps(self, from_m: float, speed_mps: float, span_s: float) -> float:
        train = self.curves.train
        push = fmean(self.curves.pushes_mps2(from_m, from_m + speed_mps * span_s))
        return speed_mps + (push - train.resistance_n(speed_mps) / train.inertia_kg) * span_s


def whole_kmh(speed_mps: float) -> int:
    """Rounded down."""
    return math.floor(speed_mps / KMH + 1e-6)


def _front_m(fix: Fix) -> float:
    return fix.position_m + fix.error_m


def _wanted_mps(advice: Advice) -> float:
    return (advice.target_kmh or 0) * KMH


def _aims_above(advice: Advice, speed_mps: float) -> bool:
    return whole_kmh(_wanted_mps(advice)) > whole_kmh(speed_mps)


def _until_m(advice: Advice) -> float:
    """Braking without a place is due at once."""
    return -math.inf if advice.until_m is None else advice.until_m


def _stops_before(hazard: Hazard, advice: Advice) -> bool:
    """Whether it brakes for a platform short of the signal, which is judged by sight."""
    is_stop = advice.action is Action.BRAKE and advice.reason is Reason.STOP
    return is_stop and _until_m(advice) < hazard.place_m + _SHORT_OF_SIGNAL_M


def _even_mps2(fix: Fix, until_m: float, speed_mps: float) -> float:
    """The steady braking that gives a speed at a place."""
    return (fix.speed_mps**2 - speed_mps**2) / (2 * max(until_m - fix.position_m, 0.1))


def _yielded(restriction: Restriction) -> Advice:
    return Advice(None, Reason.SIGNAL_UNKNOWN, place=restriction.signal.name)
