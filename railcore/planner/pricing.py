"""The cheapest run under prices that change on the way.

Once it is settled at which node the train is when each price ends, every step has a known price,
and the problem is the usual one with weights and a few more time bounds. The search moves those
nodes by a safeguarded Newton method, with slopes from the optimiser's multipliers, and then scans
around the steepest changes of price.
"""

from dataclasses import replace

import msgspec
import numpy as np

from railcore.planner.corridor import Corridor
from railcore.planner.interior_point import Solution
from railcore.planner.optimise import Aim, SolvedRun, TimeConstraint, optimise
from railcore.planner.result import Plan
from railcore.planner.timing import Bound, NodeTimes
from railcore.tariff import MWH, Tariff
from railcore.units import Floats, Ints

LEAST_PRICE_SHARE = 0.02
"""Of the dearest price on the way. Anything cheaper is planned as costing this much: at a price
below zero the cheapest run would burn energy in the brakes."""
_MOST_PLACINGS = 10
_MOST_SCANS = 3
_STEEP_RATIO = 1.5  # of two prices in a row
_STRIDE = 0.025  # of the distance that is run under both
_MISSED_S = 1.0
_ENOUGH_COST = 1e-4  # the share of the cost that a further trial must promise
_WORTH_CHANGING = 2e-5
_REACTIVE_SPAN_S = 30.0


def cheapest(
    corridor: Corridor,
    clock: NodeTimes,
    aim: Aim,
    thrifty: SolvedRun,
    tariff: Tariff,
    earlier: Plan | None,
) -> SolvedRun:
    """`thrifty` is the least-energy run. It is returned unless another is cheaper."""
    time_s = thrifty.plan.time_s
    if thrifty.solution is None or not tariff.covers(time_s[0], time_s[-1]):
        return thrifty
    met = tariff.between(time_s[0], time_s[-1] - 1)
    nets_off = met.returned_share == 1 and met.returned_price is None
    if max(met.prices) <= 0 or (len(met.prices) == 1 and nets_off and not met.reactive):
        return thrifty
    best = _Search(corridor, clock, aim, thrifty, _for_planning(met)).run(earlier)
    before, after = (tariff.bill(run.plan.time_s, run.plan.energy_j) for run in (thrifty, best))
    worth = _WORTH_CHANGING * abs(before.drawn)
    if after.total >= before.total - worth:
        return thrifty
    return replace(best, plan=replace(best.plan, priced=True))


def _for_planning(tariff: Tariff) -> Tariff:
    """With the dearest price as 1, and none below the least."""
    dearest, fixed = max(tariff.prices), tariff.returned_price
    return msgspec.structs.replace(
        tariff,
        prices=tuple(max(price / dearest, LEAST_PRICE_SHARE) for price in tariff.prices),
        returned_price=None if fixed is None else max(fixed / dearest, 0.0),
    )


class _Search:
    def __init__(
        self, corridor: Corridor, clock: NodeTimes, aim: Aim, thrifty: SolvedRun, tariff: Tariff
    ) -> None:
        self._corridor, self._clock, self._aim = corridor, clock, aim
        self._thrifty, self._tariff, self._grid = thrifty, tariff, corridor.grid
        self._changes_s, self._prices = np.array(tariff.edges_s[1:-1]), np.array(tariff.prices)
        train, speed = self._grid.train, np.sqrt(2 * corridor.fastest_e)
        most_w = (train.traction_limit_n(speed) * speed).max() / train.traction_efficiency
        # Being a second off a node can cost no more than a second of full power at the wrong price.
        self._pin_prices = (np.abs(np.diff(self._prices)) + 0.01) * most_w / train.inertia_kg
        time_s = thrifty.plan.time_s
        self._edges_s = np.array([time_s[0], *self._changes_s, time_s[-1]])
        self._spans_s = np.maximum(np.diff(self._edges_s), 30)
        turnover = np.abs(thrifty.plan.energy_j).sum() / train.inertia_kg
        self._enough = _ENOUGH_COST * turnover * np.average(self._prices, weights=self._spans_s)
        self._best, self._least = thrifty, self._cost(thrifty)
        self._tried: dict[bytes, tuple[SolvedRun, float]] = {}

    def _cost(self, run: SolvedRun) -> float:
        """As `Run.cost`, with the bill in place of the energy."""
        plan = run.plan
        bill_j = self._tariff.bill(plan.time_s, plan.energy_j).total * MWH
        return float(run.cost + (bill_j - plan.energy_j.sum()) / plan.train.inertia_kg)

    def run(self, earlier: Plan | None) -> SolvedRun:
        """Carrying on from an earlier plan is quicker, and keeps the advice steady."""
        carries_on = earlier is not None and earlier.priced
        start = earlier if earlier and carries_on else self._thrifty.plan
        self._descend(self._nodes_at(start, self._changes_s))
        ratios = np.abs(np.log(self._prices[1:] / self._prices[:-1]))
        for change in np.argsort(-ratios)[: 0 if carries_on else _MOST_SCANS].tolist():
            if ratios[change] > np.log(_STEEP_RATIO):
                self._scan(change)
        return self._best

    def _try(self, nodes: Ints) -> tuple[SolvedRun, float]:
        if (key := nodes.tobytes()) not in self._tried:
            run = self._solve(nodes, self._best)
            usable = run.solution and not run.jumps_signal and self._no_worse(run.plan)
            self._tried[key] = run, (cost := self._cost(run) if usable else np.inf)
            if cost < self._least:
                self._best, self._least = run, cost
        return self._tried[key]

    def _descend(self, nodes: Ints) -> None:
        """Move all the nodes at once."""
        reach_s = np.maximum(0.1 * np.minimum(self._spans_s[1:], self._spans_s[:-1]), 10.0)
        moved_s, slopes = np.zeros(len(nodes)), np.zeros(len(nodes))
        for _ in range(_MOST_PLACINGS):
            run = self._try(nodes)[0]
            if run.solution is None or not len(nodes):
                return
            arrives_s, leaves_s = self._times_s(run.plan)
            late_s = np.maximum(arrives_s[nodes] - self._changes_s, 0)
            late_s += np.minimum(leaves_s[nodes] - self._changes_s, 0)
            missed = np.abs(late_s) > _MISSED_S
            earlier, (slopes, bends) = slopes, self._slopes(run.solution, nodes)
            slopes = np.where(missed, np.sign(late_s) * self._pin_prices, slopes)
            turned, has_moved = slopes * earlier < 0, moved_s != 0
            reach_s = np.where(turned, np.abs(moved_s) / 2, reach_s * (1 + 0.2 * has_moved))
            secants = (slopes - earlier) / np.where(has_moved, moved_s, np.inf)
            bends = np.where(secants > 0, secants, bends / (1 + 3 * has_moved))
            wanted_s = np.clip(-slopes / bends, -reach_s, reach_s)
            wanted_s = np.where(np.abs(late_s) > np.abs(wanted_s), -late_s, wanted_s)
            if -slopes @ wanted_s < self._enough:
                return
            from_s = np.where(wanted_s > 0, leaves_s[nodes], arrives_s[nodes])
            nodes = np.maximum.accumulate(self._nodes_at(run.plan, from_s + wanted_s))
            moved_s = np.where(wanted_s > 0, arrives_s[nodes], leaves_s[nodes]) - from_s
            moved_s[moved_s * wanted_s <= 0] = 0
            if nodes.tobytes() in self._tried:
                return

    def _scan(self, change: int) -> None:
        """Hills can give the cost several dips. Walk one node outwards both ways, and then close
        in on the best place."""
        start, last = self._best.plan, len(self._grid.steps_m)
        nodes = self._nodes_at(start, self._changes_s)
        span_m = np.ptp(
            np.interp(self._edges_s[[change, change + 2]], start.time_s, start.position_m)
        )
        costs: dict[int, float] = {}

        def reaches(node: int) -> bool:
            trial = np.concatenate(
                (np.minimum(nodes[:change], node), [node], np.maximum(nodes[change + 1 :], node))
            )
            run, costs[node] = self._try(trial)
            arrives_s, leaves_s = (times_s[node] for times_s in self._times_s(run.plan))
            return bool(arrives_s - _MISSED_S < self._changes_s[change] < leaves_s + _MISSED_S)

        reaches(centre := int(nodes[change]))
        for sign in (1, -1):
            places_m = self._grid.nodes_m[centre] + sign * _STRIDE * span_m * np.arange(1, 12)
            worse, before = 0, costs[centre]
            for node in np.minimum(self._grid.index(places_m.tolist()), last).tolist():
                if not reaches(node) or (worse := (worse + 1) * (costs[node] > before)) == 3:
                    break
                before = costs[node]
        while True:
            best = min(costs, key=costs.__getitem__)
            below = max((node for node in costs if node < best), default=best)
            above = min((node for node in costs if node > best), default=best)
            other = max((below, above), key=lambda node: abs(node - best))
            if abs(other - best) < 2:
                return
            reaches((best + other) // 2)

    def _no_worse(self, plan: Plan) -> bool:
        thrifty = self._thrifty.plan
        return len(plan.notices) <= len(thrifty.notices) and (
            plan.lateness_s <= thrifty.lateness_s + 0.05
        )

    def _times_s(self, plan: Plan) -> tuple[Floats, Floats]:
        """When the train reaches each node, and when it leaves."""
        first = np.searchsorted(plan.position_m, self._grid.nodes_m)
        last = np.searchsorted(plan.position_m, self._grid.nodes_m, "right") - 1
        return plan.time_s[first], plan.time_s[last]

    def _nodes_at(self, plan: Plan, times_s: Floats) -> Ints:
        at_m, nodes_m = np.interp(times_s, plan.time_s, plan.position_m), self._grid.nodes_m
        return np.rint(np.interp(at_m, nodes_m, np.arange(len(nodes_m)))).astype(np.intp)

    def _solve(self, nodes: Ints, near: SolvedRun) -> SolvedRun:
        train, steps = self._grid.train, np.arange(len(self._grid.steps_m))
        prices = self._prices[np.searchsorted(nodes, steps, "right")]
        drawn = prices * (1 + self._reactive_shares(near.e))
        # Were returned energy worth more than this, it would pay to brake and pull by turns.
        most = 0.98 * drawn / (train.traction_efficiency * max(train.return_efficiency, 0.01))
        returned = np.clip(self._tariff.returned(prices), 1e-3 * drawn, np.maximum(most, drawn))
        pins = tuple(
            TimeConstraint(Bound(node, sign < 0, sign, time_s), price)
            for node, time_s, price in zip(
                nodes.tolist(), self._changes_s.tolist(), self._pin_prices.tolist(), strict=True
            )
            for sign in (1, -1)
        )
        aim = self._aim._replace(weights=np.stack((drawn, returned)), pins=pins, near=near)
        return optimise(self._corridor, self._clock, aim)

    def _reactive_shares(self, e: Floats) -> Floats | float:
        """What reactive energy adds to the price on each step, at the currents of a run."""
        reactive, drawn_j = self._tariff.reactive, np.maximum(self._grid.energies_j(e), 0)
        if not (reactive and drawn_j.any()):
            return 0.0
        durations_s = self._grid.durations_s(e)
        reactive_j = drawn_j * reactive.tan_phi(drawn_j / durations_s)
        overall = reactive_j.sum() / drawn_j.sum()
        time_s = self._grid.running_s(e)

        def nearby_j(amounts_j: Floats) -> Floats:
            so_far_j = np.concatenate(([0.0], np.cumsum(amounts_j)))
            until_j = np.interp(time_s[1:] + _REACTIVE_SPAN_S, time_s, so_far_j)
            return np.asarray(until_j - np.interp(time_s[:-1] - _REACTIVE_SPAN_S, time_s, so_far_j))

        token_j = 1e-3 * drawn_j.sum()  # so that a step far from any traction has the overall ratio
        tan_phi = (nearby_j(reactive_j) + token_j * overall) / (nearby_j(drawn_j) + token_j)
        raised = reactive.raised_by(overall)
        steeper = (reactive.raised_by(overall + 1e-4) - raised) / 1e-4
        shares = tan_phi * (1 + raised) + steeper * overall * (tan_phi - overall)
        return np.asarray(reactive.share * np.maximum(shares, 0))

    def _slopes(self, solution: Solution, nodes: Ints) -> tuple[Floats, Floats]:
        """What it would cost to be a second further on at each change of price, and a guess at
        how that grows with each such second."""
        grid, worth = self._grid, solution.worth()
        before, after = np.maximum(nodes - 1, 0), np.minimum(nodes, len(grid.steps_m) - 1)
        per_metre = worth.of_moving(grid, nodes)
        pins = solution.prices[len(self._clock.bounds) :][: 2 * len(nodes)]
        speed = np.sqrt(2 * solution.e[nodes])
        slopes = np.where(speed > 0, per_metre * speed, pins[::2] - pins[1::2])
        spans_s = self._spans_s
        bends = np.abs(worth.time[before]) / spans_s[:-1] + np.abs(worth.time[after]) / spans_s[1:]
        return slopes, 3 * bends + 1e-9  # as for cruising against air drag
