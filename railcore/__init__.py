"""What train and ground share: track, train, journey, the planner, file formats and wire messages.

The names below are the public Python interface. Everything else may change between releases.
"""

from railcore.braking import BrakeCurve
from railcore.errors import InputError
from railcore.fitting import fitting_first
from railcore.formats.load import load_journey, load_track, load_train
from railcore.planner import api as _api
from railcore.planner.result import Plan
from railcore.planner.signals import RedSignal

plan = fitting_first(_api.plan)

__all__ = [
    "BrakeCurve",
    "InputError",
    "Plan",
    "RedSignal",
    "load_journey",
    "load_track",
    "load_train",
    "plan",
]
