"""Why a stretch of a trip lost more energy than the optimum's."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coastwise.analysis.debrief.logbook import WITHDRAWALS, Sample
from onboard.screen import Reason
from onboard.settings import Setup
from railcore import Plan
from railcore.planner.phases import Action
from railcore.units import KMH

_SHARE = 0.25  # of a stretch, for something to count as its cause
_BEHIND_S = 5.0
_CHANGE_MPS = 3 * KMH
_RESTART_M = 1000.0
_TARGET_WITHIN_M = 2500.0
_SLOW_EARLY_M = 1000.0  # a train that is slow this far before a limit has braked for another reason


class Blame(NamedTuple):
    key: tuple[object, ...]
    """Neighbouring stretches with the same key are one loss."""
    text: str


class Hindsight(NamedTuple):
    """What the causes are read from."""

    setup: Setup
    samples: Sequence[Sample]
    followed: Sequence[bool | None]
    optimal: Plan
    other_stops_m: Sequence[float]

    def cause(self, kind: str, from_m: float, to_m: float) -> Blame:
        """`kind` is the part of the energy balance that lost most there."""
        rows = [k for k, sample in enumerate(self.samples) if from_m <= sample.position_m <= to_m]
        nearest = min(
            range(len(self.samples)), key=lambda k: abs(self.samples[k].position_m - to_m)
        )
        rows = rows or [nearest]
        samples = [self.samples[k] for k in rows]
        what = self._what(kind, samples)
        why = (
            self._from_outside(samples)
            or self._from_driving(rows)
            or self._otherwise(kind, samples)
        )
        return Blame((kind, *why.key), f"{what}: {why.text}")

    def _best_mps(self, samples: Sequence[Sample]) -> np.ndarray:
        places_m = [sample.position_m for sample in samples]
        return np.sqrt(np.interp(places_m, self.optimal.position_m, self.optimal.speed_mps**2))

    def _what(self, kind: str, samples: Sequence[Sample]) -> str:
        speeds, best = np.array([s.speed_mps for s in samples]), self._best_mps(samples)
        top, low = speeds.max() / KMH, speeds.min() / KMH
        if kind == "resistance_j":
            return f"Up to {max((speeds - best).max() / KMH, 1):.0f} km/h faster than the optimum"
        if kind == "friction_brake_j":
            return "Friction braking " + _change(top, low, "from {:.0f} to {:.0f} km/h")
        if speeds[-1] < speeds[0] - _CHANGE_MPS:
            return f"Braking from {top:.0f} to {low:.0f} km/h"
        return "Traction " + _change(low, top, "from {:.0f} to {:.0f} km/h")

    def _from_outside(self, samples: Sequence[Sample]) -> Blame | None:
        for advice in (sample.advice for sample in samples):
            if advice.reason is Reason.RED_SIGNAL:
                return Blame((advice.place,), f"signal {advice.place} was at danger")
        from_m, to_m = samples[0].position_m, samples[-1].position_m
        for stop_m in (
            m for m in self.other_stops_m if from_m - _RESTART_M < m < to_m + _RESTART_M
        ):
            return Blame((stop_m,), f"the train made an unbooked stop at km {stop_m / 1e3:.1f}")
        reasons = Counter(sample.advice.reason for sample in samples)
        for reason, text in (
            (Reason.TRAIN_AHEAD, "the train followed another"),
            (Reason.DISPATCHING, "the dispatcher had changed the times"),
            (Reason.REGENERATION, "the run was timed to share braking energy"),
            (Reason.TARIFF, "the advice saved money and not energy"),
            (Reason.MOTOR_HEAT, "the motors were near their temperature limit"),
        ):
            if reasons[reason] > _SHARE * len(samples):
                return Blame((reason,), text)
        return None

    def _from_driving(self, rows: Sequence[int]) -> Blame | None:
        samples = [self.samples[k] for k in rows]
        ignored = [self.samples[k] for k in rows if self.followed[k] is False]
        if len(ignored) > _SHARE * len(samples):
            (action, kmh), _ = Counter(s.advice.instruction for s in ignored).most_common(1)[0]
            told = (
                f"{action} {'at' if action is Action.HOLD else 'to'} {kmh} km/h" if kmh else action
            )
            return Blame((action,), f"the advice to {told} was not followed for {len(ignored)} s")
        withheld = Counter(s.advice.reason for s in samples if s.advice.reason in WITHDRAWALS)
        if withheld.total() > _SHARE * len(samples):
            reason = withheld.most_common(1)[0][0]
            return Blame((reason,), f"there was no advice ({WITHDRAWALS[reason].lower()})")
        return None

    def _otherwise(self, kind: str, samples: Sequence[Sample]) -> Blame:
        """The advice was followed, so the cause is in what it aimed at, or in what came before."""
        first, last, best = samples[0], samples[-1], self._best_mps(samples)
        if kind == "friction_brake_j" or last.speed_mps < first.speed_mps - _CHANGE_MPS:
            if kind != "resistance_j" and (target := self._braked_for(first.position_m)):
                came, needed = first.speed_mps / KMH, best[0] / KMH
                text = f"the train came at {came:.0f} km/h to {target}, the optimum at {needed:.0f}"
                if first.speed_mps - best[0] < _CHANGE_MPS and kind == "friction_brake_j":
                    text = f"the braking for {target} took more than the electric brake gives"
                elif first.speed_mps - best[0] < _CHANGE_MPS:
                    text = f"the braking for {target} began sooner than the optimum's"
                return Blame((target,), text)
            if kind == "friction_brake_j":
                return Blame(("descent",), "holding the speed took more than the electric brake")
        behind_s = first.time_s - self.optimal.time_at(first.position_m)
        if behind_s > _BEHIND_S:
            return Blame(("behind",), f"the train was making up {behind_s:.0f} s lost earlier")
        stop_m = next(
            (
                p.position_m
                for p in self.setup.journey.points
                if p.is_stop and p.position_m > last.position_m
            ),
            self.samples[-1].position_m,
        )
        there = next((s for s in self.samples if s.position_m > stop_m - 20), self.samples[-1])
        early_s = self.optimal.time_at(there.position_m) - there.time_s
        place = self.setup.track.place_name(stop_m)
        if early_s > _BEHIND_S:
            return Blame(
                ("early",), f"the train reached {place} {early_s:.0f} s sooner than needed"
            )
        if any(s.advice.reason is Reason.SIGNAL_FORECAST for s in samples):
            return Blame(("forecast",), "the advice aimed at a signal's predicted clear time")
        ahead = [s for s in self.samples if last.position_m <= s.position_m < stop_m] or [last]
        short = self._best_mps(ahead) - np.array([s.speed_mps for s in ahead])
        if short.max() > _CHANGE_MPS:
            slow_km, by_kmh = ahead[int(short.argmax())].position_m / 1e3, short.max() / KMH
            text = f"it made up for running {by_kmh:.0f} km/h slower at km {slow_km:.1f}"
            return Blame(("slower", place), text)
        kept = f"{best.min() / KMH:.0f} to {best.max() / KMH:.0f} km/h"
        return Blame(("uneven",), f"the optimum runs at {kept} here, with less use of the motors")

    def _braked_for(self, position_m: float) -> str | None:
        track = self.setup.track
        targets = [
            (point.position_m, f"the stop at {track.place_name(point.position_m)}")
            for point in self.setup.journey.points
            if point.is_stop
        ]
        targets += [
            (m, f"the {limit / KMH:.0f} km/h limit at km {m / 1e3:.1f}")
            for (_, before), (m, limit) in zip(track.limits, track.limits[1:], strict=False)
            if limit < before
        ]
        ahead = [row for row in targets if 0 < row[0] - position_m < _TARGET_WITHIN_M]
        if not ahead:
            return None
        target_m, name = min(ahead)
        on_the_way = [s for s in self.samples if position_m <= s.position_m <= target_m]
        slow = [s for s in on_the_way if s.speed_mps < on_the_way[-1].speed_mps + _CHANGE_MPS]
        return name if not slow or target_m - slow[0].position_m < _SLOW_EARLY_M else None


def _change(from_kmh: float, to_kmh: float, form: str) -> str:
    is_steady = abs(to_kmh - from_kmh) < _CHANGE_MPS / KMH
    return f"at {from_kmh:.0f} km/h" if is_steady else form.format(from_kmh, to_kmh)
