"""Our track, train and journey as SFERA profiles."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from lxml import etree

from railcore.formats.dates import utc_text
from railcore.formats.notes import note
from railcore.formats.plain_xml import Element
from railcore.formats.quantities import label
from railcore.formats.sfera.documents import GROUP
from railcore.formats.sfera.track import STRAIGHT_BEYOND_M
from railcore.journey import Journey, TimingPoint
from railcore.track import Track
from railcore.train import Train
from railcore.units import KMH
from railcore.wire.messages import Orders, SignalForecast

_SEGMENT_M = 10_000.0  # keeps each message small
_LARGEST_GROUP = 65535
_LARGEST_CODE = 99_999


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return np.format_float_positional(round(value, 7) + 0.0, trim="-")
    return label(value).replace("\ufffe", "").replace("\uffff", "")


def node(tag: str, *content: Element | str | None, **attributes: Any) -> Element:
    """Children and attributes that are None or infinite are left out."""
    given = {k: _text(v) for k, v in attributes.items() if v not in (None, math.inf, -math.inf)}
    element = etree.Element(tag, given)
    for part in content:
        if isinstance(part, str):
            element.text = _text(part)
        elif part is not None:
            element.append(part)
    return element


def serialised(root: Element, pretty: bool = False) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=pretty)


@dataclass(frozen=True)
class TrainKey:
    """How SFERA knows a train, and what the timetable's clock is in UTC."""

    company: str
    number: str
    date: dt.date
    epoch_utc_s: float

    def identification(self) -> Element:
        parts = {
            "Company": self.company,
            "OperationalTrainNumber": self.number,
            "StartDate": str(self.date),
        }
        return node(
            "TrainIdentification",
            node("OTN_ID", *(node(f"teltsi_{k}", v) for k, v in parts.items())),
        )

    def utc(self, time_s: float | None) -> str | None:
        return None if time_s is None or abs(time_s) > 1e9 else utc_text(self.epoch_utc_s + time_s)

    def own(self, tag: str, values: Mapping[str, object]) -> Element | None:
        """Parameters for what the standard has no field for."""
        given = [
            node("NetworkSpecificParameter", name=k, value=v)
            for k, v in values.items()
            if v is not None
        ]
        head = node("teltsi_Company", self.company), node("NSP_GroupName", GROUP)
        return node(tag, *head, *given) if given else None


class Writer:
    """The track is cut into segments, which get a new minor version with each new timing point."""

    def __init__(
        self, key: TrainKey, manager: str, track: Track, train: Train, journey: Journey
    ) -> None:
        self.key, self._manager, self._track, self._train = key, manager, track, train
        soft = {point.position_m: point for point in journey.soft}
        self._points = soft | {point.position_m: point for point in journey.points}
        self._starts_m = np.arange(0, max(track.length_m - 1, 1), _SEGMENT_M).tolist()
        self.segment_ids = [f"{key.number}_{k + 1}" for k in range(len(self._starts_m))]
        self._places_m = [set[float]() for _ in self._starts_m]
        self._codes: dict[float, int] = {}
        self._signals_m = {name: position_m for position_m, name in track.signals}
        for position_m in (*self._points, *(stop.position_m for stop in track.stops)):
            self._places_m[self.locate(position_m)[0]].add(position_m)
        if any(balise.number > _LARGEST_GROUP for balise in track.balises):
            note(
                track.name,
                f"SFERA numbers balise groups up to {_LARGEST_GROUP}: higher ones are left out",
            )

    def locate(self, position_m: float) -> tuple[int, float]:
        """The segment, and the location in it."""
        k = max(bisect_right(self._starts_m, position_m) - 1, 0)
        return k, float(position_m - self._starts_m[k])

    def position_m(self, segment_id: str, location_m: float) -> float:
        return float(self._starts_m[self.segment_ids.index(segment_id)] + location_m)

    def _end_m(self, k: int) -> float:
        return float(self._starts_m[k + 1] if k + 1 < len(self._starts_m) else self._track.length_m)

    def _about(self, tag: str, k: int, *content: Element | None, **attributes: Any) -> Element:
        zone, minor = node("SP_Zone", node("IM_ID", self._manager)), len(self._places_m[k])
        ids = {"SP_ID": self.segment_ids[k], "SP_VersionMajor": 1, "SP_VersionMinor": minor}
        return node(tag, zone, *content, **ids, **attributes)

    def _inside(self, k: int, rows: Iterable[Sequence[Any]]) -> list[tuple[Any, ...]]:
        places = ((self.locate(position_m), rest) for position_m, *rest in rows)
        return [(location_m, *rest) for (j, location_m), rest in places if j == k]

    def _area(self, k: int, from_m: float, to_m: float) -> dict[str, Any] | None:
        first, last = max(from_m, self._starts_m[k]), min(to_m, self._end_m(k))
        ends = {"startLocation": first - self._starts_m[k], "endLocation": last - self._starts_m[k]}
        return ends | {"startEndQualifier": "StartsEnds"} if last > first else None

    def _profile(
        self, k: int, tag: str, step: str, rows: Sequence[tuple[float, dict[str, Any]]]
    ) -> Element:
        start = rows[max(bisect_right(rows, self._starts_m[k], key=lambda row: row[0]) - 1, 0)][1]
        changes = (
            node(f"{step}Change", location=m, **values)
            for m, values in self._inside(k, rows)
            if m > 0
        )
        return node(tag, node(f"{step}Start", **start), *changes)

    def segment(self, k: int) -> Element:
        track = self._track
        names = {stop.position_m: stop.name for stop in track.stops}
        points, locations = [], []
        for position_m in sorted(self._places_m[k]):
            name = names.get(position_m) or getattr(self._points.get(position_m), "name", "")
            named, at_m = node("TP_Name", name=name) if name else None, self.locate(position_m)[1]
            code = self._codes.setdefault(position_m, len(self._codes) % _LARGEST_CODE + 1)
            reference = node("TAF_TAP_LocationReference", *_location(code))
            points.append(
                node("TimingPoint", reference, named, TP_ID=_point_id(position_m), location=at_m)
            )
            called = node("teltsi_PrimaryLocationName", name or track.place_name(position_m))
            locations.append(
                node(
                    "TAF_TAP_Location",
                    node("TAF_TAP_LocationIdent", *_location(code), called),
                    startEndQualifier="StartsEnds",
                    startLocation=at_m,
                    endLocation=at_m,
                )
            )
        points += [
            node("Signal", node("Signal_ID", signal_ID_Physical=name, location=m))
            for m, name in self._inside(k, track.signals)
        ]
        points += [
            node("BaliseGroup", node("Balise", location=m), baliseGroupIdentifier=number)
            for m, number in self._inside(k, track.balises)
            if number <= _LARGEST_GROUP
        ]
        points += [
            node(
                "VirtualBalise",
                node("VirtualBalisePosition", latitude=north, longitude=east),
                location=m,
            )
            for m, north, east in self._inside(k, track.coordinates)
        ]
        tunnels = [
            node("Tunnel", tunnelFactor=section_m2, **area)
            for from_m, length_m, section_m2 in track.tunnels
            if (area := self._area(k, from_m, from_m + length_m))
        ]
        limits = [(m, {"SSP_Speed": speed / KMH, "SSP_Front": False}) for m, speed in track.limits]
        slopes = [
            (
                m,
                {
                    "gradientValue": 1e3 * abs(slope),
                    "gradientDirection": "Downhill" if slope < 0 else "Uphill",
                },
            )
            for m, slope in track.gradients
        ]
        curves = [(m, _curve((first + last) / 2)) for m, first, last in track.curves]
        characteristics = node(
            "SP_Characteristics",
            self._profile(k, "StaticSpeedProfile", "StaticSpeedProfile", limits),
            self._profile(k, "Gradient", "Gradient", slopes),
            self._profile(k, "Curves", "Curve", curves) if curves else None,
        )
        return self._about(
            "SegmentProfile",
            k,
            node("SP_Points", *points),
            node("SP_Areas", *tunnels, *locations) if tunnels or locations else None,
            characteristics,
            SP_Length=self._end_m(k) - self._starts_m[k],
            SP_Status="Valid",
            SP_Altitude=None if k else float(track.altitude_m),
        )

    def characteristics(self) -> Element:
        train = self._train
        speeds = np.union1d(
            np.linspace(0, train.max_speed_mps, 61), [v for v, _ in train.traction_curve]
        )
        speeds = np.unique((speeds / KMH).round(3)) * KMH
        pull, brake = train.traction_limit_n(speeds), train.regen_limit_n(speeds) + train.friction_n
        kind = node("TFC_TractionType", node("Electrical", voltageValue=0, frequency=0))  # unknown
        efficiencies = {
            "tractionEfficiency": train.traction_efficiency,
            "regenerationEfficiency": train.return_efficiency,
        }
        features = node(
            "TC_Features",
            node(
                "TractionForceCurve",
                *(
                    node("TractionForceCurveDataPoint", speed=v / KMH, tractionForce=round(n))
                    for v, n in zip(speeds, pull, strict=True)
                ),
                kind,
            ),
            node(
                "BrakingForceCurve",
                *(
                    node("BrakingForceCurveDataPoint", speed=v / KMH, brakingForce=round(n))
                    for v, n in zip(speeds, brake, strict=True)
                ),
            ),
            node("Engine", enginePower=train.traction_w),
            self.key.own("TC_Features_NSPs", efficiencies),
            displayName=train.name,
            trainLength=math.ceil(train.length_m),
            trainMaxSpeed=math.floor(train.max_speed_mps / KMH + 1e-6),
            trainWeight=min(round(train.mass_kg / 1e3), 65535),
            rotatingMassFactor=1.0 + train.rotating_share,
            comfortableAcceleration=train.max_accel_mps2,
            comfortableBraking=train.max_decel_mps2,
            maximumRegenerativeForce=train.regen_n,
            maximumRegenerativeBraking=train.regen_w,
            **{f"rolloutCoefficient{k}": term for k, term in zip("ABC", train.davis, strict=True)},
        )
        return self._of_train("TrainCharacteristics", features)

    def _of_train(self, tag: str, *content: Element, **attributes: Any) -> Element:
        ids = {"TC_ID": self.key.number, "TC_VersionMajor": 1, "TC_VersionMinor": 0}
        return node(tag, node("TC_RU_ID", self.key.company), *content, **ids, **attributes)

    def journey(
        self,
        version: int,
        status: str = "Valid",
        forecasts: Iterable[SignalForecast] = (),
        orders: Orders | None = None,
        own: Mapping[str, object] | None = None,
    ) -> Element:
        """The whole profile, with the orders worked in."""
        parts: list[list[Element | None]] = [[] for _ in self._starts_m]
        ordered = self._ordered(orders) if orders else {}
        for position_m, point in sorted((self._points | ordered).items()):
            k = self.locate(position_m)[0]
            self._places_m[k].add(position_m)
            parts[k].append(self._constraint(point, position_m in ordered))
        for limit in orders.limits if orders else ():
            for k, part in enumerate(parts):
                if area := self._area(k, limit.from_m, limit.to_m):
                    speed = node(
                        "AdditionalSpeedRestriction",
                        ASR_Speed=limit.speed_mps / KMH,
                        ASR_Front=False,
                    )
                    part.append(
                        node("TemporaryConstraints", speed, temporaryConstraintType="ASR", **area)
                    )
        for forecast in (f for f in forecasts if f.signal in self._signals_m):
            k, location_m = self.locate(self._signals_m[forecast.signal])
            parts[k].append(self._aspect(forecast, location_m))
        parts[0].append(self._of_train("TrainCharacteristicsRef", location=0))
        general = self.key.own("General_JP_Information_NSP", own or {})
        return node(
            "JourneyProfile",
            self.key.identification(),
            *(
                self._about("SegmentProfileReference", k, *part, SP_Direction="Nominal")
                for k, part in enumerate(parts)
            ),
            None if general is None else node("General_JP_Information", general),
            JP_Status=status,
            JP_Version=version,
        )

    def _ordered(self, orders: Orders) -> dict[float, TimingPoint]:
        found = {}
        for window in orders.windows:
            near = (p for m, p in self._points.items() if abs(m - window.position_m) < 1)
            point = next(near, TimingPoint(position_m=window.position_m))
            arrival, departure = window.arrival_s, window.departure_s
            if not point.is_stop and point.position_m != min(self._points):
                arrival, departure = arrival or departure, None
            for name, bounds in (("arrival_s", arrival), ("departure_s", departure)):
                if bounds:
                    opens_s = -math.inf if bounds[0] is None else bounds[0]
                    changed: dict[str, Any] = {
                        name: (opens_s, math.inf if bounds[1] is None else max(bounds[1], opens_s))
                    }
                    point = replace(point, **changed)
            if min(self._points) <= point.position_m <= max(self._points):
                found[point.position_m] = point
        return found

    def _constraint(self, point: TimingPoint, ordered: bool) -> Element:
        utc, (opens_s, closes_s), (slow, fast) = self.key.utc, point.arrival_s, point.speed_mps
        leaves_s, is_first = point.departure_s[0], point.position_m == min(self._points)
        if leaves_s == -math.inf and is_first:
            leaves_s = 0.0
        windowed = math.isfinite(closes_s - opens_s)
        own = {
            "ordered": ordered or None,
            "earliestArrival": None if windowed else utc(opens_s),
            "noLatestArrival": closes_s == math.inf or None,
            "latestDeparture": utc(point.departure_s[1]),
            "minDwell": point.min_dwell_s if point.is_stop and leaves_s == -math.inf else None,
            "minSpeed": slow / KMH or None,
            "maxSpeed": min(fast, 170.0) / KMH if 0 < fast < math.inf else None,
            "passes": (not point.is_stop and point.position_m == max(self._points)) or None,
        }
        departure = node(
            "StoppingPointDepartureDetails",
            departureTime=utc(leaves_s),
            minimumDwellTime=f"PT{_text(float(point.min_dwell_s))}S",
        )
        return node(
            "TimingPointConstraints",
            node(
                "TimingPointReference", node("TP_ID_Reference", TP_ID=_point_id(point.position_m))
            ),
            departure if utc(leaves_s) else None,
            self.key.own("TimingPointConstraints_NSPs", own),
            TP_StopSkipPass="Stopping_Point" if point.is_stop else "Passing_Point",
            TP_latestArrivalTime=utc(closes_s),
            arrivalWindow=f"PT{round(closes_s) - round(opens_s)}S" if windowed else None,
        )

    def _aspect(self, forecast: SignalForecast, location_m: float) -> Element:
        """A signal at proceed is named too, so that silence about one never means that it is."""
        clear_s = None if forecast.clear_s is None else math.ceil(forecast.clear_s)
        return node(
            "TemporarySignalConstraints",
            node("Signal_ID", signal_ID_Physical=forecast.signal, location=location_m),
            node("SignalInformation", node("AbsoluteStop", _text(forecast.state == "stop"))),
            self.key.own(
                "Signal_NSPs",
                {"spread": forecast.spread_s or None, "needed": forecast.needed or None},
            ),
            temporarySignalConstraintType="ExistingSignalAspectModification",
            endTime=self.key.utc(clear_s),
        )


def _location(code: int) -> tuple[Element, Element]:
    """Our tracks have no official codes. ZZ is a country code that ISO 3166 leaves to users."""
    return node("teltsi_CountryCodeISO", "ZZ"), node("teltsi_LocationPrimaryCode", str(code))


def _point_id(position_m: float) -> str:
    return f"{_text(float(position_m))} m"


def _curve(bend: float) -> dict[str, Any]:
    straight = abs(bend) * STRAIGHT_BEYOND_M < 1
    return {
        "curveRadius": 0 if straight else round(1 / abs(bend)),
        "curveDirection": "Left" if bend < 0 else "Right",
    }
