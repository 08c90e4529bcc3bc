import shutil
import threading
from contextlib import closing
from copy import copy

import pytest
from playwright.sync_api import expect, sync_playwright

from onboard.display import Display
from onboard.screen import Advice, Outlook, Reason, Screen, SignalView
from railcore.planner.phases import Action

OUTLOOK = Outlook([0, 900, 2000, 3000], [80, 70, 100, 0], [120, 100, 100, 100])


def screen(advice, **more):
    return Screen(advice, position_m=100, stop="<b>x</b>", stop_m=3000, **more)


@pytest.fixture
def cab():
    """A page in Chromium, and a list whose last screen the unit keeps sending."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    sending, done = [], threading.Event()
    with closing(Display("127.0.0.1", 0)) as display, sync_playwright() as playwright:

        def send():
            while not done.wait(0.1):
                for shown in sending[-1:]:
                    display.show(copy(shown), OUTLOOK)

        sender = threading.Thread(target=send)
        sender.start()
        try:
            page = playwright.chromium.launch(executable_path=chromium).new_page()
            page.goto(display.url)
            expect.set_options(timeout=20_000)
            yield page, sending
        finally:
            done.set()
            sender.join()


def test_the_page_follows_the_advice_and_blanks_when_updates_stop(cab):
    page, sending = cab
    advice = Advice(Action.HOLD, Reason.SIGNAL_FORECAST, 70, 900, "14")
    sending.append(screen(advice, radio_ok=True, signals=(SignalView("14", 1200, 38),)))
    expect(page.locator("#target")).to_have_text("70 km/h")
    expect(page.locator("#reason")).to_have_text("Signal 14 clears in about 40 s")
    expect(page.locator("#stop")).to_have_text("<b>x</b>")

    coasting = screen(Advice(Action.COAST, Reason.TIMETABLE), in_hand_s=25)
    sending.append(coasting)
    expect(page.locator("#reason")).to_have_text("25 s in hand")
    expect(page.locator("#radio")).to_contain_text("No radio")

    sending.clear()
    expect(page.locator("#action")).to_have_text("No advice")
    sending.append(coasting)
    expect(page.locator("#action")).to_have_text("Coast")


def test_every_reason_has_words(cab):
    page, sending = cab
    for number, reason in enumerate(Reason, 1):
        sending.append(screen(Advice(Action.HOLD, reason, number)))
        expect(page.locator("#target")).to_have_text(f"{number} km/h")
        assert len(page.locator("#reason").inner_text()) > 8
