"""The driver's page in Chromium, against a bare display."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from urllib.parse import urlsplit

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from hil_tests.browser import (
    LANDSCAPE,
    LANGUAGES,
    PORTRAIT,
    chromium,
    layout_faults,
    switch_language,
    tablet,
)
from onboard.display.server import Display
from onboard.events import PickService, SetCall, SetLimit
from onboard.screen import (
    Advice,
    CallView,
    ClockSource,
    Condition,
    DutyMode,
    DutyView,
    Health,
    LimitView,
    Outlook,
    Reason,
    Refusal,
    Route,
    Screen,
    ServiceView,
    SignalView,
)
from railcore.planner.phases import Action

LONG = "Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch " * 3
OUTLOOK = Outlook([0, 900, 2000, 3000], [80, 70, 100, 0], [120, 100, 100, 100])
ROUTE = Route(
    train_id="<i>IC 1</i>",
    limits=[(0, 120), (900, 100)],
    gradients=[(0, 0), (500, 12), (1500, -8)],
    stops=[(0, "A"), (3000, "<b>x</b>")],
    signals=[(500, "12"), (1200, "14")],
)
DUTY = DutyView(
    name="day",
    service="IC 1",
    times_of_day=True,
    services=[
        ServiceView("IC 1", "A", "<b>x</b>", 28800, 29400),
        ServiceView("IC 2", "<b>x</b>", "Zürich", 30000, 30600),
    ],
    calls=[
        CallView("A", 0, "booked", None, 28800, done=True),
        CallView("Halt", 900, "passing"),
        CallView("Mill", 1500, "skipped", 28950, 28980),
        CallView("<b>x</b>", 3000, "booked", 86390, None, 42),
    ],
    limits=[LimitView(200, 700, 30, True), LimitView(900, 1000, 60, False)],
    trains=["EMU", "Spare"],
    train="EMU",
    units=1,
    most_units=6,
    posts=(12_000, -1),
    sensors=["odometry", "balises", "gnss", "radio", "clock"],
)
HOLD = Screen(
    Advice(Action.HOLD, Reason.SIGNAL_FORECAST, 70, 900, "14"),
    radio_ok=True,
    time_s=8 * 3600 + 62,
    position_m=100,
    speed_kmh=71.2,
    limit_kmh=120,
    next_action=Action.POWER,
    next_in_s=40,
    next_target_kmh=100,
    stop="<b>x</b>",
    stop_m=3000,
    late_s=12,
    signals=(SignalView("14", 1200, 38),),
    health=Health(Condition.OK, Condition.DOUBTFUL, Condition.OK, Condition.OK, Condition.OK),
    clock=ClockSource.GNSS,
    net_kwh=41.6,
)
COAST = replace(HOLD, advice=Advice(Action.COAST, Reason.TIMETABLE), in_hand_s=25)
REPLAY = {"elapsed_s": 65, "duration_s": 600, "playing": True, "speed": 1}
SET_HIDDEN = """(hidden) => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
  return document.getElementById("action").textContent;
}"""


class Unit:
    """A display that repeats `screen`, as the unit does, unless that is None."""

    def __init__(self):
        self.screen, self.chosen = HOLD, []
        self.start(0)

    def start(self, port):
        with ThreadPoolExecutor(1) as elsewhere:  # Playwright runs an event loop on this thread
            self.display = elsewhere.submit(
                Display, "127.0.0.1", port, choose=self.chosen.append
            ).result()
        self._done = threading.Event()
        self.display.tell("route", ROUTE)
        self.display.tell("duty", DUTY)
        self.url, _, self.token = self.display.url.partition("#")
        self._sender = threading.Thread(target=self._repeat)
        self._sender.start()

    def stop(self):
        if not self._done.is_set():
            self._done.set()
            self._sender.join()
            self.display.close()

    def _repeat(self):
        while not self._done.wait(0.05):
            if screen := self.screen:
                self.display.show(copy(screen), OUTLOOK)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def unit():
    unit = Unit()
    yield unit
    unit.stop()


@pytest.fixture
def page(browser):
    with tablet(browser, locale="en-GB") as page:
        yield page


def visit(page, unit, suffix=""):
    page.goto(unit.url + suffix)
    expect(page.locator("#advice")).to_have_attribute("data-state", "given")


def expect_texts(page, **texts):
    for name, text in texts.items():
        expect(page.locator(f"#{name}")).to_have_text(text)


def test_the_page_shows_the_screen_and_asks_no_other_origin(page, unit):
    asked, complaints = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # such as the CSP's
    visit(page, unit)
    expect_texts(
        page, action="Hold", target="70 km/h", until="for 800 m", next="In 40 s: Power to 100"
    )
    expect_texts(page, reason="Signal 14 expected to clear in about 40 s", clock="08:01:02")
    expect_texts(page, speed="71 km/h", limit="120", late="12 s late", energy="≈ 42")
    expect_texts(page, stop="<b>x</b>", train="<i>IC 1</i>", balises="Balises: doubtful")
    expect(page.locator(".place")).to_have_text(["14red ≈ 40 s", "<b>x</b>2.9 km", "12"])
    expect(page.locator(".gradient")).to_have_text(["↗12", "↘8"])
    expect(page.locator(".sign.lower")).to_have_text("100")
    expect(page.locator("b, i, .due")).to_have_count(0)
    expect(page.locator("#advisory")).to_contain_text("Advisory only")
    expect(page.locator("#replay")).to_be_hidden()

    unit.display.tell("recording", "stopped")
    unit.screen = replace(COAST, radio_ok=False, next_in_s=9, energy_measured=True, late_s=-20)
    expect_texts(page, reason="25 s in hand", target="", energy="42", late="20 s early")
    expect(page.locator(".due")).to_contain_text("In 9 s: Power to 100")
    expect(page.locator("#notices")).to_contain_text(re.compile("No radio.*Recording has stopped"))

    unit.screen = Screen(Advice(None, Reason.ARRIVED))
    expect_texts(page, action="Arrived", speed="", next="")
    assert [url for url in asked if not url.startswith(unit.url)] == complaints == []


def test_braking_now_cannot_be_taken_for_braking_later(page, unit):
    unit.screen = replace(HOLD, next_action=Action.BRAKE, next_in_s=5, next_target_kmh=60)
    visit(page, unit)
    expect_texts(page, now="Now", action="Hold", coming="Later In 5 s: Brake to 60")
    unit.screen = replace(HOLD, advice=Advice(Action.BRAKE, Reason.LIMIT, 60, 840))
    expect_texts(page, action="Brake now", target="60 km/h", until="over 740 m")


def test_the_calls_the_clock_and_a_refusal_are_shown(page, unit):
    refusal = Refusal("orders", "limits[1]: <i>bad</i>")
    signals = (SignalView("14", 1200, 38, needed=True),)
    unit.screen = replace(HOLD, day_s=59, refusal=refusal, signals=signals, mode=DutyMode.OFFERED)
    visit(page, unit)
    cells = ["Mill", "08:02:30", "skipped", "<b>x</b>", "23:59:50", "00:00:42", *[""] * 6]
    expect(page.locator("#calls > :not(.label)")).to_have_text(cells)
    expect(page.locator("#calls .behind")).to_have_text("00:00:42")
    expect_texts(page, clock="00:00:59", gnss="GNSS: OK", **{"clock-source": "GNSS"})
    expect_texts(page, notices="Orders refused: limits[1]: <i>bad</i>. Check the train number.")
    expect(page.locator(".awaited .detail")).to_have_text("ours in ≈ 40 s")
    expect(page.locator(".danger")).to_have_count(0)


def test_names_that_start_alike_are_never_cut_to_look_alike(page, unit):
    stem = "Frankfurt am Main Flughafen Terminal"
    names = [f"{stem} {side} Bahnsteig {k}" for side in ("Nord", "Süd") for k in (1, 2)]
    names += [f"{stem}{'x' * k}" for k in range(40, 44)]
    unit.display.tell("route", replace(ROUTE, stops=list(enumerate(names)), signals=[]))
    calls = [CallView(name, 1000 + k, "booked") for k, name in enumerate(names)]
    unit.display.tell("duty", replace(DUTY, calls=calls))
    visit(page, unit)
    seen = []
    for name in names:
        unit.screen = replace(HOLD, stop=name)
        expect(page.locator("#stop")).to_have_attribute("title", name)
        seen.append(page.inner_text("#stop"))
        assert page.eval_on_selector("#stop", "(e) => e.scrollWidth <= e.clientWidth")
    listed = page.locator("#calls .name").all_inner_texts()
    assert len(set(seen)) == len(names) and len(set(listed)) == 4
    assert listed[0].endswith("1") and "Süd" in listed[2]


@pytest.mark.parametrize("viewport", [LANDSCAPE, PORTRAIT], ids=["landscape", "portrait"])
def test_the_driver_s_choices_fit_beside_the_advice(page, unit, viewport):
    page.set_viewport_size(viewport)
    visit(page, unit, f"#{unit.token}")
    page.click("#choose")
    for language in LANGUAGES:
        switch_language(page, language)
        for tab in ("service", "calls", "consist", "limits"):
            page.click(f"#tab-{tab}")
            expect(page.locator(f"#page-{tab}")).to_be_visible()
            assert layout_faults(page) == [], (language, tab)


def test_the_driver_s_choices_need_the_token_and_go_by_the_posts(page, unit):
    visit(page, unit)
    page.click("#choose")
    expect(page.locator("#choice-note")).to_contain_text("no token")
    expect(page.locator("#search")).to_be_disabled()
    visit(page, unit, "#token=wrong")
    page.get_by_role("button", name="Choose", exact=True).click()
    expect(page.locator("#choice-note")).to_contain_text("refused")
    assert unit.chosen == []

    visit(page, unit, f"#{unit.token}")
    page.fill("#search", "zuri")
    expect(page.locator("#service-list strong")).to_have_text(["IC 2"])
    page.get_by_role("button", name="Choose", exact=True).click()
    page.click("#tab-calls")
    page.locator("#call-list li", has_text="Halt").get_by_role("button").click()
    page.click("#tab-limits")
    expect(page.locator("#limit-list small")).to_have_text(
        ["km 11.80 – 11.30", "km 11.10 – 11.00, from the centre"]
    )
    page.locator("#limit-list").get_by_role("button").click()
    for speed in ("fast", "40"):
        for field, text in (("from", "10,5"), ("to", "10"), ("speed", speed)):
            page.fill(f"#limit-{field}", text)
        page.click("#limit-enter")
    expect(page.locator("#limit-speed")).to_have_value("")
    assert set(unit.chosen) == {
        PickService("IC 2"),
        SetCall("IC 1", 900, stops=True),
        SetLimit("IC 1", 200, 700, None),
        SetLimit("IC 1", 1500, 2000, 40),
    }


def test_a_forecast_that_has_run_out_leaves_the_signal_red(page, unit):
    unit.screen = replace(HOLD, signals=(SignalView("14", 1200, -3),))
    visit(page, unit)
    expect_texts(page, reason="Signal 14 is not clear yet")
    expect(page.locator(".place.danger .detail")).to_have_text("red")


def test_every_reason_and_action_has_words_in_every_language(page, unit):
    visit(page, unit)
    keys, said = page.evaluate(
        """async (reasons) => {
          const { LANGUAGES, reason, speak } = await import("/page/words.js");
          const keys = (words) => Object.entries(words).flatMap(([key, value]) =>
            typeof value === "object" ? keys(value).map((inner) => `${key}.${inner}`) : key);
          const signals = [{ name: "14", clears_in_s: 30 }];
          const said = Object.keys(LANGUAGES).flatMap((language) => {
            speak(language);
            return reasons.map((why) => reason({ advice: { reason: why, place: "14" }, signals }));
          });
          return [Object.values(LANGUAGES).map(keys), said];
        }""",
        [reason.value for reason in Reason],
    )
    assert keys == [keys[0]] * len(LANGUAGES)
    assert {f"actions.{action.value}" for action in Action} <= set(keys[0])
    assert len(set(said)) == len(Reason) * len(LANGUAGES)
    assert all(len(text) > 8 and "undefined" not in text for text in said)


@pytest.mark.parametrize("viewport", [LANDSCAPE, PORTRAIT], ids=["landscape", "portrait"])
def test_long_names_on_a_crowded_line_with_every_notice_fit(page, unit, viewport):
    places = [(m, LONG) for m in range(100, 9000, 150)]
    limits = [(m, 160 + m % 7 * 20) for m, _ in places]
    gradients = [(m, m % 80 - 45) for m, _ in places]
    unit.display.tell("route", Route(LONG, limits, gradients, places, places))
    calls = [CallView(name, m, "added", 100, 130, 160) for m, name in places]
    unit.display.tell("duty", replace(DUTY, calls=calls))
    unit.display.tell("recording", "stopped")
    unit.display.tell("replay", REPLAY)
    crowded = replace(
        HOLD,
        radio_ok=False,
        speed_kmh=288,
        stop=LONG,
        late_s=-170,
        net_kwh=12345,
        signals=tuple(SignalView(LONG, m, 170) for m in (100, 2900, 2950, 3000, 8000, 8090)),
        health=Health(*[Condition.DOUBTFUL] * 5),
    )
    page.set_viewport_size(viewport)
    page.add_init_script("delete Navigator.prototype.wakeLock")
    visit(page, unit)
    for advice, state in [
        (Advice(Action.POWER, Reason.SIGNAL_FORECAST, 280, 25000, LONG, 12, True), "given"),
        (Advice(None, Reason.SIGNAL_UNKNOWN, place=LONG), "none"),
        (Advice(Action.BRAKE, Reason.RED_SIGNAL, 0, 990, LONG), "given"),
    ]:
        unit.screen = replace(crowded, advice=advice)
        expect(page.locator("#stop")).to_have_attribute("title", LONG)
        expect(page.locator("#advice")).to_have_attribute("data-state", state)
        for language in LANGUAGES:
            switch_language(page, language)
            assert layout_faults(page) == [], (language, advice.reason)


def test_the_layout_check_notices_a_broken_style(page, unit):
    visit(page, unit)
    assert layout_faults(page) == []
    for rule, fault in [
        ("#reason { max-height: 1rem }", "#reason is cut off"),
        ("#coming { margin-top: -3rem }", "#coming overlaps #advice"),
        ("#target { font-size: 25rem }", "#target-value is cut off"),
        (".place { top: 5rem !important }", 'DIV "12" overlaps DIV "14red'),
        ("body { width: 120vw }", "it scrolls"),
    ]:
        page.evaluate(
            """(rule) => {
              document.adoptedStyleSheets = [new CSSStyleSheet()];
              document.adoptedStyleSheets[0].replaceSync(rule);
            }""",
            rule,
        )
        assert any(fault in found for found in layout_faults(page)), rule


def test_advice_is_gone_two_seconds_after_the_last_update(page, unit):
    unit.screen = None
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    with page.expect_response("**/events"):
        page.goto(unit.url)
    unit.display.show(HOLD, OUTLOOK)
    expect_texts(page, action="Hold")
    page.clock.run_for(1000)
    assert page.inner_text("#action") == "Hold"
    page.clock.run_for(999)
    assert page.inner_text("#action") == "No advice"
    expect_texts(page, reason="No connection to the unit", target="", speed="", next="")
    expect(page.locator(".plan, .place")).to_have_count(0)

    with page.expect_request("**/events"):  # a silent link is given up for a new one
        page.clock.run_for(2000)


def test_a_hidden_tab_blanks_at_once_and_shows_only_fresh_advice_on_return(page, unit):
    visit(page, unit)
    assert page.evaluate(SET_HIDDEN, True) == "No advice"
    unit.screen = COAST
    assert page.evaluate(SET_HIDDEN, False) == "No advice"
    expect_texts(page, action="Coast")


def test_the_page_reconnects_after_a_restart_and_forgets_the_old_trip(page, unit):
    unit.display.tell("replay", REPLAY)
    visit(page, unit)
    expect(page.locator("#replay-mark")).to_be_visible()
    unit.stop()
    expect_texts(page, action="No advice")
    unit.screen = COAST
    unit.start(urlsplit(unit.url).port)
    expect_texts(page, action="Coast")
    expect(page.locator("#replay-mark")).to_be_hidden()


def test_the_tone_marks_only_a_start_change_or_end_once_switched_on(page, unit):
    page.add_init_script(
        "window.notes = []; const { start } = OscillatorNode.prototype;"
        "OscillatorNode.prototype.start = function (at) {"
        "  notes.push(this.frequency.value); start.call(this, at); }"
    )

    def notes_on(screen, **texts):
        unit.screen = screen
        expect_texts(page, **texts)
        return page.evaluate("notes.splice(0)")

    visit(page, unit)
    assert notes_on(COAST, action="Coast") == []
    page.click("#tone")
    expect(page.locator("#notices")).not_to_contain_text("sound")
    assert notes_on(replace(COAST, in_hand_s=9), reason="9 s in hand") == []
    assert notes_on(HOLD, action="Hold") == [880]
    assert notes_on(Screen(Advice(None, Reason.NO_PLAN)), action="No advice") == [660, 440]
    assert notes_on(HOLD, action="Hold") == [660, 880]


def test_a_missing_wake_lock_and_full_screen_are_reported(page, unit):
    page.add_init_script(
        "delete Navigator.prototype.wakeLock; delete Document.prototype.fullscreenEnabled"
    )
    visit(page, unit)
    expect_texts(page, notices="The screen may sleep: turn off auto-lock. No full screen here.")
    expect(page.locator("#fullscreen")).to_be_disabled()


def test_the_wake_lock_is_requested_again_on_return(page, unit):
    page.add_init_script(
        "window.locks = []; navigator.wakeLock.request = async () =>"
        "  locks[locks.push(new EventTarget()) - 1]"
    )
    visit(page, unit)
    page.evaluate(SET_HIDDEN, True)
    page.evaluate("locks[0].dispatchEvent(new Event('release'))")
    page.evaluate(SET_HIDDEN, False)
    expect_texts(page, action="Hold", notices="")
    assert page.evaluate("locks.length") == 2
    page.evaluate("locks[1].dispatchEvent(new Event('release'))")
    expect(page.locator("#notices")).to_contain_text("may sleep")


def test_choices_come_from_the_address_then_memory_then_the_device(browser, unit):
    with tablet(browser, locale="pl-PL", color_scheme="dark") as page:
        root = page.locator("html")
        visit(page, unit, "?lang=xx")
        expect_texts(page, action="Utrzymuj")
        expect(root).to_have_attribute("data-theme", "night")
        page.emulate_media(color_scheme="light")
        expect(root).to_have_attribute("data-theme", "day")

        switch_language(page, "de")
        page.click("#theme")
        page.fill("#brightness", "40")
        page.reload()
        expect_texts(page, action="Beharren")
        expect(root).to_have_attribute("data-theme", "night")
        expect(page.locator("#dimmer")).to_have_css("opacity", "0.6")

        visit(page, unit, "?lang=uk&theme=day")
        expect_texts(page, action="Тримати")
        expect(root).to_have_attribute("data-theme", "day")
        page.click("#fullscreen")
        expect(page.locator("html:fullscreen")).to_have_count(1)


def test_replay_controls_need_a_token_that_the_unit_accepts(page, unit):
    unit.display.tell("replay", REPLAY)
    page.route("**/replay", lambda route: route.fulfill(status=401))
    visit(page, unit)
    expect(page.locator("#replay-time")).to_have_text("1:05 / 10:00")
    expect(page.locator("#replay-note")).to_contain_text("no token")
    expect(page.locator("#replay > :disabled")).to_have_count(3)

    visit(page, unit, "#token=old")
    with page.expect_request("**/replay") as sent:
        page.fill("#replay-seek", "120")
    assert sent.value.post_data_json == {"seek_s": 120}
    assert sent.value.headers["authorization"] == "Bearer old"
    expect(page.locator("#replay-note")).to_contain_text("refused")
    expect(page.locator("#replay > :disabled")).to_have_count(3)
