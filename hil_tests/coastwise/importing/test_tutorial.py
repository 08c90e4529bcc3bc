"""The tutorial, up to the driver's page. The campaign runs the rest."""

import pytest

from coastwise.cli.inspect import open_data
from hil_tests.coastwise.importing.tutorial import ROOT, STEPS, first_advice, output_of
from railcore import InputError, load_track
from railcore.formats.readers import Format, format_of


def test_from_a_feed_to_advice_on_the_page(tmp_path):
    listed, imported, planned = (output_of(step, tmp_path) for step in STEPS[:3])
    assert "4 trips on 2025-10-01" in listed
    assert "12.2 km, 4 stops, 6 signals, 1200 m in tunnels" in imported
    assert "for study and for the bench until the operator has checked it" in imported
    assert "Saves" in planned
    assert (tmp_path / "dogger" / "line.png").read_bytes().startswith(b"\x89PNG")
    assert "cross-section" in (tmp_path / "dogger" / "NOTES.txt").read_text()
    assert first_advice(STEPS[3], tmp_path).action in ("wait", "power")


def test_inspect_knows_feeds_and_maps_and_other_commands_point_to_import():
    feed, rail_map = (ROOT / "examples" / "dogger" / name for name in ("feed", "map.osm"))
    assert [format_of(path) for path in (feed, rail_map)] == [Format.FEED, Format.MAP]
    assert open_data.feed(feed).facts["trips"] == 4
    assert open_data.rail_map(rail_map).facts["signals"] == 12
    with pytest.raises(InputError, match="coastwise import osm"):
        load_track(rail_map)
