import json
import subprocess
import sys

from playwright.sync_api import expect

from hil_tests.browser import LANDSCAPE, chromium, layout_faults, tablet


def test_a_trip_is_played_paused_and_sought_on_the_page(trip):
    command = [sys.executable, "-m", "coastwise", "replay", trip.log, "--show", "--json"]
    with (
        chromium() as browser,
        tablet(browser, LANDSCAPE) as page,
        subprocess.Popen(command, stdout=subprocess.PIPE) as player,
    ):
        try:
            page.goto(json.loads(player.stdout.readline())["page"])
            expect(page.locator("#action")).to_have_text("Power")
            with page.expect_response("**/replay"):
                page.click("#replay-play")
            page.fill("#replay-seek", "122")
            expect(page.locator("#clock")).to_have_text("00:02:00")
            assert layout_faults(page) == []
            page.fill("#replay-seek", "32")
            expect(page.locator("#clock")).to_have_text("00:00:30")
            page.select_option("#replay-speed", "100")
            page.click("#replay-play")
            expect(page.locator("#clock")).to_contain_text("00:05:")
        finally:
            player.terminate()
    assert player.returncode == 0
