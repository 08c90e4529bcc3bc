"""`coastwise onboard` and `coastwise wayside`: one part alone, until it is told to stop."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from coastwise.cli.options import AsJson, Record, print_json

Config = Annotated[Path, typer.Option(help="Settings file (TOML).")]
UntilEof = Annotated[bool, typer.Option("--until-eof", hidden=True)]


def onboard(
    config: Config, record: Record = None, as_json: AsJson = False, until_eof: UntilEof = False
) -> None:
    """Run the unit in the cab: read the sensors and the radio, and serve the driver's page."""
    from onboard.service import serve, starting_setup
    from onboard.settings import UnitSettings
    from railcore.formats.settings import load_settings

    settings, stop = load_settings(config, UnitSettings), stop_event(until_eof)
    if setup := starting_setup(settings, config, stop):
        serve(settings, setup, stop, driver_page_announcer(as_json), record)


def wayside(config: Config, as_json: AsJson = False, until_eof: UntilEof = False) -> None:
    """Run the control centre: work the signals and publish when they will clear."""

    from wayside.service import serve

    def announce(broker: str, page: str | None) -> None:
        if page:
            print(f"The dispatcher's page is at {page}", file=sys.stderr, flush=True)
        _announce("broker", as_json, {"page": page} if page else {}, broker)

    serve(config, stop_event(until_eof), announce)


def page_announcer(as_json: bool, result: dict[str, Any] | None = None) -> Callable[[str], None]:
    from onboard.display.pairing import invitation

    def announce(url: str) -> None:
        print(invitation(url), end="", file=sys.stderr, flush=True)
        _announce("page", as_json, result or {}, url)

    return announce


def driver_page_announcer(as_json: bool) -> Callable[[str], None]:
    """In JSON, `page` is for looking, and `driver_page` has the token that acting needs."""
    from onboard.display.pairing import invitation

    def announce(url: str) -> None:
        print(invitation(url), end="", file=sys.stderr, flush=True)
        _announce("page", as_json, {"driver_page": url}, url.partition("#")[0] if as_json else url)

    return announce


def _announce(what: str, as_json: bool, result: dict[str, Any], address: str) -> None:
    if as_json:
        print_json(result | {what: address})
    else:
        print(f"The {what} is at {address} (Ctrl-C stops)", flush=True)


def stop_event(until_eof: bool = False) -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def wait_for_eof() -> None:
        while os.read(0, 1024):
            pass
        stop.set()

    if until_eof:
        threading.Thread(target=wait_for_eof, daemon=True).start()
    return stop
