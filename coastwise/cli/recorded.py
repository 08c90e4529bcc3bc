"""What `replay` and `report` share: opening a trip, with any changes to its set-up."""

import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coastwise.cli import options

if TYPE_CHECKING:
    from coastwise.analysis.replay.can_log import CanLog
    from onboard.recording.reader import Trip
    from onboard.settings import Setup

TrackFile = Annotated[
    Path | None,
    typer.Option("--track", help="For a CAN or GNSS log, or in place of the recorded one."),
]
TrainFile = Annotated[
    Path | None,
    typer.Option("--train", help="For a CAN or GNSS log, or in place of the recorded one."),
]
UnitConfig = Annotated[
    Path | None, typer.Option("--config", help="A unit's settings, in place of all of the set-up.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change reaction_s, starts_at_origin, wheel.diameter_m or wheel.pulses_per_turn.",
    ),
]


@dataclass(frozen=True)
class WhatIf:
    """What the user gives in place of the recorded set-up."""

    track: Path | None
    train: Path | None
    journey: Path | None
    time_s: float | None
    dwell_s: float | None
    curve: str | None
    changes: list[str] | None
    config: Path | None

    @property
    def files(self) -> list[Path | None]:
        return [self.track, self.train, self.journey, self.config]

    def trips_in(self, folder: Path) -> list[Path]:
        """CAN logs count only if there is a track and train to read them with."""
        from coastwise.analysis.replay.can_log import SUFFIXES, format_of
        from railcore import InputError
        from railcore.formats.logs.run_logs import log_format
        from railcore.formats.notes import collected

        def is_logged_run(path: Path) -> bool:
            with suppress(InputError), collected():
                return log_format(path) is not None
            return False

        kinds = (".mcap", *(SUFFIXES if self.config or (self.track and self.train) else ()))
        given = {path.resolve() for path in self.files if path}
        files = (p for p in folder.glob("[!.]*") if p.is_file() and p.resolve() not in given)
        return sorted(p for p in files if format_of(p) in kinds or is_logged_run(p))

    def open(self, path: Path) -> "tuple[Trip, Setup | None]":
        """There is no set-up if the log was cut before it."""
        from coastwise.analysis.replay.can_log import CanLog
        from onboard.recording.reader import TripLog, is_trip_log
        from railcore.formats.logs.run_logs import log_format
        from railcore.formats.text import opening

        given = self._from_config()
        if is_trip_log(path):
            log = TripLog(path)
            return log, log.setup and self._with_settings(self._with_files(given or log.setup))
        is_table = path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
        if (is_table and "arbitration_id" not in opening(path)) or log_format(path):
            return self._logged(path)
        setup = given and self._with_settings(self._with_files(given))
        frames = CanLog(path, setup.bus, setup.wheel.pulse_m) if setup else CanLog(path)
        frames.check_has_odometry()
        setup = replace(setup, bus=None) if setup else self._with_settings(self._for_frames(frames))
        frames.start_clock_at(setup.journey.start_s)
        return frames, self._with_settings(frames.placed(setup))

    def _from_config(self) -> "Setup | None":
        from onboard.settings import UnitSettings, load_setup
        from railcore.formats.settings import load_settings

        path = self.config
        return load_setup(load_settings(path, UnitSettings), path) if path else None

    def _logged(self, path: Path) -> "tuple[Trip, Setup]":
        from coastwise.analysis.logged.logged_trip import LoggedTrip
        from railcore import InputError, load_track, load_train

        if self.config:
            raise InputError(f"{path}: a logged run takes --track and --train, but no --config")
        trip, journey = LoggedTrip(path), None
        track_file = self.track or options.track_in(self.journey)
        track = load_track(track_file) if track_file else None
        if (self.journey, self.time_s, self.dwell_s) != (None, None, None):
            if track is None:
                raise InputError(f"{path}: a timetable for a logged run needs --track")
            journey = options.read_journey(track, self.journey, self.time_s, self.dwell_s)
        setup = trip.setup(track, load_train(self.train) if self.train else None, journey)
        return trip, self._with_settings(setup)

    def _with_files(self, setup: "Setup") -> "Setup":
        from railcore import load_track, load_train
        from railcore.fitting import fitted

        if self.track:
            track = load_track(self.track)
            setup = replace(
                setup, track=replace(track, balises=track.balises or setup.track.balises)
            )
        if (self.journey, self.time_s, self.dwell_s) != (None, None, None):
            journey = options.read_journey(setup.track, self.journey, self.time_s, self.dwell_s)
            setup = replace(setup, journey=journey)
        train = load_train(self.train) if self.train else setup.train
        return replace(setup, train=train, journey=fitted(setup.journey, setup.track, train))

    def _for_frames(self, log: "CanLog") -> "Setup":
        from ground_sim.scenario.scenario import with_balises
        from onboard.settings import Setup
        from railcore import InputError, load_track, load_train
        from railcore.fitting import fitted
        from railcore.journey import end_to_end

        if not (self.track and self.train):
            raise InputError(f"{log.path}: a CAN log needs --track and --train, or --config")
        track = with_balises(load_track(self.track))
        if (self.journey, self.time_s, self.dwell_s) == (None, None, None):
            journey = end_to_end(track, log.end_s)
            warn(log.path, "no timetable given: taking the last stop to be due when the log ends")
        else:
            journey = options.read_journey(track, self.journey, self.time_s, self.dwell_s)
        train = load_train(self.train)
        return Setup(train_id="1", track=track, train=train, journey=fitted(journey, track, train))

    def _with_settings(self, setup: "Setup") -> "Setup":
        import msgspec

        from onboard.settings import Tuning
        from railcore import InputError
        from railcore.formats.settings import checked

        values: dict[str, Any] = {k: getattr(setup, k) for k in Tuning.__struct_fields__}
        values = msgspec.to_builtins(values)
        for change in self.changes or []:
            key, equals, value = (part.strip() for part in change.partition("="))
            if not equals:
                raise InputError(f"--set {change}: expected KEY=VALUE, such as reaction_s=2")
            table, _, name = key.rpartition(".")
            (values[table] if table == "wheel" else values)[name if table == "wheel" else key] = (
                value
            )
        tuning = msgspec.structs.asdict(checked(values, Tuning, "--set"))
        curve = options.read_curve(self.curve) or setup.brake_curve
        return replace(setup, brake_curve=curve, **tuning)


def warn(path: Path, text: str) -> None:
    print(f"coastwise: {path}: {text}", file=sys.stderr)
