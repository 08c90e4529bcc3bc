"""The four kinds of import: a trip, a block, a day's trains as a network, and a route on a map."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from coastwise.importing import choosing, files, network
from coastwise.importing.files import OSM_CREDIT, Provenance
from coastwise.importing.lines import ImportedLine, ImportOptions
from coastwise.importing.services import (
    ImportedService,
    TripImporter,
    note_tight_legs,
    route_service,
)
from railcore import InputError
from railcore.formats.gtfs.feed import BookedTrip, Feed
from railcore.formats.gtfs.tables import clock_text
from railcore.formats.notes import collected
from railcore.formats.quantities import label
from railcore.units import KMH


class Imported(NamedTuple):
    origin: Provenance
    files: dict[str, bytes]
    line: ImportedLine
    """The longest, to draw."""
    facts: dict[str, Any]


class FeedWork(NamedTuple):
    """A feed, and all that the user adds to it."""

    feed: Feed
    options: ImportOptions
    osm: Path | None = None
    along: str | None = None
    """The trip along which the positions in the user's tables are measured."""

    def services(self, runs: Sequence[BookedTrip]) -> tuple[list[ImportedService], ImportedLine]:
        """Also the line of `along`, or without it that of the trip with the most stops."""
        overlay, feed = self.options.overlay, self.feed
        main = choosing.one_trip(feed, self.along, None) if self.along else None
        if not main and len(runs) > 1 and overlay.has_positions:
            cause = "to say along which trip the positions in the tables are measured"
            raise InputError(f"several trips are imported, so give --along TRIP {cause}")
        main = main or max(runs, key=lambda run: len(run.calls))
        importer = TripImporter(feed, [main, *runs], self.options, self.osm)
        with collected():  # what matters is noted again for the runs
            if len(runs) > 1 or self.along:
                overlay.datum = overlay.datum._replace(course=importer.alignment(main).course)
            line = importer.service(main).line if main not in runs else None
        services = [importer.service(run) for run in runs]
        note_tight_legs(feed.path, services)
        return services, line or services[runs.index(main)].line

    def origin(self, what: str, day: date | None) -> Provenance:
        title = f"{what}{f' on {day}' if day else ''}, from {label(self.feed.path.resolve().name)}."
        credits = [f"Timetable from the GTFS feed of {self.feed.publisher}, under its terms."]
        return Provenance(title, credits + [OSM_CREDIT] * bool(self.osm), self.feed, day)


def _line_facts(lines: Sequence[ImportedLine]) -> dict[str, Any]:
    """Summed over the lines."""
    tracks, limits_m = [line.track for line in lines], Counter[str]()
    for track in tracks:
        lengths_m = np.diff([m for m, _ in track.limits], append=track.length_m)
        for (_, limit_mps), length_m in zip(track.limits, lengths_m, strict=True):
            limits_m[f"{round(limit_mps / KMH, 1):g}"] += round(length_m)
    return {
        "length_m": round(sum(track.length_m for track in tracks), 1),
        "signals": sum(len(track.signals) for track in tracks),
        "tunnel_m": round(sum(tunnel.length_m for t in tracks for tunnel in t.tunnels), 1),
        "bridge_m": round(sum(to_m - from_m for line in lines for from_m, to_m in line.bridges), 1),
        "steepest_permil": round(1e3 * max(abs(s) for t in tracks for _, s in t.gradients), 1),
        "limits_m": dict(limits_m.most_common()),
    }


def _facts(services: Sequence[ImportedService]) -> dict[str, Any]:
    tight = [
        {"trip": service.number, "from": leg.start, "to": leg.end}
        | {"booked_s": leg.booked_s, "least_s": leg.least_s, "late_s": leg.late_s}
        for service in services
        for leg in service.legs
        if leg.is_tight
    ]
    return _line_facts([service.line for service in services]) | {
        "stops": sum(len(service.calls) for service in services),
        "train": services[0].train.name,
        "tight_legs": tight,
    }


def import_trip(work: FeedWork, trip: str, day: date | None, start_s: float | None) -> Imported:
    run = choosing.one_trip(work.feed, trip, day, start_s)
    (service,), _ = work.services([run])
    origin = work.origin(f"Trip {service.number}", day)
    facts = {"trip": service.number} | choosing.ends_of([run]) | {"timezone": work.feed.zone.key}
    if day:
        facts["departs_at"] = work.feed.moment(day, run.departure_s).isoformat()
    written = files.service_files(service, origin)
    return Imported(origin, written, service.line, facts | _facts([service]))


def import_block(work: FeedWork, block: str, day: date) -> Imported:
    runs = choosing.block_trips(work.feed, block, day)
    services, line = work.services(runs)
    origin = work.origin(f"Block {label(block)}", day)
    turnrounds_s = [b.departure_s - a.arrival_s for a, b in pairwise(runs)]
    facts = {"block": label(block), "services": len(services)} | choosing.ends_of(runs)
    facts |= {
        "timezone": work.feed.zone.key,
        "shortest_turnround_s": min(turnrounds_s, default=None),
    }
    written = files.duty_files(label(block), services, origin)
    return Imported(origin, written, line, facts | _facts(services))


def import_network(
    work: FeedWork, day: date, routes: Sequence[str], hours_s: tuple[float, float]
) -> Imported:
    services, line = work.services(choosing.day_trips(work.feed, day, routes, hours_s))
    origin = work.origin(f"The trains of {line.track.name}", day)
    written, line, count = network.network_files(line, services, origin)
    stops = line.track.stops
    facts = {"services": count, "stops": len(stops), "from": stops[0].name, "to": stops[-1].name}
    return Imported(origin, written, line, _facts(services) | _line_facts([line]) | facts)


def import_route(
    osm: Path, vias: Sequence[str], options: ImportOptions, start_s: float, supplement: float
) -> Imported:
    service = route_service(osm, vias, options, start_s, supplement)
    track, (first, *_, last) = service.line.track, service.calls
    origin = Provenance(f"The route from {track.name}, on {label(osm.name)}.", [OSM_CREDIT])
    facts = {
        "from": first.stop.name,
        "departure": clock_text(first.departure_s),
        "to": last.stop.name,
        "arrival": clock_text(last.arrival_s),
        "stations": [{"position_m": m, "name": name} for m, name in track.stops],
    }
    written = files.service_files(service, origin)
    return Imported(origin, written, service.line, facts | _facts([service]))
