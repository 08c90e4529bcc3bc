"""Everything that the driver is shown, as it is pushed to the page."""

from enum import StrEnum
from typing import Literal

import msgspec

from railcore.planner.phases import Action


class Reason(StrEnum):
    """Why this advice is given, or why there is none."""

    TIMETABLE = "timetable"
    LIMIT = "limit"
    STOP = "stop"
    DEPARTURE = "departure"
    SIGNAL_FORECAST = "signal_forecast"
    RED_SIGNAL = "red_signal"
    TRAIN_AHEAD = "train_ahead"
    DISPATCHING = "dispatching"
    REGENERATION = "regeneration"
    TARIFF = "tariff"
    MOTOR_HEAT = "motor_heat"
    # There is no advice because:
    NO_ODOMETRY = "no_odometry"
    NO_POSITION = "no_position"
    NO_FIX = "no_fix"
    WRONG_WAY = "wrong_way"
    OFF_ROUTE = "off_route"
    NO_CLOCK = "no_clock"
    CLOCK_FAR = "clock_far"
    NO_PLAN = "no_plan"
    STALLS = "stalls"
    SIGNAL_UNKNOWN = "signal_unknown"
    ARRIVED = "arrived"


class Advice(msgspec.Struct, frozen=True):
    action: Action | None
    """None when advice is withdrawn."""
    reason: Reason
    target_kmh: int | None = None
    """The speed to power to, hold or brake to."""
    until_m: float | None = None
    """Where this advice ends; for braking, where the target speed is due."""
    place: str = ""
    """The name of the signal or stop that the reason speaks of."""
    notch: int | None = None
    """The highest position of the controller to use, where the motors' heat sets one."""
    restrained: bool = False
    """With hold: let the descent bring the train up to this speed against the electric brake."""

    @property
    def instruction(self) -> tuple[Action | None, int | None]:
        """What the driver has to act on."""
        return self.action, self.target_kmh


class SignalView(msgspec.Struct, frozen=True):
    """A signal ahead that is not reported clear."""

    name: str
    position_m: float
    clears_in_s: float | None
    needed: bool = False
    """It is not at danger now, but a train ahead has yet to pass it."""


class Condition(StrEnum):
    OK = "ok"
    DOUBTFUL = "doubtful"
    LOST = "lost"


class Health(msgspec.Struct, frozen=True):
    odometry: Condition = Condition.LOST
    balises: Condition = Condition.LOST
    radio: Condition = Condition.LOST
    gnss: Condition | None = None
    """None for a unit without a receiver."""
    clock: Condition = Condition.LOST


class ClockSource(StrEnum):
    """In order of preference."""

    BUS = "bus"
    GNSS = "gnss"
    RADIO = "radio"
    HOST = "host"


class DutyMode(StrEnum):
    """How far the unit is with its duty."""

    STARTING = "starting"
    """It does not know the time yet, so it cannot tell which service is due."""
    OFFERED = "offered"
    """It advises on a service, but may yet find that another fits better."""
    RUNNING = "running"
    ARRIVED = "arrived"
    FINISHED = "finished"


class Refusal(msgspec.Struct, frozen=True):
    """Something that the unit was told, and has not taken or has taken only in part."""

    what: Literal["orders", "bulletin", "duty", "choice"]
    cause: str


class Screen(msgspec.Struct, frozen=True):
    advice: Advice
    radio_ok: bool = False
    planning: bool = False
    time_s: float | None = None
    """The timetable's clock at the newest sensor frame."""
    position_m: float | None = None
    speed_kmh: float | None = None
    limit_kmh: float | None = None
    next_action: Action | None = None
    next_in_s: float | None = None
    stop: str = ""
    stop_m: float | None = None
    late_s: float | None = None
    """Planned arrival at the next stop, less its latest time in the timetable."""
    signals: tuple[SignalView, ...] = ()
    position_error_m: float | None = None
    in_hand_s: float | None = None
    """How much sooner than planned the fastest run would reach the next stop."""
    health: Health = Health()
    net_kwh: float | None = None
    """Since the unit started."""
    energy_measured: bool = False
    """From the effort on the bus; otherwise it is estimated from the motion."""
    aspects_unknown: bool = False
    """The advice runs past a signal ahead whose aspect the unit does not know."""
    next_target_kmh: int | None = None
    """The target speed of `next_action`."""
    service: str = ""
    """The train number."""
    mode: DutyMode = DutyMode.STARTING
    clock: ClockSource | None = None
    day_s: float | None = None
    """The local time of day in seconds, if the timetable has times of day."""
    refusal: Refusal | None = None


class Outlook(msgspec.Struct, frozen=True):
    """The plan ahead, sent when it changes."""

    position_m: list[float]
    speed_kmh: list[float]
    limit_kmh: list[float]
    """From each position to the next."""


class Route(msgspec.Struct, frozen=True):
    """The line, sent once. Each row starts with a position in metres."""

    train_id: str
    limits: list[tuple[float, float]]
    """In km/h."""
    gradients: list[tuple[float, float]]
    """In permil."""
    stops: list[tuple[float, str]]
    signals: list[tuple[float, str]]


class CallView(msgspec.Struct, frozen=True):
    """A station on the way. Its times are like `Screen.day_s` if that is given, and otherwise are
    on the timetable's clock."""

    name: str
    position_m: float
    state: Literal["booked", "added", "skipped", "passing"]
    arrival_s: float | None = None
    departure_s: float | None = None
    expected_s: float | None = None
    """The arrival as it now looks."""
    done: bool = False
    """It is the last stop that the train has reached, or lies before that."""


class ServiceView(msgspec.Struct, frozen=True):
    number: str
    origin: str
    destination: str
    departure_s: float
    arrival_s: float


class LimitView(msgspec.Struct, frozen=True):
    from_m: float
    to_m: float
    speed_kmh: float
    by_driver: bool


class DutyView(msgspec.Struct, frozen=True):
    """The day's work and the driver's choices, sent when they change."""

    name: str
    service: str
    times_of_day: bool
    services: list[ServiceView]
    calls: list[CallView]
    limits: list[LimitView]
    trains: list[str]
    train: str
    units: int
    most_units: int
    posts: tuple[float, int]
    """The kilometre posts: their metres at position 0, and 1 or -1 as they rise or fall."""
    sensors: list[str]
    """The keys of `Health` that this unit is fitted for."""
    post_jumps: tuple[tuple[float, float, int], ...] = ()
    """Each position at which the posts jump, with their metres and their sign from there on."""
