"""A line, a train, a timetable and signals from the files and values that a user names."""

import math
import re
from pathlib import Path

from railcore import (
    BrakeCurve,
    InputError,
    Journey,
    Track,
    Train,
    load_journey,
    load_track,
    load_train,
)
from railcore.formats.readers import located, syntax_of
from railcore.journey import end_to_end


def read_pair(flag: str, text: str, form: str) -> tuple[float, float]:
    try:
        first, second = (float(part) for part in text.split(":"))
    except ValueError:
        first = second = math.nan
    if not (0 <= first <= 1e7 and 0 <= second <= 1e7):
        raise InputError(f"{flag} {text}: expected {form}, two numbers from 0 to 10,000,000")
    return first, second


def _in_seconds(signal: str) -> str:
    """METRES:HH:MM[:SS] as METRES:SECONDS, for timetables that count from midnight."""
    if not (found := re.fullmatch(r"([^:]+):(\d\d?):([0-5]\d)(?::([0-5]\d))?", signal)):
        return signal
    return f"{found[1]}:{3600 * int(found[2]) + 60 * int(found[3]) + int(found[4] or 0)}"


def read_signals(texts: list[str] | None, track: Track) -> list[tuple[float, float]]:
    """Position and clear time of each `--signal`."""
    signals = sorted(read_pair("--signal", _in_seconds(t), "METRES:SECONDS") for t in texts or [])
    for position_m, _ in signals:
        if position_m > track.length_m:
            end = f"the end of the track ({track.length_m:g} m)"
            raise InputError(f"--signal: {position_m:g} m is beyond {end}")
    return list(dict(signals).items())  # of two times for one signal, the later holds


def read_curve(text: str | None) -> BrakeCurve | None:
    if text is None:
        return None
    points = [read_pair("--brake-curve", part, "KMH:METRES") for part in text.split(",")]
    try:
        return BrakeCurve.from_kmh(points)
    except InputError as error:
        raise InputError(f"--brake-curve {text}: {error}") from None


def track_in(journey: Path | None) -> Path | None:
    """The journey's file, if it is of a kind that can hold its track as well."""
    return journey if journey and syntax_of(located(journey)[0]) in ("xml", "table") else None


def read_track_and_train(
    track: Path | None, train: Path | None, journey: Path | None
) -> tuple[Track, Train]:
    """A SFERA journey or a workbook can bring its own."""
    track = track or track_in(journey)
    if train is None and journey and syntax_of(located(journey)[0]) == "xml":
        train = journey
    if track is None or train is None:
        flag = "--track" if track is None else "--train"
        raise InputError(f"give {flag} FILE, or a --journey that holds its own")
    return load_track(track), load_train(train)


def read_journey(
    track: Track, path: Path | None, time_s: float | None, dwell_s: float | None
) -> Journey:
    if path is not None and time_s is None and dwell_s is None:
        journey = load_journey(path, track)
        journey.check_fits(track)
        return journey
    if path is not None or time_s is None:
        raise InputError("give either --journey FILE, or --time SECONDS with or without --dwell")
    if not 0 < time_s <= 1e7:
        raise InputError(f"--time {time_s:g}: must be above 0 and at most 10,000,000 seconds")
    if dwell_s is not None and not 0 <= dwell_s <= 1e6:
        raise InputError(f"--dwell {dwell_s:g}: must be from 0 to 1,000,000 seconds")
    return end_to_end(track, time_s, dwell_s)
