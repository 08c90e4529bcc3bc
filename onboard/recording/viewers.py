"""What Foxglove and Lichtblick need of a trip log: plain schemas, and places for their map."""

from bisect import bisect_right
from typing import Any

import msgspec

from onboard.screen import Screen
from railcore.track import Track

LOCATION_SCHEMA = "foxglove.LocationFix"
_APPROXIMATED = 1
Schema = dict[str, Any]


class _Timestamp(msgspec.Struct):
    sec: int
    nsec: int


class LocationFix(msgspec.Struct):
    """The fields and their names are Foxglove's."""

    timestamp: _Timestamp
    frame_id: str
    latitude: float
    longitude: float
    altitude: float
    position_covariance: list[float]
    position_covariance_type: int


def location_of(screen: Screen, track: Track, at_ns: int) -> LocationFix | None:
    """The unit's estimate, on the straight line between two of the track's coordinates."""
    points, position_m = track.coordinates, screen.position_m
    if position_m is None or len(points) < 2 or not points[0][0] <= position_m <= points[-1][0]:
        return None
    k = min(bisect_right(points, position_m, key=lambda point: point[0]), len(points) - 1)
    (from_m, from_north, from_east), (to_m, to_north, to_east) = points[k - 1 : k + 1]
    share = (position_m - from_m) / (to_m - from_m) if to_m > from_m else 0.0
    variance_m2 = (screen.position_error_m or 0.0) ** 2
    return LocationFix(
        _Timestamp(*divmod(at_ns, 10**9)),
        frame_id="train",
        latitude=round(from_north + share * (to_north - from_north), 7),
        longitude=round(from_east + share * (to_east - from_east), 7),
        altitude=0.0,
        position_covariance=[variance_m2, 0, 0, 0, variance_m2, 0, 0, 0, 0],
        position_covariance_type=_APPROXIMATED,
    )


def plain_schema(kind: type) -> Schema:
    """A JSON Schema in which everything has one `type`, and nothing is a reference.

    The viewers drop a whole channel for one `$ref`, `anyOf` or list of lists. So a field that may
    be null is given its other type and marked `nullable`, and a field that cannot be described in
    this way is left out of the schema, though it stays in the messages.
    """
    whole = msgspec.json.schema(kind)
    return _plain(whole, whole["$defs"]) or {}


def _plain(schema: Schema, definitions: dict[str, Schema]) -> Schema | None:
    if "$ref" in schema:
        return _plain(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        others = [each for each in schema["anyOf"] if each.get("type") != "null"]
        only = _plain(others[0], definitions) if len(others) == 1 else None
        return only and only | {"nullable": True}
    if "enum" in schema:
        return {"type": "string" if isinstance(schema["enum"][0], str) else "integer"}
    if schema.get("type") == "object":
        fields = {k: _plain(v, definitions) for k, v in schema.get("properties", {}).items()}
        return {"type": "object", "properties": {k: v for k, v in fields.items() if v}}
    if schema.get("type") == "array":
        first, *rest = (
            _plain(each, definitions)
            for each in schema.get("prefixItems", [schema.get("items", {})])
        )
        fits = first and first["type"] != "array" and "contentEncoding" not in first
        alike = all(other == first for other in rest)
        return {"type": "array", "items": first} if fits and alike else None
    return {key: schema[key] for key in ("type", "contentEncoding") if key in schema} or None
