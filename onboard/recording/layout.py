"""What a trip log holds. It is an MCAP file with JSON messages."""

import json
from typing import Any

import msgspec

from onboard.events import (
    CanFrame,
    Chosen,
    Event,
    GnssBytes,
    HostClock,
    PlanReady,
    RadioMessage,
    Resumed,
    SerialBytes,
    Shown,
)
from onboard.settings import Setup
from railcore.errors import InputError
from railcore.formats.ttobench import documents as ttobench
from railcore.wire.duty import duty_document, parse_duty

VERSION = 1
METADATA = "coastwise"
SETUP_ATTACHMENT = "setup.json"
TOPICS: dict[str, type[Event]] = {
    "/can": CanFrame,
    "/serial": SerialBytes,
    "/mqtt": RadioMessage,
    "/resumed": Resumed,
    "/plan": PlanReady,
    "/screen": Shown,
    "/gnss": GnssBytes,
    "/host_clock": HostClock,
    "/driver": Chosen,
}
LOCATION_TOPIC = "/location"
"""For viewers' maps only: it is worked out from the screens, and replay does not read it."""


def encode_setup(setup: Setup) -> bytes:
    files = {
        "track": ttobench.track_document(setup.track),
        "train": ttobench.train_document(setup.train),
        "journey": ttobench.journey_document(setup.journey),
        "duty": setup.duty and duty_document(setup.duty),
    }
    return json.dumps(msgspec.to_builtins(vars(setup) | files)).encode()


def decode_setup(data: bytes, source: str) -> Setup:
    try:
        document: dict[str, Any] = json.loads(data)
        files = {
            "track": ttobench.parse_track(document.pop("track"), f"{source}: track"),
            "train": ttobench.parse_train(document.pop("train"), f"{source}: train"),
            "journey": ttobench.parse_journey(document.pop("journey"), f"{source}: journey"),
        }
        duty = document.pop("duty", None)
        setup = msgspec.convert(document | files, Setup)
        return setup.with_duty(parse_duty(duty, f"{source}: duty")) if duty else setup
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{source}: {SETUP_ATTACHMENT}: damaged: {error}") from None
