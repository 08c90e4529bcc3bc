"""How a train ran while its log says nothing: the gentlest run that covers the distance."""

import math
from collections.abc import Callable

import numpy as np

from railcore.gnss.judgement import HARDEST_MPS2, TOP_MPS
from railcore.units import Floats

_MILD_MPS2 = 0.6
_WALK_MPS = 2.0
_LONG_S = 60.0
_WIDEST_BEND = 1.2  # radians between the chord and the track at either end


def path_m(chord: Floats, before: Floats, after: Floats) -> float:
    """The length of a smooth curve along this chord that leaves and arrives with these
    velocities. The direction of a train that hardly moves tells nothing."""
    length_m = float(np.linalg.norm(chord))
    if length_m == 0:
        return 0.0
    along = chord / length_m
    asides = []
    for velocity in (before, after):
        speed_mps = float(np.linalg.norm(velocity))
        aside = (velocity - along * (velocity @ along)) / max(speed_mps, _WALK_MPS)
        sine = float(np.linalg.norm(aside))
        usable = speed_mps > _WALK_MPS and velocity @ along > 0 and sine > 0
        asides.append(aside * (min(math.asin(min(sine, 1)), _WIDEST_BEND) / sine if usable else 0))
    first, last = asides
    return length_m * (1 + float(2 * first @ first - first @ last + 2 * last @ last) / 30)


def _covering(
    profile: Callable[[float], Floats], high: float, time_s: Floats, distance_m: float
) -> Floats:
    """The profile, which grows with its argument from 0 to `high`, that covers this distance."""
    low = 0.0
    for _ in range(30):
        middle = (low + high) / 2
        if np.trapezoid(profile(middle), time_s) < distance_m:
            low = middle
        else:
            high = middle
    return profile(high)


def bridged(time_s: Floats, first_mps: float, last_mps: float, distance_m: float) -> Floats | None:
    """The speeds at these times, or None if no train could cover the distance so: then the
    position has jumped as well."""
    since_s, until_s = time_s - time_s[0], time_s[-1] - time_s
    share, gap_s = since_s / since_s[-1], float(since_s[-1])
    even = first_mps + (last_mps - first_mps) * share
    bulge = 6 * share * (1 - share)
    extra_mps = (distance_m - np.trapezoid(even, time_s)) / max(np.trapezoid(bulge, time_s), 1e-9)
    smooth: Floats = even + extra_mps * bulge
    crawls = gap_s > _LONG_S and np.median(smooth) < _WALK_MPS
    if 6 * abs(extra_mps) / gap_s < _MILD_MPS2 and smooth.min() >= 0 and not crawls:
        return smooth
    needed_mps2 = 1.2 * abs(last_mps - first_mps) / gap_s
    for rate_mps2 in (_MILD_MPS2, HARDEST_MPS2) if gap_s > _LONG_S / 4 else (_MILD_MPS2,):
        rate_mps2 = max(rate_mps2, needed_mps2)
        slowest = np.maximum(first_mps - rate_mps2 * since_s, last_mps - rate_mps2 * until_s).clip(
            0
        )
        fastest = np.minimum(first_mps + rate_mps2 * since_s, last_mps + rate_mps2 * until_s)
        fastest = fastest.clip(0, TOP_MPS)
        least_m, most_m = np.trapezoid(slowest, time_s), np.trapezoid(fastest, time_s)
        if least_m - 10 <= distance_m <= most_m + 10:
            return _between(slowest, fastest, time_s, distance_m, rate_mps2)
    return None


def _between(
    slowest: Floats, fastest: Floats, time_s: Floats, distance_m: float, rate_mps2: float
) -> Floats:
    """At one speed if that is more than a crawl. Otherwise the train runs on, and then stands."""
    steady = _covering(lambda mps: np.clip(mps, slowest, fastest), TOP_MPS, time_s, distance_m)
    if steady[1:-1].max(initial=0) == 0 or np.median(steady) >= _WALK_MPS:
        return steady
    moving = np.minimum(fastest, max(slowest[0], slowest[-1], 2 * _WALK_MPS))
    since_s = time_s - time_s[0]

    def stopping_at(stop_s: float) -> Floats:
        return np.asarray(np.maximum(slowest, np.minimum(moving, rate_mps2 * (stop_s - since_s))))

    return _covering(stopping_at, since_s[-1] + TOP_MPS / rate_mps2, time_s, distance_m)


def unexplained(time_s: Floats, first_mps: float, last_mps: float, distance_m: float) -> Floats:
    """Where `bridged` finds no run. A train that is found again near where it was lost has stood,
    however hard it seems to have braked. Otherwise it is the position that has jumped."""
    running = unmeasured(time_s, first_mps, last_mps)
    if distance_m >= np.trapezoid(running, time_s) / 4:
        return running
    since_s, until_s = time_s - time_s[0], time_s[-1] - time_s
    rolling_s = distance_m / (first_mps + last_mps)
    shares = [(rolling_s + 0.5 - edge_s).clip(0, 1) for edge_s in (since_s, until_s)]
    return np.asarray(first_mps * shares[0] + last_mps * shares[1])


def unmeasured(time_s: Floats, first_mps: float, last_mps: float) -> Floats:
    """For a log of speeds alone. A train that was slow at either end of a long gap has stood."""
    if time_s[-1] - time_s[0] < _LONG_S or min(first_mps, last_mps) > 2.5 * _WALK_MPS:
        return np.interp(time_s, time_s[[0, -1]], (first_mps, last_mps))
    braking = first_mps - _MILD_MPS2 * (time_s - time_s[0])
    return np.asarray(np.maximum(braking, last_mps - _MILD_MPS2 * (time_s[-1] - time_s)).clip(0))
