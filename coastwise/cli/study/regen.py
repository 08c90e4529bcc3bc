"""`coastwise study regen`: braking energy that other trains use."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli.options import AsJson, print_json, print_text
from coastwise.cli.study import shared as studying

_SECTION_ROWS = {
    "needed_kwh": "traction, kWh",
    "recovered_kwh": "recovered, kWh",
    "reused_kwh": "reused, kWh",
    "to_auxiliaries_kwh": "to auxiliaries, kWh",
    "from_storage_kwh": "from storage, kWh",
    "resistor_kwh": "in resistors, kWh",
    "substation_kwh": "substations, kWh",
    "peak_kw": "their peak, kW",
    "mean_lateness_s": "mean lateness, s",
}


def regen(
    timetables: Annotated[
        int, typer.Option(min=0, max=180, help="For the section; 0 leaves out the closed loop.")
    ] = 4,
    seed: Annotated[int, typer.Option(min=0, help="For other timetables and drivers.")] = 0,
    fixed_stops: Annotated[
        bool, typer.Option("--fixed-stops", help="Windows in which every shift shortens a run.")
    ] = False,
    loss_per_km: Annotated[float, typer.Option(min=0, max=1, help="Of braking power.")] = 0.04,
    auxiliary_kw: Annotated[float, typer.Option(min=0, max=1e4, help="Of each train.")] = 40,
    storage_kwh: Annotated[float, typer.Option(min=0, max=1e4, help="Beside the line.")] = 0,
    weights: Annotated[
        tuple[float, float, float], typer.Option(metavar="W1 W2 W3", help="W3 is in kWh/s.")
    ] = (1, 0.25, 0.01),
    plot: Annotated[Path | None, typer.Option(help="Draw the pairs and the section.")] = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Urbaniak's ten pairs of trains, then a whole section as planned and in closed loop."""
    from ground_sim.studies.regen.pair_models import Weights
    from ground_sim.studies.regen.study import study
    from railcore import InputError
    from wayside.energy.feeding import Feeding

    if not all(0 <= weight <= 1e6 for weight in weights):
        raise InputError("--weights: each must be from 0 to 1,000,000")
    if math.isnan(loss_per_km + auxiliary_kw + storage_kwh):
        raise InputError("--loss-per-km, --auxiliary-kw and --storage-kwh must be numbers")
    feeding = Feeding(loss_per_km=loss_per_km, auxiliary_kw=auxiliary_kw, storage_kwh=storage_kwh)
    with studying.running(workers, scheduler) as each:
        result = study(feeding, Weights(*weights), timetables, fixed_stops, each, seed)
    if plot:
        _draw(result, plot)
    if as_json:
        print_json(result)
    else:
        print_text("\n".join(_lines(result)))


def _lines(result: dict[str, Any]) -> list[str]:
    lines = ["Arrival times by firefly search, in kWh (published in brackets)"]
    lines.append(
        f"pair{'needed':>17}{'recovered':>17}{'reused':>17}{'uncoordinated':>15}  early, s"
    )
    for name, row in (*enumerate(result["pairs"], 1), ("sum", result)):
        cells = (f"{row[key]:.2f} ({value:.2f})" for key, value in row["published"].items())
        line = f"{name:>4}" + "".join(f"{cell:>17}" for cell in cells)
        line += f"{row['reused_uncoordinated_kwh']:15.2f}"
        if row is not result:
            line += f"{row['due_s'] - row['searches']['arrival']['firefly']['time_s']:10.1f}"
        lines.append(line)
    lines += ["", f"{'Both trains, kWh':18}{'reused':>9}{'traction':>10}{'substations':>13}"]
    for name, row in (
        ("uncoordinated", result["uncoordinated"]),
        ("by departure", result["by_departure"]),
        ("by arrival", result),
    ):
        lines.append(
            f"{name:18}"
            + "{reused_kwh:9.1f}{traction_kwh:10.1f}{substation_kwh:13.1f}".format(**row)
        )
    for key, title in (("section", "The section, planned"), ("closed_loop", "With human drivers")):
        if part := result[key]:
            before, after, width = (
                part["uncoordinated"],
                part["coordinated"],
                part["saving_half_width"],
            )
            lines += ["", f"{title:22}{'uncoordinated':>14}{'coordinated':>13}"]
            lines += [
                f"{label:22}{before[key]:14.1f}{after[key]:13.1f}"
                for key, label in _SECTION_ROWS.items()
                if key in before
            ]
            spread = "" if width is None else f" ± {width:.1f}"
            lines.append(f"Substations supply {part['saving_percent']:.1f}{spread} % less")
    return [
        *lines,
        "",
        f"Searches are within {result['worst_search_gap_percent']:.3f} % of a 0.5 s scan.",
        f"The energy balance closes within {result['balance_error_percent']:.4f} %.",
        f"Windows broken by the chosen times: {result['windows_broken']}",
        "",
        "Assumptions",
        *(f"- {text}" for text in result["assumptions"]),
    ]


def _draw(result: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots

    figure = Figure(figsize=(12, 5), layout="constrained")
    pairs, section = figure.subplots(1, 2)
    for shift, label, values in (
        (-0.27, "uncoordinated", [row["reused_uncoordinated_kwh"] for row in result["pairs"]]),
        (0, "by arrival time", [row["reused_kwh"] for row in result["pairs"]]),
        (0.27, "published", [row["published"]["reused_kwh"] for row in result["pairs"]]),
    ):
        pairs.bar([k + 1 + shift for k in range(len(values))], values, 0.27, label=label)
    pairs.set(xlabel="pair", ylabel="reused, kWh")
    pairs.legend()
    for key, label in (("section", "planned"), ("closed_loop", "human drivers")):
        for mode in ("uncoordinated", "coordinated") if result[key] else ():
            section.bar(f"{label},\n{mode}", result[key][mode]["substation_kwh"])
    section.set_ylabel("from the substations, kWh")
    plots.save(figure, path)
