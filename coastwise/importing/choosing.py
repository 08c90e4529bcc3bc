"""Find the trips of a feed that a user means, or list those of a day to choose from."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import Any

from railcore.errors import InputError
from railcore.formats.gtfs.feed import BookedTrip, Feed, FeedTrip
from railcore.formats.gtfs.tables import clock_text, seconds_of
from railcore.formats.notes import note, some
from railcore.formats.quantities import label


def _unknown(feed: Feed, what: str, wanted: str, known: Collection[str]) -> InputError:
    close = difflib.get_close_matches(wanted, list(known)[:20_000], n=3)
    hint = f"did you mean {some([label(name) for name in close])}?" if close else ""
    hint = hint or (f"it has {some(sorted(map(label, known)))}" if known else "it has none")
    return InputError(f"{feed.path}: has no {what} '{label(wanted)}'; {hint}")


def _nothing_runs(feed: Feed, what: str, day: date) -> str:
    span = feed.calendar.span()
    covers = f"the calendar runs from {span[0]} to {span[1]}" if span else "the calendar is empty"
    return f"{what} on {day}; {covers}"


def one_trip(feed: Feed, wanted: str, day: date | None, start_s: float | None = None) -> BookedTrip:
    """By its id or its train number. Of a trip that repeats, `start_s` or ID@TIME names a run."""
    name, mark, when = wanted.strip().rpartition("@")
    if mark and wanted.strip() not in feed.trips:
        try:
            start_s = seconds_of(when)
        except ValueError:
            raise _unknown(feed, "trip", wanted, feed.trips) from None
    else:
        name = wanted.strip()
    running = feed.trips_on(day) if day else list(feed.trips.values())
    found = [feed.trips[name]] if name in feed.trips else [t for t in running if t.number == name]
    if not found or not name:
        raise _unknown(feed, "trip", name, feed.trips)
    if len(found) > 1:
        ids = some([label(trip.id) for trip in found])
        raise InputError(f"{feed.path}: several trips have the number {label(name)}: {ids}")
    if day and found[0] not in running:
        cause = _nothing_runs(feed, f"trip {label(name)} does not run", day)
        raise InputError(f"{feed.path}: {cause}")
    runs = feed.booked(found)
    first, last = (clock_text(run.departure_s) for run in (runs[0], runs[-1]))
    if start_s is None:
        if len(runs) > 1:
            cause = f"repeats {len(runs)} times from {first} to {last}; the first run is taken"
            note(feed.path, f"trip {label(name)} {cause} (see --depart)")
        return runs[0]
    run = min(runs, key=lambda run: abs(run.departure_s - start_s))
    if abs(run.departure_s - start_s) >= 60:
        cause = (
            f"does not leave at {clock_text(start_s)}; the nearest is {clock_text(run.departure_s)}"
        )
        raise InputError(f"{feed.path}: trip {label(name)} {cause}")
    return run


def block_trips(feed: Feed, block: str, day: date) -> list[BookedTrip]:
    blocks = {trip.block for trip in feed.trips.values()} - {""}
    if (block := block.strip()) not in blocks:
        raise _unknown(feed, "block", block, blocks)
    if not (runs := feed.booked(trip for trip in feed.trips_on(day) if trip.block == block)):
        cause = _nothing_runs(feed, f"block {label(block)} does not run", day)
        raise InputError(f"{feed.path}: {cause}")
    kept = runs[:1]
    for run in runs[1:]:
        if run.departure_s < kept[-1].arrival_s:
            cause = f"it leaves before {label(kept[-1].id)} of the same block has arrived"
            note(feed.path, f"trip {label(run.id)} is left out: {cause}")
            continue
        if (ends := kept[-1].calls[-1].stop.name) != (starts := run.calls[0].stop.name):
            note(feed.path, f"the feed has no empty run from {ends} to {starts}, so none is driven")
        kept.append(run)
    return kept


def _rail_trips(feed: Feed, day: date, routes: Sequence[str]) -> list[FeedTrip]:
    """`routes` are ids or names; none stands for all."""
    rail = {trip.route for trip in feed.trips.values() if trip.route.mode}
    chosen = set() if routes else rail
    for wanted in routes:
        named = {
            r for r in rail if wanted.strip().casefold() in (r.id.casefold(), r.name.casefold())
        }
        if not named:
            raise _unknown(feed, "rail route", wanted, {route.name for route in rail})
        chosen |= named
    return [trip for trip in feed.trips_on(day) if trip.route in chosen]


def day_trips(
    feed: Feed, day: date, routes: Sequence[str], hours_s: tuple[float, float]
) -> list[BookedTrip]:
    """Those that leave their first stop within `hours_s`."""
    runs = feed.booked(_rail_trips(feed, day, routes), lenient=True)
    if not runs:
        raise InputError(f"{feed.path}: {_nothing_runs(feed, 'no rail trip runs', day)}")
    if not (within := [run for run in runs if hours_s[0] <= run.departure_s < hours_s[1]]):
        first, last = (clock_text(run.departure_s) for run in (runs[0], runs[-1]))
        raise InputError(f"--from and --to: no trip leaves then; they leave from {first} to {last}")
    return within


def listing(
    feed: Feed, day: date | None, routes: Sequence[str], hours_s: tuple[float, float]
) -> dict[str, Any]:
    """The rail routes, trips and blocks of a day. The default is today if the feed covers it."""
    if day is None:
        today = datetime.now(feed.zone).date()
        day = today if feed.calendar.running(today) else feed.calendar.first_day() or today
        note(feed.path, f"no --date was given, so this is {day}")
    runs = feed.booked(_rail_trips(feed, day, routes), ends_only=True, lenient=True)
    rail = [trip for trip in feed.trips.values() if trip.route.mode]
    if not rail:
        note(feed.path, "the feed has no route that runs on rails")
    elif not runs:
        note(feed.path, _nothing_runs(feed, "no rail trip runs", day))
    runs = [run for run in runs if hours_s[0] <= run.departure_s < hours_s[1]]
    by_route, by_block = defaultdict(list), defaultdict(list)
    for run in runs:
        by_route[run.trip.route].append(run)
        by_block[run.trip.block].append(run)
    by_block.pop("", None)
    return {
        "date": day.isoformat(),
        "timezone": feed.zone.key,
        "trips_in_feed": len(rail),
        "blocks_in_feed": len({trip.block for trip in rail} - {""}),
        "routes": [
            {"id": label(route.id), "name": route.name, "mode": route.mode, "trips": len(own)}
            for route, own in by_route.items()
        ],
        "blocks": [
            {"id": label(key), "trips": len(own)} | ends_of(own) for key, own in by_block.items()
        ],
        "trips": [
            {"id": label(run.id), "route": run.trip.route.name, "block": label(run.trip.block)}
            | ends_of([run])
            for run in runs
        ],
    }


def ends_of(runs: Sequence[BookedTrip]) -> dict[str, Any]:
    """Where and when these runs begin and end, as the feed has it."""
    return {
        "from": runs[0].calls[0].stop.name,
        "departure": clock_text(runs[0].departure_s),
        "to": runs[-1].calls[-1].stop.name,
        "arrival": clock_text(runs[-1].arrival_s),
    }
