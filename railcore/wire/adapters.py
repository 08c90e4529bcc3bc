"""Open a CAN adapter through python-can, so that it only listens if it is told to.

An active adapter acknowledges frames and signals errors even if it sends no frame of its own. At
the wrong bit rate it destroys the frames of everything else on the bus.
"""

import json
import os
import shutil
import subprocess
from typing import Any

import can

_LISTEN_ONLY: dict[str, dict[str, Any]] = {
    "slcan": {"listen_only": True},
    "pcan": {"state": can.BusState.PASSIVE},
    "systec": {"state": can.BusState.PASSIVE},
    "kvaser": {"driver_mode": False},
    "vector": {"listen_only": True},
    "cantact": {"monitor": True},
    "seeedstudio": {"operation_mode": "silent"},
    "virtual": {},
}
"""What python-can must be told, by interface."""
_WITHOUT_A_WIRE = ("vcan", "vxcan")


def is_set_up_by_linux(interface: str) -> bool:
    """The bit rate and mode of such an adapter come from `ip link`; opening it changes neither."""
    return interface == "socketcan"


def open_bus(port: str, interface: str, listen_only: bool, **options: Any) -> Any:
    """Raises ValueError, with the adapter untouched, if it should only listen but might not."""
    if interface not in can.VALID_INTERFACES:
        raise ValueError(f"Unknown interface '{interface}'")
    if is_set_up_by_linux(interface):
        if listen_only:
            _check_listens_only(port)
        options["fd"] = True  # otherwise the kernel keeps CAN FD frames from us
    elif listen_only:
        if interface not in _LISTEN_ONLY:
            raise ValueError(f"python-can cannot make a {interface} adapter listen only")
        options |= _LISTEN_ONLY[interface]
    try:
        return can.Bus(port, interface, **options)
    except NameError:  # how python-can's Kvaser driver fails without the vendor's library
        raise ValueError(f"the library for {interface} adapters is not installed") from None


def _check_listens_only(port: str) -> None:
    program = shutil.which("ip", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")
    if program is None:
        raise ValueError("without `ip` from iproute2, listen-only mode cannot be checked")
    command = [program, "-json", "-details", "link", "show", "dev", port]
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise ValueError("No such device")
    facts = json.loads(done.stdout)[0].get("linkinfo", {})
    modes = facts.get("info_data", {}).get("ctrlmode", ())
    if facts.get("info_kind") not in _WITHOUT_A_WIRE and "LISTEN-ONLY" not in modes:
        raise ValueError("it is active on the bus; bring it up with `listen-only on`")
