"""Start a unit and a control centre on this machine, wired to a scenario."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import msgspec

from ground_sim.bench.cable import Cable
from ground_sim.bench.live import Wiring
from ground_sim.drivers import REACTION_S
from ground_sim.imperfections import RadioFaults
from ground_sim.scenario import Scenario
from railcore.errors import InputError
from railcore.formats.settings import VERSION
from railcore.formats.ttobench import journey_document, track_document, train_document
from railcore.units import KMH
from railcore.wire.links import LinkSettings
from railcore.wire.mqtt import broker_address
from wayside.broker import embedded_broker
from wayside.settings import Service


@contextmanager
def local_rig(
    scenario: Scenario,
    driver: str,
    link: Literal["can", "serial"],
    broker: str | None,
    record: Path | None = None,
) -> Iterator[Wiring]:
    """Yields the simulator's ends of the wires. Without `broker` the centre starts its own."""
    if not find_spec("tomli_w"):
        raise InputError("running over wires needs the `bench` extra: pip install '.[bench]'")
    if broker:
        broker_address(broker)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="coastwise-")))
        sensor_port, unit_port = stack.enter_context(closing(Cable())).ports

        def save(name: str, document: dict[str, Any]) -> str:
            (folder / name).write_text(json.dumps(document), encoding="utf-8")
            return name

        def service(entry: Service, stem: str) -> dict[str, str]:
            return {
                "train_id": entry.train_id,
                "train": save(f"{stem}-train.json", train_document(entry.train)),
                "journey": save(f"{stem}-journey.json", journey_document(entry.journey)),
            }

        track = save("track.json", track_document(scenario.track))
        centre = {
            "track": track,
            "advised": [scenario.advised.train_id],
            "traffic": [service(s, f"traffic-{k}") for k, s in enumerate(scenario.traffic)],
            "holds": scenario.holds,
        } | ({"broker": broker} if broker else {"embedded_port": 0})
        broker = stack.enter_context(_part("wayside", centre, folder))["broker"]

        unit_broker = None
        if scenario.radio != RadioFaults():
            unit_broker = stack.enter_context(embedded_broker(0))

        curve = scenario.brake_curve
        points = zip(curve.speeds_mps, curve.distances_m, strict=True) if curve else ()
        unit = service(scenario.advised, "advised") | {
            "track": track,
            "broker": unit_broker or broker,
            "brake_curve": [(speed / KMH, metres) for speed, metres in points],
            "reaction_s": REACTION_S[driver],
            "starts_at_origin": True,
            "wheel": scenario.wheel,
            "link": LinkSettings(link, unit_port),
            "page": {"port": 0},
        }
        flags = ["--record", str(record.absolute())] if record else []
        page = stack.enter_context(_part("onboard", unit, folder, *flags))["page"]
        yield Wiring(
            link=LinkSettings(link, sensor_port), broker=broker, page=page, unit_broker=unit_broker
        )


@contextmanager
def _part(
    command: str, settings: dict[str, Any], folder: Path, *flags: str
) -> Iterator[dict[str, str]]:
    """Run one part and yield what it says when ready. It ends when its standard input closes, so
    it cannot outlive this process, however that ends."""
    path = folder / f"{command}.toml"
    path.write_bytes(msgspec.toml.encode({"version": VERSION} | settings))
    arguments = [command, "--config", str(path), "--json", "--until-eof", *flags]
    with subprocess.Popen(
        [sys.executable, "-m", "coastwise", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=folder,
        start_new_session=True,  # Ctrl-C is for us; the parts are stopped in order
    ) as process:
        assert process.stdin and process.stdout
        try:
            if not (ready := process.stdout.readline()):
                raise InputError(f"`coastwise {command}` did not start; its message is above")
            yield json.loads(ready)
        finally:
            process.stdin.close()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
