"""The duty file, reversed tracks, and what the unit keeps on disk."""

import json
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from ground_sim.scenario.scenario import load_scenario
from hil_tests.days import SHUTTLE, save_day, save_duty
from hil_tests.onboard.working.cab import GNSS, setup_from
from hil_tests.scenes import EXPRESS
from onboard.events import Bookmark, DayState, Learnt, Memory
from onboard.recording import layout
from onboard.recording.bookmark import BookmarkFile
from onboard.settings import UnitSettings, load_setup
from railcore import InputError, plan
from railcore.duty import coupled
from railcore.duty_file import load_duty
from railcore.formats.settings import load_settings
from railcore.journey import end_to_end
from railcore.reversal import reversed_track
from railcore.track import Balise
from railcore.units import KMH
from railcore.wire.duty import parse_duty

SAMPLES = Path(__file__).parents[2] / "samples"
MEMORY = Memory(Learnt(0.01, (0.99, 1.0), "Express", (1, 1, 0.1, 0.1)), DayState("102"))


def setup_in(folder):
    return load_setup(load_settings(folder / "onboard.toml", UnitSettings), folder)


def test_a_reversed_track_is_the_same_line_from_its_other_end():
    track = replace(SHUTTLE, curves=((0, 0.0, 0.0), (600, 0.0, 0.002)), balises=(Balise(100, 7),))
    back = reversed_track(track)
    assert back.stops == ((0, "Cedar"), (800, "Box"), (1200, "Birch"), (2000, "Ash"))
    assert back.limits == ((0, 70 * KMH), (600, 80 * KMH))
    assert back.gradients == ((0, 0.004), (500, -0.006), (1500, 0))
    assert back.curves == ((0, -0.002, 0), (1400, 0, 0))
    assert (back.tunnels[0][:2], back.signals, back.balises) == (
        (450, 250),
        ((1600, "S"),),
        ((1900, 7),),
    )
    assert (back.coordinates[0][1:], back.altitude_m) == (track.coordinates[-1][1:], 4)
    assert back.posts.position_m(500) == 1500 and reversed_track(back) == track


def test_coupled_units_run_as_one_does_for_twice_the_energy():
    level = replace(SHUTTLE, gradients=((0, 0.0),), limits=((0, 22.0),))
    one, two = (plan(level, coupled(EXPRESS, n), end_to_end(level, 160)) for n in (1, 2))
    assert two.net_kwh == pytest.approx(2 * one.net_kwh, rel=0.001)


def test_a_duty_runs_past_midnight_and_finds_its_directions(tmp_path):
    setup = setup_from(save_duty(tmp_path).parent, "duty = 'duty.toml'", GNSS)
    services = setup.duty.services
    assert [s.journey.start_s for s in services] == list(range(85_680, 87_480, 300))
    assert [s.origin for s in services] == ["Ash", "Cedar"] * 3
    recorded = layout.decode_setup(layout.encode_setup(setup), "trip")
    assert [(s.number, s.track, s.journey.points) for s in recorded.duty.services] == [
        (s.number, s.track, s.journey.points) for s in services
    ]
    assert recorded.duty.services[1].track.posts == services[1].track.posts


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("number = 102", "number = 101", r"services\[1\].number: '101' is used twice"),
        ("'103.csv'", "'101.csv'", r"services\[2\]: 103 leaves at 23:48:00, before 102 at 23:53"),
        ("Europe/Zurich", "Mars", "timezone: 'Mars' is not a time zone"),
        ("track = 'line.json'", "", r"services\[0\]: needs a `track`"),
        ("'102.csv'", "'102.csv'\nreverse = false", "102.csv: line 3.*not beyond"),
        ("'102.csv'", "'102.csv'\nunits = 0", r"services\[1\].units"),
    ],
)
def test_mistakes_in_a_duty_are_named(tmp_path, old, new, message):
    path = save_duty(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_duty(path)


def test_settings_take_times_of_day(tmp_path):
    holds = "holds = [{signal = 'S', until_s = 23:49:30}, {signal = 'S', until_s = '24:05'}]"
    assert [h.until_s for h in load_scenario(save_day(tmp_path, holds)).holds] == [85_770, 86_700]


def test_a_released_bookmark_is_honoured():
    """The sample was written by the release."""
    folder = SAMPLES / "bookmark_v1"
    with closing(BookmarkFile(folder / "bookmark.json", setup_in(folder))) as file:
        assert file.found == Bookmark(170_000, 60_000, 1, 25_260, 1201.5, 9.5, 22)


def test_stored_duties_of_version_1_and_bookmarks_of_version_2_open():
    folder = SAMPLES / "duty_v1"
    setup = setup_in(folder)
    sent = parse_duty(json.loads((folder / "document.json").read_text()), "sample")
    for duty in (setup.duty, sent):
        assert [(s.number, s.destination, s.units) for s in duty.services] == [
            ("101", "Cedar", 1),
            ("102", "Ash", 2),
        ]
    with closing(BookmarkFile(folder / "bookmark.json", setup)) as file:
        assert file.found.position_m == 0 and file.memory.day.service == "102"
        assert file.memory.day.limits["shuttle (reversed)"][0].speed_mps == 30 * KMH


def test_the_centre_s_duty_and_the_token_are_kept_until_the_settings_change(tmp_path):
    own = setup_from(save_duty(tmp_path, 1).parent, "duty = 'duty.toml'", GNSS)
    sent, path = load_duty(save_duty(tmp_path, 3)), tmp_path / "bookmark"
    with closing(BookmarkFile(path, own)) as first:
        token = first.token()
        first.keep(own.duty, own.duty, None, None)
        first.keep(sent, sent, None, MEMORY)
    with closing(BookmarkFile(path, own)) as again:
        assert (len(again.sent_duty.services), again.memory, again.token()) == (3, MEMORY, token)
    assert (tmp_path / "bookmark.token").stat().st_mode & 0o077 == 0

    edited = setup_from(save_duty(tmp_path, 2).parent, "duty = 'duty.toml'", GNSS)
    with closing(BookmarkFile(path, edited)) as other:
        assert (other.sent_duty, other.memory) == (None, Memory(MEMORY.learnt))
    shutil.copy(tmp_path / "duty.toml", tmp_path / "bookmark.duty")
    with closing(BookmarkFile(path, own)) as damaged:
        assert damaged.sent_duty is None
