"""An invented line with coordinates, and a duty on it, as the files that a user would write."""

import json
import math
from dataclasses import replace

from hil_tests.scenes import EXPRESS
from railcore.formats.ttobench.documents import track_document, train_document
from railcore.track import Signal, Stop, Track, Tunnel
from railcore.units import KMH

ZONE = "Europe/Zurich"


def with_coordinates(track, latitude=47.0, longitude=8.0, step_m=50.0):
    """A line that winds to the north-east."""
    points = []
    for k in range(math.ceil(track.length_m / step_m) + 1):
        points.append((k * step_m, latitude, longitude))
        bearing = 0.8 + 0.6 * math.sin(k * step_m / 900)
        latitude += step_m * math.cos(bearing) / 111_170
        longitude += step_m * math.sin(bearing) / 111_520 / math.cos(math.radians(latitude))
    return replace(track, coordinates=tuple(points))


SHUTTLE = with_coordinates(
    Track(
        name="shuttle",
        stops=(Stop(0, "Ash"), Stop(800, "Birch"), Stop(1200, "Box"), Stop(2000, "Cedar")),
        limits=((0, 80 * KMH), (1400, 70 * KMH)),
        gradients=((0, 0.0), (500, 0.006), (1500, -0.004)),
        tunnels=(Tunnel(1300, 250, 60),),
        signals=(Signal(400, "S"),),
    )
)


def clock(time_s):
    return f"{time_s // 3600 % 24:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"


def save_duty(
    folder,
    services=6,
    first_s=23 * 3600 + 48 * 60,
    every_s=300,
    runs_s=(95, 120, 235),
    track=SHUTTLE,
    more="",
):
    """Out and back, with a call at Birch. The timetables are sheets of local times. `runs_s` is
    the time to Birch from Ash, the same from Cedar, and the time from end to end."""
    (folder / "line.json").write_text(json.dumps(track_document(track)))
    (folder / "unit.json").write_text(json.dumps(train_document(EXPRESS)))
    text = f"version = 1\ntimezone = '{ZONE}'\ntrack = 'line.json'\ntrain = 'unit.json'\n{more}\n"
    dwell_s = min(runs_s[2] // 11, 20)
    for k in range(services):
        start_s, number = first_s + k * every_s, 101 + k
        origin, end, call_s = ("Cedar", "Ash", runs_s[1]) if k % 2 else ("Ash", "Cedar", runs_s[0])
        (folder / f"{number}.csv").write_text(
            f"station,arrival,departure\n{origin},,{clock(start_s)}\n"
            f"Birch,{clock(start_s + call_s)},{clock(start_s + call_s + dwell_s)}\n"
            f"{end},{clock(start_s + runs_s[2])},\n"
        )
        text += f"[[services]]\nnumber = {number}\njourney = '{number}.csv'\n"
    (folder / "duty.toml").write_text(text)
    return folder / "duty.toml"


def save_day(folder, more="[gnss]", **duty):
    """A scenario of that duty. `more` is added to its TOML."""
    save_duty(folder, **duty)
    (folder / "day.toml").write_text(f"version = 1\nduty = 'duty.toml'\n{more}\n")
    return folder / "day.toml"
