"""What every simulated driver has in common, and the two who take no thought for energy."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ground_sim.train.handling import holding_mps2
from ground_sim.train.lookout import DRIVERS_BRAKE_SHARE
from ground_sim.train.motion import Motion
from onboard.screen import Advice
from railcore.braking import in_service
from railcore.journey import TimingPoint
from railcore.line import Line
from railcore.planner.corridor import NoRunError
from railcore.planner.steady import steady_run

HOLDING_ERROR_KMH = 3.0
"""How roughly a person holds a speed."""
_RETHINK_S = 30.0


class Driver:
    """This one runs flat out."""

    on_the_mark_m = 2.0
    """A train that stands no further than this short of a stop has called there."""

    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.red_m = math.inf
        """Where to stop for the first signal at danger; the train keeps this up to date."""

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        """The acceleration that the driver wants. `leg` holds the timing points up to and
        including the next stop."""
        return 10.0

    @property
    def looks_out(self) -> bool:
        """Whether the driver also brakes unprompted for limits and signals."""
        return True

    @property
    def stops_at_platforms(self) -> bool:
        """Whether the driver brakes unprompted for the next stop."""
        return True


class Unadvised(Driver):
    """Cruises at the steady speed that keeps the timetable, worked out afresh as the run goes."""

    def __init__(self, line: Line, step_s: float) -> None:
        super().__init__(step_s)
        self._line, self._cruise_mps, self._thought_s = line, 0.0, -math.inf
        self._towards: TimingPoint | None = None

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        ahead = [point for point in leg if point.position_m > motion.position_m + 1]
        if ahead and (now_s - self._thought_s >= _RETHINK_S or ahead[0] is not self._towards):
            here = TimingPoint(position_m=motion.position_m)
            here = replace(here, speed_mps=(motion.speed_mps, math.inf))
            self._thought_s, self._towards = now_s, ahead[0]
            train = in_service(motion.train, DRIVERS_BRAKE_SHARE)
            try:
                self._cruise_mps = steady_run(self._line, train, [here, *ahead], now_s)[0]
            except NoRunError:
                self._cruise_mps = train.max_speed_mps
        wish = holding_mps2(motion, self._cruise_mps, self.step_s)
        return max(wish, min(motion.coasting_mps2(), 0) - 0.02)  # eases down rather than brakes
