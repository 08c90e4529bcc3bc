"""Small scenarios for closed-loop tests."""

import json
from dataclasses import replace

from ground_sim.scenario.scenario import DEMO, Scenario, with_balises
from railcore import load_train
from railcore.formats.ttobench.documents import journey_document, track_document, train_document
from railcore.journey import end_to_end
from railcore.track import Signal, Stop, Track
from railcore.units import KMH
from wayside.traffic.service import Service

EXPRESS = load_train(DEMO.parent / "express.json")
SHORT_LINE = with_balises(
    Track(
        name="short",
        stops=(Stop(0.0, "A"), Stop(6000.0, "B")),
        limits=((0.0, 120 * KMH), (4500.0, 80 * KMH)),
        gradients=((0.0, 0.0), (1500.0, 0.008), (2500.0, -0.01), (4000.0, 0.0)),
        signals=(Signal(3000.0, "S"),),
    )
)


def short_trip(time_s=330.0, red_until_s=None, **changes):
    scenario = Scenario(SHORT_LINE, Service("1", EXPRESS, end_to_end(SHORT_LINE, time_s)))
    if red_until_s:
        scenario = scenario.with_red_signal(3000.0, red_until_s)
    return replace(scenario, **changes)


def save_scenario(scenario, folder, more=""):
    """As the files that a user would write. `more` is added to the scenario's TOML."""
    for name, document in (
        ("track", track_document(scenario.track)),
        ("train", train_document(scenario.advised.train)),
        ("journey", journey_document(scenario.advised.journey)),
    ):
        (folder / f"{name}.json").write_text(json.dumps(document))
    holds = ", ".join(f"{{signal = '{h.signal}', until_s = {h.until_s}}}" for h in scenario.holds)
    (folder / "trip.toml").write_text(
        "version = 1\ntrack = 'track.json'\ntrain = 'train.json'\njourney = 'journey.json'\n"
        f"holds = [{holds}]\n{more}"
    )
    return folder / "trip.toml"


def assert_safe(outcome):
    assert outcome.arrived
    assert outcome.signals_passed_at_danger == 0
    assert outcome.overspeed_kmh == 0
    assert outcome.unsafe_advice_s == 0
