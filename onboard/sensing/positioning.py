"""Where the train is, as an interval, from the odometer and the places that it is told."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from onboard.events import Bookmark
from onboard.sensing.odometer import Counted, Odometer, unseen_slip_m
from railcore.formats.settings import Wheel
from railcore.track import Balise
from railcore.train import Train
from railcore.wire.frames import BalisePassage, Odometry, counted
from railcore.wire.messages import CLOCK_SLACK_S

ORIGIN_ERROR_M = 1.0
_ANY_WHEEL = (0.96, 1.04)  # true metres per odometer metre, before anything is learnt
_ROLLING_ERROR = 0.004  # error that knowing the diameter does not remove
_BEYOND_ODOMETRY_M = 100.0  # a balise further out than this is wrong, unless the next agrees
LOST_M = 400.0
_LONGEST_AWAY_S = 600.0
_HARDEST_IN_GAP_MPS2 = 1.2
_BACKWARDS_M = 25.0
_FORWARDS_M = 10.0
_STRANGE_BALISES = 2
_DISPUTE_S = 15.0  # fixes that have jumped are back sooner
_FIX_SPEAKS_FOR_S = 2.0


class Fix(NamedTuple):
    """The front of the train is within `error_m` of `position_m`."""

    position_m: float
    error_m: float
    speed_mps: float
    slipping: bool = False


class _Anchor(NamedTuple):
    """A known place, and how the odometer stood there."""

    position_m: float
    distance_m: float
    doubt_m: float
    error_m: float
    """How far the place itself may be out."""


class Dispute:
    """For how long fixes have contradicted the wheel. A gap between them does not count, so two
    bad fixes at the ends of a tunnel are no lasting dispute."""

    def __init__(self) -> None:
        self.lasted_s, self._last_s = 0.0, math.inf

    def go_on(self, time_s: float) -> None:
        self.lasted_s += min(max(time_s - self._last_s, 0.0), _FIX_SPEAKS_FOR_S)
        self._last_s = time_s


class Positioner:
    """Dead reckoning from the last balise; each pair of balises narrows the bounds on the wheel.

    A balise outside the interval is only a rival until the next one shows which of the two was
    right. Meanwhile the interval covers both.
    """

    def __init__(
        self,
        wheel: Wheel,
        train: Train,
        balises: Sequence[Balise],
        start_m: float | None,
        balise_accuracy_m: float,
        creep: float,
    ) -> None:
        self.odometer = Odometer(wheel, train, creep)
        self._balise_accuracy_m = balise_accuracy_m
        self._scale = _ANY_WHEEL
        self.follow(balises, None if start_m is None else (start_m, ORIGIN_ERROR_M))

    def follow(self, balises: Sequence[Balise], start: tuple[float, float] | None) -> None:
        """Begin on another track, at a position with its error if that is known. What has been
        learnt of the wheel stays."""
        self._balises_m = {balise.number: balise.position_m for balise in balises}
        self._places_m = sorted(self._balises_m.values())
        self._anchor = None if start is None else self._here(*start)
        self._is_assumed = True
        """Whether the anchor is only where the train should have been."""
        self._first: _Anchor | None = None
        """The oldest anchor that all since agree with: a long run tells the wheel's size best."""
        self._rival: _Anchor | None = None
        self._last_number: int | None = None
        self._last_balise: _Anchor | None = None
        self._strangers: set[int] = set()
        self._dispute = Dispute()
        self._turned_at_m = self.odometer.distance_m
        self._counts_down = self._balises_fall = False

    @property
    def wheel_scale(self) -> tuple[float, float]:
        """The bounds on true metres per odometer metre."""
        return self._scale

    @wheel_scale.setter
    def wheel_scale(self, bounds: tuple[float, float]) -> None:
        """From an earlier start. The wheel may have worn since, so the bounds are eased."""
        low, high = bounds[0] - _ROLLING_ERROR, bounds[1] + _ROLLING_ERROR
        if max(low, _ANY_WHEEL[0]) <= min(high, _ANY_WHEEL[1]):
            self._scale = max(low, _ANY_WHEEL[0]), min(high, _ANY_WHEEL[1])

    @property
    def wrong_way(self) -> bool:
        """The wheel turns backwards, or the balises come in the opposite order."""
        return self._counts_down or self._balises_fall

    @property
    def off_route(self) -> bool:
        """Balises of another line have come in place of this one's."""
        if len(self._strangers) < _STRANGE_BALISES:
            return False
        fix = self.fix()
        return self.doubts_balises(fix) if fix else bool(self._places_m)

    @property
    def is_lost(self) -> bool:
        return self._anchor is None

    def count(self, reading: Odometry, host_s: float) -> bool:
        """Whether this is a new and believable reading."""
        result = self.odometer.count(reading, host_s)
        if result is Counted.RESTARTED:
            self._anchor = self._rival = self._last_balise = None
        self._watch_direction()
        return result in (Counted.NEW, Counted.RESTARTED)

    def resume(self, bookmark: Bookmark, now_s: float) -> None:
        """Go on from an earlier start if the sensor has counted all the while. Otherwise the train
        may be anywhere, unless it had not yet left the origin."""
        odometer, away_s = self.odometer, now_s - bookmark.time_s
        if not self._is_assumed or odometer.last is None:
            return
        ticks_s = counted(odometer.last.ticks_ms, bookmark.ticks_ms) / 1e3
        then_m = odometer.distance_at_m(bookmark.pulses)
        run_m = odometer.distance_m - then_m
        even_m = (bookmark.speed_mps + odometer.speed_mps) / 2 * ticks_s
        if (
            odometer.last.boot == bookmark.boot
            and 0 <= ticks_s < _LONGEST_AWAY_S
            and abs(ticks_s - away_s) < CLOCK_SLACK_S
            and abs(run_m - even_m) < _HARDEST_IN_GAP_MPS2 * ticks_s**2 / 4 + 0.05 * even_m + 2
        ):
            error_m = bookmark.error_m + ORIGIN_ERROR_M + unseen_slip_m(run_m, ticks_s)
            self._anchor = _Anchor(bookmark.position_m, then_m, odometer.settled_doubt_m, error_m)
        elif self._anchor and (
            abs(bookmark.position_m - self._anchor.position_m) + bookmark.error_m
            > 2 * ORIGIN_ERROR_M
            or odometer.speed_mps > 0
        ):
            self._anchor = None

    def pass_balise(self, reading: BalisePassage) -> None:
        odometer, position_m = self.odometer, self._balises_m.get(reading.number)
        if position_m is None and len(self._strangers) < _STRANGE_BALISES:
            self._strangers.add(reading.number)
        if position_m is None or reading.number == self._last_number:
            return
        if odometer.last is None or reading.boot != odometer.last.boot:
            return
        self._last_number = reading.number
        odometer.hear_of_movement()
        if odometer.frozen:
            return
        doubt_m = odometer.settled_doubt_m - odometer.running_doubt_m
        here = _Anchor(
            position_m, odometer.distance_at_m(reading.pulses), doubt_m, self._balise_accuracy_m
        )
        last, self._last_balise, self._strangers = self._last_balise, here, set()
        if last and (run_m := here.distance_m - last.distance_m) > 0:
            back_m = last.position_m - position_m
            slack_m = 0.05 * run_m + self._slack_m(last, run_m) + here.error_m
            if back_m > 0 and abs(back_m - run_m) < slack_m:
                self._balises_fall, self._anchor, self._rival = True, None, None
                return
            self._balises_fall &= back_m > 0
        self._is_assumed = False
        self._take(here)

    def sight(self, position_m: float, error_m: float, ago_m: float) -> None:
        """GNSS says that the train was here, `ago_m` back. Fixes come every second and err alike
        for a while, so one takes the anchor's place only if it is better, and those that disagree
        must persist."""
        here = self._here(position_m, error_m, ago_m)
        if self._anchor is None or self._is_assumed:
            self._anchor, self._first, self._rival, self._is_assumed = here, None, None, False
            return
        reckoned_m, doubt_m = self._reckon(self._anchor, self._scale)
        if abs(reckoned_m - ago_m - position_m) > doubt_m + error_m:
            self._dispute.go_on(self.odometer.time_s)
            if self._dispute.lasted_s < _DISPUTE_S:
                self._rival = here
                return
            self._anchor, self._first, self._scale = here, None, _ANY_WHEEL
        first, self._rival, self._dispute = self._first or self._anchor, None, Dispute()
        if here.distance_m > first.distance_m + error_m:
            scale = self._fitted(first, here, self._scale)
            self._first, self._scale = (first, scale) if scale else (None, _ANY_WHEEL)
        else:
            self._first = first if first.error_m <= error_m else here
        if error_m < doubt_m:
            self._anchor = here

    def narrow(self, position_m: float, error_m: float) -> None:
        """The train stands in this part of its interval."""
        self._anchor, self._rival = self._here(position_m, error_m), None

    def _here(self, position_m: float, error_m: float, ago_m: float = 0.0) -> _Anchor:
        odometer = self.odometer
        return _Anchor(position_m, odometer.distance_m - ago_m, odometer.settled_doubt_m, error_m)

    def _watch_direction(self) -> None:
        distance_m = self.odometer.distance_m
        if self.odometer.slipping:
            return
        if self._counts_down:
            self._turned_at_m = min(self._turned_at_m, distance_m)
            self._counts_down = distance_m < self._turned_at_m + _FORWARDS_M
        else:
            self._turned_at_m = max(self._turned_at_m, distance_m)
            self._counts_down = distance_m < self._turned_at_m - _BACKWARDS_M

    def _take(self, here: _Anchor) -> None:
        first, self._first = self._first or self._anchor, None
        if self._anchor is None:
            self._anchor = here
        elif here.distance_m <= self._anchor.distance_m:
            return  # it arrived late
        elif self._reckon(self._anchor, self._scale)[1] > LOST_M:
            self._anchor, self._rival = here, None
        elif scale := self._fitted(self._anchor, here, self._scale):
            over_all = first and self._fitted(first, here, scale)
            self._first = first if over_all else None
            self._anchor, self._rival, self._scale = here, None, over_all or scale
        elif self._rival and (scale := self._fitted(self._rival, here, _ANY_WHEEL)):
            self._anchor, self._rival, self._scale = here, None, scale
        elif self._rival:  # three balises that agree on nothing
            self._anchor, self._rival, self._scale = None, None, _ANY_WHEEL
        else:
            self._rival = here

    def fix(self) -> Fix | None:
        odometer = self.odometer
        if self._anchor is None or not odometer.has_speed:
            return None
        position_m, error_m = self._reckon(self._anchor, self._scale)
        if self._rival:
            rival_m, rival_error_m = self._reckon(self._rival, _ANY_WHEEL)
            unconfirmed = self._scale == _ANY_WHEEL
            if unconfirmed or abs(rival_m - position_m) < _BEYOND_ODOMETRY_M + error_m:
                error_m = max(error_m, abs(rival_m - position_m) + rival_error_m)
        if error_m > LOST_M:
            return None
        return Fix(
            position_m, error_m, odometer.speed_mps * sum(self._scale) / 2, odometer.slipping
        )

    def doubts_balises(self, fix: Fix) -> bool:
        """Whether the last one was missed, or did not fit."""
        if self._rival or self._anchor is None:
            return True
        passed = bisect_right(self._places_m, fix.position_m - fix.error_m - fix.speed_mps)
        return passed > bisect_right(self._places_m, self._anchor.position_m)

    def _slack_m(self, anchor: _Anchor, run_m: float) -> float:
        """The error since the anchor that is not due to the wheel's diameter."""
        slipped_m = self.odometer.settled_doubt_m + self.odometer.running_doubt_m - anchor.doubt_m
        return anchor.error_m + _ROLLING_ERROR * abs(run_m) + slipped_m

    def _reckon(self, anchor: _Anchor, scale: tuple[float, float]) -> tuple[float, float]:
        (low, high), run_m = scale, self.odometer.distance_m - anchor.distance_m
        error_m = self._slack_m(anchor, run_m) + abs(run_m) * (high - low) / 2
        return anchor.position_m + run_m * (low + high) / 2, error_m

    def _fitted(
        self, anchor: _Anchor, here: _Anchor, scale: tuple[float, float]
    ) -> tuple[float, float] | None:
        """The part of `scale` that fits the run between two anchors, if any does."""
        counted_m = max(here.distance_m - anchor.distance_m, 1e-3)
        run_m = here.position_m - anchor.position_m
        slack_m = self._slack_m(anchor, counted_m) + here.error_m
        low = max((run_m - slack_m) / counted_m, scale[0])
        high = min((run_m + slack_m) / counted_m, scale[1])
        return (low, high) if low <= high else None
