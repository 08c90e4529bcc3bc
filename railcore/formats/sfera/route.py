"""A journey profile's segments, laid end to end."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import note, some
from railcore.formats.plain_xml import Element, attribute, choice, fault, number, optional
from railcore.formats.quantities import POSITION, Field, label
from railcore.formats.sfera.documents import Profiles, chosen_journey, read_profiles, train_number

_SEGMENT_LENGTH = Field("length", "length", 0, 1e7)


def version(element: Element) -> tuple[str, str]:
    return attribute(element, "SP_VersionMajor"), attribute(element, "SP_VersionMinor")


def zone(element: Element) -> str:
    return label(element.findtext("SP_Zone/IM_ID") or "")


class SegmentRun(NamedTuple):
    """One segment as this journey runs over it."""

    reference: Element
    profile: Element
    start_m: float
    length_m: float
    reverse: bool

    @property
    def name(self) -> str:
        return attribute(self.reference, "SP_ID")

    @property
    def end_m(self) -> float:
        return self.start_m + self.length_m

    def position_m(self, location_m: float) -> float:
        return round(self.start_m + (self.length_m - location_m if self.reverse else location_m), 3)

    def place_m(self, element: Element) -> float:
        return self.position_m(number(element, "location", POSITION))

    def sections(self, profile: Element) -> list[tuple[float, Element]]:
        """Where each value of a step profile starts, in the direction of travel."""
        changes = {
            0.0 if str(e.tag).endswith("Start") else max(number(e, "location", POSITION), 0.0): e
            for e in profile
            if str(e.tag).endswith(("Start", "Change"))
        }
        starts = sorted(m for m in changes if m < self.length_m)
        entries = [*starts[1:], self.length_m] if self.reverse else starts
        rows = [(self.position_m(m), changes[at]) for m, at in zip(entries, starts, strict=False)]
        return rows[::-1] if self.reverse else rows


class Area(NamedTuple):
    from_m: float
    to_m: float
    element: Element


@dataclass(frozen=True)
class SferaRoute:
    source: str
    journey: Element
    legs: tuple[SegmentRun, ...]
    trains: tuple[Element, ...]

    @property
    def length_m(self) -> float:
        return self.legs[-1].end_m

    @property
    def train_number(self) -> str:
        return train_number(self.journey)

    def each(self, path: str) -> Iterator[tuple[SegmentRun, Element]]:
        """The elements at a path below each segment profile."""
        return ((leg, found) for leg in self.legs for found in leg.profile.iterfind(path))

    @cached_property
    def features(self) -> Element | None:
        """Of the train that the journey starts with."""
        reference = self.journey.find("*/TrainCharacteristicsRef")
        for train in self.trains:
            if attribute(train, "TC_ID") == attribute(reference, "TC_ID"):
                return train.find("TC_Features")
        alone = reference is None and len(self.trains) == 1
        return self.trains[0].find("TC_Features") if alone else None

    @cached_property
    def place_names(self) -> dict[tuple[str, ...], str]:
        idents = (
            ident for _, ident in self.each("SP_Areas/TAF_TAP_Location/TAF_TAP_LocationIdent")
        )
        return {
            location_code(i): label(i.findtext("teltsi_PrimaryLocationName") or "") for i in idents
        }

    def name_of(self, point: Element) -> str:
        coded = self.place_names.get(location_code(point.find("TAF_TAP_LocationReference")))
        return attribute(point.find("TP_Name"), "name") or coded or attribute(point, "TP_ID")


def location_code(element: Element | None) -> tuple[str, ...]:
    tags = () if element is None else ("teltsi_CountryCodeISO", "teltsi_LocationPrimaryCode")
    return tuple(label(element.findtext(tag) or "") for tag in tags if element is not None)


def areas(
    found: Iterable[tuple[SegmentRun, Element]], key: Callable[[Element], Hashable]
) -> list[Area]:
    """An area that runs on is joined to the end of one with the same key in a later segment.
    Failing that, it ends with its segment."""
    result: list[Area] = []
    running: dict[Hashable, int] = {}
    for leg, element in found:
        how = choice(element, "startEndQualifier", ("StartsEnds", "Starts", "Ends", "WholeSP"))
        first = optional(element, "startLocation", POSITION) if "Starts" in how else None
        last = optional(element, "endLocation", POSITION) if "Ends" in how else None
        ends_m = (
            leg.position_m(first or 0.0),
            leg.position_m(leg.length_m if last is None else last),
        )
        from_m, to_m = sorted(ends_m)
        opens, closes = ("Ends", "Starts") if leg.reverse else ("Starts", "Ends")
        if how in (closes, "WholeSP") and key(element) in running:
            k = running[key(element)] if how == "WholeSP" else running.pop(key(element))
            result[k] = result[k]._replace(to_m=max(result[k].to_m, to_m))
            continue
        if how in (opens, "WholeSP"):
            running[key(element)] = len(result)
        result.append(Area(from_m, to_m, element))
    return result


def matching_segment(reference: Element, profiles: Profiles) -> Element | None:
    """The one with the same zone and version, as far as there is a choice."""
    return max(
        reversed(profiles.segments.get(attribute(reference, "SP_ID"), [])),
        key=lambda found: (zone(found) == zone(reference), version(found) == version(reference)),
        default=None,
    )


def route_of(journey: Element, profiles: Profiles, source: str) -> SferaRoute:
    if (status := attribute(journey, "JP_Status")).lower() in ("invalid", "unavailable"):
        raise fault(journey, "JP_Status", f"the journey profile is marked {status}")
    legs: list[SegmentRun] = []
    missing, other_versions = [], []
    for reference in journey.iterfind("SegmentProfileReference"):
        if (profile := matching_segment(reference, profiles)) is None:
            missing.append(attribute(reference, "SP_ID"))
            continue
        if choice(profile, "SP_Status", ("Valid", "Invalid")) == "Invalid":
            raise fault(
                profile, "SP_Status", f"segment {attribute(profile, 'SP_ID')} is marked Invalid"
            )
        if version(profile)[0] != version(reference)[0]:
            other_versions.append(attribute(reference, "SP_ID"))
        reverse = choice(reference, "SP_Direction", ("Nominal", "Reverse")) == "Reverse"
        length_m = number(profile, "SP_Length", _SEGMENT_LENGTH)
        legs.append(
            SegmentRun(reference, profile, legs[-1].end_m if legs else 0.0, length_m, reverse)
        )
    if missing:
        cause = "put their files in the same folder"
        raise InputError(f"{source}: the segment profiles {some(missing)} are missing; {cause}")
    if not legs or not 1 <= legs[-1].end_m <= _SEGMENT_LENGTH.high:
        raise fault(journey, "", "its segments must add up to between 1 m and 10,000 km")
    if other_versions:
        note(
            source, f"not in the version that the journey asks for: segments {some(other_versions)}"
        )
    return SferaRoute(source, journey, tuple(legs), tuple(profiles.trains))


def load_route(path: Path, wanted: str | None = None) -> SferaRoute:
    profiles = read_profiles(path)
    return route_of(chosen_journey(profiles, wanted, path), profiles, str(path))
