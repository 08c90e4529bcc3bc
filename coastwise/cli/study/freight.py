"""`coastwise study freight`: a heavy train on a long climb."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli.options import AsJson, print_json
from coastwise.cli.study import shared as studying


def freight(
    trips: Annotated[int, typer.Option(min=0, help="With human drivers.")] = 2,
    voltage_trips: Annotated[int, typer.Option(min=1, help="Histories of other traffic.")] = 60,
    plot: Annotated[Path | None, typer.Option(help="Draw speed and temperature.")] = None,
    workers: studying.Workers = None,
    scheduler: studying.Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """The motors' limit in the simulator, trains that stall, and timetables by confidence."""
    from ground_sim.studies.freight import study

    with studying.running(workers, scheduler) as each:
        result = study(trips, voltage_trips, each)
    profiles = result.pop("profiles")
    if plot:
        _draw(profiles, result["limit_k"], plot)
    if as_json:
        print_json(result)
        return
    print(f"4050 t on 26 km at 8 permil; the motors may rise by {result['limit_k']:g} K")
    print(f"{'':26}{'rise, K':>9}{'net kWh':>9}{'late, s':>9}")
    rows = {f"plan, {name.replace('_', ' ')}": row for name, row in result["plans"].items()}
    rows |= {f"simulated, {row['driver']} {row['seed']}": row for row in result["trips"]}
    for name, row in rows.items():
        late = f"{row['arrival_error_s']:9.0f}" if "arrival_error_s" in row else ""
        print(f"{name:26}{row['motor_rise_k']:9.1f}{row['net_kwh']:9.0f}{late}")
    print("\nHeavier trains")
    for name, notices in result["too_heavy"].items():
        print(f"  {name}: {'; '.join(notices) or 'gets up'}")
    print(
        f"\nThe tightest timetable by confidence, heat aside, over {voltage_trips} simulated trips"
    )
    for row in result["voltage"]:
        print("  {confidence:.0%}: {running_s:.0f} s, kept in {kept:.0%}".format(**row))


def _draw(profiles: dict[str, Any], limit_k: float, path: Path) -> None:
    from matplotlib.figure import Figure

    from coastwise.cli import plots
    from railcore.units import KMH

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    speed, heat = figure.subplots(2, sharex=True)
    for name, (position_m, speed_mps, rise_k) in profiles.items():
        speed.plot(position_m / 1e3, speed_mps / KMH, label=name)
        heat.plot(position_m / 1e3, rise_k)
    heat.axhline(limit_k, color="black", linestyle="--")
    heat.set(xlabel="km", ylabel="motors' rise, K")
    speed.set(ylabel="km/h")
    speed.legend()
    plots.save(figure, path)
