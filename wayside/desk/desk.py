"""The dispatcher's desk: what the page shows, and what may be done from it."""

import math
from typing import Annotated, Any

import msgspec
import numpy as np

from railcore import InputError
from railcore.network.paths import EventKind
from railcore.units import KMH, Floats
from wayside.centre import NetworkCentre
from wayside.traffic.chainage import Chainage, routes
from wayside.traffic.state import REPORT_STALE_S
from wayside.traffic.tracked_train import TrackedTrain

PAST_S, FUTURE_S = 900.0, 2400.0
_TRACE_EVERY_S = 10.0
_NO_TRACE = np.full((round(PAST_S / _TRACE_EVERY_S), 2), np.nan)


class HoldTrain(msgspec.Struct, tag="hold", forbid_unknown_fields=True):
    train: str
    minutes: Annotated[float, msgspec.Meta(ge=0, le=20)]
    """0 lets it go."""


class Swap(msgspec.Struct, tag="swap", forbid_unknown_fields=True):
    first: str
    second: str
    section: str


class Limit(msgspec.Struct, tag="limit", forbid_unknown_fields=True):
    line: str
    kmh: Annotated[float, msgspec.Meta(ge=10, le=400)] | None
    """None lifts it."""


class Desk:
    def __init__(self, centre: NetworkCentre) -> None:
        self.centre, self._routes = centre, routes(centre.traffic.network)
        self._traces: dict[TrackedTrain, Floats] = {}
        """Rows of position and time, the newest last. A fixed number, NaN until used."""
        self._traced_s = -math.inf

    def observe(self) -> None:
        """Keep where the trains have been."""
        now_s = self.centre.now_s
        if now_s - self._traced_s < _TRACE_EVERY_S:
            return
        self._traced_s = now_s
        for run in self.centre.separation.active.values():
            if run.passed_s:
                if (trace := self._traces.get(run)) is None:
                    trace = self._traces[run] = _NO_TRACE.copy()
                trace[:-1] = trace[1:]
                trace[-1] = run.position_m, max(run.reported_s, run.passed_s[0])
        self._traces = {r: t for r, t in self._traces.items() if t[-1, 1] > now_s - PAST_S}

    def act(self, body: bytes) -> str:
        """Do what the page asks, and say what was done. Raises `InputError` if it cannot be."""
        try:
            action = msgspec.json.decode(body, type=HoldTrain | Swap | Limit)
        except (msgspec.MsgspecError, UnicodeDecodeError) as error:
            raise InputError(f"not understood: {error}") from None
        centre, traffic = self.centre, self.centre.traffic
        if centre.forecast is None:
            raise InputError("the field has not been heard yet")
        if isinstance(action, Limit):
            if action.line not in {link.name for link in traffic.network.links.values()}:
                raise InputError(f"there is no line '{action.line}'")
            traffic.limits_mps.pop(action.line, None)
            traffic.limits_mps |= {action.line: action.kmh * KMH} if action.kmh else {}
            done = f"{action.line}: " + (f"{action.kmh:g} km/h" if action.kmh else "limit lifted")
        elif isinstance(action, Swap):
            first, second = self._run(action.first), self._run(action.second)
            if first is second or not all(
                action.section in r.path.claim_on for r in (first, second)
            ):
                raise InputError(f"needs two trains that both use '{action.section}'")
            centre.dispatcher.swap(first, second, action.section, centre.in_view(), centre.now_s)
            done = f"{first.name} now goes before {second.name}"
        elif action.minutes:
            place = centre.dispatcher.hold(
                self._run(action.train), 60 * action.minutes, centre.now_s
            )
            done = f"{action.train} is held at {place} for {action.minutes:g} min"
        else:
            self._run(action.train).holds_s.clear()
            done = f"{action.train} is no longer held"
        centre.foresee()
        return done

    def view(self, route: int) -> dict[str, Any]:
        centre, chainage = self.centre, self._routes[route % len(self._routes)]
        forecast, traffic = centre.forecast, centre.traffic
        runs = {
            run: None
            for run in ([*self._traces, *centre.in_view()] if forecast else ())
            if any(event.place in chainage.spans_m for event in run.path.events)
        }
        return {
            "time_s": centre.now_s if forecast else None,
            "past_s": PAST_S,
            "future_s": FUTURE_S,
            "control": traffic.network.file.control,
            "alarm": centre.separation.alarm,
            "routes": [f"{c.route[0]} – {c.route[-1]}" for c in self._routes],
            "places": [(name, *chainage.spans_m[name]) for name in chainage.route],
            "lines": [
                {
                    "name": link.name,
                    "span_m": chainage.spans_m.get(link.name),
                    "single": link.tracks == 1,
                    "limit_kmh": round(traffic.limits_mps.get(link.name, 0) / KMH) or None,
                }
                for link in traffic.network.links.values()
            ],
            "trains": [self._train(run, chainage) for run in runs],
            "conflicts": [
                {
                    "waiting": c.waiting.name,
                    "other": c.other.name,
                    "section": c.section,
                    "place": c.waiting.path.events[c.event].place,
                    "time_s": round(c.time_s),
                    "wait_s": round(c.wait_s),
                    "at_m": chainage.at_m(
                        c.waiting.path, c.waiting.path.events[c.event].position_m
                    ),
                }
                for c in (forecast.conflicts if forecast else ())
                if c.waiting in runs
            ],
        }

    def _run(self, name: str) -> TrackedTrain:
        if name not in self.centre.traffic.runs:
            raise InputError(f"there is no train '{name}' on the network or to come")
        return self.centre.traffic.runs[name]

    def _train(self, run: TrackedTrain, chainage: Chainage) -> dict[str, Any]:
        """Each line of the graph is rows of a position, which is None off the route, and times."""
        centre, path, due_s = self.centre, run.path, run.service.due_s
        estimates = centre.forecast.events(run) if centre.forecast and not run.gone else {}
        trace = self._traces.get(run, _NO_TRACE)
        here = [(run.position_m, *[centre.now_s] * 3)] if run.passed_s and estimates else []

        def drawn(rows: list[Any]) -> list[list[float | None]]:
            return [[chainage.at_m(path, at_m), *map(round, times_s)] for at_m, *times_s in rows]

        last = len(path.events) - 2
        state = "due" if run.reported_s == -math.inf else "running" if run.passed_s else "ready"
        if state == "running" and centre.now_s - run.reported_s > REPORT_STALE_S:
            state = "silent"
        return {
            "id": run.name,
            "state": "arrived" if run.gone else state,
            "held": any(until_s > centre.now_s for until_s in run.holds_s.values()),
            "to": path.events[last].place,
            "speed_kmh": round(run.speed_mps / KMH),
            "late_s": round(estimates[last].time_s - due_s[last]) if last in estimates else None,
            "timetable": drawn(
                [(e.position_m, t) for e, t in zip(path.events, due_s, strict=True)]
            ),
            "past": drawn(trace[~np.isnan(trace[:, 1])].tolist()),
            "forecast": drawn(
                here + [(path.events[k].position_m, *e) for k, e in estimates.items()]
            ),
            "told": self._told(run),
        }

    def _told(self, run: TrackedTrain) -> list[dict[str, Any]]:
        """What the cab's advice now rests on."""
        if (cab := self.centre.cabs.get(run)) is None:
            return []
        events = {e.position_m: e for e in run.path.events if e.kind is not EventKind.LEAVE}
        told: list[dict[str, Any]] = []
        for window in cab.windows:
            after_s, by_s = window.departure_s or window.arrival_s or (None, None)
            what = "depart" if window.departure_s else "pass" if by_s is None else "pass by"
            event = events[window.position_m]
            place = event.place if window.departure_s else event.signal
            told.append({"what": what, "place": place, "time_s": after_s or by_s})
        ahead = (name for at_m, name in run.path.track.signals if at_m >= run.authority_m)
        if name := next(filter(cab.clears.__contains__, ahead), None):
            told.append({"what": "clears", "place": name, "time_s": cab.clears[name].clear_s})
        areas = {claim.piece.area for claim in run.path.claims[run.released :]}
        return told + [
            {"what": "limit", "place": line, "kmh": round(speed_mps / KMH)}
            for line, speed_mps in self.centre.traffic.limits_mps.items()
            if line in areas
        ]
