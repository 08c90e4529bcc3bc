"""Open a recorded trip, with any changes to its set-up."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from coastwise.analysis import inputs
from coastwise.analysis.logged.logged_trip import LoggedTrip
from coastwise.analysis.replay.can_log import CanLog
from ground_sim.scenario.scenario import with_balises
from onboard.recording.reader import Trip, TripLog
from onboard.settings import Setup, Tuning, UnitSettings, load_setup
from railcore import InputError, load_track, load_train
from railcore.fitting import fitted
from railcore.formats.notes import collected, note
from railcore.formats.overwriting import mark_input
from railcore.formats.readers import TABLE_SUFFIXES, Format, format_of, located
from railcore.formats.settings import checked, load_settings
from railcore.formats.text import read_bytes
from railcore.journey import end_to_end

_TRIPS = (Format.TRIP_LOG, Format.LOGGED_RUN, Format.CAN_LOG)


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
        kinds = _TRIPS if self.config or (self.track and self.train) else _TRIPS[:2]

        def is_trip(path: Path) -> bool:
            with suppress(InputError), collected():
                return format_of(path, kinds) is not None
            return False

        given = {path.resolve() for path in self.files if path}
        return sorted(p for p in folder.glob("[!.]*") if p.resolve() not in given and is_trip(p))

    def open(self, path: Path) -> tuple[Trip, Setup | None]:
        """There is no set-up if the log was cut before it."""
        file = located(path)[0]
        read_bytes(file, 1)  # so that a file that cannot be read is named as such
        mark_input(file)
        given, kind = self._from_config(), format_of(file, _TRIPS)
        if kind is Format.TRIP_LOG:
            log = TripLog(path)
            return log, log.setup and self._with_settings(self._with_files(given or log.setup))
        if kind is Format.LOGGED_RUN or (not kind and path.suffix.lower() in TABLE_SUFFIXES):
            return self._logged(path)
        setup = given and self._with_settings(self._with_files(given))
        frames = CanLog(path, setup.bus, setup.wheel.pulse_m) if setup else CanLog(path)
        frames.check_has_odometry()
        frames.name_unused()
        setup = replace(setup, bus=None) if setup else self._with_settings(self._for_frames(frames))
        frames.start_clock_at(setup.journey.start_s)
        return frames, self._with_settings(frames.placed(setup))

    def _from_config(self) -> Setup | None:
        path = self.config
        return load_setup(load_settings(path, UnitSettings), path) if path else None

    def _logged(self, path: Path) -> tuple[Trip, Setup]:
        if self.config:
            cause = "is read as a logged run, which takes --track and --train, but no --config"
            forms = "candump, ASC, BLF, TRC, MF4 or python-can's CSV"
            raise InputError(f"{path}: {cause}; a CAN log must be {forms}")
        trip, journey = LoggedTrip(path), None
        track_file = self.track or inputs.track_in(self.journey)
        track = load_track(track_file) if track_file else None
        if (self.journey, self.time_s, self.dwell_s) != (None, None, None):
            if track is None:
                raise InputError(f"{path}: a timetable for a logged run needs --track")
            journey = inputs.read_journey(track, self.journey, self.time_s, self.dwell_s)
        setup = trip.setup(track, load_train(self.train) if self.train else None, journey)
        return trip, self._with_settings(setup)

    def _with_files(self, setup: Setup) -> Setup:
        if setup.duty:
            if self.track or self.journey or (self.time_s, self.dwell_s) != (None, None):
                raise InputError(
                    "this trip is a duty: give another with --config, not by its parts"
                )
            if self.train is None:
                return setup
            train = load_train(self.train)
            services = tuple(replace(service, train=train) for service in setup.duty.services)
            return setup.with_duty(replace(setup.duty, services=services))
        if self.track:
            track = load_track(self.track)
            setup = replace(
                setup, track=replace(track, balises=track.balises or setup.track.balises)
            )
        if (self.journey, self.time_s, self.dwell_s) != (None, None, None):
            journey = inputs.read_journey(setup.track, self.journey, self.time_s, self.dwell_s)
            setup = replace(setup, journey=journey)
        train = load_train(self.train) if self.train else setup.train
        return replace(setup, train=train, journey=fitted(setup.journey, setup.track, train))

    def _for_frames(self, log: CanLog) -> Setup:
        if not (self.track and self.train):
            raise InputError(f"{log.path}: a CAN log needs --track and --train, or --config")
        track = with_balises(load_track(self.track))
        if (self.journey, self.time_s, self.dwell_s) == (None, None, None):
            journey = end_to_end(track, log.end_s)
            note(log.path, "no timetable given: taking the last stop to be due when the log ends")
        else:
            journey = inputs.read_journey(track, self.journey, self.time_s, self.dwell_s)
        train = load_train(self.train)
        return Setup(train_id="1", track=track, train=train, journey=fitted(journey, track, train))

    def _with_settings(self, setup: Setup) -> Setup:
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
        curve = inputs.read_curve(self.curve) or setup.brake_curve
        return replace(setup, brake_curve=curve, **tuning)
