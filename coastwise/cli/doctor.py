"""`coastwise doctor`: find adapters, and test the links."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from coastwise.cli import options, trips


def doctor(
    config: Annotated[
        Path | None,
        typer.Option(help="Test the link, receiver, broker and clock in a unit's settings."),
    ] = None,
    port: Annotated[str | None, typer.Option(help="Test this port.")] = None,
    link: Annotated[trips.Wire, typer.Option(help="The kind of --port.")] = trips.Wire.CAN,
    interface: Annotated[str, typer.Option(help="python-can interface.")] = "slcan",
    bitrate: Annotated[
        int, typer.Option(min=1, help="Of --port. If nothing comes, the usual rates are tried.")
    ] = 250_000,
    active: Annotated[
        bool, typer.Option("--active", help="Let a CAN adapter acknowledge. Never on a vehicle.")
    ] = False,
    user: Annotated[
        str | None, typer.Option(help="Test this account's access. As root: coastwise.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Test this broker.")
    ] = None,
    wait_s: Annotated[
        float, typer.Option("--wait", metavar="S", min=0.1, max=600, help="How long to listen.")
    ] = 4,
    as_json: options.AsJson = False,
) -> None:
    """List adapters and ports, test the links and the clock, and say how to fix what fails.

    Only what you name is opened, and a CAN adapter only listens. Exits with 1 if a test fails.
    """
    from onboard import checkup, checkup_day
    from onboard.radio.sfera import open_radio
    from onboard.screen import ClockSource
    from onboard.sensing.vehicle_bus import VehicleBus
    from onboard.settings import UnitSettings, load_setup, named_files
    from onboard.unit import Unit
    from railcore.formats.settings import load_settings
    from railcore.wire.links import LinkSettings

    findings = []
    if config:
        settings = load_settings(config, UnitSettings)
        setup = load_setup(settings, config)
        bus = VehicleBus(setup.bus, setup.wheel.pulse_m) if setup.bus else None
        clocks, fix, gnss = set[ClockSource](), None, settings.gnss
        findings += [checkup_day.check_files(setup)]
        if account := user or checkup.service_user():
            files = [config, *named_files(settings)]
            devices = [each.port for each in (settings.link, gnss) if each and each.port]
            findings += [checkup.check_access(account, files, devices)]
        if settings.link:
            findings += [checkup.check_link(settings.link, bus, wait_s, active, clocks)]
        if gnss:
            finding, fix = checkup_day.check_receiver(gnss, setup, wait_s)
            findings += [finding]
        if settings.broker:
            topics, connect = list(Unit(setup).topics), partial(open_radio, settings.sfera, setup)
            findings += [
                checkup.check_broker(settings.broker, settings.login, topics, wait_s, connect)
            ]
            clocks |= {ClockSource.RADIO} if findings[-1].ok else set()
        findings += [checkup_day.check_clock(setup, clocks, fix)]
    if port:
        wire = LinkSettings("can" if link is trips.Wire.CAN else "serial", port, interface, bitrate)
        findings += [checkup.check_link(wire, None, wait_s, active)]
    if broker:
        findings += [checkup.check_broker(broker, None, [], wait_s)]
    ports, adapters, ok = (
        checkup.serial_ports(),
        checkup.can_adapters(),
        all(f.ok for f in findings),
    )

    if as_json:
        checks = [finding._asdict() for finding in findings]
        found = {"serial_ports": ports, "can_adapters": adapters}
        options.print_json(found | {"checks": checks, "ok": ok})
    else:
        for title, rows in (("Serial ports and slcan adapters", ports), ("CAN adapters", adapters)):
            print(
                f"{title}:",
                *(f"\n  {'  '.join(row.values())}" for row in rows) if rows else ["none"],
            )
        for what, passed, detail, remedy in findings:
            print(
                f"{'ok  ' if passed else 'FAIL'} {what}: {detail}"
                + f"\n     {remedy}" * bool(remedy)
            )
        if not findings:
            print("Nothing was tested: add --config, --port or --broker.")
    if not ok:
        raise typer.Exit(1)
