"""`coastwise import`: a real line from a GTFS feed or from OpenStreetMap."""

from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options
from coastwise.cli.imports import flags

app = typer.Typer(help="Make a line and timetable from open data.", no_args_is_help=True)
_OUT_HELP = "A new or empty folder."
_Train = Annotated[
    Path | None,
    typer.Option("--train", help="A file, or tram, metro, emu, dmu, intercity or freight."),
]


@app.command(short_help="From a GTFS feed: a trip, a block, or a day's trains.")
def gtfs(
    path: Annotated[Path, typer.Argument(metavar="FEED", help="A zip or a folder.")],
    trip: Annotated[str | None, typer.Option(metavar="ID", help="Import this trip.")] = None,
    block: Annotated[
        str | None, typer.Option(metavar="ID", help="Import this block as a duty; needs --date.")
    ] = None,
    network: Annotated[
        bool, typer.Option("--network", help="Import the day's trains as a network; needs --date.")
    ] = False,
    date: flags.Day = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help=_OUT_HELP)] = None,
    depart: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Which run of a trip that repeats.")
    ] = None,
    routes: flags.Routes = None,
    first: flags.FromTime = None,
    last: flags.ToTime = None,
    train: _Train = None,
    osm: flags.MapFile = None,
    heights: flags.Heights = None,
    limits: flags.Limits = None,
    along: flags.Along = None,
    table_start_m: flags.TableStart = 0,
    table_falls: flags.TableFalls = False,
    line_speed: flags.LineSpeed = None,
    steepest: flags.Steepest = None,
    dwell_s: flags.StopDwell = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a scenario from a feed. Without --trip, --block or --network, list the rail routes,
    trips and blocks of a date."""
    from coastwise.cli.imports import results
    from coastwise.importing import choosing, imports
    from railcore import InputError
    from railcore.formats.gtfs.feed import Feed
    from railcore.formats.notes import collected
    from railcore.formats.text import check_folder

    day, hours_s = flags.read_day(date) if date else None, flags.read_hours_s(first, last)
    if (wanted := (trip is not None) + (block is not None) + network) > 1:
        raise InputError("give only one of --trip, --block and --network")
    if wanted and not out:
        raise InputError("give --out FOLDER, to write the import to")
    if (trip is not None or block is not None) and (routes or first or last):
        raise InputError("--route, --from and --to are for the list and for --network")
    if depart and trip is None:
        raise InputError("--depart needs --trip")
    with collected() as notes:
        if not (wanted and out):
            listed = choosing.listing(Feed(path), day, routes or [], hours_s)
            notes += ["nothing is written without --trip, --block or --network"] * bool(out)
            results.show_listing(listed, notes, as_json)
            return
        check_folder(out)
        given = train, heights, limits, table_start_m, table_falls, line_speed, steepest, dwell_s
        work = imports.FeedWork(Feed(path), flags.read_options(*given), osm, along)
        if trip is not None:
            start_s = flags.read_time_s("--depart", depart) if depart else None
            made = imports.import_trip(work, trip, day, start_s)
        elif day is None:
            raise InputError("give --date too, since a feed's trips differ from day to day")
        elif block is not None:
            made = imports.import_block(work, block, day)
        else:
            made = imports.import_network(work, day, routes or [], hours_s)
    results.finish(made, notes, out, as_json)


@app.command(short_help="From OpenStreetMap: the route between named stations.")
def osm(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help=".pbf, .osm, Overpass JSON or GeoJSON.")
    ],
    vias: Annotated[
        list[str],
        typer.Option("--via", metavar="NAME", help="A station, or LAT,LON. Two or more, in order."),
    ],
    out: Annotated[Path, typer.Option("--out", "-o", help=_OUT_HELP)],
    train: _Train = None,
    heights: flags.Heights = None,
    limits: flags.Limits = None,
    table_start_m: flags.TableStart = 0,
    table_falls: flags.TableFalls = False,
    line_speed: flags.LineSpeed = None,
    steepest: flags.Steepest = None,
    dwell_s: flags.StopDwell = None,
    depart: Annotated[str, typer.Option(metavar="HH:MM", help="When the train leaves.")] = "08:00",
    supplement: Annotated[
        float, typer.Option(metavar="PERCENT", help="Time above the least, on each leg.")
    ] = 10,
    as_json: options.AsJson = False,
) -> None:
    """Write a scenario from a map. The train calls at each --via, to an invented timetable."""
    from coastwise.cli.imports import results
    from coastwise.importing.imports import import_route
    from railcore.formats.notes import collected
    from railcore.formats.text import check_folder

    check_folder(out)
    flags.within("--supplement", supplement, 0, 200)
    start_s = flags.read_time_s("--depart", depart)
    given = train, heights, limits, table_start_m, table_falls, line_speed, steepest, dwell_s
    with collected() as notes:
        made = import_route(path, vias, flags.read_options(*given), start_s, supplement / 100)
    results.finish(made, notes, out, as_json)
