"""`coastwise replay`: a recorded trip through today's on-board code."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coastwise.cli import options, parts, recorded, trips

if TYPE_CHECKING:
    from coastwise.analysis.replay.engine import Moment, Summary
    from onboard.screen import Advice
    from railcore.formats.text import Row

_REPLAY_CSV_HEADER = (
    *("position_m", "time_s", "speed_kmh", "limit_kmh", "net_kwh", "position_error_m"),
    *("advice", "target_kmh", "reason", "place", "recorded_advice", "recorded_target_kmh"),
)


def replay(
    path: Annotated[
        Path,
        typer.Argument(metavar="TRIP", help="A trip log, a CAN log, or a GPX, NMEA or CSV run."),
    ],
    track: recorded.TrackFile = None,
    train: recorded.TrainFile = None,
    journey: options.JourneyFile = None,
    time_s: options.RunningTime = None,
    dwell_s: options.Dwell = None,
    curve: options.Curve = None,
    changes: recorded.Changes = None,
    config: recorded.UnitConfig = None,
    csv: Annotated[Path | None, typer.Option(help="Write the trip, a row a second.")] = None,
    export: Annotated[
        Path | None, typer.Option(help="Write its frames: .log (candump), .asc, .blf or .trc.")
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Play it on the driver's page.")] = False,
    page: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="With --show: where to serve it.")
    ] = "127.0.0.1:0",
    link: Annotated[trips.Wire, typer.Option(help="The kind of --port.")] = trips.Wire.CAN,
    port: Annotated[str | None, typer.Option(help="Send the frames to this port.")] = None,
    interface: Annotated[str, typer.Option(help="The python-can interface of --port.")] = "slcan",
    bitrate: Annotated[
        int | None,
        typer.Option(min=1, help="The rate of --port."),
    ] = None,
    broker: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="With --port: send the messages here."),
    ] = None,
    speed: trips.Speed = 1,
    as_json: options.AsJson = False,
) -> None:
    """Run a recorded trip through today's on-board code, and say where the advice differs.

    Give another train, track, timetable or setting to ask "what if".
    """
    import msgspec

    from coastwise.analysis.replay import can_log, engine
    from coastwise.analysis.replay.player import Player
    from coastwise.analysis.replay.resend import resend
    from coastwise.analysis.replay.what_if import WhatIf
    from onboard.settings import Page
    from railcore import InputError
    from railcore.formats.readers import CAN_LOG_SUFFIXES
    from railcore.formats.settings import checked
    from railcore.formats.text import csv_rows
    from railcore.wire.links import LinkSettings

    what_if = WhatIf(track, train, journey, time_s, dwell_s, curve, changes, config)
    if export and export.suffix.lower() not in CAN_LOG_SUFFIXES:
        endings = ", ".join(CAN_LOG_SUFFIXES)
        raise InputError(f"--export {export}: the name must end in one of {endings}")
    if broker and not port:
        raise InputError("--broker needs --port, to which the frames are sent")
    host, _, number = page.rpartition(":")
    address = checked({"host": host.strip("[]"), "port": number}, Page, f"--page {page}")

    trip, setup = what_if.open(path)
    comparison, began_s = engine.Comparison(), time.perf_counter()
    player = Player(speed) if show and setup else None
    with ExitStack() as stack:
        observers: list[Callable[[Moment], None]] = [comparison.observe]
        observers += [player.observe] if player else []
        if csv:
            observers.append(_each_second(stack.enter_context(csv_rows(csv, _REPLAY_CSV_HEADER))))
        for moment in engine.replay(trip, setup) if setup else ():
            for observe in observers:
                observe(moment)
    summary = comparison.summary
    pace = summary.duration_s / (time.perf_counter() - began_s)
    if trip.cut:
        recorded.warn(path, f"{trip.cut}; replayed up to the cut, {summary.duration_s:.1f} s")
    if export:
        can_log.export(trip, export)
    if port:
        rate = {"bitrate" if link is trips.Wire.CAN else "baudrate": bitrate} if bitrate else {}
        wire = {"kind": link.value, "port": port, "interface": interface} | rate
        resend(trip, msgspec.convert(wire, LinkSettings), broker, speed)

    result = msgspec.to_builtins(summary) | {"complete": not trip.cut, "times_real_time": pace}
    if not as_json:
        print(_as_text(summary, pace))
    if player and summary.duration_s:
        player.serve(address, parts.stop_event(), parts.page_announcer(as_json, result))
    elif as_json:
        options.print_json(result)


def _each_second(write: Callable[["Row"], None]) -> Callable[["Moment"], None]:
    last_second = None

    def observe(moment: "Moment") -> None:
        nonlocal last_second
        screen, shown = moment.screen, moment.recorded and moment.recorded.advice
        if screen.time_s is None or screen.position_m is None:
            return
        if (second := math.floor(screen.time_s + 1e-3)) != last_second:
            last_second, advice = second, screen.advice
            numbers = (screen.position_m, screen.time_s, screen.speed_kmh, screen.limit_kmh)
            numbers_too = (screen.net_kwh, screen.position_error_m)
            write(
                [None if n is None else round(n, 3) for n in (*numbers, *numbers_too)]
                + [*advice.instruction, advice.reason, advice.place]
                + list(shown.instruction if shown else (None, None))
            )

    return observe


def _as_text(summary: "Summary", pace: float) -> str:
    lines = [
        f"{summary.distance_m / 1e3:.2f} km in {summary.duration_s:.0f} s, with "
        f"{summary.advice_count} pieces of advice; replayed at {pace:.0f} times real time."
    ]
    if not summary.compared:
        lines.append("The log holds no advice to compare with.")
    elif not summary.advice_differences:
        lines.append("The advice is the same as on the trip.")
    else:
        lines.append(
            f"The advice differs in {summary.advice_differences} stretches, for "
            f"{summary.differing_s:.0f} s in all:\n\n{'from s':>8}{'for s':>7}{'km':>8}  "
            f"{'recorded':42}replayed"
        )
        lines += [
            f"{d.elapsed_s:8.1f}{d.duration_s:7.1f}{(d.position_m or 0) / 1e3:8.2f}  "
            f"{_in_words(d.recorded):42}{_in_words(d.replayed)}"
            for d in summary.differences
        ]
        if more := summary.advice_differences - len(summary.differences):
            lines.append(f"and {more} more; --csv lists both for every second.")
    return "\n".join(lines)


def _in_words(advice: "Advice") -> str:
    target = "" if advice.target_kmh is None else f" {advice.target_kmh}"
    until = "" if advice.until_m is None else f" to km {advice.until_m / 1e3:.2f}"
    return f"{advice.action or 'none'}{target}{until} ({advice.reason})"
