"""The dispatcher's page, in a browser, on a network that runs in this process."""

import json
import urllib.error
import urllib.request
from contextlib import closing

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from hil_tests.browser import chromium, tablet
from hil_tests.network.scenes import assert_all_through, chase, start
from onboard.screen import Reason
from railcore.planner.phases import Action
from wayside.desk.desk import Desk
from wayside.desk.server import DeskServer

FAST = "<b>fast</b> & 'co'/#"
OVERPRINTED = """() => {
  const texts = [...document.querySelectorAll("#graph text")];
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 3
    && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  const covers = (a, b) => a !== b && meet(a.getBoundingClientRect(), b.getBoundingClientRect());
  return texts.filter((a) => texts.some((b) => covers(a, b))).map((a) => a.textContent);
}"""


@pytest.fixture
def desk():
    scenario = chase("fixed", length_m=4000)
    slow, fast = scenario.network.file.services
    world, centre = start(scenario.varied(services=(slow, replace(fast, id=FAST))), "ideal", 0.5, 5)
    with closing(DeskServer(Desk(centre), "127.0.0.1", 0)) as server:

        def run_until(time_s):
            while world.now_s < time_s and not world.finished:
                with server.lock:
                    world.run(centre, world.now_s + 1)
                    server.desk.observe()

        run_until(10)
        yield server, world, run_until


def test_swap_hold_and_limit_change_the_forecast_and_the_advice(desk):
    server, world, run_until = desk
    with chromium() as browser, tablet(browser) as page:
        page.goto(server.url)
        fast_row = page.locator("#trains tr", has_text=FAST)
        expect(page.locator("#conflicts li")).to_contain_text([f"{FAST} waits"])
        expect(page.locator("#graph .conflict")).to_have_count(1)
        expect(page.locator("#graph .forecast")).to_have_count(2)
        expect(fast_row).not_to_contain_text("on time")

        page.get_by_role("button", name="Swap").click()
        expect(page.locator("#answer")).to_have_text(f"{FAST} now goes before slow")
        expect(page.locator("#conflicts li")).to_contain_text(["slow waits"])
        expect(fast_row).to_contain_text("on time")

        run_until(130)
        page.select_option("#hold select", FAST)
        page.fill("#hold input", "1")
        page.get_by_role("button", name="Hold").click()
        expect(fast_row).to_contain_text("Leave A not before 00:0")
        run_until(220)
        fast = world.trains[FAST]
        assert fast.advice.action is Action.WAIT
        assert fast.advice.reason in (Reason.DISPATCHING, Reason.SIGNAL_FORECAST)
        run_until(255)
        assert fast.advice.target_kmh > 100

        page.fill("#limit [name=kmh]", "70")
        page.get_by_role("button", name="Limit").click()
        expect(fast_row).to_contain_text("70 km/h on A – B")
        expect(page.locator("#graph .limited")).to_have_count(1)
        run_until(300)
        assert fast.advice.target_kmh == 70
        expect(page.locator("#graph .past")).to_have_count(2)
        assert page.locator("b").count() == 0
        page.select_option("#limit select", "Between kilometre posts")
        for name, value in (("from", "3.5"), ("to", "4.4"), ("kmh", "40")):
            page.fill(f"#limit [name={name}]", value)
        page.get_by_role("button", name="Limit").click()
        expect(page.locator("#graph .limited")).to_have_count(2)
        assert page.evaluate(OVERPRINTED) == []
        page.locator("#limits li", has_text="km 3.5 to 4.4").get_by_role("button").click()
        expect(page.locator("#graph .limited")).to_have_count(1)

        page.goto("about:blank")
        page.goto(server.url.partition("#")[0])
        expect(fast_row).to_be_visible()
        page.get_by_role("button", name="Lift").click()
        expect(page.locator("#answer.refused")).to_contain_text("address that was printed")
        assert server.desk.centre.traffic.slowings

        page.route("**/state*", lambda route: route.abort())
        expect(page.locator("#trouble")).to_have_text("No connection to the centre")
    run_until(2000)
    assert_all_through(world)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ({"type": "hold", "train": "none", "minutes": 1}, "there is no train"),
        ({"type": "hold", "train": "slow", "minutes": -1}, "not understood"),
        ({"type": "limit", "line": "A", "kmh": 50}, "there is no line"),
        ({"type": "swap", "first": "slow", "second": FAST, "section": "?"}, "both use"),
        ({"type": "limit", "from_km": 90, "to_km": 91, "kmh": 50}, "two different posts"),
        ({"type": "absent", "train": "slow"}, "not looking for"),
        ([], "not understood"),
    ],
)
def test_a_senseless_action_is_refused(desk, action, cause):
    address, _, token = desk[0].url.partition("#token=")
    headers = {"Authorization": f"Bearer {token}"}
    with pytest.raises(urllib.error.HTTPError) as raised:
        urllib.request.urlopen(
            urllib.request.Request(f"{address}act", json.dumps(action).encode(), headers)
        )
    assert raised.value.code == 400
    assert cause in raised.value.read().decode()


def test_the_graph_keeps_where_a_train_has_been(desk):
    server, world, run_until = desk
    run_until(200)
    slow = next(train for train in server.desk.view(0)["trains"] if train["id"] == "slow")
    places_m, times_s = zip(*slow["past"], strict=True)
    assert 10 < len(times_s) <= 20
    assert list(times_s) == sorted(times_s)
    assert times_s[-1] > world.now_s - 20
    assert places_m[-1] > places_m[0] + 1000
