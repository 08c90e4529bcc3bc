"""`coastwise study savings --gtfs`: a day's timetable."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import Any

from coastwise.cli import plots
from coastwise.cli.imports.results import table
from coastwise.cli.options import print_json, print_text
from coastwise.importing import day_study
from coastwise.importing.files import CAUTION
from coastwise.importing.imports import FeedWork
from ground_sim.studies.day import DayStudy
from ground_sim.studies.runner import Each
from railcore import InputError
from railcore.formats.gtfs.feed import BookedTrip

_MOST_LEGS = 10
_CONTRACTS = {"fixed": "fixed price", "zones": "zones", "day_ahead": "day-ahead"}


def study(
    work: FeedWork,
    day: date,
    runs: list[BookedTrip],
    given: day_study.PriceOptions | None,
    running: Callable[[], AbstractContextManager[Each]],
    seed: int,
) -> dict[str, Any]:
    prices = given and day_study.DayPrices(given, work.feed, day)
    services, _ = work.services(runs)
    if prices and all(service.train.fuel for service in services):
        raise InputError("--prices are for electricity, but the trains burn fuel")
    with running() as each:
        driven = DayStudy(day_study.day_trips(services), each, seed)
    return (
        {"date": day.isoformat()}
        | driven.figures()
        | {"tight_legs": day_study.legs_that(services, lambda leg: leg.is_tight)}
        | {"slack_legs": day_study.legs_that(services, lambda leg: leg.is_slack)}
        | ({"purchase": prices.compare(driven, seed)} if prices else {})
    )


def show(
    result: dict[str, Any], notes: list[str], credits: list[str], plot: Path | None, as_json: bool
) -> None:
    if as_json:
        print_json(result | {"notes": [*notes, CAUTION, *credits]})
    else:
        assumed = ["What was assumed:", *(f"- {text}" for text in notes), "", CAUTION, *credits]
        print_text("\n".join([*_lines(result), *assumed]))
    if plot:
        _draw(result, plot)


def _lines(result: dict[str, Any]) -> list[str]:
    lines = [
        "{trips} trips on {date}, {train_km:,.0f} train-km. With advice no train is more than "
        "{worst_lateness_s:.0f} s late at a stop.".format_map(result),
        "",
    ]
    rows = []
    for driver, totals in result["drivers"].items():
        saving = result["savings"].get(driver)
        rows.append(
            {"driver": driver, "net kWh": f"{totals['net_kwh']:,.0f}"}
            | ({"litres": f"{totals['fuel_l']:,.0f}"} if "fuel_l" in totals else {})
            | {"arrived": totals["arrived"]}
            | {
                "advice saves": "{kwh:,.0f} kWh ({percent:.1f} %)".format_map(saving)
                if saving
                else ""
            }
            | {"and arrives later by": f"{saving['later_s']:+.1f} s" if saving else ""}
        )
    lines += [*table(rows), ""]
    for kind in ("tight", "slack"):
        legs = result[f"{kind}_legs"]
        lines.append(f"Legs that are too {kind}: {len(legs)}" + ". The worst:" * bool(legs))
        lines += [*table(legs[:_MOST_LEGS]), ""] if legs else [""]
    if demand := result["demand"]:
        columns = {"hour": "{hour:02}:00", "net kWh": "{net_kwh:,.0f}", "peak kW": "{peak_kw:,.0f}"}
        rows = [{name: form.format_map(hour) for name, form in columns.items()} for hour in demand]
        lines += [
            "Demand with advice. The peak is the highest quarter of an hour.",
            *table(rows),
            "",
        ]
    if bought := result.get("purchase"):
        heading = f"cost of the day {bought['currency']}".strip()
        costs = bought["costs"].items()
        lines += table([{"contract": _CONTRACTS[key], heading: f"{c:,.2f}"} for key, c in costs])
        even = bought["break_even_deviation_price"]
        lines += [
            "Day-ahead includes {deviation_cost:,.2f} for {deviation_mwh:.2f} MWh of deviations at "
            "{deviation_price:.1f} per MWh.".format_map(bought),
            f"It is the cheapest while a deviation costs under {even:.1f} per MWh."
            if even
            else "It would not be the cheapest even if deviations were free.",
            "The fixed price of {fixed_price:.1f} per MWh would be the cheapest below "
            "{break_even_fixed_price:.1f}.".format_map(bought),
            "",
        ]
    return lines


def _draw(result: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 4), layout="constrained")
    figure.suptitle("{trips} trips on {date}".format_map(result))
    bars = {"net energy, kWh": {name: row["net_kwh"] for name, row in result["drivers"].items()}}
    bars["demand by the hour, kWh"] = {row["hour"]: row["net_kwh"] for row in result["demand"]}
    if bought := result.get("purchase"):
        bars["cost of the day"] = {_CONTRACTS[key]: c for key, c in bought["costs"].items()}
    for axes, (label, values) in zip(figure.subplots(1, len(bars)), bars.items(), strict=True):
        axes.bar(list(values), list(values.values()))
        axes.set_ylabel(label)
    plots.save(figure, path)
