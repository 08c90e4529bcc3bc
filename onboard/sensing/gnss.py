"""Follow the train along its track by GNSS alone, and tell when it is not on that track."""

import math
from typing import NamedTuple

import numpy as np

from onboard.sensing.positioning import Fix
from onboard.sensing.receiver import Sighting
from railcore.gnss.geometry import Match, TrackShape
from railcore.gnss.judgement import HARDEST_MPS2, Step
from railcore.units import STANDING_MPS

BRIDGED_S = 8.0
"""For this long after the last usable fix, the train is reckoned on."""

_SIGMAS = 3.5
_SURVEY_M = 3.0  # how far a track's coordinates may be out
_NEXT_TRACK_M = 10.0  # one line of coordinates serves the tracks beside it too
_FAST_SCATTER_SHARE = 0.5  # of a fix's scatter; the rest changes slowly, and no filter removes it
_LEAST_WHITE_M = 0.7
_SPEED_SIGMA_MPS = 0.15
_JERK_M2PS5 = 0.15
_DRIFT_MPS, _SPEED_SHARE = 0.15, 0.01  # of a position that is reckoned from the reported speed
_UNREST_FADES_S = 15.0

_CONFIRMING_FIXES = 3
_OUTVOTED_S = 25.0  # fixes that disagree for this long are right; multipath is over sooner
_NEAR_RIVAL_M = 120.0  # as far as multipath goes
_FAR_RIVAL_S = 12.0
_FRESH_DOUBT_M = 60.0  # a receiver that has just regained the sky often sees reflections first
_FIRST_DOUBT_M = 15.0
_BACKWARDS_M = 25.0
_ASTRAY_M = 50.0
_ASTRAY_S = 4.0


class TrackFix(NamedTuple):
    """A fix along the track."""

    time_s: float
    position_m: float
    sigma_m: float
    loose_m: float
    """The error that comes from the track's coordinates, or that the fix shows by lying aside."""
    speed_mps: float | None
    heading: int
    """1 along the track, -1 against it, and 0 if the receiver does not say."""


class _Course:
    """A run of fixes that agree with each other: a Kalman filter of position, speed and
    acceleration. While it refuses their places, the reported speeds still carry it on."""

    def __init__(self, first: TrackFix) -> None:
        self.began_s = self.placed_s = self.time_s = first.time_s
        self.began_m, self.fixes, self.doubt_m = first.position_m, 1, 0.0
        self.state = np.array([first.position_m, 0.0, 0.0])
        self._spread = np.diag([_white_m(first) ** 2, 60.0**2, 0.5**2])
        self._bound_m, self._drift_m, self._unrest_m = _bound_m(first), 0.0, 0.0
        self._speed_is_measured = False

    @property
    def age_s(self) -> float:
        return self.placed_s - self.began_s

    @property
    def is_confirmed(self) -> bool:
        return self.fixes >= _CONFIRMING_FIXES and self.age_s >= 0.75

    def take(self, sample: TrackFix, placed: bool = True) -> bool:
        """Whether its place fits."""
        step_s = sample.time_s - self.time_s
        state, spread = self._predicted(step_s)
        speed_mps = self._signed_speed_mps(sample, state, spread)
        if speed_mps is not None:
            state, spread = _corrected(state, spread, 1, speed_mps, _SPEED_SIGMA_MPS)
        drift_m = self._drift_m + step_s * (_DRIFT_MPS + _SPEED_SHARE * abs(float(state[1])))
        off_m, white_m = abs(sample.position_m - state[0]), _white_m(sample)
        gate_m = 3 * math.sqrt(spread[0, 0] + white_m**2) + drift_m + sample.loose_m / 2
        fits = placed and bool(off_m <= gate_m)
        if fits:
            spread[0, 0] += self._drift_m**2 * (sample.time_s - self.placed_s > 2 * step_s)
            state, spread = _corrected(state, spread, 0, sample.position_m, white_m)
            faded_m = self._unrest_m * math.exp((self.placed_s - sample.time_s) / _UNREST_FADES_S)
            self._unrest_m = max(faded_m, float(off_m) * (self.fixes >= _CONFIRMING_FIXES))
            self.placed_s, self._bound_m, drift_m = sample.time_s, _bound_m(sample), 0.0
            self.fixes += 1
        if fits or speed_mps is not None:
            state[2] = min(max(state[2], -HARDEST_MPS2), HARDEST_MPS2)
            self.state, self._spread, self.time_s = state, spread, sample.time_s
            self._drift_m, self._speed_is_measured = drift_m, speed_mps is not None
        return fits

    def at(self, time_s: float) -> Fix:
        """Its speed is negative if the train runs backwards."""
        ahead_s = max(time_s - self.time_s, 0.0)
        position_m, speed_mps, accel_mps2 = self.state.tolist()
        noise_mps = 2 * math.sqrt(self._spread[1, 1])
        if abs(speed_mps) < (STANDING_MPS if self._speed_is_measured else min(noise_mps, 1.0)):
            speed_mps = accel_mps2 = 0.0
        changing_s = min(ahead_s, 2.0)
        if speed_mps * (speed_mps + accel_mps2 * changing_s) < 0:
            accel_mps2 = -speed_mps / changing_s
        position_m += speed_mps * ahead_s + accel_mps2 * changing_s * (ahead_s - changing_s / 2)
        fresh_m = self.doubt_m * min(max(2 - 2 * self.age_s / _OUTVOTED_S, 0.0), 1.0)
        error_m = self._bound_m + self._drift_m + self._unrest_m + fresh_m
        error_m += noise_mps * ahead_s + (HARDEST_MPS2 + abs(accel_mps2)) * ahead_s**2 / 2
        return Fix(position_m, error_m, speed_mps + accel_mps2 * changing_s)

    def can_reach(self, later: "_Course") -> bool:
        """Whether a train that was last seen on this course can now be on that one."""
        span_s, (from_m, from_mps, _), (to_m, to_mps, _) = (
            later.time_s - self.time_s,
            self.state,
            later.state,
        )
        off_m = abs(to_m - from_m - (from_mps + to_mps) / 2 * span_s)
        return bool(off_m < HARDEST_MPS2 * span_s**2 / 4 + _NEAR_RIVAL_M)

    def _predicted(self, t: float) -> tuple[np.ndarray, np.ndarray]:
        move = np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]])
        noise = [
            [t**4 / 20, t**3 / 8, t * t / 6],
            [t**3 / 8, t * t / 3, t / 2],
            [t * t / 6, t / 2, 1],
        ]
        state, (position_m, speed_mps, accel_mps2) = move @ self.state, self.state
        if speed_mps * state[1] < 0:  # a train that brakes to a stand does not go on backwards
            state = np.array([position_m - speed_mps**2 / (2 * accel_mps2), 0.0, 0.0])
        return state, move @ self._spread @ move.T + _JERK_M2PS5 * t * np.array(noise)

    def _signed_speed_mps(
        self, sample: TrackFix, state: np.ndarray, spread: np.ndarray
    ) -> float | None:
        """The reported speed, if its direction is known and the train can have reached it."""
        if sample.speed_mps is None or (self.fixes == 1 and not sample.heading):
            return 0.0 if sample.speed_mps is not None and sample.speed_mps < STANDING_MPS else None
        speed_mps = sample.speed_mps * (sample.heading or (-1 if state[1] < -1 else 1))
        return speed_mps if abs(speed_mps - state[1]) < 1 + 4 * math.sqrt(spread[1, 1]) else None


def _white_m(sample: TrackFix) -> float:
    return max(_FAST_SCATTER_SHARE * sample.sigma_m, _LEAST_WHITE_M)


def _bound_m(sample: TrackFix) -> float:
    return _SIGMAS * sample.sigma_m + _SURVEY_M + sample.loose_m


def _corrected(
    state: np.ndarray, spread: np.ndarray, row: int, value: float, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    gain = spread[row] / (spread[row, row] + sigma**2)
    return state + gain * (value - state[row]), spread - np.outer(gain, spread[row])


def is_beside(match: Match, sigma_m: float, room_m: float = _ASTRAY_M) -> bool:
    """Whether a fix may belong to the track."""
    return match.aside_m <= _SIGMAS * sigma_m + match.loose_aside_m + room_m


def heading_of(sighting: Sighting, match: Match) -> int:
    """As in `TrackFix`. A slow receiver's bearing is noise."""
    if sighting.bearing_deg is None or (sighting.speed_mps or 0) < 1:
        return 0
    along = math.cos(math.radians(sighting.bearing_deg - match.bearing_deg))
    return 1 if along > 0.5 else -1 if along < -0.5 else 0


class GnssTracker:
    """Fixes that do not fit the course start a rival one. A jump or a reflection ends soon, and
    its rival with it. A rival that lasts takes over, and meanwhile the interval covers both."""

    def __init__(self, shape: TrackShape, antenna_m: float, start_m: float) -> None:
        self._shape, self._antenna_m, self._near_m = shape, antenna_m, start_m
        self._course: _Course | None = None
        self._rival: _Course | None = None
        self._lost: _Course | None = None
        self._doubt_m = _FIRST_DOUBT_M
        self._furthest_m = -math.inf
        self._astray_at_s = self._jumped_s = math.inf
        self._bearings_agree = 0
        self.wrong_way = self.off_route = False

    def see(self, sighting: Sighting) -> bool:
        """Whether the fix was used."""
        time_s, match = sighting.time_s, self._shape.match(sighting.place_m, self._near_m)
        self._watch_route(sighting, match)
        aside_m = max(match.aside_m - match.loose_aside_m - _SURVEY_M, 0.0)
        sample = TrackFix(
            time_s,
            match.position_m + self._antenna_m,
            sighting.sigma_m,
            match.loose_along_m + aside_m,
            sighting.speed_mps,
            self._heading(sighting, match),
        )
        placed = is_beside(match, sighting.sigma_m, _NEXT_TRACK_M)
        if sighting.step is Step.THAWED:
            self._course = self._rival = self._lost = None
        elif self._course and (
            time_s - self._course.time_s > BRIDGED_S
            or time_s - self._course.placed_s > 2 * _OUTVOTED_S
        ):
            self._course, self._lost = None, self._course
        if used := self._course is not None and self._course.take(sample, placed):
            self._rival = None
        elif placed:
            used = self._follow_rival(sample)
        if course := self._course:
            self._near_m = float(course.state[0])
            self._watch_direction(course)
        return used

    def fix(self, time_s: float) -> Fix | None:
        course, rival = self._course, self._rival
        if course is None or time_s - course.time_s > BRIDGED_S:
            return None
        position_m, error_m, speed_mps, _ = course.at(time_s)
        if rival and rival.is_confirmed and time_s - rival.time_s < BRIDGED_S:
            other = rival.at(time_s)
            apart_m = abs(other.position_m - position_m)
            if apart_m < _NEAR_RIVAL_M or rival.age_s > min(_FAR_RIVAL_S, course.age_s):
                error_m = max(error_m, apart_m + other.error_m)
        return Fix(position_m, error_m, speed_mps)

    def face_forwards(self) -> None:
        self._furthest_m, self.wrong_way = self._near_m, False

    def _heading(self, sighting: Sighting, match: Match) -> int:
        """Some senders fill the bearing with a constant, so it counts only for a course that has
        no speed of its own yet, and only once it has been seen to agree with the motion."""
        heading, speed_mps = heading_of(sighting, match), self._speed_mps()
        if abs(speed_mps) > 3:
            self._bearings_agree = self._bearings_agree + 1 if heading * speed_mps > 0 else 0
            return 0
        return heading if self._bearings_agree > 10 else 0

    def _speed_mps(self) -> float:
        return float(self._course.state[1]) if self._course else 0.0

    def _follow_rival(self, sample: TrackFix) -> bool:
        rival, course = self._rival, self._course
        if not (rival and sample.time_s - rival.placed_s < BRIDGED_S and rival.take(sample)):
            self._rival = _Course(sample)
            return False
        if course:
            outvotes = rival.age_s > min(_OUTVOTED_S, 2 * course.age_s + 2)
        else:
            outvotes = rival.age_s > _FAR_RIVAL_S or not self._lost or self._lost.can_reach(rival)
        if not (rival.is_confirmed and (outvotes or self._is_turned_by(rival, sample))):
            return False
        rival.doubt_m, self._doubt_m = self._doubt_m, _FRESH_DOUBT_M
        self._course, self._rival, self._furthest_m = rival, None, rival.began_m
        return True

    def _is_turned_by(self, rival: _Course, sample: TrackFix) -> bool:
        """A reported speed has no sign, so it can carry a course the wrong way. A rival whose
        places run the other way shows that."""
        own_mps, rival_mps = self._speed_mps(), rival.state[1]
        run_m = (rival.state[0] - rival.began_m) * np.sign(rival_mps)
        if run_m <= _BACKWARDS_M / 2 or (sample.speed_mps is not None and sample.speed_mps <= 1):
            return False
        if rival_mps < -1:
            return own_mps < 10
        return bool(own_mps < -1 and abs(own_mps + rival_mps) < 1)

    def _watch_direction(self, course: _Course) -> None:
        position_m, speed_mps, _ = course.state.tolist()
        if speed_mps > 1:
            self._furthest_m, self.wrong_way = position_m, False
        elif speed_mps < -1:
            self.wrong_way |= self._furthest_m - position_m > _BACKWARDS_M
        elif not self.wrong_way:
            self._furthest_m = position_m if speed_mps >= 0 else self._furthest_m

    def _watch_route(self, sighting: Sighting, match: Match) -> None:
        """A train leaves its route smoothly. Fixes that jumped away are given longer to return."""
        time_s = sighting.time_s
        self._jumped_s = time_s if sighting.step is Step.JUMP else self._jumped_s
        if is_beside(match, sighting.sigma_m):
            self._astray_at_s = math.inf
            self.off_route &= not is_beside(match, sighting.sigma_m, _NEXT_TRACK_M)
            return
        self._astray_at_s = min(self._astray_at_s, time_s)
        has_jumped = self._astray_at_s - _ASTRAY_S <= self._jumped_s <= time_s
        self.off_route |= time_s - self._astray_at_s >= (_OUTVOTED_S if has_jumped else _ASTRAY_S)
