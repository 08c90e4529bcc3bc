"""A trip reduced to what a debrief needs: a row a second, its faults and its red signals."""

from dataclasses import dataclass
from typing import NamedTuple

from coastwise.analysis.replay.engine import Moment
from onboard.screen import Advice, Condition, DutyMode, Reason, Screen
from railcore.track import Track
from railcore.units import KMH

OVERSPEED = "Above the limit"
WITHDRAWALS = {
    Reason.NO_ODOMETRY: "No odometry",
    Reason.NO_POSITION: "No position",
    Reason.NO_CLOCK: "No clock",
    Reason.NO_FIX: "No satellite fix",
    Reason.WRONG_WAY: "Running the wrong way",
    Reason.OFF_ROUTE: "Off the route",
    Reason.CLOCK_FAR: "Clock far from the timetable",
    Reason.NO_PLAN: "No plan",
    Reason.STALLS: "The train would stall",
    Reason.SIGNAL_UNKNOWN: "Signal aspect unknown",
}
_SHORTEST_FAULT_S = 1.0
_OVERSPEED_KMH = 3.0
_PORTAL_M = 300.0  # a receiver needs some seconds to find the sky again


class Sample(NamedTuple):
    """The means over one second, and the advice at its end."""

    time_s: float
    position_m: float
    speed_mps: float
    advice: Advice


@dataclass
class LoggedFault:
    what: str
    elapsed_s: float
    position_m: float | None
    time_s: float | None
    """The timetable's clock when it began, or when it was last known."""
    duration_s: float = 0.0


class Logbook:
    """Follows what the driver saw, or the replayed screens if the trip holds none."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.faults: list[LoggedFault] = []
        self.red_until_s: dict[float, float] = {}
        """By position: when each signal was last reported at danger."""
        self.metered_kwh: float | None = None
        self._second: list[tuple[float, float, float]] = []
        self._open: dict[str, LoggedFault] = {}
        self._advised = False
        self._meter_began_kwh: float | None = None
        self._time_s: float | None = None

    def observe(self, moment: Moment) -> None:
        screen = moment.recorded or moment.screen
        self._time_s = self._time_s if screen.time_s is None else screen.time_s
        self._advised |= screen.advice.action is not None
        if self._advised:  # until then the unit is starting, not failing
            self._note_faults(screen, moment.elapsed_s, moment.unit.service_setup.track)
        if screen.time_s is None or screen.position_m is None or screen.speed_kmh is None:
            return
        if self._meter_began_kwh is None:
            self._meter_began_kwh = screen.net_kwh
        if screen.energy_measured and screen.net_kwh is not None:
            self.metered_kwh = screen.net_kwh - (self._meter_began_kwh or 0.0)
        self.red_until_s |= {signal.position_m: screen.time_s for signal in screen.signals}
        if self._second and abs(screen.time_s - self._second[0][0]) > 1.5:
            self._second = []
        self._second.append((screen.time_s, screen.position_m, screen.speed_kmh * KMH))
        if screen.time_s - self._second[0][0] > 0.85:
            means = (sum(column) / len(column) for column in zip(*self._second, strict=True))
            time_s, position_m, speed_mps = means
            if not self.samples or time_s > self.samples[-1].time_s:
                self.samples.append(Sample(time_s, position_m, speed_mps, screen.advice))
            self._second = []

    def _note_faults(self, screen: Screen, elapsed_s: float, track: Track) -> None:
        health, alive = screen.health, screen.time_s is not None
        withdrawal, refusal = WITHDRAWALS.get(screen.advice.reason), screen.refusal
        at_m = screen.position_m or 0.0
        in_tunnel = any(m <= at_m <= m + long_m + _PORTAL_M for m, long_m, _ in track.tunnels)
        is_stabled = screen.mode is DutyMode.OFFERED and not screen.speed_kmh  # before its service
        gnss = None if in_tunnel or withdrawal or is_stabled else health.gnss
        present = {
            f"{withdrawal}: advice withdrawn": bool(withdrawal),
            "No radio": alive
            and not (is_stabled or screen.advice.reason is Reason.ARRIVED)
            and health.radio is Condition.LOST,
            "Wheel slip or slide": health.odometry is Condition.DOUBTFUL,
            "Balise missed or out of place": bool(track.balises)
            and health.balises is Condition.DOUBTFUL,
            "No satellite fix": gnss is Condition.LOST,
            "Satellite fixes refused": gnss is Condition.DOUBTFUL,
            f"Refused {refusal.what}: {refusal.cause}" if refusal else "": bool(refusal),
            OVERSPEED: (screen.speed_kmh or 0) > (screen.limit_kmh or 1e9) + _OVERSPEED_KMH,
        }
        self._open = {what: fault for what, fault in self._open.items() if present.get(what)}
        for what in (what for what, holds in present.items() if holds):
            where_m = self.samples[-1].position_m if self.samples else None
            fault = self._open.setdefault(what, LoggedFault(what, elapsed_s, where_m, self._time_s))
            if fault.duration_s < _SHORTEST_FAULT_S <= elapsed_s - fault.elapsed_s:
                self.faults.append(fault)
            fault.duration_s = elapsed_s - fault.elapsed_s
