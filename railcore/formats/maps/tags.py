"""What OpenStreetMap's railway tags mean to a train. `forward` is along the way as it is drawn."""

import re

from railcore.formats.maps.osm import Tags
from railcore.formats.quantities import LIMIT, label, unit_scale

_MAXSPEED = re.compile(r"(\d+(?:[.,]\d+)?) *(mph|km/h|kmh|kph)?", re.IGNORECASE)
_STATION_KINDS = ("stop", "tram_stop", "halt", "station")
_NAME_KEYS = ("name", "official_name", "alt_name", "short_name", "uic_name", "railway:ref")


def _side(forward: bool) -> str:
    return "forward" if forward else "backward"


def speed_mps(text: str) -> float | None:
    """Of "120" or "79 mph". Of several speeds the lowest; None for words such as "signals"."""
    found = [
        match for part in re.split("[;|]", text) if (match := _MAXSPEED.fullmatch(part.strip()))
    ]
    unit = next((match[2] for match in found if match[2]), "km/h")
    speeds = [float(m[1].replace(",", ".")) * unit_scale("speed", m[2] or unit) for m in found]
    return min((speed for speed in speeds if not LIMIT.fault(speed)), default=None)


def limit_mps(way: Tags, forward: bool) -> float | None:
    keys = f"maxspeed:{_side(forward)}", "maxspeed"
    return next(filter(None, (speed_mps(way[key]) for key in keys if key in way)), None)


def states_direction(way: Tags) -> bool:
    return "railway:preferred_direction" in way or "oneway" in way


def is_wrong_way(way: Tags, forward: bool) -> bool:
    if way.get("railway:preferred_direction") == _side(not forward):
        return True
    return way.get("oneway") in (("-1",) if forward else ("yes", "true", "1"))


def is_tunnel(way: Tags) -> bool:
    return way.get("tunnel", "no") != "no"


def is_bridge(way: Tags) -> bool:
    return way.get("bridge", "no") != "no"


def is_main_signal(node: Tags) -> bool:
    """Whether it can stop a train. Distant, shunting and deactivated signals cannot."""
    return any(
        node.get(key, "no") != "no" and node.get(f"{key}:deactivated") != "yes"
        for key in ("railway:signal:main", "railway:signal:combined")
    )


def faces(signal: Tags, forward: bool) -> bool:
    return not {"both", _side(forward)}.isdisjoint(
        signal.get("railway:signal:direction", "").split(";")
    )


def station_names(node: Tags) -> list[str]:
    """The usual name first. None if the node is not a place where trains stop."""
    is_stop = node.get("public_transport") == "stop_position" and node.get("bus") != "yes"
    if not (is_stop or node.get("railway") in _STATION_KINDS):
        return []
    keys = (*_NAME_KEYS, *(key for key in node if key.startswith("name:")))
    return [name for key in keys if (name := label(node.get(key, "")))]
