"""The control centre. It reads no clock and no socket: messages come in, and answers go out."""

from typing import NamedTuple

from railcore import InputError
from railcore.wire import field, messages
from railcore.wire.messages import Message, PositionReport
from wayside.automatic_block import AutomaticBlock
from wayside.dispatch import Dispatcher
from wayside.energy.management import EnergyDesk
from wayside.forecast.forecast import Forecast
from wayside.memory import CentreMemory
from wayside.radio.cabs import CabLink
from wayside.route_setting import RouteSetting
from wayside.settings import Territory
from wayside.store import Store
from wayside.traffic.signalling import Signalling
from wayside.traffic.slots import Slots
from wayside.traffic.state import Traffic
from wayside.traffic.tracked_train import TrackedTrain

_NOT_YET_S = -1e10
_DETECTION_S = 0.5  # the mean wait for the field's next report of occupancy
_CONNECTIONS_EVERY_S = 10.0
_REPORTS_PER_STEP = 8  # of one train


class Duties(NamedTuple):
    """What the centre does beyond keeping trains apart. Studies leave out what they do not need."""

    tells_aspects: bool = True
    forecast_every_s: float = 5.0
    dispatch_every_s: float = 30.0


class Centre:
    """It takes a step on each tick of the clock. Whatever that step grants or orders is in the
    store before any of it is sent."""

    traffic: Traffic
    signalling: Signalling
    routes: RouteSetting | None
    """The signalling of a network; None on a single line."""
    dispatcher: Dispatcher
    forecast: Forecast | None
    now_s: float
    _memory: CentreMemory | None

    def __init__(
        self, territory: Territory, duties: Duties | None = None, store: Store | None = None
    ) -> None:
        self.territory, self._duties, self._store = territory, duties or Duties(), store
        self.heard_s = _NOT_YET_S
        """The last time that the field gave."""
        self._begin()
        self._stopped_s = self._memory.recall() if self._memory else None
        """When the centre stopped whose work this one goes on with."""
        self._is_resumed = self._stopped_s is not None

    def restarted(self) -> "Centre":
        """Another that has nothing of this one's but its store."""
        return Centre(self.territory, self._duties, self._store)

    @property
    def topics(self) -> tuple[str, ...]:
        return (*self.signalling.topics, messages.ALL_POSITIONS_TOPIC)

    @property
    def alarm(self) -> str:
        """Why nothing is granted."""
        return self._disk_fault or self.signalling.alarm

    @property
    def has_ticked(self) -> bool:
        return self.now_s > _NOT_YET_S

    def receive(self, message: Message) -> list[Message]:
        if not message[0].endswith("/position"):
            if (time_s := self.signalling.hear(message)) is None:
                return []
            self.heard_s = time_s
            return self.tick(time_s)
        if (report := messages.parse_report(message)) and report.train_id in self.traffic.runs:
            waiting = self._reports.setdefault(report.train_id, [])
            waiting.append(report)
            del waiting[:-_REPORTS_PER_STEP]
        return []

    def tick(self, now_s: float) -> list[Message]:
        """A clock that goes back means a new day, or that the simulator has started again. That
        tick goes unanswered, so that the field repeats what was heard before it."""
        stopped_s, self._stopped_s = self._stopped_s, None
        if now_s < (self.now_s - self.signalling.new_run_s if stopped_s is None else stopped_s):
            self._begin_again(now_s)
            return []
        if now_s < self.now_s:
            return []
        out = self._step(now_s)
        if self.alarm:
            self.traffic.notices.tell("alarm", f"nothing is granted: {self.alarm}", now_s)
        return out

    def in_view(self) -> list[TrackedTrain]:
        return self.signalling.in_view(self.now_s)

    def foresee(self) -> Forecast:
        """Make a new forecast, and take it into what the cabs are told."""
        self.forecast = forecast = Forecast(self.traffic, self.in_view(), self.now_s)
        self._forecast_s = self.now_s
        self.traffic.experience.start_trials(forecast.trial)
        retimes = self.traffic.network.file.dispatching or self.dispatcher.changes
        for run, cab in self.cabs.items():
            cab.foresee(forecast, self.now_s)
            if self.routes and (retimes or run.waits_s or cab.windows):
                cab.retime(forecast)
        return forecast

    def keep(self) -> bool:
        """Whether the store, if there is one, holds all that has been decided."""
        try:
            if self._memory:
                self._memory.keep(self.now_s)
            self._disk_fault = ""
        except InputError as error:
            self._disk_fault = str(error)
        return not self._disk_fault

    def _begin(self) -> None:
        territory, self._disk_fault = self.territory, ""
        self.routes = None
        if territory.line:
            self.traffic = Traffic(territory.network, Slots(), _DETECTION_S)
            self.signalling = AutomaticBlock(self.traffic, territory.line)
        else:
            self.traffic = Traffic(territory.network, territory.slots)
            self.signalling = self.routes = RouteSetting(self.traffic)
        self.dispatcher = Dispatcher(self.traffic)
        self.energy = EnergyDesk(territory.tariff, territory.section)
        self.cabs: dict[TrackedTrain, CabLink] = {}
        self.forecast = None
        self._reports: dict[str, list[PositionReport]] = {}
        self.now_s = self._forecast_s = self._dispatched_s = self._connected_s = _NOT_YET_S
        self._memory, self._is_resumed = None, False
        if self._store and self.routes:
            self._memory = CentreMemory(self._store, self.traffic, self.routes, self.dispatcher)
            self._memory.recall_experience()

    def _begin_again(self, now_s: float) -> None:
        experience = self.traffic.experience
        self._begin()
        self.traffic.experience = experience
        try:
            if self._memory:
                self._memory.forget()
        except InputError as error:
            self.traffic.notices.tell("store", str(error), now_s)

    def _step(self, now_s: float) -> list[Message]:
        interval_s, self.now_s, duties = min(now_s - self.now_s, 10.0), now_s, self._duties
        if self.routes:
            self.routes.start(now_s)
        self._take_reports()
        if self.routes and not self.routes.census:
            self._dispatch()
        out = self.signalling.step(now_s, interval_s)
        if not self.keep():
            return []
        self.cabs = {
            run: self.cabs.get(run) or CabLink(run, self.traffic, self._is_resumed)
            for run in self.signalling.active.values()
        }
        if now_s - self._forecast_s >= duties.forecast_every_s and (self.routes or self.in_view()):
            self.foresee()
        out += self.energy.step(now_s, self.signalling.active)
        for run, cab in self.cabs.items():
            cab.shared_windows = self.energy.windows(run.name, now_s)
            aspects = (
                self.signalling.aspects(run)
                if duties.tells_aspects and self._is_advised(run)
                else None
            )
            out += cab.messages(now_s, aspects)
        if self.routes:
            out.append(messages.message(field.HEARTBEAT_TOPIC, field.Tick(now_s)))
        return out

    def _is_advised(self, run: TrackedTrain) -> bool:
        return self.territory.line is None or run.name in self.territory.line.advised

    def _take_reports(self) -> None:
        """They wait for the tick, so that they are judged by a clock that is up to date."""
        waiting, self._reports = self._reports, {}
        for name, reports in waiting.items():
            run = self.traffic.runs[name]
            for report in reports:
                if run.reports and report.time_s <= run.reports[-1].time_s:
                    continue
                if why := self.signalling.take(run, report, self.now_s):
                    text = f"a report of {name} at km {report.position_m / 1e3:.1f} is refused"
                    self.traffic.notices.tell(f"report {name}", f"{text}: {why}", self.now_s)
                else:
                    self.energy.report(report)

    def _dispatch(self) -> None:
        now_s, file = self.now_s, self.traffic.network.file
        if file.connections and now_s - self._connected_s >= _CONNECTIONS_EVERY_S:
            self._connected_s = now_s
            self.dispatcher.connections.update(self.in_view(), now_s)
        if file.dispatching and now_s - self._dispatched_s >= self._duties.dispatch_every_s:
            goes_on = self.dispatcher.improve(self.in_view(), now_s)
            self._dispatched_s = self._dispatched_s if goes_on else now_s
