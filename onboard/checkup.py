"""Find adapters and test a unit's links, saying how to mend what fails."""

import grp
import logging
import os
import pwd
import queue
import subprocess
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import can
from msgspec.structs import replace
from serial.tools import list_ports

from onboard.screen import ClockSource
from onboard.sensing.vehicle_bus import SLOWEST_LIVE_S, VehicleBus, too_seldom, usual_period_s
from railcore.wire import frames
from railcore.wire.adapters import is_set_up_by_linux
from railcore.wire.frames import ERROR, Frame
from railcore.wire.links import LinkError, LinkSettings, open_link
from railcore.wire.messages import Message
from railcore.wire.mqtt import Login, Mqtt
from railcore.wire.serial_framing import Unpacker

_LOCAL_INTERFACES = ("socketcan", "pcan", "kvaser")  # none of these probes a network
_USB_DEVICES = Path("/sys/bus/usb/devices")
_GS_USB_IDS = (("1d50", "606f"), ("1209", "2323"), ("1cd2", "606f"), ("16d0", "10b8"))
_USUAL_BITRATES = (250_000, 500_000, 125_000, 1_000_000, 100_000, 50_000)
_TRY_A_RATE_S = 1.0
_OPENING = {
    "another program": "Stop it: another unit, slcand or ModemManager. `fuser PORT` names it.",
    "ermission": "Run `sudo usermod -aG dialout $USER`, then log in again.",
    "No such file": "Plug it in, and name it by its link in /dev/serial/by-id, which stays.",
    "No such device": "Check the name with `ip link`; a CAN hat needs its overlay in config.txt.",
    "Network is down": "Run `sudo ip link set PORT up type can bitrate RATE restart-ms 100`.",
    "Unknown interface": "Set `interface` to one of python-can's, such as slcan or socketcan.",
    "is active": "Run `sudo ip link set PORT down`, then `sudo ip link set PORT up type can "
    "bitrate RATE listen-only on`.",
    "listen only": "Use it through its Linux driver, as a socketcan interface. On a bus of your "
    "own you may instead give the unit `listen_only = false`, and doctor `--active`.",
    "gs_usb": "Install the `gs-usb` extra, or use the adapter as a socketcan interface.",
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
    adapters = [{"interface": each["interface"], "port": str(each["channel"])} for each in found]
    return adapters + [{"interface": "gs_usb", "port": str(k)} for k in range(_gs_usb_count())]


def _gs_usb_count() -> int:
    """python-can cannot list these. It numbers them from 0."""
    count = 0
    for vendor in _USB_DEVICES.glob("*/idVendor"):
        with suppress(OSError):
            product = vendor.with_name("idProduct")
            count += (vendor.read_text().strip(), product.read_text().strip()) in _GS_USB_IDS
    return count


def check_access(user: str, files: Iterable[Path], ports: Iterable[str]) -> Finding:
    """Whether the service's account can use what root can. Only root can find that out."""
    what = f"access for {user}"
    try:
        account = pwd.getpwnam(user)
    except KeyError:
        return Finding(what, False, "there is no such user", f"Run `sudo useradd --system {user}`.")
    if os.geteuid() != 0:
        return Finding(what, False, "only root can test another user", "Run doctor with sudo.")
    groups = os.getgrouplist(user, account.pw_gid)
    with suppress(KeyError):
        groups.append(grp.getgrnam("dialout").gr_gid)  # the service's file adds it

    def fails(test: str, path: Path | str) -> bool:
        command, uid, gid = ["test", test, path], account.pw_uid, account.pw_gid
        return subprocess.run(command, user=uid, group=gid, extra_groups=groups).returncode != 0

    faults = [f"cannot read {path}" for path in files if fails("-r", path)]
    faults += [f"cannot open {port}" for port in ports if Path(port).exists() and fails("-w", port)]
    if faults:
        remedy = f"Give each file to {user} with chown, and each port to the group dialout."
        return Finding(what, False, "; ".join(faults), remedy)
    return Finding(what, True, "the files and ports can be opened")


def service_user() -> str | None:
    """The account that the shipped service runs as, if it exists and we can test it."""
    with suppress(KeyError):
        return pwd.getpwnam("coastwise").pw_name if os.geteuid() == 0 else None
    return None


def find_bitrate(settings: LinkSettings, listen_s: float) -> int | None:
    """Listen at each of the other usual rates, until one gives a whole frame."""
    if settings.kind != "can" or is_set_up_by_linux(settings.interface):
        return None
    for bitrate in (rate for rate in _USUAL_BITRATES if rate != settings.bitrate):
        quiet = replace(settings, bitrate=bitrate, listen_only=True)
        with suppress(LinkError), closing(open_link(quiet)) as link:
            until_s = time.monotonic() + min(listen_s, _TRY_A_RATE_S)
            while time.monotonic() < until_s:
                if isinstance(frame := link.receive(), Frame) and not frame.identifier & ERROR:
                    return bitrate
    return None


def check_link(
    settings: LinkSettings,
    bus: VehicleBus | None,
    listen_s: float,
    active: bool = False,
    clocks: set[ClockSource] | None = None,
) -> Finding:
    """A port that opens proves nothing: the link is up only once odometry has come over it.

    A CAN adapter only listens unless `active`, and even then if its settings say so. The bus is
    added to `clocks` if it tells the time.
    """
    if not (active or is_set_up_by_linux(settings.interface)):
        settings = replace(settings, listen_only=True)
    what, unpacker, seen = f"{settings.kind} link {settings.port}", Unpacker(), Counter[str]()
    beat: frames.Heartbeat | None = None
    moved_s: list[float] = []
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
                        moved_s += [time.monotonic()] * isinstance(reading, frames.Odometry)
                        beat = reading if isinstance(reading, frames.Heartbeat) else beat
    except LinkError as error:
        return Finding(what, False, str(error), opening_remedy(str(error)))
    if seen["Clock"] and clocks is not None:
        clocks.add(ClockSource.BUS)
    if bus and (period_s := usual_period_s(moved_s)) > 1.1 * SLOWEST_LIVE_S:
        return Finding(what, False, too_seldom(period_s), "Name a faster signal under [bus].")
    if seen["Odometry"]:
        detail = f"{seen['Odometry']} odometry frames among {seen['frames']}"
        if beat:
            detail += (
                f"; the sensor has been up {beat.uptime_s} s, with {beat.bus_offs} bus-offs, "
                f"{beat.unsent} frames unsent and {beat.bad_telegrams} bad telegrams"
            )
        return Finding(what, True, detail)
    if seen["frames"] and bus:
        detail = f"{seen['frames']} frames, but no odometry: {bus.why_no_motion()}"
        return Finding(what, False, detail, "Check the DBC and the names under [bus].")
    if seen["frames"]:
        detail = f"{seen['frames']} frames, but no odometry among them"
        return Finding(what, False, detail, "For a vehicle's own frames, map them under [bus].")
    if bitrate := find_bitrate(settings, listen_s):
        detail = f"the bus runs at {bitrate} bit/s, not at {settings.bitrate}"
        return Finding(what, False, detail, f"Set `bitrate = {bitrate}`, or give `--bitrate`.")
    rate = f"{settings.bitrate} bit/s" if settings.kind == "can" else f"{settings.baudrate} baud"
    if seen["arrivals"]:
        return Finding(what, False, "only noise or error frames", f"Is the sender at {rate}?")
    wiring = "CAN H and L, a 120 Ω terminator at each end, the MCP2515's crystal setting"
    wiring = wiring if settings.kind == "can" else "that TX goes to RX, the common ground"
    remedy = f"Check that the sensor or simulator is running, {wiring}, and the rate of {rate}."
    if settings.kind == "can" and settings.listen_only:
        remedy += " Some adapters cannot listen only; on a bus of your own, try `--active`."
    return Finding(what, False, f"it opens, but nothing came in {listen_s:g} s", remedy)


def check_broker(
    broker: str,
    login: Login | None,
    topics: list[str],
    wait_s: float,
    connect: Callable[[str, list[str], Callable[[Message], None], Login | None], Mqtt] = Mqtt,
) -> Finding:
    """`connect` opens the radio as the unit would, so that a SFERA ground is spoken to in SFERA."""
    what, heard = f"broker {broker}", queue.SimpleQueue[Message]()
    logging.getLogger(Mqtt.__module__).setLevel(logging.ERROR)
    with closing(connect(broker, topics, heard.put, login)) as radio:
        until_s = time.monotonic() + wait_s
        while not (radio.subscribed.wait(0.05) or radio.trouble or time.monotonic() > until_s):
            pass
        if not radio.subscribed.is_set():
            trouble = radio.trouble or f"no answer in {wait_s:g} s"
            otherwise = "Start the broker or `coastwise wayside`; check its address and firewall."
            return Finding(what, False, trouble, _remedy(trouble, _CONNECTING, otherwise))
        until_s = time.monotonic() + wait_s
        while topics and heard.empty() and time.monotonic() < until_s:
            radio.publish([])  # over SFERA this sends the handshake, without which nothing comes
            time.sleep(0.05)
        if topics and heard.empty():
            remedy = "Check that the centre runs and lists this train, and the broker's ACL."
            return Finding(what, False, f"connected, but nothing came on {topics[0]}", remedy)
    return Finding(what, True, f"connected; heard {heard.get()[0]}" if topics else "connected")


def opening_remedy(trouble: str) -> str:
    otherwise = "Check the port's name, and that the adapter's driver or library is installed."
    return _remedy(trouble, _OPENING, otherwise)


def _remedy(trouble: str, remedies: dict[str, str], otherwise: str) -> str:
    return next((remedy for clue, remedy in remedies.items() if clue in trouble), otherwise)
