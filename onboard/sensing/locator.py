"""One position and one steady time, from whichever of the wheel, the balises and GNSS there are."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from onboard.events import Bookmark
from onboard.screen import Condition, Reason
from onboard.sensing.direction import WheelDirection
from onboard.sensing.gnss import BRIDGED_S, GnssTracker
from onboard.sensing.positioning import LOST_M, Dispute, Fix, Positioner
from onboard.sensing.receiver import Receiver, Sighting
from railcore.gnss.geometry import TrackShape
from railcore.track import Track
from railcore.wire.frames import PERIOD_S, BalisePassage, Odometry

SILENCE_S = 0.7
"""A wheel sensor that has said nothing for this long is lost."""
NOWHERE_M = 1e9
"""The error in a bookmark of a train that may be anywhere."""
_FRESH_FIX_S = 2.5
_IN_STEP_S = 0.5  # a fix that comes this much later than usual is not set against the wheel
_QUARREL_S = 10.0  # of fixes whose speed is not the wheel's; after that the wheel is set aside
_ROLLING_MPS = 3.0
_CALLING_S = 5.0  # a train that stands for this long near a platform is taken to call there
_STANDS_BEFORE_SIGNAL_M = 60.0
_AT_ORIGIN_M = 100.0
_HELD_M = 100.0
_CATCH_UP_S = 30.0
_PASSAGE_ERROR_M = 30.0  # train detection lies some way beyond its signal


class Itinerary(NamedTuple):
    """What the train is to run over."""

    track: Track
    origin_m: float
    antenna_m: float


class Locator:
    """With a wheel, the position is reckoned from it, and GNSS is one more source of known places.
    Without one, or while it is lost, the position is GNSS's alone."""

    def __init__(
        self,
        positioner: Positioner,
        pulse_m: float,
        latency_s: float | None,
        stop_accuracy_m: float,
    ) -> None:
        """`latency_s` is the receiver's, and None if there is none."""
        self.positioner, self.odometer = positioner, positioner.odometer
        self.receiver = None if latency_s is None else Receiver()
        self.direction = WheelDirection(pulse_m)
        self._latency_s, self._stop_accuracy_m = latency_s or 0.0, stop_accuracy_m
        self.calls_m: Sequence[float] = ()
        """Where the train is due to stop."""
        self._sighting: Sighting | None = None
        self._course: Itinerary | None = None
        self._tracker: GnssTracker | None = None
        self._raw: Odometry | None = None
        self._wheel_host_s = self._used_s = -math.inf
        self._wheel_lag_s = self._gnss_lag_s = self._latest_s = 0.0
        self._gnss_lags_s: deque[float] = deque(maxlen=9)
        self._passage: tuple[float, float, float] | None = None  # place, error and odometer
        self._quarrel, self._moving_s = Dispute(), 0.0
        self._shown = (-math.inf, 0.0)  # the furthest position given, and when

    def follow(self, course: Itinerary, start: tuple[float, float] | None) -> None:
        """Begin on another track, at a position with its error if that is known."""
        self._course, self._shown = course, (-math.inf, 0.0)
        self.positioner.follow(course.track.balises, start)
        self._tracker = None
        if self.receiver and len(course.track.coordinates) > 1:
            self._tracker = GnssTracker(TrackShape(course.track), course.antenna_m, course.origin_m)

    def go_on(self, course: Itinerary) -> None:
        """With another service on the same track."""
        self._course = course

    def fresh_sighting(self, host_s: float) -> Sighting | None:
        """Where the receiver puts the train, on its track or not."""
        sighting, receiver = self._sighting, self.receiver
        is_fresh = sighting and receiver and receiver.now_s(host_s) - sighting.time_s <= BRIDGED_S
        return sighting if is_fresh else None

    def hears_wheel(self, host_s: float) -> bool:
        return host_s - self._wheel_host_s <= SILENCE_S

    def time_s(self, host_s: float) -> float | None:
        """Seconds since the sensors first spoke, by their own clocks. None if they are silent."""
        if self.hears_wheel(host_s):
            return self.wheel_time_s
        if self.receiver and host_s - self.receiver.heard_host_s <= BRIDGED_S:
            self._latest_s = max(self._latest_s, self.receiver.now_s(host_s) + self._gnss_lag_s)
            return self._latest_s
        return None

    @property
    def latest_s(self) -> float:
        """The last time that the sensors told, even if they have since fallen silent."""
        return max(self.wheel_time_s, self._latest_s) if self.receiver else self.wheel_time_s

    @property
    def wheel_time_s(self) -> float:
        return self.odometer.time_s + self._wheel_lag_s

    @property
    def gnss_time_s(self) -> float:
        """Of the receiver's newest report."""
        assert self.receiver
        return self.receiver.time_s + self._gnss_lag_s

    def count(self, reading: Odometry, host_s: float) -> None:
        if self.odometer.last is None:
            self._wheel_lag_s = self.time_s(host_s) or self._latest_s
        pulses = self.direction.forwards(reading.pulses, reading.boot)
        if self.positioner.count(Odometry(pulses, reading.ticks_ms, reading.boot), host_s):
            self._wheel_host_s, self._raw = host_s, reading

    def pass_balise(self, reading: BalisePassage) -> None:
        self.positioner.pass_balise(reading._replace(pulses=self.direction.given(reading.pulses)))

    def hear_passage(self, position_m: float, age_s: float) -> None:
        """The ground has seen the train pass a place. That narrows an interval which it fits. If
        there is no interval, it must agree with the one before and with the wheel's count."""
        odometer, fix = self.odometer, self.positioner.fix()
        ago_m = odometer.speed_mps * age_s / 2
        error_m, last = ago_m + _PASSAGE_ERROR_M, self._passage
        self._passage = position_m + ago_m, error_m, odometer.distance_m
        if fix:
            fits = abs(position_m + ago_m - fix.position_m) <= error_m + fix.error_m
            fits &= error_m < fix.error_m
        elif last and (run_m := odometer.distance_m - last[2]) > error_m + last[1]:
            fits = abs(position_m + ago_m - last[0] - run_m) <= error_m + last[1] + 0.05 * run_m
        else:
            fits = False
        if fits and odometer.has_speed:
            self.positioner.sight(position_m, error_m, ago_m)

    def hear_gnss(self, data: bytes, host_s: float) -> bool:
        """Whether the bytes completed a report."""
        receiver, news = self.receiver, False
        for report in receiver.feed(data) if receiver else ():
            assert receiver
            if receiver.keeps_time(report, host_s):
                self._take_report(receiver, host_s)
                news = True
        return news

    def bookmark(self, fix: Fix, now_s: float) -> Bookmark | None:
        return self._raw and Bookmark(*self._raw, now_s, *fix[:3])

    def resume(self, bookmark: Bookmark, now_s: float) -> None:
        pulses = self.direction.given(bookmark.pulses)
        self.positioner.resume(replace(bookmark, pulses=pulses), now_s)

    def locate(self, host_s: float) -> Fix | Reason:
        """Or why there is no position."""
        time_s, tracker = self.time_s(host_s), self._tracker
        wheel_works = self._trusts_wheel(host_s)
        fix = self.positioner.fix() if wheel_works else None
        by_wheel = fix is not None
        if fix is None and time_s is not None:
            fix = self._by_gnss(host_s)
        if (tracker and tracker.off_route) or self.positioner.off_route:
            return Reason.OFF_ROUTE
        if self._runs_back(fix):
            return Reason.WRONG_WAY
        if fix is None or time_s is None:
            if wheel_works:
                return Reason.NO_POSITION
            return Reason.NO_FIX if self.receiver else Reason.NO_ODOMETRY
        if fix.speed_mps < 0:
            fix = fix._replace(speed_mps=0.0)
        fix = self._at_platform(fix, time_s, by_wheel)
        if by_wheel and (silent_s := host_s - self._wheel_host_s) > 1.5 * PERIOD_S:
            fix = fix._replace(error_m=fix.error_m + fix.speed_mps * silent_s)  # it has run on
        return self._never_back(fix, time_s) if tracker else fix

    def wheel_condition(self, host_s: float) -> Condition:
        if not self.hears_wheel(host_s) or self.odometer.frozen:
            return Condition.LOST
        doubtful = self.odometer.slipping or self._is_outvoted
        return Condition.DOUBTFUL if doubtful else Condition.OK

    def gnss_condition(self, host_s: float) -> Condition | None:
        if self.receiver is None:
            return None
        now_s = self.receiver.now_s(host_s)
        if self.fresh_sighting(host_s) is None:
            return Condition.LOST
        return Condition.OK if now_s - self._used_s < _FRESH_FIX_S else Condition.DOUBTFUL

    @property
    def _is_outvoted(self) -> bool:
        return self._quarrel.lasted_s >= _QUARREL_S

    def _trusts_wheel(self, host_s: float) -> bool:
        return self.hears_wheel(host_s) and not self.odometer.frozen and not self._is_outvoted

    def _take_report(self, receiver: Receiver, host_s: float) -> None:
        in_step, wheel_mps = False, None
        if self.hears_wheel(host_s):
            self._gnss_lags_s.append(lag_s := self.wheel_time_s - receiver.time_s)
            self._gnss_lag_s = statistics.median_low(self._gnss_lags_s)
            in_step = abs(lag_s - self._gnss_lag_s) < _IN_STEP_S
            wheel_mps = None if self.odometer.slipping else self.odometer.speed_mps
        if (sighting := receiver.sighting(wheel_mps)) is None:
            return
        self._sighting = sighting
        if self._tracker and self._tracker.see(sighting):
            self._used_s = sighting.time_s
            seen = self._tracker.fix(sighting.time_s)
            if seen and in_step and wheel_mps is not None and self.odometer.has_speed:
                self._anchor_wheel(seen, wheel_mps)

    def _anchor_wheel(self, seen: Fix, wheel_mps: float) -> None:
        """The fix was measured up to the receiver's latency before it came, and the wheel's newest
        frame up to a period before that."""
        if wheel_mps == 0 and abs(seen.speed_mps) > _ROLLING_MPS:
            self.odometer.hear_of_movement()
        if abs(seen.speed_mps - wheel_mps) > 2 + 0.06 * wheel_mps:
            self._quarrel.go_on(self.wheel_time_s)
            return
        self._quarrel = Dispute()
        ago_s = self.wheel_time_s - self.gnss_time_s + (self._latency_s - PERIOD_S) / 2
        timing_m = wheel_mps * (self._latency_s / 2 + PERIOD_S)
        self.positioner.sight(seen.position_m, seen.error_m + timing_m, wheel_mps * ago_s)

    def _by_gnss(self, host_s: float) -> Fix | None:
        if not (self._tracker and self.receiver):
            return None
        time_s = self.receiver.now_s(host_s)
        if self.hears_wheel(host_s):
            time_s = self.wheel_time_s - self._gnss_lag_s
        if (fix := self._tracker.fix(time_s)) is None or fix.error_m > LOST_M:
            return None
        return fix._replace(error_m=fix.error_m + abs(fix.speed_mps) * self._latency_s)

    def _runs_back(self, fix: Fix | None) -> bool:
        """A train that has run back to its origin, and stands there, is ready to start."""
        tracker = self._tracker
        if not (tracker and tracker.wrong_way and self._course):
            return self.positioner.wrong_way and not (fix and self._is_outvoted)
        self.positioner.follow(self._course.track.balises, None)  # a wheel may count on upwards
        from_origin_m = abs(fix.position_m - self._course.origin_m) if fix else math.inf
        if fix and fix.speed_mps == 0:
            self.direction.reconsider()
            if from_origin_m < _AT_ORIGIN_M:
                tracker.face_forwards()
        return True

    def _at_platform(self, fix: Fix, time_s: float, by_wheel: bool) -> Fix:
        """A train that stands where it is due to call is at the platform, unless a signal nearby
        may be what holds it."""
        if fix.speed_mps > 0:
            self._moving_s = time_s
        if time_s - self._moving_s < _CALLING_S or fix.error_m <= self._stop_accuracy_m:
            return fix
        assert self._course
        low_m, high_m = fix.position_m - fix.error_m, fix.position_m + fix.error_m
        calls_m = [m for m in self.calls_m if low_m <= m <= high_m]
        if len(calls_m) != 1 or any(
            low_m < m < high_m + _STANDS_BEFORE_SIGNAL_M
            and not 0 <= m - calls_m[0] <= _STANDS_BEFORE_SIGNAL_M
            for m, _ in self._course.track.signals
        ):
            return fix
        low_m = max(low_m, calls_m[0] - self._stop_accuracy_m)
        high_m = min(high_m, calls_m[0] + self._stop_accuracy_m)
        fix = fix._replace(position_m=(low_m + high_m) / 2, error_m=(high_m - low_m) / 2)
        if by_wheel:
            self.positioner.narrow(fix.position_m, fix.error_m)
        return fix

    def _never_back(self, fix: Fix, time_s: float) -> Fix | Reason:
        """A correction backwards holds the position until the train has caught up, with an
        interval that still covers the train. After a large one there is no position meanwhile."""
        shown_m, shown_s = self._shown
        behind_m = shown_m - fix.position_m
        if behind_m <= 0 or time_s - shown_s > _CATCH_UP_S:
            self._shown = fix.position_m, time_s
            return fix
        if behind_m > _HELD_M:
            return Reason.NO_POSITION
        self._shown = shown_m, time_s
        return fix._replace(position_m=shown_m, error_m=fix.error_m + behind_m)
