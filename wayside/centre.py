"""The central computer of a network. The field's ticks carry the time."""

from typing import NamedTuple

from railcore.network.layout import Network
from railcore.wire import field, messages
from railcore.wire.field import Status, Tick
from railcore.wire.messages import Message
from wayside.dispatch import Dispatcher
from wayside.forecast.forecast import Forecast
from wayside.radio.cabs import CabLink
from wayside.separation import Separation
from wayside.traffic.slots import Slots
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

TOPICS = (field.CLOCK_TOPIC, field.ALL_STATUS_TOPIC, messages.ALL_POSITIONS_TOPIC)
_HORIZON_S = 3600.0


class Duties(NamedTuple):
    """What the centre does beyond keeping trains apart. Studies leave out what they do not need."""

    tells_aspects: bool = True
    forecast_every_s: float = 5.0
    dispatch_every_s: float = 30.0


class NetworkCentre:
    def __init__(
        self, network: Network, duties: Duties | None = None, slots: Slots | None = None
    ) -> None:
        """`slots` gives the first order of trains, if that is not to be the timetable's."""
        self.traffic, self._duties = Traffic(network, slots), duties or Duties()
        self.separation, self.dispatcher = Separation(self.traffic), Dispatcher(self.traffic)
        self.cabs: dict[TrackedTrain, CabLink] = {}
        self.now_s = self._forecast_s = self._dispatched_s = -1e10
        self.forecast: Forecast | None = None

    def receive(self, message: Message) -> list[Message]:
        topic, payload = message
        if topic == field.CLOCK_TOPIC:
            tick = messages.parse(payload, Tick)
            return self._step(tick.time_s) if tick and tick.time_s >= self.now_s else []
        if topic.endswith("/status"):
            status = messages.parse(payload, Status)
            if status and topic == field.status_topic(status.area):
                self.separation.hear(status)
        elif (report := messages.parse_report(message)) and (
            run := self.traffic.runs.get(report.train_id)
        ):
            if run not in self.cabs:
                self.separation.active[run.name], self.cabs[run] = run, CabLink(run, self.traffic)
            run.report(report)
        return []

    def in_view(self) -> list[TrackedTrain]:
        """The trains that are running, or due within the hour."""
        until_s = self.now_s + _HORIZON_S
        return [run for run in self.traffic.runs.values() if run.service.due_s[0] < until_s]

    def foresee(self) -> Forecast:
        """Make a new forecast, and take it into what the cabs are told."""
        self.forecast = forecast = Forecast(self.traffic, self.in_view(), self.now_s)
        self._forecast_s = self.now_s
        retimes = self.traffic.network.file.dispatching or self.dispatcher.changes
        for run, cab in self.cabs.items():
            cab.foresee(forecast, self.now_s)
            if retimes or run.holds_s or cab.windows:
                cab.retime(forecast)
        return forecast

    def _step(self, now_s: float) -> list[Message]:
        interval_s, self.now_s, duties = min(now_s - self.now_s, 10.0), now_s, self._duties
        dispatches = self.traffic.network.file.dispatching
        if dispatches and now_s - self._dispatched_s >= duties.dispatch_every_s:
            goes_on = self.dispatcher.improve(self.in_view(), now_s)
            self._dispatched_s = self._dispatched_s if goes_on else now_s
        commands = self.separation.step(now_s, interval_s)
        out = [messages.message(field.commands_topic(area), c) for area, c in commands.items()]
        self.cabs = {run: cab for run, cab in self.cabs.items() if not run.gone}
        if now_s - self._forecast_s >= duties.forecast_every_s:
            self.foresee()
        for cab in self.cabs.values():
            out += cab.messages(now_s, duties.tells_aspects)
        return [*out, messages.message(field.HEARTBEAT_TOPIC, Tick(now_s))]
