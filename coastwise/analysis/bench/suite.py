"""Run scenarios on a rig and judge them. `coastwise bench` and `pytest --bench` both use this."""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from coastwise.analysis.replay.engine import Comparison, replay
from ground_sim.bench.bench_file import Bench
from ground_sim.bench.rig import Rig
from ground_sim.bench.trial import run_trial
from ground_sim.console.server import ConsoleServer
from ground_sim.console.session import Session
from ground_sim.kit import shipped
from ground_sim.scenario.scenario import Scenario, load_scenario
from ground_sim.scenario.script import FaultScript, Reaction
from ground_sim.scoring.judge import Judge
from ground_sim.scoring.outcome import Outcome
from onboard.recording.reader import TripLog
from railcore.errors import InputError
from railcore.formats.settings import load_settings, toml_keys
from railcore.formats.text import write_bytes

VIRTUAL_BENCH = shipped("examples") / "bench" / "virtual.toml"
_ON_BOTH_LINKS = ("frames", "sensor")
_DRIVER = "ideal"


class BenchCase(NamedTuple):
    name: str
    path: Path
    bench: Bench


class CaseResult(msgspec.Struct):
    name: str
    failures: list[str] = []
    rig_failed: bool = False
    """The rig was missing or broke, so the result says nothing about the unit."""
    wall_s: float = 0.0
    latency_p99_ms: float | None = None
    reactions: list[Reaction] = []
    stand_ins: list[str] = []
    """Faults for which the simulator fell silent, because the rig has no command for them."""
    trips: list[str] = []
    """The logs that were kept of a failure, by their names in the reports' folder."""


def rig_file_of(path: Path | None) -> Path | None:
    """`path` if it describes a rig. A scenario or a folder of them does not."""
    if path is None or path.is_dir():
        return None
    keys = toml_keys(path)
    return None if keys & {"track", "duty", "trains"} and "link" not in keys else path


def bench_cases(rig_file: Path | None, more: Iterable[Path] = ()) -> list[BenchCase]:
    """The fault table, then the rig's scenarios, then `more`. The virtual rig, which is the
    default, has both kinds of link, so the faults that befall a link are tried on each."""
    bench, cases = load_settings(rig_file or VIRTUAL_BENCH, Bench), dict[str, BenchCase]()
    table = _scenarios_in(shipped("faults"))
    own = [path for place in (*bench.scenarios, *more) for path in _scenarios_in(place)]
    for path in {path.resolve(): path for path in (*table, *own)}.values():
        links = [bench.link]
        if rig_file is None and path in table and path.stem in _ON_BOTH_LINKS:
            links.append(replace(bench.link, kind="serial"))
        for link in links:
            name, copies = f"{path.stem}-{link.kind}", 1
            while name in cases:
                copies += 1
                name = f"{path.stem}-{copies}-{link.kind}"
            cases[name] = BenchCase(name, path, replace(bench, link=link))
    return list(cases.values())


def chosen(cases: list[BenchCase], words: list[str]) -> list[BenchCase]:
    """Those whose name holds one of the words. Each is read now, so that a fault in the last file
    is found before the first is run."""
    for word in words:
        if not any(word in case.name for case in cases):
            names = ", ".join(case.name for case in cases)
            raise InputError(f"--only {word}: no scenario has that in its name; there are {names}")
    cases = [case for case in cases if not words or any(word in case.name for word in words)]
    for case in cases:
        load_scenario(case.path)
    return cases


def _scenarios_in(place: Path) -> list[Path]:
    found = sorted(place.glob("*.toml")) if place.is_dir() else [place]
    if not found:
        raise InputError(f"{place}: holds no scenario; their names end in .toml")
    return found


def run_cases(
    cases: list[BenchCase],
    reports: Path,
    announce: Callable[[BenchCase], None],
    console: ConsoleServer,
) -> Iterator[CaseResult]:
    """Once the rig has failed, the rest fail without being tried."""
    broken = ""
    for case in cases:
        if broken:
            yield CaseResult(case.name, [f"not run, because the rig failed: {broken}"], True)
            continue
        announce(case)
        result = run_case(case, reports, console)
        broken = result.failures[0] if result.rig_failed else ""
        yield result


def run_case(case: BenchCase, reports: Path, console: ConsoleServer | None = None) -> CaseResult:
    """The trip logs of a case that fails are kept in `reports`."""
    scenario, result = load_scenario(case.path), CaseResult(case.name)
    session = None
    if console:
        session = console.show(Session(case.name, scenario, case.path, _DRIVER, case.bench.speed))
    began_s = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="coastwise-") as folder:
        try:
            outcome, rig = _drive(scenario, case.bench, Path(folder, "trip.mcap"), session)
        except InputError as error:
            result.failures, result.rig_failed = [str(error)], True
        else:
            result.failures = [*_unmet(outcome), *_replay_faults(rig.trips)]
            result.latency_p99_ms = round(outcome.latency_p99_ms, 1)
            result.reactions = outcome.verdict.reactions if outcome.verdict else []
            result.stand_ins = sorted(kind.value for kind in rig.stand_ins)
        for trip in sorted(Path(folder).glob("*.mcap")) if result.failures else ():
            result.trips.append(f"{case.name}-{trip.name}")
            write_bytes(reports / result.trips[-1], trip.read_bytes())
    result.wall_s = round(time.monotonic() - began_s, 1)
    return result


def _drive(
    scenario: Scenario, bench: Bench, record: Path, session: Session | None
) -> tuple[Outcome, Rig]:
    with closing(Rig(scenario, _DRIVER, bench, record, any_fault=bool(session))) as rig:
        outcome = run_trial(
            scenario,
            _DRIVER,
            0,
            rig.wiring,
            bench.speed,
            rig.switch,
            slack_s=bench.slack_s,
            observer=session,
            restart_centre=rig.restart_centre,
        )
    return outcome, rig


def _unmet(outcome: Outcome) -> list[str]:
    """A scenario that expects nothing must still end, and be safe."""
    violations = outcome.network["violations"] if outcome.network else ()
    found = ["{kind} at {time_s:.0f} s: {what}".format_map(each) for each in violations]
    verdict = outcome.verdict or Judge(FaultScript()).judged(outcome).verdict
    return found + (verdict.failures if verdict else [])


def _replay_faults(trips: list[Path]) -> Iterator[str]:
    """What the unit recorded must give the same advice when it is replayed here."""
    for trip in trips:
        comparison = Comparison()
        try:
            log = TripLog(trip)
            for moment in replay(log, log.setup) if log.setup else ():
                comparison.observe(moment)
        except InputError as error:
            yield f"the unit's recording cannot be read: {error}"
            continue
        if not comparison.summary.compared:
            yield f"{trip.name}: the unit recorded no advice"
        elif differences := comparison.summary.advice_differences:
            yield f"{trip.name}: the replay's advice differs in {differences} places"
