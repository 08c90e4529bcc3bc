"""Invented feeds and maps, drawn in metres east and north of one spot."""

import json
import math
from datetime import date

from coastwise.importing import imports
from coastwise.importing.lines import ImportOptions
from coastwise.importing.overlay import Datum, Overlay
from railcore import load_journey, load_track
from railcore.formats.gtfs.feed import Feed
from railcore.formats.notes import collected
from railcore.formats.text import write_folder

NORTH, EAST = 47.5, 8.5
DEGREE_M = 6_371_008.8 * math.pi / 180
WEDNESDAY = date(2025, 10, 1)
STOPS = {"A": (0, 0), "B": (3000, 0), "C": (6000, 0), "D": (9000, 0)}
TIMES = ("A 8:00", "B 8:04", "C 8:08", "D 8:12")


def degrees(x_m, y_m):
    east = EAST + x_m / DEGREE_M / math.cos(math.radians(NORTH))
    return round(NORTH + y_m / DEGREE_M, 7), round(east, 7)


def write_feed(folder, stops=STOPS, times=TIMES, shape=((0, 0), (9000, 0)), **tables):
    """Trip 1. Each of `times` is a stop, then perhaps its time or ARRIVAL/DEPARTURE, then perhaps
    its shape_dist_traveled. A table that is given replaces the usual one, and None removes it."""
    calls = []
    for k, (stop, when, travelled) in enumerate([*text.split(" "), "", ""][:3] for text in times):
        arrival, *_, departure = when.split("/") * 2
        calls.append(f"1,{arrival},{departure},{stop},{k},{travelled}")
    usual = {
        "agency": ["agency_name,agency_timezone", "Test,Europe/Zurich"],
        "routes": ["route_id,route_short_name,route_type", "r,S1,109", "b,Bus,3"],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            "s,1,1,1,1,1,0,1,20250101,20251231",
        ],
        "trips": ["route_id,service_id,trip_id,shape_id,block_id", "r,s,1,x,k"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
        + ["{0},{0},{1},{2}".format(name, *degrees(*at)) for name, at in stops.items()],
        "stop_times": [
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled",
            *calls,
        ],
        "shapes": shape
        and ["shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon"]
        + ["x,{},{},{}".format(k, *degrees(*at)) for k, at in enumerate(shape)],
    }
    files = {f"{k}.txt": "\n".join(rows).encode() for k, rows in (usual | tables).items() if rows}
    write_folder(folder, files)
    return folder


def write_map(path, ways, nodes):
    """`ways` are pairs of points and tags, and `nodes` has tags by point. The suffix chooses the
    format. As from Overpass, ways come before their nodes."""
    ways = [(points, {"railway": "rail"} | tags) for points, tags in ways]
    ids = {p: k + 1 for k, p in enumerate({*nodes, *(p for points, _ in ways for p in points)})}
    if path.suffix == ".geojson":
        shapes = [("Point", degrees(*p)[::-1], tags) for p, tags in nodes.items()]
        shapes += [("LineString", [degrees(*p)[::-1] for p in ps], tags) for ps, tags in ways]
        features = [
            {"geometry": {"type": kind, "coordinates": at}, "properties": tags}
            for kind, at, tags in shapes
        ]
        path.write_text(json.dumps({"features": features}))
    elif path.suffix == ".json":
        elements = [{"type": "way", "nodes": [ids[p] for p in ps], "tags": t} for ps, t in ways]
        for point, number in ids.items():
            place = dict(zip(("lat", "lon"), degrees(*point), strict=True))
            elements.append({"type": "node", "id": number, "tags": nodes.get(point, {})} | place)
        path.write_text(json.dumps({"elements": elements}))
    else:
        import osmium

        with osmium.SimpleWriter(str(path)) as writer:
            for k, (points, tags) in enumerate(ways, 1):
                writer.add_way(
                    osmium.osm.mutable.Way(id=k, nodes=[ids[p] for p in points], tags=tags)
                )
            for point, k in ids.items():
                place, tags = degrees(*point)[::-1], nodes.get(point, {})
                writer.add_node(osmium.osm.mutable.Node(id=k, location=place, tags=tags))
    return path


def stop(name):
    return {"railway": "stop", "name": name}


def options(limits=None, heights=(), start_m=0.0, **more):
    return ImportOptions(overlay=Overlay(limits, heights, Datum(None, start_m)), **more)


class Written:
    """An import, read back from its files."""

    def __init__(self, folder, make):
        with collected() as notes:
            made = make()
        folder = next(f for k in range(99) if not (f := folder / f"out{k}").exists())
        write_folder(folder, made.files)
        self.folder, self.facts, self.notes = folder, made.facts, "\n".join(notes)

    @property
    def track(self):
        return load_track(self.folder / "track.json")

    @property
    def journey(self):
        return load_journey(next(self.folder.glob("timetable.*")), self.track)

    @property
    def stops_m(self):
        return [stop.position_m for stop in self.track.stops]


def trip_of(feed, trip="1", day=None, osm=None, along=None, **given):
    def make():
        work = imports.FeedWork(Feed(feed), options(**given), osm, along)
        return imports.import_trip(work, trip, day, None)

    return Written(feed.parent, make)


def route_of(osm, *vias, **given):
    return Written(osm.parent, lambda: imports.import_route(osm, vias, options(**given), 0.0, 0.1))
