"""For `inspect`: GTFS feeds and maps."""

import math
from pathlib import Path

from coastwise.cli.inspect.description import Description
from coastwise.importing.choosing import listing
from coastwise.importing.polyline import Polyline
from railcore.formats.gtfs.feed import Feed
from railcore.formats.maps import tags
from railcore.formats.maps.osm import load_map
from railcore.formats.notes import note


def feed(path: Path) -> Description:
    listed = listing(Feed(path), None, [], (0, math.inf))
    note(path, "`coastwise import gtfs` lists the trips of any date, and imports one")
    return Description("gtfs", listed | {key: len(listed[key]) for key in ("blocks", "trips")})


def rail_map(path: Path) -> Description:
    found = load_map(path)
    names = {name for node in found.nodes.values() for name in tags.station_names(node)[:1]}
    note(path, "`coastwise import osm` makes a line between any of these stations")
    facts = {
        "track_m": round(sum(Polyline(way.points).length_m for way in found.ways)),
        "signals": sum(map(tags.is_main_signal, found.nodes.values())),
        "stations": sorted(names),
    }
    return Description("osm", facts)
