"""Put the firmware on a Pico, with a config.py made from the user's settings."""

import re
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

from serial.tools import list_ports

from ground_sim.kit import files_in, shipped
from onboard.settings import UnitSettings, load_setup
from railcore.errors import InputError
from railcore.formats.settings import load_settings
from railcore.units import KMH

PicoSettings = dict[str, int | str]
_RASPBERRY_PI_USB_VENDOR = 0x2E8A
_FLASH_WITHIN_S = 120


def shipped_settings() -> PicoSettings:
    names = runpy.run_path(str(shipped("firmware") / "config.py"))
    return {name: value for name, value in names.items() if name.isupper()}


def settings_of_unit(path: Path) -> PicoSettings:
    """What a sensor must have in common with the unit that it feeds."""
    settings = load_settings(path, UnitSettings)
    found: PicoSettings = {
        "WHEEL_DIAMETER_MM": round(1e3 * settings.wheel.diameter_m),
        "WHEEL_PULSES_PER_TURN": settings.wheel.pulses_per_turn,
        "TOP_SPEED_KMH": round(load_setup(settings, path).train.max_speed_mps / KMH),
    }
    if link := settings.link:
        found |= {"LINK": link.kind, "CAN_BITRATE": link.bitrate, "SERIAL_BAUD": link.baudrate}
    return found


def read_changes(changes: list[str]) -> PicoSettings:
    """From texts such as `WHEEL_A=6`."""
    known, found = shipped_settings(), PicoSettings()
    for change in changes:
        name, _, text = (part.strip() for part in change.partition("="))
        if (name := name.upper()) not in known:
            raise InputError(f"--set {change}: expected NAME=VALUE, with one of {', '.join(known)}")
        if isinstance(known[name], int) and not re.fullmatch(r"[0-9]{1,9}(_[0-9]{3})*", text):
            raise InputError(f"--set {change}: expected a whole number")
        found[name] = int(text) if isinstance(known[name], int) else text
    return found


def firmware_files(settings: Mapping[str, int | str]) -> dict[str, bytes]:
    """Refuses, by the firmware's own check, settings with which it would not start."""
    limits = runpy.run_path(str(shipped("firmware") / "limits.py"))
    try:
        limits["check"](SimpleNamespace(**settings))
    except limits["SettingError"] as error:
        hint = ", with --crystal" if "CAN_CRYSTAL_HZ" in str(error) else ""
        raise InputError(f"the Pico's settings: {error}{hint}") from None
    lines = ['"""Written by `coastwise flash`. Pins are GP numbers."""', ""]
    lines += [f"{name} = {value!r}" for name, value in settings.items()]
    files = {path.name: path.read_bytes() for path in files_in(shipped("firmware"))}
    return files | {"config.py": "\n".join([*lines, ""]).encode()}


def find_pico() -> str:
    """Only a Raspberry Pi board is chosen: any other port might be an adapter on a live bus."""
    ports = [port.device for port in list_ports.comports() if port.vid == _RASPBERRY_PI_USB_VENDOR]
    if not ports:
        raise InputError("no Pico with MicroPython is plugged in; plug one in, or give --port")
    if len(ports) > 1:
        raise InputError(f"several Picos are plugged in; give --port, one of {', '.join(ports)}")
    return ports[0]


def flash(files: Mapping[str, bytes], port: str) -> None:
    """Copy the files with mpremote, and restart the board. main.py goes last, so that a new board
    never starts with a part of the firmware."""
    if not find_spec("mpremote"):
        raise InputError("flashing needs the `bench` extra: pip install '.[bench]'")
    names = sorted(files, key=lambda name: name == "main.py")
    with tempfile.TemporaryDirectory(prefix="coastwise-") as folder:
        for name in names:
            Path(folder, name).write_bytes(files[name])
        device = f"port:{Path(port).absolute() if Path(port).exists() else port}"
        command = [sys.executable, "-m", "mpremote", "connect", device, "resume"]
        copies = [word for name in names for word in ("cp", name, f":{name}", "+")]
        try:
            done = subprocess.run(
                [*command, *copies, "reset"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=_FLASH_WITHIN_S,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{port}: the board did not answer in {_FLASH_WITHIN_S} s") from None
    if done.returncode:
        said = done.stdout.decode(errors="replace").strip().splitlines()[-1:]
        raise InputError(f"{port}: cannot be flashed: {''.join(said)}. Does it run MicroPython?")
