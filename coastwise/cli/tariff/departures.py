"""`coastwise tariff departures`: a zone tariff and departure times, chosen together."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli import options, price_options


def departures(
    path: Annotated[Path, typer.Argument(metavar="TRAINS.toml", help="The line and its trains.")],
    prices: Annotated[Path, typer.Option(help="The market's prices.")],
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    day: price_options.Day = None,
    as_json: options.AsJson = False,
) -> None:
    """Choose zones and departures for the lowest bill, with every headway kept.

    Exits with 3 if the trains do not fit into their windows.
    """
    from railcore.prices import time_of_day
    from wayside.timetabling.departures import choose
    from wayside.timetabling.departures_file import load_requests

    track, requests, file = load_requests(path)
    hourly, label, currency = price_options.read_day(prices, column, zone, day)
    terms = (file.zones, file.shortest_zone_h, 60 * file.headway_min, file.returned_share)
    if (choice := choose(track, requests, hourly, *terms)) is None:
        cause = "the trains do not fit into their windows at this headway"
        print(f"coastwise: {path}: {cause}", file=sys.stderr)
        raise typer.Exit(3)
    rows: list[dict[str, Any]] = [
        {
            "train_id": d.train_id,
            "leaves": time_of_day(d.leaves_s),
            "arrives": time_of_day(round(d.leaves_s + d.plan.time_s[-1])),
            "net_kwh": d.plan.net_kwh,
            "cost": d.cost,
        }
        for d in choice.departures
    ]
    cost = sum(d.cost for d in choice.departures)
    if as_json:
        others = {key: getattr(choice, key) for key in ("bound", "hourly_cost", "earliest_cost")}
        result = {"prices": label, "currency": currency, "cost": cost} | others
        options.print_json(result | {"zones": choice.zones.rows(), "departures": rows})
        return
    lines = [f"Zones for {label}"]
    lines += [f"  {z['from']} to {z['to']} {z['price']:10.2f}" for z in choice.zones.rows()]
    lines += ["", "leaves arrives   net kWh       cost  train"]
    lines += [
        "{leaves:6} {arrives:7} {net_kwh:9.0f} {cost:10.2f}  {train_id}".format(**r) for r in rows
    ]
    lines.append(f"\nIn all {cost:.2f} {currency}. At hourly prices, the best departures cost")
    lines.append(f"{choice.hourly_cost:.2f} and the earliest {choice.earliest_cost:.2f}.")
    options.print_text("\n".join(lines))
