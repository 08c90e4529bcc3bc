"""The dispatcher's desk: what the page shows, and what may be done from it."""

import math
from typing import Annotated, Any

import msgspec
import numpy as np

from railcore import InputError
from railcore.network.paths import Event
from railcore.units import KMH, Floats
from wayside.centre import Centre
from wayside.traffic.chainage import Chainage, routes
from wayside.traffic.limits import Slowing
from wayside.traffic.tracked_train import TrackedTrain

PAST_S, FUTURE_S = 900.0, 2400.0
_TRACE_EVERY_S = 10.0
_MOST_LIMITS = 50
_NO_TRACE = np.full((round(PAST_S / _TRACE_EVERY_S), 2), np.nan)


class HoldTrain(msgspec.Struct, tag="hold", forbid_unknown_fields=True):
    train: str
    minutes: Annotated[float, msgspec.Meta(ge=0, le=20)]
    """0 lets it go."""


class Swap(msgspec.Struct, tag="swap", forbid_unknown_fields=True):
    first: str
    second: str
    section: str


Kilometre = Annotated[float, msgspec.Meta(ge=-1e5, le=1e5)]


class Limit(msgspec.Struct, tag="limit", forbid_unknown_fields=True):
    """On a whole line, or between two kilometre posts of a route."""

    kmh: Annotated[float, msgspec.Meta(ge=10, le=400)] | None
    """None lifts it."""
    line: str | None = None
    """To lift a limit, its name."""
    route: int = 0
    from_km: Kilometre | None = None
    to_km: Kilometre | None = None


class Absent(msgspec.Struct, tag="absent", forbid_unknown_fields=True):
    """After a start without the store: this train has left the network, or will not run."""

    train: str


class Desk:
    def __init__(self, centre: Centre) -> None:
        self.centre, self._routes = centre, routes(centre.traffic.network)
        self._traces: dict[TrackedTrain, Floats] = {}
        """Rows of position and time, the newest last. A fixed number, NaN until used."""
        self._traced_s = -math.inf

    def observe(self) -> None:
        """Keep where the trains have been."""
        now_s = self.centre.now_s
        if now_s < self._traced_s:
            self._traces.clear()
        elif now_s - self._traced_s < _TRACE_EVERY_S:
            return
        self._traced_s = now_s
        for run in self.centre.signalling.active.values():
            if run.passed_s:
                if (trace := self._traces.get(run)) is None:
                    trace = self._traces[run] = _NO_TRACE.copy()
                trace[:-1] = trace[1:]
                trace[-1] = run.position_m, max(run.reported_s, run.passed_s[0])
        self._traces = {r: t for r, t in self._traces.items() if t[-1, 1] > now_s - PAST_S}

    def act(self, body: bytes) -> str:
        """Do what the page asks, and say what was done. Raises `InputError` if it cannot be."""
        try:
            action = msgspec.json.decode(body, type=HoldTrain | Swap | Limit | Absent)
        except (msgspec.MsgspecError, UnicodeDecodeError) as error:
            raise InputError(f"not understood: {error}") from None
        centre, census = self.centre, self.centre.routes and self.centre.routes.census
        if not centre.has_ticked:
            raise InputError("the field has not been heard yet")
        if isinstance(action, Absent):
            if not census or action.train not in census.missing:
                raise InputError(f"the centre is not looking for a train '{action.train}'")
            census.call_absent(self._run(action.train))
            done = f"{action.train} is taken to be off the network, unless it is found on it"
        elif isinstance(action, Limit):
            done = self._limit(action)
        elif census:
            raise InputError("no train can be held or swapped until all are accounted for")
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
        centre.keep()
        centre.foresee()
        return done

    def _limit(self, action: Limit) -> str:
        traffic, name, spans_m = self.centre.traffic, action.line, None
        if action.from_km is not None and action.to_km is not None and name is None:
            chainage = self._routes[action.route % len(self._routes)]
            low, high = sorted((action.from_km, action.to_km))
            name = f"km {low:g} to {high:g}" + f", {chainage.name}" * (len(self._routes) > 1)
            spans_m = chainage.areas_m(*sorted(chainage.at_post_m(1e3 * km) for km in (low, high)))
            if not spans_m:
                ends = sorted(chainage.post_m(m) / 1e3 for m in (0, chainage.length_m))
                raise InputError(
                    f"needs two different posts from km {ends[0]:.1f} to {ends[1]:.1f}"
                )
        elif name is None or (action.from_km, action.to_km) != (None, None):
            raise InputError("a limit needs either a line, or both `from_km` and `to_km`")
        elif name in traffic.network.lines:
            spans_m = {name: (0.0, traffic.network.lines[name].length_m)}
        elif name in traffic.slowings:
            spans_m = traffic.slowings[name].spans_m
        else:
            raise InputError(f"there is no line '{name}'")
        if action.kmh is None:
            traffic.slow(name, None)
            return f"{name}: limit lifted"
        if len({name, *traffic.slowings}) > _MOST_LIMITS:
            raise InputError(f"{_MOST_LIMITS} limits are in force already; lift one first")
        traffic.slow(name, Slowing(action.kmh * KMH, spans_m))
        return f"{name}: {action.kmh:g} km/h"

    def view(self, route: int) -> dict[str, Any]:
        centre, chainage = self.centre, self._routes[route % len(self._routes)]
        forecast, traffic = centre.forecast, centre.traffic
        census, slowings = centre.routes and centre.routes.census, traffic.slowings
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
            "alarm": centre.alarm,
            "missing": census.missing if census else [],
            "notices": [
                {"time_s": round(notice.time_s), "text": notice.text, "repeats": notice.repeats}
                for subject, notice in reversed(traffic.notices.by_subject.items())
                if subject != "alarm" or not centre.alarm
            ],
            "routes": [c.name for c in self._routes],
            "posts_m": [chainage.post_m(0), chainage.post_m(chainage.length_m)],
            "limits": [
                {"name": name, "kmh": round(speed_mps / KMH), "span_m": chainage.span_m(spans_m)}
                for name, (speed_mps, spans_m) in traffic.slowings.items()
            ],
            "places": [(name, *chainage.spans_m[name]) for name in chainage.route],
            "lines": [
                {
                    "name": link.name,
                    "span_m": chainage.spans_m.get(link.name),
                    "single": link.tracks == 1,
                    "limit_kmh": round(slowings[link.name][0] / KMH)
                    if link.name in slowings
                    else None,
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
        if state == "running" and run.is_silent(centre.now_s):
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
        traffic, path, booked = self.centre.traffic, run.path, run.service.path
        told: list[dict[str, Any]] = []
        if path is not booked:
            was, tracks = traffic.network.tracks_of(booked), traffic.network.tracks_of(path)
            told += [
                {"what": "track", "place": p, "track": n} for p, n in tracks.items() if n != was[p]
            ]
        told += [
            {"what": "connection", "place": path.events[k].place, "time_s": until_s}
            for k, until_s in run.connections_s.items()
        ]
        if (cab := self.centre.cabs.get(run)) is None:
            return told
        events = {e.position_m: k for k, e in enumerate(path.events[:-1])}
        for window in cab.windows:
            after_s, by_s = window.departure_s or window.arrival_s or (None, None)
            what = "depart" if window.departure_s else "pass" if by_s is None else "pass by"
            event = path.events[events[window.position_m]]
            place = event.place if window.departure_s else self._signal(run, event)
            told.append({"what": what, "place": place, "time_s": after_s or by_s})
        for k, event in enumerate(booked.events):
            if event.signal in cab.clears and k and path.gated[k][0] >= run.granted:
                place, clear_s = self._signal(run, path.events[k]), cab.clears[event.signal].clear_s
                told.append({"what": "clears", "place": place, "time_s": clear_s})
                break
        areas = {claim.piece.area for claim in path.claims[run.released :]}
        return told + [
            {"what": "limit", "place": name, "kmh": round(speed_mps / KMH)}
            for name, (speed_mps, spans_m) in traffic.slowings.items()
            if areas & spans_m.keys()
        ]

    def _signal(self, run: TrackedTrain, event: Event) -> str:
        """A short name: a place's home or exit, a track file's own name, or a kilometre post."""
        network = self.centre.traffic.network
        if event.place in network.places:
            is_home = event.signal.startswith(f"{event.place} home")
            return f"{event.place} {'home' if is_home else 'exit'}"
        if not event.signal.startswith(event.place):
            return event.signal
        chainage = next(c for c in self._routes if event.place in c.spans_m)
        at_m = chainage.at_m(run.path, event.position_m + 1) or 0.0
        return f"km {chainage.post_m(at_m) / 1e3:.1f}"
