"""`coastwise study savings`: each driver over seeded trips."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coastwise.cli import price_options
from coastwise.cli.imports import flags
from coastwise.cli.options import AsJson, print_json
from coastwise.cli.study import shared as studying

if TYPE_CHECKING:
    from ground_sim.studies.savings import DrivenTrip

_HEADINGS = {
    "net_kwh": "net energy, kWh",
    "saving_percent": "saving on unadvised, %",
    "saving_on_experienced_percent": "saving on experienced, %",
    "later_than_unadvised_s": "later than unadvised, s",
    "arrival_error_s": "arrival, s (+ is late)",
    "red_signal_stops": "stops at red",
}
_TRAFFIC = {"clear": "on a clear line", "conflict": "with a red signal in the way"}


def savings(
    track: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Repeatable. Default: the demo's.")
    ] = None,
    train: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Repeatable. Default: the demo's.")
    ] = None,
    trips: Annotated[int, typer.Option(min=1, help="For each track and train.")] = 8,
    slack: Annotated[int, typer.Option(min=0, max=200, help="Percent above the fastest run.")] = 15,
    seed: Annotated[int, typer.Option(help="The first trip's seed.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Draw the means and intervals.")] = None,
    gtfs: Annotated[
        Path | None, typer.Option(metavar="FEED", help="Study a day of this feed; needs --date.")
    ] = None,
    date: flags.Day = None,
    routes: flags.Routes = None,
    first: flags.FromTime = None,
    last: flags.ToTime = None,
    osm: flags.MapFile = None,
    heights: flags.Heights = None,
    limits: flags.Limits = None,
    along: flags.Along = None,
    table_start_m: flags.TableStart = 0,
    table_falls: flags.TableFalls = False,
    line_speed: flags.LineSpeed = None,
    steepest: flags.Steepest = None,
    dwell_s: flags.StopDwell = None,
    prices: Annotated[
        Path | None, typer.Option(metavar="F", help="Day-ahead prices: compare three contracts.")
    ] = None,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    zones: Annotated[Path | None, typer.Option(metavar="F", help="The zones on offer.")] = None,
    fixed_price: Annotated[
        float | None, typer.Option(metavar="N", help="On offer, per MWh.")
    ] = None,
    deviation_price: Annotated[
        float | None, typer.Option(metavar="N", help="Per MWh above or below the forecast.")
    ] = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Energy, punctuality and stops at red of each driver, with 95 % confidence intervals.

    With --gtfs: what advice would save on a whole day's timetable, and what that day would cost.
    """
    from ground_sim.scenario.scenario import DEMO
    from ground_sim.studies.savings import (
        DRIVERS,
        Conditions,
        StudyTrip,
        by_traffic,
        drive_seeded,
        summarise,
    )
    from railcore import InputError, load_track, load_train

    for_line = heights, limits, table_start_m, table_falls, line_speed, steepest, dwell_s
    offers = column, zone, zones, fixed_price, deviation_price
    if not gtfs and any((date, routes, first, last, osm, along, prices, *for_line, *offers)):
        raise InputError("--date, --prices and the options for a feed's line need --gtfs FEED")
    if gtfs:
        from coastwise.cli.study import day
        from coastwise.importing import choosing, day_study, imports
        from railcore.formats.gtfs.feed import Feed
        from railcore.formats.notes import collected

        if not date or track or len(train or ()) > 1:
            raise InputError("--gtfs needs --date, and takes no --track and at most one --train")
        if not prices and any(offer is not None for offer in offers):
            raise InputError("the options for zones and prices need --prices FILE")
        flags.within("--fixed-price", fixed_price, 0, 1e7)
        flags.within("--deviation-price", deviation_price, 0, 1e7)
        with collected() as notes:
            when, given = (
                flags.read_day(date),
                flags.read_options(train[0] if train else None, *for_line),
            )
            work = imports.FeedWork(Feed(gtfs), given, osm, along)
            runs = choosing.day_trips(
                work.feed, when, routes or [], flags.read_hours_s(first, last)
            )
            priced = day_study.PriceOptions(prices, *offers) if prices else None
            running = partial(studying.running, workers, scheduler)
            result = day.study(work, when, runs, priced, running, abs(seed))
        day.show(result, notes, list(work.origin("", when).credits), plot, as_json)
        return
    lines = [load_track(path) for path in track or [DEMO.parent / "track.json"]]
    trains = [load_train(path) for path in train or [DEMO.parent / "express.json"]]
    conditions, pairs, cases = Conditions(slack=slack / 100), list(product(lines, trains)), []
    seeded = [StudyTrip(*pair, conditions, s) for pair in pairs for s in range(seed, seed + trips)]
    with studying.running(workers, scheduler) as each:
        driven = list(each(drive_seeded, seeded))
    for k, (line, vehicle) in enumerate(pairs):
        own = driven[k * trips : (k + 1) * trips]
        case: dict[str, Any] = {"track": line.name, "train": vehicle.name}
        cases.append(case | _figures(own) | {n: _figures(g) for n, g in by_traffic(own).items()})
        for name, group in () if as_json else by_traffic(own).items():
            print(f"{vehicle.name} on {line.name}, {len(group)} trips {_TRAFFIC[name]}")
            print(" " * 26 + "".join(f"{driver:>16}" for driver in DRIVERS))
            summary = summarise(group)
            for key, heading in _HEADINGS.items():
                print(f"{heading:26}" + "".join(f"{summary[d][key]!s:>16}" for d in DRIVERS))
    if not as_json:
        print("Savings are at equal arrival time. The intervals are those of 95 % confidence.")
    if as_json:
        print_json({"cases": cases})
    if plot:
        _draw(cases, plot)


def _figures(trips: "list[DrivenTrip]") -> dict[str, Any]:
    from ground_sim.studies.savings import summarise

    rows = summarise(trips).items()
    drivers = {driver: {key: value._asdict() for key, value in row.items()} for driver, row in rows}
    return {"trips": len(trips), "drivers": drivers}


def _draw(cases: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    figure = Figure(figsize=(13, 3.5 * len(cases)), layout="constrained")
    for row, case in zip(figure.subfigures(len(cases), squeeze=False).flat, cases, strict=True):
        row.suptitle(f"{case['train']} on {case['track']}", parse_math=False)
        keys = ("net_kwh", "arrival_error_s", "red_signal_stops")
        for panel, key in zip(row.subplots(1, len(keys)), keys, strict=True):
            found = [figures[key] for figures in case["drivers"].values()]
            widths = [estimate["half_width"] or 0 for estimate in found]
            panel.bar(list(case["drivers"]), [e["mean"] for e in found], yerr=widths, capsize=4)
            panel.set_ylabel(_HEADINGS[key])
    plots.save(figure, path)
