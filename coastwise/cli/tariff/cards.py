"""`coastwise tariff cards`: a driving card for each hour of departure."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli import options, price_options

if TYPE_CHECKING:
    from railcore.prices import PriceSeries
    from railcore.tariff import Tariff


def cards(
    track_file: Annotated[Path, typer.Option("--track", help="Track file.")],
    train_file: Annotated[Path, typer.Option("--train", help="Train file.")],
    prices: Annotated[Path, typer.Option(help="Prices by time, or daily zones.")],
    out: Annotated[Path, typer.Option(help="The HTML file to print.")],
    journey_file: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    minute: Annotated[int, typer.Option(min=0, max=59, help="Of each departure.")] = 0,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    day: price_options.Day = None,
    returned: price_options.Returned = None,
    power_factor: price_options.PowerFactor = None,
    reactive_share: price_options.ReactiveShare = None,
    surcharge: price_options.Surcharge = False,
    as_json: options.AsJson = False,
) -> None:
    """Mode maps: the cheapest way to drive, for each hour of departure, a sheet to each.

    Exits with 3 if the timetable cannot be kept; the cards are still written.
    """
    import railcore
    from coastwise.analysis.cards import card, page
    from coastwise.analysis.inputs import read_journey
    from railcore.formats.prices.tariffs import dated_prices
    from railcore.formats.text import write_bytes
    from railcore.prices import Zones, time_of_day
    from railcore.units import HOUR_S

    track, train = railcore.load_track(track_file), railcore.load_train(train_file)
    journey = read_journey(track, journey_file, time_s, dwell_s)
    charges = price_options.read_charges(train, returned, power_factor, reactive_share, surcharge)
    hourly, label, currency = price_options.read_day(prices, column, zone, day)
    start_s = journey.start_s
    if day:
        noon = price_options.read_moment("--day", day).replace(hour=12)
        series = dated_prices(prices, column, zone, noon)[0]
        end_s = float(railcore.plan(track, train, journey).time_s[-1])
        tariffs = list(_dated(series, series.on_day(noon.date()), minute, start_s, end_s))
    else:
        times_s = [HOUR_S * hour + 60 * minute for hour in range(24)]
        tariffs = [(time_of_day(s), Zones.hourly(hourly).tariff(start_s - s)) for s in times_s]
    made = [card(track, train, journey, name, charges.on(tariff)) for name, tariff in tariffs]
    write_bytes(out, page(track, train, made, label, currency).encode())
    if as_json:
        rows = [
            {"departure": c.departure, "net_kwh": c.plan.net_kwh, "cost": c.cost}
            | {"steps": [step._asdict() for step in c.steps]}
            for c in made
        ]
        options.print_json({"prices": label, "currency": currency, "cards": rows})
    else:
        for c in made:
            print(f"{c.departure} {c.plan.net_kwh:9.1f} kWh {c.cost:10.2f} {currency}")
    if missed := next((c.plan for c in made if not c.plan.keeps_timetable), None):
        print(f"coastwise: with service braking: {missed.notices[-1]}", file=sys.stderr)
        raise typer.Exit(3)


def _dated(
    series: "PriceSeries", day: "PriceSeries", minute: int, start_s: float, end_s: float
) -> Iterator[tuple[str, "Tariff"]]:
    """A day on which the clocks change has 23 or 25 departures."""
    for utc_s in range(round(day.starts_s[0]) + 60 * minute, round(day.ends_s[-1]), 3600):
        yield series.local(utc_s), series.tariff(utc_s - start_s, start_s, end_s, end_s + 3600)
