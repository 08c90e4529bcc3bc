"""Start a unit and a control centre, wired to a scenario, and do to them what its faults say."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import msgspec

from ground_sim.bench.bench_file import VIRTUAL, Bench, UnitHost
from ground_sim.bench.cable import Cable
from ground_sim.bench.live import Wiring
from ground_sim.bench.parts import Part, run_command
from ground_sim.scenario.imperfections import RadioFaults
from ground_sim.scenario.scenario import Scenario
from ground_sim.scenario.script import IN_THE_UNIT, Fault, FaultKind
from ground_sim.train.drivers import REACTION_S
from railcore.duty import Duty
from railcore.errors import InputError
from railcore.formats.text import write_bytes
from railcore.formats.ttobench.documents import journey_document, track_document, train_document
from railcore.units import KMH
from railcore.wire.duty import duty_document
from railcore.wire.links import LinkSettings
from railcore.wire.mqtt import broker_address
from wayside.energy.feeding import Feeding
from wayside.radio.broker import embedded_broker
from wayside.traffic.service import Service

_UNIT_END = 1


def check_bench_extra() -> None:
    if not find_spec("tomli_w"):
        raise InputError("running over wires needs the `bench` extra: pip install '.[bench]'")


class Rig:
    """`wiring` is the simulator's ends of the wires."""

    def __init__(
        self,
        scenario: Scenario,
        driver: str,
        bench: Bench,
        record: Path | None = None,
        centre_broker: str | None = None,
        sfera: bool = False,
        any_fault: bool = False,
        page_port: int = 0,
    ) -> None:
        """Without `centre_broker` the centre starts its own. A unit that is restarted records to
        a new file, with a number added to the name.

        With `any_fault` the rig is ready for faults that are not in the scenario. Those on the
        radio need a second broker, which is left out if the user names one broker for all.
        """
        check_bench_extra()
        for address in {centre_broker, bench.broker} - {None, VIRTUAL}:
            broker_address(str(address))
        spoilt = scenario.radio != RadioFaults() or scenario.script.faults
        if sfera and (spoilt or bench.broker != VIRTUAL):
            raise InputError("a run over SFERA needs one broker, and no [radio] or other faults")
        if scenario.gnss and bench.unit.link:
            raise InputError("a scenario with [gnss] needs the virtual link, which has a receiver")
        today = {"date": datetime.now(UTC).date()}
        self._bench, self._record = bench, record
        self.trips: list[Path] = []
        self.stand_ins: set[FaultKind] = set()
        """The faults that this bench could not cause, for which the simulator fell silent."""
        with ExitStack() as stack:
            self._cable = stack.enter_context(closing(Cable())) if not bench.unit.link else None
            aerial = stack.enter_context(closing(Cable())) if scenario.gnss else None
            simulation = scenario.network and scenario.network.simulation
            self._keeps_store, own_broker = not simulation or simulation.centre_store, centre_broker
            restarts = scenario.duty or (simulation and simulation.centre_restarts_s)
            if restarts and not own_broker:
                own_broker = stack.enter_context(embedded_broker(0))  # it must outlive the centre
            self._centre = centre = stack.enter_context(closing(Part("wayside", UnitHost())))
            self._centre_settings = _centre_settings(scenario.by_service[0], centre, own_broker)
            if sfera:
                served = _service(scenario.advised, "own", centre)
                self._centre_settings["sfera"] = today | {"trains": [served]}
            broker = centre.start(self._centre_settings)["broker"]

            self._embedded = stack.enter_context(ExitStack())
            self._unit_broker = None if bench.broker == VIRTUAL else bench.broker
            may_spoil = any_fault and not (sfera or centre_broker)
            if not self._unit_broker and (spoilt or may_spoil or (scenario.network and not sfera)):
                self._unit_broker = self._embedded.enter_context(embedded_broker(0))

            faulty = any_fault or scenario.script.uses(*IN_THE_UNIT)
            module = "ground_sim.bench.faulty_unit" if faulty else "coastwise"
            self._unit = stack.enter_context(closing(Part("onboard", bench.unit, module)))
            stack.callback(self._collect_trips)
            link, unit_link = bench.link, bench.unit.link
            if self._cable:
                link, unit_link = (LinkSettings(link.kind, port) for port in self._cable.ports)
            self._settings = _unit_settings(scenario, driver, self._unit) | {
                "link": unit_link if scenario.gnss is None or scenario.gnss.wheel_sensor else None,
                "gnss": {"port": aerial.ports[_UNIT_END]} if aerial else None,
                "broker": self._unit_broker or broker,
                "login": bench.unit.login,
                "sfera": today if sfera else None,
                "page": {"host": bench.unit.host, "port": page_port},
            }
            page, _, token = self._start_unit().partition("#token=")
            self._settings["page"]["port"] = int(page.rstrip("/").rpartition(":")[2])
            self.wiring = Wiring(
                link=link,
                broker=broker,
                page=page,
                unit_broker=self._unit_broker,
                unit_broker_login=bench.login,
                gnss_port=aerial.ports[0] if aerial else None,
                page_token=token,
            )
            self.close = stack.pop_all().close

    def restart_centre(self, scenario: Scenario | None = None) -> None:
        """With a scenario it starts for that one, which is the next service of a duty."""
        self._centre.kill()
        if scenario:
            broker = self._centre_settings["broker"]
            self._centre_settings = _centre_settings(scenario, self._centre, broker)
        if not self._keeps_store:
            self._centre.remove("*.store*")
        self._centre.start(self._centre_settings)

    def switch(self, fault: Fault, begins: bool) -> bool:
        """Begin or end a fault that takes more than spoiling what is sent. False if it cannot."""
        commands, command = self._bench.commands, None
        match fault.kind:
            case FaultKind.UNIT_KILLED if not begins:
                self._unit.stop()
                self._start_unit()
            case kind if kind in IN_THE_UNIT:
                self._unit.tell(f"{kind} {fault.by_s * begins}")
            case FaultKind.UNPLUGGED if self._cable:
                (self._cable.unplug if begins else self._cable.plug)(_UNIT_END)
            case FaultKind.UNPLUGGED:
                command = commands.unplug if begins else commands.plug
            case FaultKind.BROKER_RESTART if self._bench.broker != VIRTUAL:
                command = commands.stop_broker if begins else commands.start_broker
            case FaultKind.BROKER_RESTART:
                self._embedded.close()
                if not begins:
                    port = broker_address(str(self._unit_broker)).port
                    self._embedded.enter_context(embedded_broker(port))
        if command:
            run_command(command)
        elif command is not None:
            self.stand_ins.add(fault.kind)
        return command != ()

    @property
    def _is_remote(self) -> bool:
        return self._bench.unit.shell != UnitHost().shell

    def _start_unit(self) -> str:
        flags = []
        if record := self._record:
            again = len(self.trips) + 1
            self.trips.append(record.with_stem(f"{record.stem}-{again}") if self.trips else record)
            trip = self.trips[-1]
            flags = ["--record", trip.name if self._is_remote else str(trip.absolute())]
        return self._unit.start(self._settings, *flags)["driver_page"]

    def _collect_trips(self) -> None:
        self._unit.stop()
        for trip in self.trips if self._is_remote else ():
            with suppress(InputError):  # the unit never started
                write_bytes(trip, self._unit.fetch(trip.name))


@contextmanager
def local_rig(
    scenario: Scenario,
    driver: str,
    link: Literal["can", "serial"],
    broker: str | None,
    record: Path | None = None,
) -> Iterator[Wiring]:
    """A bench on which all is virtual, but perhaps the broker."""
    bench = Bench(link=LinkSettings(link, VIRTUAL))
    with closing(Rig(scenario, driver, bench, record, broker)) as rig:
        yield rig.wiring


def _service(entry: Service, stem: str, part: Part) -> dict[str, Any]:
    return {
        "train_id": entry.train_id,
        "train": part.save(f"{stem}-train.json", train_document(entry.train)),
        "journey": part.save(f"{stem}-journey.json", journey_document(entry.journey)),
    }


def _centre_settings(scenario: Scenario, part: Part, broker: str | None) -> dict[str, Any]:
    both: dict[str, Any] = {"broker": broker} if broker else {"embedded_port": 0}
    both |= {"clock": "field", "tariff": scenario.tariff}
    if scenario.network:
        network = scenario.network.network
        source = str(Path(str(network.source)).absolute())
        return {"network": source, "control": network.file.control, "page": {"port": 0}} | both
    return {
        "track": part.save("track.json", track_document(scenario.track)),
        "advised": [scenario.advised.train_id],
        "traffic": [_service(s, f"traffic-{k}", part) for k, s in enumerate(scenario.traffic)],
        "holds": scenario.holds,
        "feeding": _feeding(scenario, part),
    } | both


def _feeding(scenario: Scenario, part: Part) -> dict[str, Any] | None:
    if not (scenario.feeding and scenario.feeding.coordinate and scenario.traffic):
        return None
    trains = [
        _service(service, f"member-{k}", part) | {"takes_orders": not k}
        for k, service in enumerate((scenario.advised, *scenario.traffic))
    ]
    table: dict[str, Any] = msgspec.to_builtins(Feeding.of(scenario.feeding))
    return table | {"trains": trains, "reaction_s": scenario.feeding.reaction_s}


def _duty(duty: Duty, part: Part) -> str:
    document = duty_document(duty)
    files = {
        kind: [part.save(f"{kind}-{k}.json", each) for k, each in enumerate(document[f"{kind}s"])]
        for kind in ("track", "train")
    }
    services = [
        {key: service[key] for key in ("number", "units") if key in service}
        | {kind: names[service[kind]] for kind, names in files.items()}
        | {"journey": part.save(f"journey-{k}.json", service["journey"]), "reverse": False}
        for k, service in enumerate(document["services"])
    ]
    table = {"name": duty.name, "spare_trains": files["train"], "services": services}
    return part.save_settings("duty.toml", table)


def _unit_settings(scenario: Scenario, driver: str, part: Part) -> dict[str, Any]:
    curve = scenario.brake_curve
    points = zip(curve.speeds_mps, curve.distances_m, strict=True) if curve else ()
    if scenario.duty:
        work = {"duty": _duty(scenario.duty, part)}
    else:
        work = _service(scenario.advised, "advised", part)
        work["track"] = part.save("track.json", track_document(scenario.track))
    return work | {
        "clock": scenario.clock,
        "timezone": scenario.timezone,
        "brake_curve": [(speed / KMH, metres) for speed, metres in points],
        "reaction_s": REACTION_S[driver] if scenario.reaction_s is None else scenario.reaction_s,
        "aspects": scenario.aspects,
        "balise_accuracy_m": scenario.balise_accuracy_m,
        "traction_creep": scenario.traction_creep,
        "starts_at_origin": scenario.gnss is None,
        "bookmark": "bookmark.json",
        "wheel": scenario.wheel,
    }
