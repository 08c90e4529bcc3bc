"""A train in a network, at any length of step, with the cab that it may carry."""

import math
import random
from bisect import bisect_right
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from ground_sim.scenario.network import Mishaps
from ground_sim.train.driver import Driver
from ground_sim.train.drivers import REACTION_S
from ground_sim.train.handling import holding_mps2
from ground_sim.train.lookout import DRAWING_UP_MPS
from ground_sim.train.motion import Motion
from ground_sim.train.radio import Radio
from ground_sim.train.running import SIGNAL_STAND_OFF_M, RunningTrain
from onboard.events import Located, RadioMessage
from onboard.radio.orders import OrderBook
from onboard.runner import UnitRunner
from onboard.screen import Advice
from onboard.sensing.positioning import Fix
from onboard.settings import Setup
from railcore import Plan
from railcore.journey import TimingPoint
from railcore.network.paths import BookedTrain, Path
from railcore.track import Signal
from railcore.units import Floats
from railcore.wire import messages
from railcore.wire.messages import Bulletin, Message, Orders, PositionReport
from wayside.traffic.service import Service

LIGHT = "light"
"""The driver for campaigns: as `unadvised`, but from a table, and stable at any step."""
_ODOMETRY_SHARE = 0.02
_BALISE_ERROR_M = 1.0
_AUTHORITY_SIGHT_M = 5000.0
_WARY_AHEAD_S = 6.0
_FINE_STEP_S = 5.0
_LIGHT_RETHINK_S = 10.0
_LIGHT_EASING_MPS2 = 0.1


@lru_cache(maxsize=64)
def _cruising_times(run: Plan) -> tuple[Floats, Floats]:
    """Some cruising speeds, fastest first, and at each the time to each node of the fastest run."""
    speeds_mps = run.speed_mps.max() * np.linspace(1, 0.3, 24)
    steps_s = np.maximum(np.diff(run.time_s), np.diff(run.position_m) / speeds_mps[:, None])
    return speeds_mps, np.cumsum(np.pad(steps_s, ((0, 0), (1, 0))), axis=1)


class Light(Driver):
    def __init__(self, path: Path, step_s: float) -> None:
        super().__init__(step_s)
        self._path = path
        self._cruise_mps, self._thought_s = 0.0, -math.inf

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        path, stop, at_m = self._path, leg[-1], motion.position_m
        if now_s - self._thought_s >= _LIGHT_RETHINK_S:
            self._thought_s, self._cruise_mps = now_s, path.top_mps
            left_s = stop.arrival_s[1] - now_s
            if left_s > 0 and left_s > path.least_s(stop.position_m) - path.least_s(at_m):
                speeds_mps, times_s = _cruising_times(path.fastest)
                nodes_m = path.fastest.position_m
                here, end = np.searchsorted(nodes_m[:-1], (at_m, stop.position_m))
                left_s -= (nodes_m[here] - at_m) / max(motion.speed_mps, 5)
                to_go_s = times_s[:, end] - times_s[:, here]
                self._cruise_mps = float(np.interp(left_s, to_go_s, speeds_mps))
        return max(holding_mps2(motion, self._cruise_mps, self.step_s), -_LIGHT_EASING_MPS2)


class Cab:
    """A unit without its sensors: it is handed a position with a balise's error."""

    def __init__(self, service: BookedTrain, driver: str) -> None:
        path = service.path
        setup = Setup(
            train_id=service.train_id,
            track=path.track,
            train=path.train,
            journey=service.journey,
            reaction_s=REACTION_S[driver],
        )
        self._runner = UnitRunner(setup)
        self._runner.receive(Located(0.0, service.journey.points[0].position_m, 0.0, 0.0))

    def hear(self, message: Message, now_s: float) -> None:
        self._runner.receive(RadioMessage(now_s, *message))

    def advise(self, fix: Fix, now_s: float) -> Advice:
        self._runner.receive(Located(now_s, *fix[:3]))
        advice = self._runner.step(now_s).screen.advice
        self._runner.solve(now_s)
        return advice


class NetworkTrain(RunningTrain):
    """It hears its authority and its limits by radio, and reports where it is."""

    def __init__(
        self,
        service: BookedTrain,
        driver: str,
        seed: int,
        step_s: float,
        mishaps: Mishaps,
        radio: Radio,
    ) -> None:
        self.radio, self.topic = radio, messages.position_topic(service.train_id)
        self.name, self.path = service.train_id, service.path
        own: Driver | str = Light(self.path, step_s) if driver == LIGHT else driver
        plain = Service(self.name, mishaps.train, service.journey)
        super().__init__(self.path.track, plain, own, seed, None, step_s=step_s)
        self.leaves_s += mishaps.late_s
        self._long_dwells_s, self._orders = iter(mishaps.long_dwells_s), OrderBook()
        self._balises_m = [self.motion.position_m, *(b.position_m for b in self.path.track.balises)]
        self._drift = random.Random(f"wheel {self.name} {seed}").uniform(-0.9, 0.9)
        self._at_platform = True
        self._follows, self.phase = False, seed
        self.end_m = 0.0
        """Of its movement authority, or the first signal at danger."""
        self.entered = self.cleared = 0
        """How many sections its front has entered, and its rear has left."""
        self.cab: Cab | None = None
        self.advice: Advice | None = None

    def take(self, path: Path) -> None:
        """Another track at some place, whose limit the driver sees at the signal before it."""
        self.path, self.track = path, path.track
        self.limit_to(self.temporary_limits)

    def hear(self, message: Message, now_s: float) -> None:
        topic, payload = message
        if topic.endswith("/signals") and (bulletin := messages.parse(payload, Bulletin)):
            if bulletin.authority:
                self.end_m = max(self.end_m, bulletin.authority.end_m)
                self._follows = bulletin.authority.ahead_mps is not None
        elif (orders := messages.parse(payload, Orders)) and self._orders.receive(orders, now_s):
            self.limit_to(orders.limits)
        if self.cab:
            self.cab.hear(message, now_s)

    def red_ahead(self, red: Collection[str]) -> list[Signal]:
        is_near = (
            0
            < self.end_m
            < min(self.motion.position_m + _AUTHORITY_SIGHT_M, self.path.track.length_m)
        )
        return [Signal(self.end_m, "")] if is_near else []

    def fix(self) -> Fix:
        """The odometer's error grows from the last balise, and is always within its bound."""
        at_m = self.motion.position_m
        run_m = at_m - self._balises_m[bisect_right(self._balises_m, at_m) - 1]
        error_m = _BALISE_ERROR_M + _ODOMETRY_SHARE * run_m
        return Fix(at_m + self._drift * _ODOMETRY_SHARE * run_m, error_m, self.motion.speed_mps)

    def report(self, now_s: float) -> PositionReport:
        position_m, error_m, speed_mps, _ = self.fix()
        return PositionReport(self.name, now_s, position_m, speed_mps, error_m)

    def drive(self, now_s: float) -> None:
        if self.cab and not self.arrived:
            self.advice = self.cab.advise(self.fix(), now_s)
        if self._at_platform:  # a driver does not leave it for a starting signal at danger
            signal_m = self.path.edges_m[self.entered]
            if self.arrived or now_s < self.leaves_s - 1e-6 or self.end_m <= signal_m:
                self._stand(now_s, self.advice)
                return
            self._at_platform = False
        self._run(now_s, self.end_m, self.advice)

    def _for_signal(self, wish_mps2: float, red_m: float) -> float:
        wish_mps2, motion = super()._for_signal(wish_mps2, red_m), self.motion
        if self.step_s > _FINE_STEP_S and motion.speed_mps < 2 * DRAWING_UP_MPS:
            # Power that is taken in one long step cannot be braked off before the signal.
            room_m = red_m - SIGNAL_STAND_OFF_M - motion.position_m
            easy_mps2 = (room_m / (3 * self.step_s) - motion.speed_mps) / self.step_s
            wish_mps2 = min(wish_mps2, max(easy_mps2, motion.coasting_mps2()))
        wary_m = max(_WARY_AHEAD_S - self.step_s, 0) * motion.speed_mps
        if self._follows and wary_m and super()._for_signal(0.0, red_m - wary_m) < 0:
            return min(wish_mps2, motion.coasting_mps2())  # nobody powers up to the train ahead
        return wish_mps2

    def _arrive(self, now_s: float) -> None:
        super()._arrive(now_s)
        self._at_platform = True
        ready_s = now_s + self._called_at.min_dwell_s
        self.leaves_s = max(self.leaves_s, ready_s + next(self._long_dwells_s, 0.0))
