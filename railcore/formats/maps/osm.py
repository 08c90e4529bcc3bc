"""The railways of an OpenStreetMap file: PBF, XML, Overpass JSON or GeoJSON.

Ways meet where they share a point, since GeoJSON has no node ids.
"""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from railcore.errors import InputError
from railcore.formats.notes import note
from railcore.formats.quantities import label
from railcore.formats.text import encoding_of, opening, read_bytes, read_text

Tags = Mapping[str, str]
MapPoint = tuple[float, float]
"""Latitude and longitude, rounded as OpenStreetMap stores them."""

TRACK_KINDS = ("rail", "narrow_gauge", "light_rail", "subway", "tram", "monorail", "funicular")
_JSON_MARKS = re.compile(r'"osm3s" *:|"railway" *: *"(rail|tram|stop|switch|signal)"')
_PACKINGS = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}


class MapWay(NamedTuple):
    tags: Tags
    points: list[MapPoint]


@dataclass
class RailMap:
    source: Path
    ways: list[MapWay] = field(default_factory=list)
    nodes: dict[MapPoint, Tags] = field(default_factory=dict)
    """Signals, stops, switches and the like. A station drawn as an area is at its middle."""

    def add_node(self, point: MapPoint, tags: Tags) -> None:
        if _matters(tags):
            self.nodes[point] = {**self.nodes.get(point, {}), **tags}

    def add_way(self, points: Iterable[MapPoint | None], tags: Tags) -> None:
        """A way is cut where the file lacks one of its nodes, as at the edge of an extract."""
        pieces: list[list[MapPoint]] = [[]]
        for point in points:
            if point is None:
                pieces.append([])
            elif [point] != pieces[-1][-1:]:
                pieces[-1].append(point)
        if tags.get("railway") in TRACK_KINDS and tags.get("area") != "yes":
            self.ways += [MapWay(tags, piece) for piece in pieces if len(piece) > 1]
            if len(pieces) > 1:
                note(self.source, "some tracks are cut short, because the map lacks their nodes")
        elif tags.get("railway") in ("station", "halt") and pieces[0]:
            north, east = (sum(axis) / len(axis) for axis in zip(*pieces[0], strict=True))
            self.add_node((north, east), tags)


def _matters(tags: Tags) -> bool:
    return "railway" in tags or tags.get("public_transport") == "stop_position"


def _point(latitude: Any, longitude: Any) -> MapPoint:
    with suppress(TypeError, ValueError):
        north, east = round(float(latitude), 7), round(float(longitude), 7)
        if abs(north) <= 90 and abs(east) <= 180:
            return north, east
    raise ValueError(f"{latitude}, {longitude} is not a latitude and longitude in degrees")


def is_map(path: Path) -> bool:
    if not path.is_file():
        return False
    named = path.name.lower().endswith((".pbf", ".osm", ".osm.gz", ".osm.bz2"))
    start = opening(path)
    return named or (start.startswith("{") and bool(_JSON_MARKS.search(start)))


def load_map(path: Path) -> RailMap:
    found, start = RailMap(path), read_bytes(path, 64)
    if b"OSMHeader" in start:
        _read_with_osmium(found, "pbf")
    elif start[:2] in _PACKINGS or opening(path).startswith("<"):
        _read_with_osmium(found, _PACKINGS.get(start[:2], "osm"))
    elif opening(path).startswith("{"):
        _read_json(found)
    else:
        raise InputError(f"{path}: not OpenStreetMap data as PBF, XML, Overpass JSON or GeoJSON")
    if not found.ways:
        cause = "no way with its nodes and a tag such as railway=rail"
        raise InputError(f"{path}: holds no railway track: {cause}")
    return found


def _read_with_osmium(found: RailMap, form: str) -> None:
    try:
        import osmium
    except ImportError:
        cause = "reading it needs osmium: install coastwise with its extra 'maps'"
        raise InputError(f"{found.source}: {cause}") from None

    # An editor that saves as UTF-16 leaves the declaration as it was, which osmium refuses.
    wide = form == "osm" and encoding_of(read_bytes(found.source, 4)) != "utf-8"
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(found.source)).encode() if wide else b""

    def objects() -> osmium.FileProcessor:
        path = str(found.source.resolve())
        file = osmium.io.FileBuffer(text, form) if wide else osmium.io.File(path, form)
        return osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY)

    places: dict[int, MapPoint] = {}
    ways: list[tuple[list[int], Tags]] = []

    def remember(node_id: int, location: osmium.osm.Location) -> None:
        if location.valid():
            places[node_id] = _point(location.lat, location.lon)

    try:
        tagged = osmium.filter.KeyFilter("railway", "public_transport")
        for item in objects().with_locations().with_filter(tagged):
            if isinstance(item, osmium.osm.Node) and item.location.valid():
                found.add_node(_point(item.lat, item.lon), dict(item.tags))
            elif isinstance(item, osmium.osm.Way) and "railway" in item.tags:
                ways.append(([node.ref for node in item.nodes], dict(item.tags)))
                for node in item.nodes:
                    remember(node.ref, node.location)
        # Overpass puts nodes after their ways or inside them, and editors give negative ids.
        lost = {ref for refs, _ in ways for ref in refs} - places.keys()
        for item in objects() if lost and (form != "pbf" or len(lost) > len(places)) else ():
            if isinstance(item, osmium.osm.Node) and item.id in lost:
                remember(item.id, item.location)
            elif isinstance(item, osmium.osm.Way) and "railway" in item.tags:
                for node in item.nodes:
                    remember(node.ref, node.location)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        cause = f"not readable OpenStreetMap data: {label(error)}"
        raise InputError(f"{found.source}: {cause}") from None
    for refs, tags in ways:
        found.add_way(map(places.get, refs), tags)


def _read_json(found: RailMap) -> None:
    try:
        data = json.loads(read_text(found.source))
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{found.source}: {place}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{found.source}: nested too deeply") from None
    key = "elements" if "elements" in data else "features"
    if not isinstance(items := data.get(key), list):
        raise InputError(f"{found.source}: has no list of 'features' or of 'elements'")
    if remark := data.get("remark"):
        note(found.source, f"the map may be incomplete, because Overpass says: {label(remark)}")
    places: dict[int, MapPoint] = {}
    readers = (_add_overpass_node, _add_overpass_way) if key == "elements" else (_add_feature,)
    for read in readers:
        for number, item in enumerate(items, 1):
            try:
                read(found, item, places)
            except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
                cause = f"{error} is missing" if isinstance(error, KeyError) else label(error)
                raise InputError(f"{found.source}: {key}, item {number}: {cause}") from None


def _tags(given: Mapping[str, Any] | None) -> Tags:
    """Some converters nest the tags, and some write numbers as numbers and absent tags as null."""
    nested = (given or {}).get("tags")
    tags = nested if isinstance(nested, dict) else given or {}
    return {key: label(value) for key, value in tags.items() if value is not None}


def _add_overpass_node(found: RailMap, item: Any, places: dict[int, MapPoint]) -> None:
    if item["type"] == "node" and "lat" in item:
        places[item["id"]] = _point(item["lat"], item["lon"])
        found.add_node(places[item["id"]], _tags(item.get("tags")))


def _add_overpass_way(found: RailMap, item: Any, places: dict[int, MapPoint]) -> None:
    if item["type"] == "way" and "geometry" in item:
        points = (p and _point(p["lat"], p["lon"]) for p in item["geometry"])
        found.add_way(points, _tags(item.get("tags")))
    elif item["type"] == "way":
        found.add_way(map(places.get, item.get("nodes", ())), _tags(item.get("tags")))


def _add_feature(found: RailMap, item: Any, _places: object) -> None:
    tags, geometry = _tags(item.get("properties")), item.get("geometry")
    if geometry and geometry["type"] == "Point":
        found.add_node(_point(*geometry["coordinates"][1::-1]), tags)
    elif geometry and _matters(tags):
        for line in _lines_of(geometry):
            found.add_way((_point(north, east) for east, north, *_ in line), tags)


def _lines_of(geometry: Any) -> Iterator[Any]:
    if geometry["type"] == "LineString":
        yield geometry["coordinates"]
    elif geometry["type"] in ("MultiLineString", "Polygon"):
        yield from geometry["coordinates"]
