"""SBB's speed limits: tables by train series, as XML inside network-specific parameters."""

import re
from bisect import bisect_left, bisect_right

from railcore.errors import InputError
from railcore.formats.assembly import Step, Stretch
from railcore.formats.notes import note, some
from railcore.formats.plain_xml import Element, attribute, fault, optional, parse_xml
from railcore.formats.quantities import LIMIT, POSITION, Field
from railcore.formats.sfera.documents import parameters
from railcore.formats.sfera.route import SegmentRun, SferaRoute, location_code
from railcore.units import KMH

_BRAKES = Field("brake series", "share", 0, 1000)
_STATION_REACH_M = 3000.0
_SIGNALLESS_STATION_M = 500.0
_UNENDED_CURVE_M = 500.0


class SbbLimits:
    """Line speeds, and the stretches on which stations and curves lower them."""

    def __init__(self, route: SferaRoute) -> None:
        self._route = route
        self._series = attribute(route.features, "trainCategoryCode").upper()
        self._brakes = optional(route.features, "brakedWeightPercentage", _BRAKES)
        self.line: list[Step] = []
        self.stretches: list[Stretch] = []
        self._inexact = 0
        self._signals_m = {
            kind: sorted(
                leg.place_m(found)
                for leg, found in route.each(f"SP_Points/Signal[SignalFunction='{kind}']/Signal_ID")
            )
            for kind in ("entry", "exit")
        }
        for leg, area in route.each("SP_Areas/TAF_TAP_Location"):
            self._read(_station_m(leg, area), parameters(area, "TAF_TAP_Location_NSP"))
        self._read_points()
        if self.line:
            own = f"series {self._series} {self._brakes or 0:g}"
            which = (
                f"for {own}" if self._series else "the lowest of all series, as no train is given"
            )
            others = f"; {self._inexact} tables lack it, and give the next lower" * bool(
                self._series and self._inexact
            )
            note(route.source, f"speed limits are from SBB's tables, {which}{others}")

    def _read(self, position_m: float, given: dict[str, Element]) -> None:
        if speeds := self._speeds(given.get("xmlNewLineSpeed")):
            self.line.append((position_m, min(speeds)))
        if speeds := self._speeds(given.get("xmlStationSpeed")):
            entries_m, exits_m = self._signals_m["entry"], self._signals_m["exit"]
            before, after = bisect_right(entries_m, position_m), bisect_left(exits_m, position_m)
            from_m, to_m = position_m - _SIGNALLESS_STATION_M, position_m + _SIGNALLESS_STATION_M
            if before and position_m - entries_m[before - 1] < _STATION_REACH_M:
                from_m = entries_m[before - 1]
            if after < len(exits_m) and exits_m[after] - position_m < _STATION_REACH_M:
                to_m = exits_m[after]
            self.stretches += [(from_m, position_m, speeds[0]), (position_m, to_m, speeds[-1])]
            note(
                self._route.source,
                "station speeds are taken to hold from entry to exit signal, at their lowest grade",
            )

    def _read_points(self) -> None:
        begun: dict[str, tuple[float, float]] = {}
        unended = []
        points = [
            (leg.place_m(p), p) for leg, p in self._route.each("SP_Points/NetworkSpecificPoint")
        ]
        for position_m, point in sorted(points, key=lambda pair: pair[0]):
            given, name = parameters(point), attribute(point, "identifier")
            self._read(position_m, given)
            if speeds := self._speeds(given.get("xmlCurveSpeed")):
                unended += [begun[name]] if name in begun else []
                begun[name] = position_m, min(speeds)
            elif attribute(given.get("curvePointType"), "value") == "end" and name in begun:
                from_m, speed_mps = begun.pop(name)
                self.stretches.append((from_m, max(position_m, from_m + 1), speed_mps))
        if unended := [*unended, *begun.values()]:
            self.stretches += [(m, m + _UNENDED_CURVE_M, speed_mps) for m, speed_mps in unended]
            places = some([f"{m:g} m" for m, _ in unended])
            note(
                self._route.source,
                f"curves without an end are taken to be {_UNENDED_CURVE_M:.0f} m long: at {places}",
            )

    def _speeds(self, parameter: Element | None) -> list[float]:
        """For this train: one speed, or those into and out of a station."""
        if parameter is None or not (text := parameter.get("value", "").strip()):
            return []
        try:
            rows = list(parse_xml(text.encode(), "its table").iter("v"))
            listed = [
                (
                    attribute(v, "trainSeries").upper(),
                    optional(v, "brakeSeries", _BRAKES) if attribute(v, "brakeSeries") else None,
                    attribute(v, "speed"),
                )
                for v in rows
            ]
        except InputError as error:
            raise fault(parameter, "value", str(error)) from None
        listed = [row for row in listed if row[2] and not row[2].startswith("-")]  # placeholders
        own = [row for row in listed if row[0] == self._series]
        texts = [text for _, brakes, text in own if brakes in (None, self._brakes)]
        if texts and not any(re.search(r"\d", text) for text in texts):
            raise fault(
                parameter,
                "value",
                f"trains of series {self._series} may not run here ({texts[0][:20]})",
            )
        if listed and not texts:
            self._inexact += 1
            texts = _next_lower(own or listed, self._brakes)
        ways = [[re.findall(r"\d+(?:\.\d+)?", way) for way in text.split("/")] for text in texts]
        pairs = [[min(map(float, way)) * KMH for way in found if way] for found in ways]
        if not (pairs := [pair for pair in pairs if pair]):
            return []
        speeds = [min(pair[0] for pair in pairs), min(pair[-1] for pair in pairs)]
        for cause in filter(None, (LIMIT.fault(speed_mps, KMH) for speed_mps in speeds)):
            raise fault(parameter, "value", f"speed {cause}")
        return speeds


def _next_lower(rows: list[tuple[str, float | None, str]], brakes: float | None) -> list[str]:
    """Of each series, the row with the best brakes that the train matches; failing that, all."""
    best: dict[str, tuple[float, str]] = {}
    for series, needed, text in rows:
        if brakes is not None and best.get(series, (-1.0,))[0] < (needed or 0.0) <= brakes:
            best[series] = needed or 0.0, text
    return [text for _, text in best.values()] or [text for *_, text in rows]


def _station_m(leg: SegmentRun, area: Element) -> float:
    """The area's own location can be a dummy, so its timing point counts first."""
    code = location_code(area.find("TAF_TAP_LocationIdent"))
    for point in leg.profile.iterfind("SP_Points/TimingPoint"):
        if code and location_code(point.find("TAF_TAP_LocationReference")) == code:
            return leg.place_m(point)
    return leg.position_m(optional(area, "startLocation", POSITION) or 0.0)
