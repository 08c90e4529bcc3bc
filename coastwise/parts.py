"""`coastwise onboard` and `coastwise wayside`: one part alone, until it is told to stop."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from coastwise.options import AsJson, print_json

Config = Annotated[Path, typer.Option(help="Settings file (TOML).")]
UntilEof = Annotated[bool, typer.Option("--until-eof", hidden=True)]


def onboard(config: Config, as_json: AsJson = False, until_eof: UntilEof = False) -> None:
    """Run the unit in the cab: read the sensors and the radio, and serve the driver's page."""
    from onboard.service import serve
    from onboard.settings import UnitSettings, load_setup
    from railcore.formats.settings import load_settings

    settings = load_settings(config, UnitSettings)
    setup = load_setup(settings, config)
    serve(settings, setup, _stop_event(until_eof), _announcer("page", as_json))


def wayside(config: Config, as_json: AsJson = False, until_eof: UntilEof = False) -> None:
    """Run the control centre: work the signals and publish when they will clear."""
    from railcore.formats.settings import load_settings
    from wayside.service import serve
    from wayside.settings import CentreSettings, load_territory

    settings = load_settings(config, CentreSettings)
    territory = load_territory(settings, config)
    serve(settings, territory, _stop_event(until_eof), _announcer("broker", as_json))


def _announcer(what: str, as_json: bool) -> Callable[[str], None]:
    logging.basicConfig(format="coastwise: %(message)s")
    if as_json:
        return lambda address: print_json({what: address})
    return lambda address: print(f"The {what} is at {address}. Ctrl-C stops.", flush=True)


def _stop_event(until_eof: bool) -> threading.Event:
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
