"""Keep a train for passengers who change to it, for as long as its timetable allows."""

from collections.abc import Sequence

from wayside.forecast.graph import Graph
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_LEAST_WAIT_S = 30.0  # until the feeder is in, the wait never ends sooner than this from now
_GIVES_UP_WITHIN_S = 120.0  # before the booked departure; sooner, the feeder may yet catch up


class Connections:
    """A wait is a time, not a place in a queue, and it has an end. So it can cause no deadlock."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self.missed: set[int] = set()
        """By their place in the network's list."""

    def update(self, runs: Sequence[TrackedTrain], now_s: float) -> None:
        traffic, waits_s = self._traffic, {run: dict[int, float]() for run in runs}
        pending = [
            (k, connection)
            for k, connection in enumerate(traffic.network.connections)
            if (onward := traffic.everyone[connection.onward]) in waits_s
            and k not in self.missed
            and onward.path.gated[connection.departure][0] >= onward.locked
        ]
        graph = Graph(traffic, runs, now_s) if pending else None
        for k, (feeder_id, arrival, onward_id, departure, entry) in pending:
            assert graph
            feeder, onward = traffic.everyone[feeder_id], traffic.everyone[onward_id]
            due_s, is_in = onward.service.due_s[departure], arrival < len(feeder.passed_s)
            if feeder.gone and not is_in:
                continue
            ready_s = graph.coming_s(feeder, arrival) + entry.change_s
            last_s = due_s + entry.longest_wait_s
            if ready_s <= last_s:
                until_s = ready_s if is_in else min(max(ready_s, now_s + _LEAST_WAIT_S), last_s)
                waits_s[onward][departure] = max(round(until_s), waits_s[onward].get(departure, 0))
            elif now_s > due_s - _GIVES_UP_WITHIN_S:
                self.missed.add(k)
                text = f"{onward_id} does not wait at {entry.at} for {feeder_id}, which is too late"
                traffic.notices.tell(f"connection {k}", text, now_s)
        for run, waits in waits_s.items():
            due_s_of = run.service.due_s
            run.connections_s = {k: s for k, s in waits.items() if s > due_s_of[k] - _LEAST_WAIT_S}
