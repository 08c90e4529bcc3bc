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
_NO_ROOM_M = 25.0
_BRAKING_OFF_S = 5.0
_RUNNING = (Action.POWER, Action.HOLD)


class Hazard(NamedTuple):
    """A place that the train's front must not pass above a speed."""

    place_m: float
    speed_mps: float
    signal: Restriction | None = None


class Guard:
    def __init__(
        self, track: Track, train: Train, reaction_s: float, rule: BrakeCurve | None = None
    ) -> None:
        """`rule` is the line's own curve for signals; it holds where it is the longer."""
        self.curves, self._rule = GuardCurves(track, train), rule
        self._delay_s = _SLOWEST_REACTION * reaction_s + _SHOWING_S
        self._pull_to_mps, self._pull_until_s = 0.0, -math.inf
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
        if self._yields_at in restrictions:
            assert self._yields_at
            return _yielded(self._yields_at)
        advice = self._within_limit(advice, fix)
        hazards = self._hazards(fix, max(fix.speed_mps, _wanted_mps(advice)), restrictions)
        for hazard in hazards:
            if hazard.signal and hazard.signal.forecast is None:
                top = fix._replace(speed_mps=max(fix.speed_mps, _wanted_mps(advice)))
                if self._is_too_late(hazard, advice, top, accel_mps2, now_s):
                    self._yields_at = hazard.signal
                    return _yielded(hazard.signal)
            else:
                advice = self._within_curve(hazard, advice, fix)
                if self._is_too_late(hazard, advice, fix, accel_mps2, now_s):
                    advice = self._slowed(hazard, hazards, advice, fix)
        if advice.action in _RUNNING and (
            _wanted_mps(advice) >= self._pull_to_mps or now_s > self._pull_until_s
        ):
            self._pull_to_mps, self._pull_until_s = _wanted_mps(advice), now_s + self._delay_s
        return advice

    def _within_limit(self, advice: Advice, fix: Fix) -> Advice:
        speed, front_m = fix.speed_mps, fix.position_m + fix.error_m
        limit = self.curves.limit_mps(fix.position_m - fix.error_m, front_m)
        is_over = _wanted_mps(advice) > limit + 1e-6
        if speed > limit + _HOLDING_SLACK_MPS and (is_over or advice.action is not Action.BRAKE):
            self.target_m = math.nan
            until_m = fix.position_m + _BRAKING_OFF_S * speed + self._delay_s * speed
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
        """Nearest first, as far as any could matter."""
        curves, front_m = self.curves, fix.position_m + fix.error_m
        reach_m = curves.reach_m(top_mps, self._delay_s) + _SHORT_OF_SIGNAL_M + _NO_ROOM_M
        if self._rule:
            reach_m += float(self._rule.distance_m(top_mps))
        rows = curves.limits_between(front_m, front_m + reach_m)
        hazards = [Hazard(at_m, speed_mps) for at_m, speed_mps in rows if speed_mps < top_mps]
        hazards += [
            Hazard(each.signal.position_m - _SHORT_OF_SIGNAL_M, 0.0, each)
            for each in restrictions
            if each.signal.position_m < front_m + reach_m
        ]
        return sorted(hazards, key=lambda hazard: hazard.place_m)

    def _within_curve(self, hazard: Hazard, advice: Advice, fix: Fix) -> Advice:
        """No speed is named that the train, if it had it now, could not brake off in time."""
        front_m, wanted = fix.position_m + fix.error_m, _wanted_mps(advice)
        room_m = hazard.place_m - front_m
        if hazard.signal and fix.speed_mps < STANDING_MPS and room_m < _NO_ROOM_M:
            if advice.action is Action.WAIT or self._stops_before(hazard, advice):
                return advice
            return Advice(Action.WAIT, Reason.RED_SIGNAL, place=hazard.signal.signal.name)
        if advice.action not in _RUNNING or wanted <= hazard.speed_mps + 1e-6:
            return advice
        decel = self.curves.decel_mps2(
            wanted, max(self.curves.pushes_mps2(front_m, hazard.place_m))
        )
        if wanted**2 - hazard.speed_mps**2 <= 2 * decel * room_m:
            return advice
        halfway_mps = math.sqrt(hazard.speed_mps**2 + decel * max(room_m, 0.0))
        lower_kmh = max(5 * (whole_kmh(halfway_mps) // 5), whole_kmh(hazard.speed_mps))
        return replace(advice, target_kmh=lower_kmh)

    def _is_too_late(
        self, hazard: Hazard, advice: Advice, fix: Fix, accel_mps2: float, now_s: float
    ) -> bool:
        """Whether this is the last moment to tell the driver to brake for a hazard."""
        curves, speed, front_m = self.curves, fix.speed_mps, fix.position_m + fix.error_m
        train, delay_s, wanted = curves.train, self._delay_s, _wanted_mps(advice)
        room_m = hazard.place_m - front_m
        pull_to_mps, pull_s = self._pull_to_mps, self._pull_until_s - now_s
        if advice.action in _RUNNING:
            if wanted <= hazard.speed_mps + 1e-6 and speed < hazard.speed_mps + _HOLDING_SLACK_MPS:
                return False
            then_mps, pull_s = speed, delay_s
            pull_to_mps = max(wanted, pull_to_mps if now_s < self._pull_until_s else 0.0)
        elif advice.action is Action.COAST:
            span_s = min(delay_s + train.lags.brake_build_up_s / 2, room_m / max(speed, 0.1))
            if (
                self._coasted_mps(front_m, speed, span_s) <= hazard.speed_mps + _SPEED_NOISE_MPS
                and (pull_s <= 0 or pull_to_mps <= speed + _HOLDING_SLACK_MPS)
                and not hazard.signal
            ):
                return False
            then_mps = self._coasted_mps(front_m, speed, delay_s)
        else:
            then_mps = max(speed + min(accel_mps2, 0.0) * delay_s, min(wanted, speed))
        pulls = pull_s > 0 and pull_to_mps > speed + _SPEED_NOISE_MPS * 2
        if pulls:  # traction has to be cut off before the brake acts
            push = max(curves.pushes_mps2(front_m, front_m + speed * delay_s))
            accel = min(
                train.full_traction_n(speed) / train.inertia_kg + push, train.max_accel_mps2
            )
            gained = accel * (pull_s + train.lags.traction_ramp_s / 2)
            then_mps = max(then_mps, min(speed + gained, pull_to_mps))
        if then_mps <= (hazard.speed_mps + _SPEED_NOISE_MPS if hazard.speed_mps else 0.0):
            return False
        run_m = (delay_s + train.lags.traction_ramp_s / 2 * pulls) * (speed + then_mps) / 2
        needs_m = curves.room_m(front_m + run_m, hazard.place_m, then_mps, hazard.speed_mps)
        if hazard.signal and self._rule:
            needs_m = max(needs_m, float(self._rule.distance_m(then_mps)) - _SHORT_OF_SIGNAL_M)
        return run_m + needs_m >= room_m

    def _slowed(
        self, hazard: Hazard, hazards: Sequence[Hazard], advice: Advice, fix: Fix
    ) -> Advice:
        """Advice that keeps a hazard for which the time has come, and all nearer ones."""
        speed = fix.speed_mps
        if advice.action is Action.WAIT or self._is_kept(hazard, advice, fix):
            return advice
        if speed <= hazard.speed_mps and advice.action in _RUNNING and not hazard.signal:
            return replace(advice, target_kmh=whole_kmh(hazard.speed_mps))
        known = (h for h in hazards if not (h.signal and h.signal.forecast is None))
        nearer = [h for h in known if h.place_m <= hazard.place_m and h.speed_mps < speed]
        soon = [
            h for h in nearer if h.place_m - fix.position_m - fix.error_m > self._delay_s * speed
        ]
        worst = max(
            [hazard, *soon], key=lambda h: _even_mps2(fix, h.place_m - fix.error_m, h.speed_mps)
        )
        if worst is not hazard and self._is_kept(worst, advice, fix):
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
        if advice.action is not Action.BRAKE or _wanted_mps(advice) > hazard.speed_mps + 1e-6:
            return False
        until_m, place_m = advice.until_m or 0.0, hazard.place_m - fix.error_m
        if hazard.signal:
            return self._stops_before(hazard, advice) or until_m <= place_m + _SHORT_OF_SIGNAL_M / 2
        if until_m <= place_m + 1 or fix.speed_mps <= hazard.speed_mps + _SPEED_NOISE_MPS:
            return True
        decel = _even_mps2(fix, until_m, _wanted_mps(advice))
        if advice.reason is Reason.STOP:  # for a platform the driver uses the electric brake first
            train = self.curves.train
            electric_n = min(train.regen_n, train.regen_w / fix.speed_mps)
            push = max(self.curves.pushes_mps2(fix.position_m, place_m))
            decel = min(
                decel, (electric_n + train.resistance_n(fix.speed_mps)) / train.inertia_kg - push
            )
        return decel >= _even_mps2(fix, place_m, hazard.speed_mps + _SPEED_NOISE_MPS)

    @staticmethod
    def _stops_before(hazard: Hazard, advice: Advice) -> bool:
        """Whether it brakes for a platform short of the signal, which is judged by sight."""
        is_stop = advice.action is Action.BRAKE and advice.reason is Reason.STOP
        return is_stop and (advice.until_m or 0.0) < hazard.place_m + _SHORT_OF_SIGNAL_M

    def _coasted_mps(self, from_m: float, speed_mps: float, span_s: float) -> float:
        train = self.curves.train
        push = fmean(self.curves.pushes_mps2(from_m, from_m + speed_mps * span_s))
        return max(
            speed_mps + (push - train.resistance_n(speed_mps) / train.inertia_kg) * span_s, 0
        )


def whole_kmh(speed_mps: float) -> int:
    """Rounded down."""
    return math.floor(speed_mps / KMH + 1e-6)


def _wanted_mps(advice: Advice) -> float:
    return (advice.target_kmh or 0) * KMH


def _even_mps2(fix: Fix, until_m: float, speed_mps: float) -> float:
    return (fix.speed_mps**2 - speed_mps**2) / (2 * max(until_m - fix.position_m, 0.1))


def _yielded(restriction: Restriction) -> Advice:
    return Advice(None, Reason.SIGNAL_UNKNOWN, place=restriction.signal.name)
