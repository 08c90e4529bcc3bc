"""Find adapters and test a unit's links, saying how to mend what fails."""

import logging
import os
import queue
import time
import warnings
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import can
from serial.tools import list_ports

from onboard.sensing.vehicle_bus import VehicleBus
from railcore.wire import frames
from railcore.wire.frames import ERROR, Frame
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.messages import Message
from railcore.wire.mqtt import Login, Mqtt
from railcore.wire.serial_framing import Unpacker

_LOCAL_INTERFACES = ("socketcan", "gs_usb", "pcan", "kvaser")  # none of these probes a network
_OPENING = {
    "another program": "Stop it: another unit, slcand or ModemManager. `fuser PORT` names it.",
    "ermission": "Run `sudo usermod -aG dialout $USER`, then log in again.",
    "No such file": "Plug it in, and name it by its link in /dev/serial/by-id, which stays.",
    "No such device": "Check the name with `ip link`; a CAN hat needs its overlay in config.txt.",
    "Network is down": "Run `sudo ip link set PORT up type can bitrate RATE restart-ms 100`.",
    "Unknown interface": "Set `interface` to one of python-can's, such as slcan or socketcan.",
}
_CONNECTING = {
    "login": "Check `user` and `password_file` under [login] against the broker's password file.",
    "certificate": "Set `ca_file` under [login] to the broker's authority. The broker's name must "
    "be in its certificate, and this machine's date must be right.",
    "subscription": "Allow this account to read the train's topics in the broker's ACL.",
    "was lost": "The broker hung up. If it uses TLS, write its address as mqtts://HOST:PORT.",
}


class Finding(NamedTuple):
    what: str
    ok: bool
    detail: str
    remedy: str = ""


def serial_ports() -> list[dict[str, str]]:
    """By their stable names, where they have one."""
    links = {os.path.realpath(p): str(p) for p in Path("/dev/serial/by-id").glob("*")}
    return [
        {"port": links.get(port.device, port.device), "description": port.description}
        for port in sorted(list_ports.comports())
    ]


def can_adapters() -> list[dict[str, str]]:
    logging.getLogger("can").setLevel(logging.CRITICAL)  # about each vendor's missing library
    with warnings.catch_warnings(action="ignore"):
        found = can.detect_available_configs(_LOCAL_INTERFACES)
    return [{"interface": each["interface"], "port": str(each["channel"])} for each in found]


def check_link(settings: LinkSettings, bus: VehicleBus | None, listen_s: float) -> Finding:
    """A port that opens proves nothing: the link is up only once odometry has come over it."""
    what, unpacker, seen = f"{settings.kind} link {settings.port}", Unpacker(), Counter[str]()
    beat: frames.Heartbeat | None = None
    try:
        with closing(open_link(settings)) as link:
            until_s = time.monotonic() + listen_s
            while time.monotonic() < until_s and seen["Odometry"] < 12:
                raw = link.receive()
                seen["arrivals"] += raw is not None
                for frame in [raw] if isinstance(raw, Frame) else unpacker.feed(raw or b""):
                    seen["errors" if frame.identifier & ERROR else "frames"] += 1
                    for reading in (
                        bus.read(frame, time.monotonic()) if bus else [frames.decode(frame)]
                    ):
                        seen[type(reading).__name__] += 1
                        beat = reading if isinstance(reading, frames.Heartbeat) else beat
    except LinkError as error:
        otherwise = "Check the port's name, and that the adapter's driver or library is installed."
        return Finding(what, False, str(error), _remedy(str(error), _OPENING, otherwise))
    if seen["Odometry"]:
        detail = f"{seen['Odometry']} odometry frames among {seen['frames']}"
        if beat:
            detail += (
                f"; the sensor has been up {beat.uptime_s} s, with {beat.bus_offs} bus-offs, "
                f"{beat.unsent} frames unsent and {beat.bad_telegrams} bad telegrams"
            )
        return Finding(what, True, detail)
    if seen["frames"]:
        detail = f"{seen['frames']} frames, but no odometry among them"
        return Finding(what, False, detail, "For a vehicle's own frames, map them under [bus].")
    rate = f"{settings.bitrate} bit/s" if settings.kind == "can" else f"{settings.baudrate} baud"
    if seen["arrivals"]:
        return Finding(what, False, "only noise or error frames", f"Is the sender at {rate}?")
    wiring = "CAN H and L, a 120 Ω terminator at each end, the MCP2515's crystal setting"
    wiring = wiring if settings.kind == "can" else "that TX goes to RX, the common ground"
    remedy = f"Check that the sensor or simulator is running, {wiring}, and the rate of {rate}."
    return Finding(what, False, f"it opens, but nothing came in {listen_s:g} s", remedy)


def check_broker(broker: str, login: Login | None, topics: list[str], wait_s: float) -> Finding:
    what, heard = f"broker {broker}", queue.SimpleQueue[Message]()
    logging.getLogger(Mqtt.__module__).setLevel(logging.ERROR)
    with closing(Mqtt(broker, topics, heard.put, login)) as radio:
        until_s = time.monotonic() + wait_s
        while not (radio.subscribed.wait(0.05) or radio.trouble or time.monotonic() > until_s):
            pass
        if not radio.subscribed.is_set():
            trouble = radio.trouble or f"no answer in {wait_s:g} s"
            otherwise = "Start the broker or `coastwise wayside`; check its address and firewall."
            return Finding(what, False, trouble, _remedy(trouble, _CONNECTING, otherwise))
        try:
            topic = topics and heard.get(timeout=wait_s)[0]
        except queue.Empty:
            remedy = "Check that the centre runs and lists this train, and the broker's ACL."
            return Finding(what, False, f"connected, but nothing came on {topics[0]}", remedy)
    return Finding(what, True, f"connected; heard {topic}" if topic else "connected")


def _remedy(trouble: str, remedies: dict[str, str], otherwise: str) -> str:
    return next((remedy for clue, remedy in remedies.items() if clue in trouble), otherwise)
