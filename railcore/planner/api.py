"""Plan a whole journey, section by section."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from railcore.braking import service_curve
from railcore.journey import Journey, TimingPoint
from railcore.line import Line
from railcore.planner.corridor import NoRunError
from railcore.planner.result import Cause, Notice, Plan, join
from railcore.planner.signals import Obstacle, RedSignal, Section, Style
from railcore.tariff import Tariff
from railcore.track import Track
from railcore.train import Train


def plan(
    track: Track,
    train: Train,
    journey: Journey,
    signals: Iterable[RedSignal] = (),
    *,
    fastest: bool = False,
    tariff: Tariff | None = None,
) -> Plan:
    """The run that keeps the journey's windows for the least net energy, with a `tariff` for the
    least cost, or with `fastest` the quickest, staying outside each signal's braking curve until
    it clears.

    What cannot be done is not an error: the plan is then the fastest safe run, and its
    `notices` say what is missed.
    """
    journey.check_fits(track)
    line = Line(track, train)
    obstacles = [
        Obstacle(position_m, clear_s, curve or service_curve(line, train, position_m))
        for position_m, clear_s, curve in signals
    ]
    return plan_on(line, train, journey, obstacles, Style(fastest=fastest, tariff=tariff))


def plan_on(
    line: Line,
    train: Train,
    journey: Journey,
    signals: Sequence[Obstacle],
    style: Style,
    earlier: Plan | None = None,
    rise_k: float | None = None,
) -> Plan:
    """`plan` for callers that plan again and again; `earlier` shortens its searches.
    `rise_k` is the motors' temperature rise at the start, if not as in the train's file."""
    if rise_k is None:
        rise_k = train.motors.start_k if train.motors else 0.0
    start_s, start_mps = journey.start_s, journey.start_mps
    start_m = journey.points[0].position_m
    signals = [signal for signal in signals if signal.position_m > start_m]
    parts: list[Plan] = []
    for first, *rest in sections(journey.points):
        rest = [point for point in rest if point.position_m > start_m + 0.1]  # after an overrun
        if not rest:
            continue
        first = replace(first, position_m=start_m, speed_mps=(start_mps, start_mps))
        try:
            section = Section(line, train, (first, *rest), start_s, style, rise_k, earlier)
            part = section.plan(signals)
        except NoRunError as error:
            return join([*parts, _standstill(train, first, start_s, error.notice)])
        parts.append(part)
        rise_k = float(part.rise_k[-1]) if train.motors else 0.0
        start_m, start_s, start_mps = float(part.position_m[-1]), float(part.time_s[-1]), 0.0
    if not parts:
        return _standstill(train, journey.points[0], start_s, Notice(Cause.OVERRUN, start_m))
    return join(parts)


def sections(points: Sequence[TimingPoint]) -> Iterator[Sequence[TimingPoint]]:
    """Cut at each stop across which no slack can be shared. This keeps the work in proportion to
    the length of the journey."""
    start = 0
    for k in range(1, len(points)):
        if points[k].decouples or k == len(points) - 1:
            yield points[start : k + 1]
            start = k


def _standstill(train: Train, point: TimingPoint, time_s: float, notice: Notice) -> Plan:
    position, time, speed = np.array([[point.position_m], [time_s], [point.speed_mps[0]]])
    return Plan(train, position, time, speed, np.zeros(0), np.zeros(0), (notice,))
