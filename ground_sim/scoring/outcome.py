"""Score a run from the true state of the train."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import msgspec
import numpy as np

from ground_sim.scenario.script import Verdict
from ground_sim.scoring.supervisor import Supervisor
from ground_sim.train.running import RunningTrain
from onboard.screen import Advice
from railcore.units import KMH, KWH

CSV_HEADER = ("position_m", "time_s", "speed_kmh", "limit_kmh", "net_kwh", "advice", "target_kmh")
Row = tuple[float, float, float, float, float, str, int | str]


@dataclass(frozen=True)
class Outcome:
    arrived: bool
    net_kwh: float
    drawn_kwh: float
    time_s: float
    arrival_error_s: float
    """At the destination, against its latest time; late is positive."""
    worst_lateness_s: float
    red_signal_stops: int
    signals_passed_at_danger: int
    overspeed_kmh: float
    unsafe_advice_s: float
    """For how long advice allowed more than the true limit or braking curve."""
    advice_changes: int
    latency_p99_ms: float
    """From a sensor frame to the screen that answers it."""
    rows: list[Row]
    verdict: Verdict | None = None
    """For a scenario with faults or expectations."""
    cost: float | None = None
    """If there are prices."""
    motor_rise_k: float | None = None
    """The most, if the train has a thermal model."""
    fuel_l: float | None = None
    """If the train burns fuel."""
    network: dict[str, Any] | None = None
    """The figures of all trains, in a network."""
    feeding: dict[str, Any] | None = None
    """The energies of the feeding section, if there is one."""
    services: int | None = None
    services_arrived: int | None = None
    by_service: list[dict[str, Any]] | None = None
    """For a duty: the figures of each service that was begun."""

    def figures(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "rows"}
        values = {k: v for k, v in values.items() if v is not None or k == "verdict"}
        values |= msgspec.to_builtins(values.pop("verdict")) or {}
        return {k: round(v, 3) if isinstance(v, float) else v for k, v in values.items()}


def over_the_day(numbers: Sequence[str], outcomes: Sequence[Outcome]) -> Outcome:
    """The services of a duty together. The waits between them count in no figure."""

    def each(key: str) -> list[Any]:
        return [value for o in outcomes if (value := getattr(o, key)) is not None]

    summed = ["net_kwh", "drawn_kwh", "time_s", "fuel_l", "red_signal_stops", "advice_changes"]
    summed += ["signals_passed_at_danger", "unsafe_advice_s"]
    worst = ("worst_lateness_s", "overspeed_kmh", "motor_rise_k")
    figures = {key: sum(each(key)) for key in summed if each(key)}
    figures |= {key: max(each(key)) for key in worst if each(key)}
    rows: list[Row] = []
    for outcome in outcomes:
        before_kwh = rows[-1][4] if rows else 0.0
        rows += [(*r[:4], round(r[4] + before_kwh, 3), *r[5:]) for r in outcome.rows]
    arrived = sum(each("arrived"))
    return replace(
        outcomes[-1],
        **figures,
        arrived=arrived == len(numbers),
        rows=rows,
        services=len(numbers),
        services_arrived=arrived,
        by_service=[
            {"service": number} | {k: v for k, v in o.figures().items() if k != "latency_p99_ms"}
            for number, o in zip(numbers, outcomes, strict=False)
        ],
    )


class Scorer:
    def __init__(self, train: RunningTrain) -> None:
        self._train, self._start_s = train, train.service.journey.start_s
        self._supervisor = Supervisor(train)
        self._rows: list[Row] = []
        self._overspeed_mps, self._unsafe_steps, self._changes = 0.0, 0, 0
        self._last: Advice | None = None

    def observe(self, now_s: float, advice: Advice | None, red: Collection[str]) -> None:
        train = self._train
        speed, limit = train.motion.speed_mps, self._supervisor.limit_mps()
        if speed - limit > self._overspeed_mps:
            self._overspeed_mps = speed - limit
        if advice and advice.action:
            if self._last and advice is not self._last:
                self._changes += advice.instruction != self._last.instruction
            self._last = advice
            reds = train.red_ahead(red)
            red_m = reds[0].position_m if reds else math.inf
            self._unsafe_steps += self._supervisor.is_unsafe(advice, limit, red_m)
        if now_s >= self._start_s + len(self._rows) - 1e-6:
            self._rows.append(self._row(now_s, advice))

    def outcome(self, now_s: float, latencies_s: list[float]) -> Outcome:
        train, motion, fuel = self._train, self._train.motion, self._train.motion.train.fuel
        errors_s = [arrived_s - due_s for arrived_s, due_s in train.arrivals_s]
        if not train.arrived:
            due_s = train.service.journey.points[-1].arrival_s[1]
            errors_s.append(now_s - due_s if math.isfinite(due_s) else 0.0)
        return Outcome(
            arrived=train.arrived,
            net_kwh=(motion.drawn_j - motion.returned_j) / KWH,
            drawn_kwh=motion.drawn_j / KWH,
            time_s=now_s - self._start_s,
            arrival_error_s=errors_s[-1],
            worst_lateness_s=max(0.0, *errors_s),
            red_signal_stops=train.red_signal_stops,
            signals_passed_at_danger=train.signals_passed_at_danger,
            overspeed_kmh=round(self._overspeed_mps / KMH, 1),
            unsafe_advice_s=self._unsafe_steps * train.step_s,
            advice_changes=self._changes,
            latency_p99_ms=1e3 * float(np.percentile(latencies_s or [0.0], 99)),
            rows=[*self._rows, self._row(now_s, None)],
            fuel_l=fuel.litres(motion.drawn_j / KWH, now_s - self._start_s) if fuel else None,
            motor_rise_k=motion.hottest_k if motion.train.motors else None,
        )

    def _row(self, now_s: float, advice: Advice | None) -> Row:
        motion = self._train.motion
        return (
            round(motion.position_m, 2),
            round(now_s, 2),
            round(motion.speed_mps / KMH, 2),
            round(self._supervisor.limit_mps() / KMH, 1),
            round((motion.drawn_j - motion.returned_j) / KWH, 3),
            (advice.action or "") if advice else "",
            "" if advice is None or advice.target_kmh is None else advice.target_kmh,
        )
