"""A centre that starts without its store finds out what each train holds before it grants more.

It sends no commands meanwhile, so the field stays as it is. Under fixed block the field knows what
a train holds: the sections that it is in, and the signals that are clear for it. Under moving block
only the train does, and its reports say where its authority ends.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from railcore.network.paths import Path, Use
from railcore.wire.field import Status
from railcore.wire.messages import PositionReport
from wayside.forecast.graph import DeadlockError, Graph
from wayside.traffic.plausibility import error_m, objection
from wayside.traffic.state import Queues, Traffic
from wayside.traffic.tracked_train import TrackedTrain
from wayside.traffic.way_out import way_out

_SETTLES_S = 15.0  # by then, whatever the last centre sent has arrived or has expired
_NAMED = 6


class Holding(NamedTuple):
    path: Path
    released: int
    granted: int
    authority_m: float
    front_m: float


class Census:
    def __init__(self, traffic: Traffic, now_s: float) -> None:
        self._traffic, self._from_s = traffic, now_s + _SETTLES_S
        self._wanted = [run for run in traffic.runs.values() if run.service.due_s[0] < now_s]
        """Only a train that was due before now can have been granted anything."""
        self._areas = {claim.piece.area for run in self._wanted for claim in run.path.claims}
        self._reports: dict[TrackedTrain, tuple[PositionReport, ...]] = {}
        self._absent: set[TrackedTrain] = set()
        self.missing = [run.name for run in self._wanted]
        self._obstacle = ""

    @property
    def alarm(self) -> str:
        more = f" and {len(self.missing) - _NAMED} more" if len(self.missing) > _NAMED else ""
        names = f"not yet accounted for: {', '.join(self.missing[:_NAMED])}{more}"
        return f"the centre has started without its store; {self._obstacle or names}"

    def take(self, run: TrackedTrain, report: PositionReport, now_s: float) -> None:
        """There is nothing to check a first report against, so two in a row must agree."""
        last = self._reports.get(run, ())[-1:]
        if objection(report, (), run.path.train, now_s) or (
            last and report.time_s <= last[0].time_s
        ):
            return
        agrees = not objection(report, last, run.path.train, now_s)
        self._reports[run] = (*last, report) if agrees else (report,)

    def call_absent(self, run: TrackedTrain) -> None:
        """The dispatcher knows that it has left the network, or will not run."""
        self._absent.add(run)

    def conclude(self, statuses: Mapping[str, Status], now_s: float) -> bool:
        """Whether every train is accounted for. If so, the traffic now holds what they hold."""
        fresh = {area: s for area, s in statuses.items() if s.time_s >= self._from_s}
        seen = _Sightings(fresh)
        found = {run: self._holding(run, seen) for run in self._wanted}
        self.missing, self._obstacle = [r.name for r, held in found.items() if held is None], ""
        if self.missing:
            return False
        if unheard := sorted(self._areas - fresh.keys()):
            self._obstacle = f"nothing has been heard from {', '.join(unheard[:_NAMED])}"
            return False
        holdings = {run: held for run, held in found.items() if held}
        if not self._adopt(holdings, now_s):
            self._obstacle = "no order has been found in which the trains on the line can go on"
            return False
        return True

    def _holding(self, run: TrackedTrain, seen: "_Sightings") -> Holding | None:
        network, name = self._traffic.network, run.name
        reports = self._reports.get(run, ())
        is_heard = len(reports) == 2 and reports[0].time_s >= self._from_s
        everything = len(run.path.claims)
        if not (seen.occupied[name] or seen.cleared[name]):
            end = run.path.claims[-1].piece.area
            has_left = any(section.startswith(f"{end} track ") for section in seen.vacated[name])
            if has_left or (run in self._absent and not is_heard):
                return Holding(run.path, everything, everything, 0.0, 0.0)
        if not is_heard:
            return None
        if network.moving:
            return self._by_authority(run, reports, seen)
        path = self._as_it_lies(run, seen, reports[-1].position_m, None)
        inside = [path.claim_on[s] for s in seen.occupied[name] if s in path.claim_on]
        inside += [k for k, c in enumerate(path.claims) if c.piece.signal in seen.cleared[name]]
        left = [path.claim_on[s] for s in seen.vacated[name] if s in path.claim_on]
        if not inside:  # it waits to enter, or the areas' news of it is still on its way
            at_origin = not left and _least_m(reports) < path.edges_m[1]
            return Holding(path, 0, 0, 0.0, 0.0) if at_origin else None
        granted = path.gated[path.claims[max(inside + left)].gate][-1] + 1
        return Holding(path, min(inside), granted, path.edges_m[granted], _least_m(reports))

    def _by_authority(
        self, run: TrackedTrain, reports: tuple[PositionReport, ...], seen: "_Sightings"
    ) -> Holding | None:
        end_m = reports[-1].authority_m
        if (
            end_m is None
            and not seen.occupied[run.name]
            and _least_m(reports) < run.path.edges_m[1]
        ):
            end_m = 0.0  # it waits to enter, and has never heard of an authority
        if end_m is None or end_m > run.path.edges_m[-1] + 1e-3:
            return None
        path = self._as_it_lies(run, seen, reports[-1].position_m, end_m)
        if end_m <= 0:
            return Holding(path, 0, 0, 0.0, 0.0)
        front_m = min(_least_m(reports), end_m)
        granted = bisect_right(path.edges_m, end_m + 1e-3) - 1
        released = next(k for k, c in enumerate(path.claims) if c.free_m > front_m)
        inside = [path.claim_on[s] for s in seen.occupied[run.name] if s in path.claim_on]
        return Holding(path, min(released, *inside, granted), granted, end_m, front_m)

    def _as_it_lies(
        self, run: TrackedTrain, seen: "_Sightings", at_m: float, end_m: float | None
    ) -> Path:
        """The last centre may have given the train another track. It is in that track, or it has
        the way over points that lead there."""
        network, path, name = self._traffic.network, run.service.path, run.name
        for k, claim in enumerate(path.claims):
            if k and claim.piece.use is Use.PLATFORM:
                home, place = path.claims[k - 1], claim.piece.area
                is_coming = home.piece.section in seen.occupied[name] or (
                    home.piece.signal in seen.cleared[name]
                    if end_m is None
                    else at_m < home.end_m <= end_m
                )
                for track in network.other_tracks(name, run.service.path, place):
                    other = network.rerouted(path, {place: track})
                    leads_there = (
                        seen.lying.get(home.piece.section) == other.claims[k - 1].piece.setting
                    )
                    if other.claims[k].piece.section in seen.occupied[name] or (
                        is_coming and leads_there
                    ):
                        path = other
        return path

    def _adopt(self, holdings: dict[TrackedTrain, Holding], now_s: float) -> bool:
        trial = Traffic(self._traffic.network)
        twins = {trial.runs[run.name]: held for run, held in holdings.items()}
        if not any(_arrange(trial, twins, turns, now_s) for turns in (False, True)):
            return False
        traffic = self._traffic
        vars(traffic).pop("tables", None)
        for run, held in holdings.items():
            _hold(traffic, run, held, now_s)
            if not run.gone and run in self._reports:
                for report in self._reports[run]:
                    run.report(report, now_s)
        runs = traffic.runs
        traffic.reorder({at: [runs[r.name] for r in queue] for at, queue in trial.queues.items()})
        return True


class _Sightings:
    """What the areas say, by train."""

    def __init__(self, statuses: Mapping[str, Status]) -> None:
        self.occupied, self.vacated, self.cleared = (defaultdict[str, set[str]](set) for _ in "123")
        self.lying: dict[str, str] = {}
        for status in statuses.values():
            self.lying |= {name: setting.value for name, setting in status.confirmed.items()}
            for section, names in status.occupied.items():
                for name in names:
                    self.occupied[name].add(section)
            for section, name in status.vacated.items():
                self.vacated[name].add(section)
            for signal, name in status.proceed.items():
                self.cleared[name].add(signal)


def _least_m(reports: tuple[PositionReport, ...]) -> float:
    return min(report.position_m - error_m(report) for report in reports)


def _hold(traffic: Traffic, run: TrackedTrain, held: Holding, now_s: float) -> None:
    if run.gone:
        return
    traffic.release(run, held.released)
    run.path, run.granted, run.authority_m = held.path, held.granted, held.authority_m
    run.locked = max(held.granted, bisect_left(held.path.edges_m, held.authority_m - 1e-3))
    if run.granted and not run.gone:
        run.position_m = max(held.front_m, run.position_m)
        run.rear_m = max(held.front_m - held.path.train.length_m, 0.0)
        run.reach(held.front_m, now_s)


def _arrange(
    traffic: Traffic, holdings: dict[TrackedTrain, Holding], by_turns: bool, now_s: float
) -> bool:
    """Put the holders of each section first, the foremost first, and see whether that is free of
    deadlock. The others follow as booked or, `by_turns`, in an order that is searched for."""
    for run, held in holdings.items():
        _hold(traffic, run, held, now_s)
    holders: Queues = defaultdict(list)
    others: Queues = defaultdict(list)
    for run in traffic.runs.values():
        for k in range(run.released, len(run.path.claims)):
            (holders if k < run.locked else others)[run.path.claims[k].piece.section].append(run)
    for at, queue in holders.items():
        queue.sort(key=lambda run: run.path.claims[run.path.claim_on[at]].start_m - run.position_m)
    rank = {(r, at): k for at, queue in traffic.queues.items() for k, r in enumerate(queue)}
    if by_turns:
        runs = sorted(traffic.runs.values(), key=lambda run: run.service.due_s[1])
        if (moves := way_out([run for run in runs if run.locked], holders)) is None:
            return False
        moves += [(run, len(run.path.claims)) for run in runs if not run.locked]
        for turn, (run, count) in reversed(list(enumerate(moves))):
            rank |= {(run, claim.piece.section): turn for claim in run.path.claims[:count]}
    queues = {
        at: holders[at] + sorted(others[at], key=lambda run: rank.get((run, at), -1))
        for at in {*traffic.queues, *holders, *others}
    }
    vars(traffic).pop("tables", None)
    traffic.queues = queues
    try:
        Graph(traffic, list(traffic.runs.values()), now_s)
    except DeadlockError:
        return False
    return True
