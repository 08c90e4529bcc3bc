"""Tablets follow a run over real wires, until the unit dies."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import product

import psutil
from playwright.sync_api import expect

from ground_sim.bench.live import run_live
from ground_sim.bench.rig import local_rig
from ground_sim.world.world import World
from hil_tests.browser import (
    LANDSCAPE,
    LANGUAGES,
    PORTRAIT,
    chromium,
    layout_faults,
    switch_language,
    tablet,
)
from hil_tests.scenes import short_trip
from railcore.planner.phases import Action
from railcore.track import Stop


class StoppedError(Exception):
    """The test has seen enough."""


class Pace:
    """Runs the bench fast up to a screen that the test wants, then holds it nearly still."""

    def __init__(self):
        self._wanted, self._reached, self.stopped = None, threading.Event(), False

    def run_until(self, wanted):
        self._reached.clear()
        self._wanted = wanted
        assert self._reached.wait(120)

    def watch(self, _world, screen):
        if self.stopped:
            raise StoppedError
        if self._wanted is None:
            time.sleep(0.2)
        elif screen and self._wanted(screen):
            self._wanted = None
            self._reached.set()


def test_tablets_follow_the_bench_and_blank_when_the_unit_is_killed():
    trip, pace = short_trip(red_until_s=150), Pace()
    stops = (Stop(0.0, "A"), Stop(6000.0, "<b>x</b>"))
    trip = replace(trip, track=replace(trip.track, stops=stops))
    with ExitStack() as stack:
        browser = stack.enter_context(chromium())
        others = psutil.Process().children()
        wiring = stack.enter_context(local_rig(trip, "ideal", "can", None))
        parts = [part for part in psutil.Process().children() if part not in others]
        (unit,) = [part for part in parts if "onboard" in part.cmdline()]

        pages = []
        for viewport, scheme in product((LANDSCAPE, PORTRAIT), ("light", "dark")):
            page = stack.enter_context(tablet(browser, viewport, color_scheme=scheme))
            page.goto(f"{wiring.page}?lang=en")
            theme = "day" if scheme == "light" else "night"
            expect(page.locator("html")).to_have_attribute("data-theme", theme)
            pages.append(page)

        def drive():
            with suppress(StoppedError):
                run_live(World(trip, "ideal", 0), wiring, 100, pace.watch)

        def check_layouts():
            for page, language in product(pages, reversed(LANGUAGES)):
                switch_language(page, language)
                assert layout_faults(page) == [], (page.viewport_size, language)

        run = stack.enter_context(ThreadPoolExecutor(1)).submit(drive)
        stack.callback(setattr, pace, "stopped", True)

        pace.run_until(lambda screen: screen.advice.action is Action.POWER and screen.signals)
        for page in pages:
            expect(page.locator("#action")).to_have_text("Power")
            expect(page.locator("#stop")).to_have_text("<b>x</b>")
            expect(page.locator(".place.stop .name")).to_have_text("<b>x</b>")
            expect(page.locator(".place.danger")).to_contain_text("red ≈")
            expect(page.locator("#odometry")).to_have_text("Odometry: OK")
        check_layouts()

        pace.run_until(lambda screen: screen.advice.action is Action.COAST)
        for page in pages:
            expect(page.locator("#action")).to_have_text("Coast")
        check_layouts()

        unit.kill()
        pace.stopped = True
        for page in pages:
            expect(page.locator("#action")).to_have_text("No advice")
            expect(page.locator("#reason")).to_have_text("No connection to the unit")
            expect(page.locator("#target")).to_have_text("")
            assert layout_faults(page) == []
        run.result()
