"""A plan and what it saves, as text, JSON and CSV."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import railcore
from coastwise.cli.price_options import Pricing
from ground_sim.studies.opponents import OPPONENTS, against_plan, saving_kwh, second_kwh
from railcore.formats.text import write_csv
from railcore.journey import Journey, Window
from railcore.line import Line
from railcore.local_time import time_text, time_zone
from railcore.planner.corridor import NoRunError
from railcore.planner.result import Cause, Notice
from railcore.planner.steady import steady_run
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH, KWH

_SAME_TIME_S = 1.0
_LEAST_NET_SHARE = 0.25  # of the energy drawn: a percentage of less than this would mislead


class Yardstick(NamedTuple):
    """Another way to drive the journey."""

    label: str
    net_kwh: float
    time_s: float
    drawn_kwh: float = 0.0
    later_s: float = 0.0
    """Than the plan, as far as the saving is to be put on equal terms."""


class Report:
    def __init__(
        self,
        track: Track,
        train: Train,
        journey: Journey,
        signals: Sequence[railcore.RedSignal],
        fastest: bool = False,
        pricing: Pricing | None = None,
        timezone: str | None = None,
    ) -> None:
        """`timezone` is the one in which to show the times of a dated timetable."""
        self._zone = time_zone(timezone)
        self._track, self._train, self._journey = track, train, journey
        self.plan = self._thrifty = railcore.plan(track, train, journey, signals, fastest=fastest)
        self._pricing = pricing
        if pricing:
            pricing.check_covers(self.plan.time_s[0], self.plan.time_s[-1])
            self.plan = railcore.plan(
                track, train, journey, signals, fastest=fastest, tariff=pricing.tariff
            )
        self._time_s = float(self.plan.time_s[-1] - self.plan.time_s[0])
        self._fastest = self._steady = None
        self._opponents: dict[str, Yardstick | None] = dict.fromkeys(OPPONENTS)
        if not fastest and self.plan.position_m[-1] >= journey.points[-1].position_m:
            flat_out = railcore.plan(track, train, journey, signals, fastest=True)
            time_s = float(flat_out.time_s[-1] - flat_out.time_s[0])
            self._fastest = Yardstick(
                "the fastest safe run", flat_out.net_kwh, time_s, flat_out.drawn_kwh
            )
            self._steady = self._steady_yardstick()
            for name in OPPONENTS if self.plan.keeps_timetable else ():
                if run := against_plan(name, track, train, journey, signals, self.plan):
                    label = f"an {name} driver"
                    self._opponents[name] = Yardstick(
                        label, run.net_kwh, run.time_s, run.drawn_kwh, run.later_s
                    )

    def _steady_yardstick(self) -> Yardstick | None:
        """One cruising speed, with the plan's dwells and arrival. It is no fair yardstick if a
        red signal is in the way, or if it breaks a window that the plan keeps."""
        plan, asked = self.plan, self._journey.points
        if plan.releases or plan.notices:
            return None
        points = [
            replace(point, min_dwell_s=float(np.ptp(plan.time_s[here])) if here.any() else 0.0)
            for point in asked
            for here in [plan.position_m == point.position_m]
        ]
        points[-1] = replace(points[-1], arrival_s=(-math.inf, float(plan.time_s[-1])))
        start_s = self._journey.start_s + points[0].min_dwell_s
        try:
            run = steady_run(Line(self._track, self._train), self._train, points, start_s)
        except NoRunError:
            return None
        for point in points[1:]:
            arrival_s = float(np.interp(point.position_m, run.position_m, run.time_s))
            if not (
                _within(arrival_s, point.arrival_s)
                and _within(arrival_s + point.min_dwell_s, point.departure_s)
                and point.speed_mps[0] <= run.cruise_mps
            ):
                return None
        if abs(run.time_s[-1] - plan.time_s[-1]) > _SAME_TIME_S:
            return None
        label = f"a steady {run.cruise_mps / KMH:.0f} km/h"
        return Yardstick(label, run.net_j / KWH, float(run.time_s[-1] - plan.time_s[0]))

    def explain(self, notice: Notice) -> str:
        """The notice, with the window that it misses."""
        points = self._journey.points
        point = min(points, key=lambda point: abs(point.position_m - notice.position_m))
        if notice.cause is Cause.TOO_SLOW:
            return f"{notice} ({point.speed_mps[0] / KMH:.0f} km/h)"
        if notice.cause not in (Cause.LATE, Cause.EARLY):
            return str(notice)
        times_s = self.plan.time_s[np.abs(self.plan.position_m - notice.position_m) < 0.05]
        side, sign = (1, 1) if notice.cause is Cause.LATE else (0, -1)
        _, name, (opens_s, closes_s) = min(
            (abs(sign * (time_s - window[side]) - notice.amount), name, window)
            for name, time_s, window in (
                ("arrival" if point.is_stop else "passing", times_s[0], point.arrival_s),
                ("departure", times_s[-1], point.departure_s),
            )
        )
        span = f" from {self.moment(opens_s)}" * math.isfinite(opens_s)
        span += f" until {self.moment(closes_s)}" * math.isfinite(closes_s)
        place = self._track.place_name(point.position_m)
        return f"{notice}; the {name} window at {place},{span}, cannot be met"

    def moment(self, time_s: float) -> str:
        """A time that the user gave, as a time of day if the timetable has those."""
        return self._when(time_s, "g", " s")

    def _when(self, time_s: float, form: str = ".1f", unit: str = "") -> str:
        if self._journey.has_times_of_day:
            return time_text(time_s, self._journey, self._zone)
        return f"{time_s:{form}}{unit}"

    def _saving(self, other: Yardstick) -> tuple[float, float | None]:
        """In kWh, and in percent unless the net energy of either run is negative or tiny."""
        plan = self.plan
        saved_kwh = saving_kwh(
            plan.net_kwh, other.net_kwh, other.later_s, second_kwh(self._thrifty)
        )
        least_kwh = _LEAST_NET_SHARE * max(other.drawn_kwh, plan.drawn_kwh)
        has_share = other.net_kwh > least_kwh and plan.net_kwh > 0
        return saved_kwh, 100 * saved_kwh / other.net_kwh if has_share else None

    def as_text(self) -> str:
        plan = self.plan
        unit = "" if self._journey.has_times_of_day else " s"
        zone = "" if self._journey.epoch_utc_s is None else f", with times in {self._zone}"
        lines = [
            f"{self._train.name} on {self._track.name}{zone}",
            "",
            f"phase   from km     to km {'from' + unit:>9} {'to' + unit:>9}        km/h",
        ]
        lines += [
            f"{p.action:5} {p.start_m / 1e3:9.3f} {p.end_m / 1e3:9.3f} {self._when(p.start_s):>9} "
            f"{self._when(p.end_s):>9}  {p.start_mps / KMH:3.0f} -> {p.end_mps / KMH:3.0f}"
            + (f"  notch {notch}" if (notch := plan.notch(p)) else "")
            for p in plan.phases
        ]
        lines.append("")
        for release in plan.releases:
            how = "waits at" if release.stops else "is still rolling when it clears, before"
            lines.append(
                f"Red signal at {release.signal_m:.0f} m: the train {how} "
                f"{release.position_m:.0f} m"
            )
        lines.append(
            f"Net energy {plan.net_kwh:.1f} kWh ({plan.drawn_kwh:.1f} drawn, "
            f"{plan.drawn_kwh - plan.net_kwh:.1f} returned) in {self._time_s:.1f} s"
        )
        for other in filter(None, (self._fastest, self._steady, *self._opponents.values())):
            saved_kwh, percent = self._saving(other)
            share = "" if percent is None else f" ({percent:z.1f} %)"
            sooner_s = self._time_s - other.time_s
            way = "sooner" if sooner_s > 0 else "later"
            when = (
                f"{abs(sooner_s):.0f} s {way}"
                if abs(sooner_s) > _SAME_TIME_S
                else "at the same time"
            )
            who = "who" if other.label.endswith("driver") else "which"
            lines.append(
                f"Saves {saved_kwh:z.1f} kWh{share} against {other.label}, {who} arrives {when}"
            )
        if self._pricing:
            costs = self._costs(self._pricing)
            parts = ", ".join(
                f"{name} {value:z.2f}" for name, value in costs["bill"].items() if value
            )
            lines.append(f"Costs {costs['cost']:z.2f} {costs['currency']}".strip() + f" ({parts})")
        if self._pricing and plan.priced:
            lines.append(
                f"The least-energy run would use {self._thrifty.net_kwh:.1f} kWh and cost "
                f"{costs['least_energy']['cost']:z.2f}"
            )
        if fuel := self._train.fuel:
            lines.append(f"Burns {fuel.litres(plan.drawn_kwh, self._time_s):.1f} l of fuel")
        if motors := self._train.motors:
            lines.append(
                f"The motors rise by {plan.rise_k.max():.1f} K, of {motors.limit_k:g} allowed"
            )
        return "\n".join(lines)

    def _costs(self, pricing: Pricing) -> dict[str, Any]:
        own, other = (pricing.tariff.bill(p.time_s, p.energy_j) for p in (self.plan, self._thrifty))
        return {
            "cost": own.total,
            "currency": pricing.series.currency,
            "bill": own._asdict(),
            "least_energy": {"net_kwh": self._thrifty.net_kwh, "cost": other.total},
        }

    def as_json(self) -> dict[str, Any]:
        plan = self.plan
        extras = self._costs(self._pricing) if self._pricing else {}
        if self._train.motors:
            extras["motor_rise_k"] = float(plan.rise_k.max())
        if fuel := self._train.fuel:
            extras["fuel_l"] = fuel.litres(plan.drawn_kwh, self._time_s)
        return extras | {
            "net_kwh": plan.net_kwh,
            "drawn_kwh": plan.drawn_kwh,
            "time_s": self._time_s,
            "arrival_s": float(plan.time_s[-1]),
            "lateness_s": plan.lateness_s,
            "keeps_timetable": plan.keeps_timetable,
            "notices": [n._asdict() | {"text": self.explain(n)} for n in plan.notices],
            "releases": [
                {"signal_m": r.signal_m, "position_m": r.position_m, "stops": r.stops}
                for r in plan.releases
            ],
            "fastest": self._yardstick_json(self._fastest),
            "steady": self._yardstick_json(self._steady),
            **{name: self._yardstick_json(other) for name, other in self._opponents.items()},
            "phases": [
                {
                    "action": p.action,
                    "start_m": p.start_m,
                    "end_m": p.end_m,
                    "start_s": p.start_s,
                    "end_s": p.end_s,
                    "start_kmh": p.start_mps / KMH,
                    "end_kmh": p.end_mps / KMH,
                }
                | ({"notch": plan.notch(p)} if self._train.notches else {})
                for p in plan.phases
            ],
        }

    def _yardstick_json(self, other: Yardstick | None) -> dict[str, float | None] | None:
        if other is None:
            return None
        saved_kwh, percent = self._saving(other)
        return {
            "net_kwh": other.net_kwh,
            "time_s": other.time_s,
            "saving_kwh": saved_kwh,
            "saving_percent": percent,
        }

    def write_csv(self, path: Path) -> None:
        """Numbers keep every digit, since a step can be a centimetre long."""
        plan = self.plan
        columns = {
            "position_m": plan.position_m,
            "time_s": plan.time_s,
            "speed_kmh": plan.speed_mps / KMH,
            "force_kn": np.append(plan.force_n, 0) / 1e3,
            "net_kwh": np.concatenate(([0.0], np.cumsum(plan.energy_j))) / KWH,
        }
        if self._train.motors:
            columns["motor_rise_k"] = plan.rise_k
        write_csv(path, list(columns), np.column_stack(list(columns.values())).tolist())


def duty_json(reports: Mapping[str, Report]) -> dict[str, Any]:
    """The reports are by train number."""
    each = [{"service": number} | report.as_json() for number, report in reports.items()]
    summed = ("net_kwh", "drawn_kwh", "time_s", "cost", "fuel_l")
    return {
        key: sum(one[key] for one in each) for key in summed if all(key in one for one in each)
    } | {
        "arrival_s": each[-1]["arrival_s"],
        "lateness_s": max(one["lateness_s"] for one in each),
        "keeps_timetable": all(one["keeps_timetable"] for one in each),
        "notices": [
            notice | {"service": one["service"]} for one in each for notice in one["notices"]
        ],
        "services": len(each),
        "by_service": each,
    }


def duty_text(reports: Mapping[str, Report]) -> str:
    parts = [f"Train {number}: {report.as_text()}" for number, report in reports.items()]
    net_kwh = sum(report.plan.net_kwh for report in reports.values())
    return "\n\n".join((*parts, f"The {len(reports)} services take {net_kwh:.1f} kWh net"))


def _within(time_s: float, window: Window) -> bool:
    return window[0] - _SAME_TIME_S <= time_s <= window[1] + _SAME_TIME_S
