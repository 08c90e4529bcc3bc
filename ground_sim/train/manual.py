"""A person at the handle. Nothing keeps this driver to limits, signals or platforms."""

from collections.abc import Sequence

from ground_sim.train.driver import Driver
from ground_sim.train.handling import holding_mps2, surplus_mps
from ground_sim.train.motion import Motion
from onboard.screen import Advice
from railcore.journey import TimingPoint

HANDLE_NOTCHES = 4
"""Of power, and as many of the brake."""
_PAST_THE_END_M = 100.0
_NO_BRAKING_MPS2 = 0.01


class Manual(Driver):
    """Each notch asks for a quarter more of the traction or the braking that the train has.

    A train that overruns a stop by 100 m is braked to a stand, because its journey goes on only
    once it has called there.
    """

    on_the_mark_m = 15.0

    def __init__(self, step_s: float) -> None:
        super().__init__(step_s)
        self.notch = 0
        """Above 0 is power, 0 coasts, and below 0 is the brake."""
        self.held_mps: float | None = None
        """A speed to hold, whatever the notch."""
        self.has_overrun = False

    @property
    def looks_out(self) -> bool:
        return False

    @property
    def stops_at_platforms(self) -> bool:
        return False

    def wish_mps2(
        self, motion: Motion, leg: Sequence[TimingPoint], advice: Advice | None, now_s: float
    ) -> float:
        self.has_overrun = motion.position_m > leg[-1].position_m + _PAST_THE_END_M
        if self.has_overrun:
            return notch_mps2(motion, -HANDLE_NOTCHES)
        if self.held_mps is not None:
            return holding_mps2(motion, self.held_mps, self.step_s)
        return notch_mps2(motion, self.notch)


def notch_mps2(motion: Motion, notch: int) -> float:
    train, speed = motion.train, motion.speed_mps
    if notch >= HANDLE_NOTCHES:
        return 10.0
    if notch > 0:
        most_n = min(train.traction_n, train.traction_w / max(speed, 0.01))
        most_n = min(most_n, train.max_accel_mps2 * train.inertia_kg)
    else:
        most_n = min(motion.brakes_n(speed), motion.hardest_mps2 * train.inertia_kg)
    return motion.coasting_mps2() + notch / HANDLE_NOTCHES * most_n / train.inertia_kg


def stopping_m(motion: Motion, notch: int) -> float | None:
    """About how far the train runs at this notch of the brake, if the gradient stays as it is.
    None if it would not stop."""
    decel = min(-notch_mps2(motion, notch), motion.hardest_mps2)
    if decel < _NO_BRAKING_MPS2:
        return None
    return max(motion.speed_mps + surplus_mps(motion, -decel), 0.0) ** 2 / (2 * decel)
