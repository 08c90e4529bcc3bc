"""One train of a single line, with its timetable."""

from typing import NamedTuple

from railcore.journey import Journey
from railcore.train import Train


class Service(NamedTuple):
    """A train and its timetable."""

    train_id: str
    train: Train
    journey: Journey
