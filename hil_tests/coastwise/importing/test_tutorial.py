"""The tutorial, up to the driver's page. The campaign runs the rest."""

from hil_tests.coastwise.importing.tutorial import STEPS, first_advice, output_of


def test_from_a_feed_to_advice_on_the_page(tmp_path):
    listed, imported, planned = (output_of(step, tmp_path) for step in STEPS[:3])
    assert "4 trips on 2025-10-01" in listed
    assert "12.2 km, 4 stops, 6 signals, 1200 m in tunnels" in imported
    assert "for study and for the bench until the operator has checked it" in imported
    assert "Saves" in planned
    assert (tmp_path / "dogger" / "line.png").read_bytes().startswith(b"\x89PNG")
    assert "cross-section" in (tmp_path / "dogger" / "NOTES.txt").read_text()
    assert first_advice(STEPS[3], tmp_path).action in ("wait", "power")
