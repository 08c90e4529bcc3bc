"""Test what a unit needs for a day's work: a fix on its track, and a clock."""

import time
from collections.abc import Collection
from contextlib import closing

from onboard.checkup import Finding, opening_remedy
from onboard.screen import ClockSource
from onboard.sensing.gnss import is_beside
from onboard.settings import GnssSettings, Setup
from onboard.wires import host_is_synchronised, open_receiver
from onboard.working.calendar import Calendar
from railcore.gnss.geometry import TrackShape, earth_centred_m
from railcore.gnss.reports import GnssReport, ReportReader
from railcore.local_time import local, time_text
from railcore.units import DAY_S
from railcore.wire.links import LinkError

_NO_CLOCK = {
    "auto": "Add [gnss], send Clock frames on the bus, run a control centre, or synchronise this "
    'machine. If its own clock has a battery and is right, set clock = "host".',
    "bus": "Send a Clock frame every second, or choose another source with `clock`.",
    "gnss": "The receiver tells the time once it has a fix.",
    "radio": "The centre's bulletins carry the time; see the test of the broker.",
}


def check_files(setup: Setup) -> Finding:
    """Whether anything can tell the unit where the train is."""
    tracks = {service.track.name: service.track for service in setup.whole_duty.services}
    unplaced = [
        name
        for name, track in tracks.items()
        if not (track.balises or setup.starts_at_origin or (setup.gnss and track.coordinates))
    ]
    detail = "; ".join(
        f"{len(track.balises)} balises"
        + f" and {len(track.coordinates)} coordinates" * bool(setup.gnss)
        + f" on {name}"
        for name, track in tracks.items()
    )
    remedy = (
        "List balises in the track, or coordinates for [gnss]: without them there is no position."
    )
    return Finding("files", not unplaced, detail, remedy if unplaced else "")


def check_receiver(
    settings: GnssSettings, setup: Setup, listen_s: float
) -> tuple[Finding, GnssReport | None]:
    """With the fix, if one came."""
    what = f"GNSS fix from {settings.port or 'gpsd at {}:{}'.format(*settings.gpsd_address)}"
    reader, reports, count = ReportReader(), list[GnssReport](), 0
    try:
        with closing(open_receiver(settings)) as source:
            until_s = time.monotonic() + listen_s
            while time.monotonic() < until_s and not any(r.place and r.dated for r in reports):
                if isinstance(data := source.receive(), bytes):
                    count += len(data)
                    reports += reader.feed(data)
    except LinkError as error:
        remedy = opening_remedy(str(error)) if settings.port else "Start gpsd, and check `gpsd`."
        return Finding(what, False, str(error), remedy), None
    if (fix := next((r for r in reversed(reports) if r.place), None)) and fix.place:
        place = f"{fix.place[0]:.5f}, {fix.place[1]:.5f}, to about {fix.sigma_m:.1f} m"
        return Finding(what, True, f"{place}; {_on_track(fix, setup)}"), fix
    if reports:
        remedy = "Give the antenna a clear view of the sky; a first fix can take some minutes."
        return Finding(what, False, "the receiver answers, but has no fix", remedy), None
    remedy = f"Check its power, that it sends NMEA, and `baudrate`, now {settings.baudrate}."
    remedy = remedy if settings.port else "Check that gpsd has a receiver: `gpspipe -w` shows it."
    detail = f"{count} bytes came, but no report" if count else f"nothing came in {listen_s:g} s"
    return Finding(what, False, detail, remedy), None


def check_clock(setup: Setup, heard: Collection[ClockSource], fix: GnssReport | None) -> Finding:
    """Which source the unit would take. `heard` holds the bus and the radio if they told a time."""
    synchronised = host_is_synchronised()
    there = {*heard, *[ClockSource.GNSS] * bool(fix)}
    there |= {ClockSource.HOST} if synchronised or setup.clock == "host" else set()
    source = next((s for s in ClockSource if s in there and setup.clock in ("auto", s)), None)
    if source is None:
        detail = "no source tells the time" if setup.clock == "auto" else f"none from {setup.clock}"
        return Finding("clock", False, detail, _NO_CLOCK[setup.clock])
    if source in (ClockSource.BUS, ClockSource.RADIO):
        return Finding("clock", True, f"from the {source}")
    calendar, utc_s = Calendar(setup.whole_duty, setup.timezone), time.time()
    if fix and source is ClockSource.GNSS:
        utc_s = fix.utc_s + (0 if fix.dated else DAY_S * round((utc_s - fix.utc_s) / DAY_S))
    name = "GNSS" if source is ClockSource.GNSS else "the host"
    name += ", which is not synchronised" * (source is ClockSource.HOST and not synchronised)
    detail = f"from {name}: {local(utc_s, calendar.zone):%Y-%m-%d %H:%M:%S} in {calendar.zone}"
    if not calendar.is_far(calendar.from_utc(utc_s, finished=False)):
        return Finding("clock", True, detail)
    journey = calendar.duty.services[0].journey
    first, last = (time_text(s, journey, calendar.zone) for s in calendar.duty.span_s)
    remedy = (
        "There will be no advice at this time. If that is wrong, check `timezone` and the date."
    )
    return Finding("clock", True, f"{detail}, far from the timetable ({first} to {last})", remedy)


def _on_track(fix: GnssReport, setup: Setup) -> str:
    assert fix.place
    tracks = {s.track.name: s.track for s in setup.whole_duty.services if s.track.coordinates[1:]}
    if not tracks:
        return "no track has coordinates, so only the time is used"
    place_m = earth_centred_m(*fix.place)
    matches = {name: TrackShape(track).match(place_m, 0.0) for name, track in tracks.items()}
    name, match = min(matches.items(), key=lambda item: round(item[1].aside_m))
    if is_beside(match, fix.sigma_m):
        return f"at km {match.position_m / 1e3:.2f} of {name}, {match.aside_m:.0f} m beside it"
    return f"{match.aside_m / 1e3:.1f} km from {name}, so there would be no advice here"
