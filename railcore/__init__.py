"""What train and ground share: track, train, journey, the planner, file formats and wire messages.

The names below are the public Python interface. Everything else may change between releases.
"""

from railcore.braking import BrakeCurve
from railcore.errors import InputError
from railcore.fitting import fitting_first
from railcore.formats.load import load_journey, load_track, load_train
from railcore.journey import Journey, TimingPoint
from railcore.planner import api as _api
from railcore.planner.result import Plan
from railcore.planner.signals import RedSignal
from railcore.track import Track
from railcore.train import Train

plan = fitting_first(_api.plan)

__all__ = [
    "BrakeCurve",
    "InputError",
    "Journey",
    "Plan",
    "RedSignal",
    "TimingPoint",
    "Track",
    "Train",
    "load_journey",
    "load_track",
    "load_train",
    "plan",
]
