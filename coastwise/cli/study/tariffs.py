"""`coastwise study tariffs`: freight trains by the hour, and the error of zone tariffs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli import options, price_options
from coastwise.cli.study import shared as studying


def tariffs(
    prices: price_options.Prices = None,
    column: price_options.Column = None,
    zone: price_options.TimeZone = None,
    day: price_options.Day = None,
    returned: price_options.Returned = None,
    power_factor: price_options.PowerFactor = None,
    reactive_share: price_options.ReactiveShare = None,
    surcharge: price_options.Surcharge = False,
    track: Annotated[Path | None, typer.Option(help="Default: an invented 140 km.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw prices, zones and savings.")] = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Pshinko's four trains at every hour, for least energy, active cost and full cost.

    Without --prices and --power-factor, both are invented.
    """
    from ground_sim.studies import tariffs as study
    from ground_sim.studies.freight import freight_train
    from railcore import load_track
    from railcore.prices import Zones

    hourly, label, currency = price_options.read_day(
        prices or study.INVENTED_PRICES, column, zone, day
    )
    factors = power_factor or study.INVENTED_POWER_FACTOR
    charges = price_options.read_charges(
        freight_train(), returned, factors, reactive_share, surcharge
    )
    terms = charges.on(Zones.hourly(hourly).tariff(0))
    with studying.running(workers, scheduler) as each:
        found = study.study(load_track(track or study.TRACK), hourly, terms, each=each)
    result = {
        "prices": label if prices else "an invented day; give --prices for real ones",
        "prices_invented": prices is None,
        "power_factor_invented": power_factor is None,
        "currency": currency,
    } | found
    if plot:
        _draw(result, plot)
    if as_json:
        options.print_json(result)
    else:
        options.print_text("\n".join(_lines(result)))


def _lines(result: dict[str, Any]) -> list[str]:
    from ground_sim.studies.tariffs import OBJECTIVES, ZONES

    invented = "train, power factor" if result["power_factor_invented"] else "train"
    lines = [f"Prices: {result['prices']}. Invented: {invented}.", "", "Sums over 24 departures"]
    lines.append(f"{'wagons':8}{'least':13}{'net kWh':>10}{'active cost':>13}{'full cost':>13}")
    for train in result["trains"]:
        for name in OBJECTIVES:
            figures = "{net_kwh:10.0f}{active_cost:13.2f}{full_cost:13.2f}".format(**train[name])
            lines.append(f"{train['wagons_t']} t  {name.replace('_', ' '):13}{figures}")
    trains = [*result["trains"], result]
    heading = "".join(f"{train['wagons_t']:6} t" for train in result["trains"]) + f"{'all':>8}"
    for name, count in ZONES.items():
        zones = ", ".join(f"{z['from']} {z['price']:.1f}" for z in result["zones"][name])
        lines += ["", f"{count} zones: {zones}", f"{'per cent':34}{heading}"]
        for key, text in (
            ("error", "error of one departure, mean size"),
            ("day_error", "error of the day's sum"),
            ("extra_cost", "extra cost of driving by zones"),
        ):
            lines.append(
                f"{text:34}" + "".join(f"{t[f'{name}_{key}_percent']:8.2f}" for t in trains)
            )
        paper = result["published"][name]
        values = (*paper["by_train"], -paper["error_percent"])
        lines.append(f"{'error in the paper':34}" + "".join(f"{value:8.1f}" for value in values))
    return lines


def _draw(result: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    figure = Figure(figsize=(11, 7), layout="constrained")
    prices, savings = figure.subplots(2, sharex=True)
    prices.stairs(result["hourly_prices"], baseline=None, label="hourly", color="black")
    for name, zones in result["zones"].items():
        by_start = {int(zone["from"][:2]): zone["price"] for zone in zones}
        starts = (
            max((h for h in by_start if h <= hour), default=max(by_start)) for hour in range(24)
        )
        prices.stairs([by_start[h] for h in starts], baseline=None, label=name.replace("_", " "))
    prices.set_title(result["prices"], parse_math=False)
    prices.set_ylabel(f"{result['currency']} per MWh")
    for train in result["trains"]:
        rows = [row for row in result["departures"] if row["wagons_t"] == train["wagons_t"]]
        saved = [row["energy"]["full_cost"] - row["full_cost"]["full_cost"] for row in rows]
        savings.plot([row["hour"] for row in rows], saved, "o-", label=f"{train['wagons_t']} t")
    savings.set(xlabel="hour of departure", ylabel="saved on the least-energy run")
    prices.legend()
    savings.legend()
    plots.save(figure, path)
