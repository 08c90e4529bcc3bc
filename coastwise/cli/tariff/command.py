"""`coastwise tariff`: tools for those who plan trains and buy their electricity."""

from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options, price_options
from coastwise.cli.tariff.cards import cards
from coastwise.cli.tariff.departures import departures

app = typer.Typer(help="Driving cards, zone tariffs and departure times.", no_args_is_help=True)
app.command(short_help="The cheapest way to drive, for each hour.")(cards)
app.command(short_help="Choose zones and departures for the lowest bill.")(departures)


@app.command(short_help="Divide a day's prices into a few zones.")
def zones(
    prices: Annotated[Path, typer.Argument(metavar="PRICES")],
    count: Annotated[
        list[int] | None, typer.Option("--zones", min=1, max=6, help="Default: 3 and 4.")
    ] = None,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    day: price_options.Day = None,
    csv: Annotated[Path | None, typer.Option(help="Write the last as a price file.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """The zones that come nearest to a day's prices, and their error for an even load."""
    import numpy as np

    from railcore.formats.text import write_csv
    from railcore.units import HOUR_S
    from railcore.zones import best_zones, error_percent

    hourly, label, currency = price_options.read_day(prices, column, zone, day)
    fits, lines, results = [best_zones(hourly, n) for n in count or (3, 4)], [label], []
    for fit in fits:
        error = error_percent(fit.at(HOUR_S * np.arange(24.0)), hourly)
        results.append({"count": len(fit.prices), "error_percent": error, "zones": fit.rows()})
        lines.append(f"\n{len(fit.prices)} zones: an hour's cost errs by {error:.1f} % on average")
        lines += [f"  {r['from']} to {r['to']} {r['price']:10.2f} {currency}" for r in fit.rows()]
    if csv:
        header = ("from", "to", f"price ({currency}/MWh)")
        write_csv(csv, header, [list(row.values()) for row in fits[-1].rows()])
    if as_json:
        options.print_json({"prices": label, "currency": currency, "fits": results})
    else:
        options.print_text("\n".join(lines))


@app.command()
def power_factor(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Columns current (A), cos phi.")],
    as_json: options.AsJson = False,
) -> None:
    """Fit cos phi = A / (B - exp(-C I)) to measurements."""
    from railcore.formats.prices.power_factor import load_power_factor

    model, points, error = load_power_factor(path)
    if as_json:
        fitted = {"a": model.a, "b": model.b, "c_per_a": model.c}
        options.print_json(fitted | {"points": points, "rms_error": error})
    else:
        print(f"A = {model.a:.5g}, B = {model.b:.5g}, C = {model.c:.5g} per ampere")
        print(f"Root mean square error {error:.4f} over {points} points")
