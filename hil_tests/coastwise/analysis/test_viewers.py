"""Trip logs as Foxglove and Lichtblick read them."""

import json
import tracemalloc
from collections import Counter
from dataclasses import replace

import pytest
from mcap.reader import make_reader

from ground_sim.direct import unit_setup
from hil_tests.node_tools import run_script
from hil_tests.scenes import SHORT_LINE, short_trip
from onboard.events import CanFrame, Shown
from onboard.recording import layout
from onboard.recording.reader import TripLog
from onboard.recording.writer import TripWriter
from onboard.screen import Advice, Reason, Screen

SETUP = unit_setup(short_trip(), "ideal")


def write(path, setup, events):
    with path.open("wb") as file:
        writer = TripWriter(file, setup, {})
        for event in events:
            writer.add(event)
        writer.finish()
    return path


def test_the_indexed_reader_of_the_viewers_opens_a_trip(trip, tmp_path):
    found, events = run_script("read_indexed.js", trip.log), list(TripLog(trip.log).events())
    topics = {kind: topic for topic, kind in layout.TOPICS.items()}
    assert found["all"] == Counter(topics[type(event)] for event in events)
    assert found["stated"] == len(events)
    assert found["second_half"] == {"/screen": pytest.approx(found["all"]["/screen"] / 2, abs=2)}
    assert (found["attachments"], found["metadata"]) == (["setup.json"], ["coastwise"])
    empty = write(tmp_path / "empty.mcap", SETUP, [])
    assert run_script("read_indexed.js", empty)["all"] == {}


def assert_describes(schema, value, place):
    """By the rules of the viewers' parser: one plain type each, and no list of lists."""
    kinds = {"object": dict, "array": list, "string": str, "boolean": bool}
    kinds |= {"number": int | float, "integer": int}
    assert not {"$ref", "anyOf", "oneOf"} & set(schema), place
    assert isinstance(value, kinds[schema["type"]]) or (value is None and schema["nullable"]), place
    if isinstance(value, dict):
        for key in value.keys() & schema["properties"].keys():
            assert_describes(schema["properties"][key], value[key], f"{place}.{key}")
    if isinstance(value, list):
        assert schema["items"]["type"] != "array", place
        for item in value:
            assert_describes(schema["items"], item, place)


def test_every_schema_is_one_that_the_viewers_can_parse(trip):
    with trip.log.open("rb") as file:
        reader = make_reader(file)
        schemas = {s.name: s.data for s in reader.get_summary().schemas.values()}
        for schema, channel, message in list(reader.iter_messages())[::7]:
            assert_describes(json.loads(schema.data), json.loads(message.data), channel.topic)
    assert not [name for name, text in schemas.items() if b"$ref" in text or b"anyOf" in text]
    screen = json.loads(schemas["coastwise.Shown"])["properties"]["screen"]["properties"]
    assert screen["speed_kmh"]["type"] == "number"
    assert screen["signals"]["items"]["properties"]["clears_in_s"]["type"] == "number"
    assert screen["advice"]["properties"]["action"]["type"] == "string"


def test_a_track_with_coordinates_puts_the_train_on_the_map(tmp_path):
    track = replace(SHORT_LINE, coordinates=((0, 47.0, 8.0), (1000, 47.01, 8.02)))
    shown = [
        Shown(k / 10, Screen(Advice(None, Reason.NO_PLAN), position_m=m, position_error_m=3), False)
        for k, m in enumerate([None] * 10 + [250.0] * 10 + [5000.0] * 10)
    ]
    path = write(tmp_path / "trip.mcap", replace(SETUP, track=track), shown)
    with path.open("rb") as file:
        ((schema, _, message),) = make_reader(file).iter_messages(["/location"])
    fix = json.loads(message.data)
    assert_describes(json.loads(schema.data), fix, "/location")
    assert schema.name == "foxglove.LocationFix"
    assert (fix["latitude"], fix["longitude"], fix["position_covariance"][0]) == (47.0025, 8.005, 9)
    assert list(TripLog(path).events()) == shown


def test_the_index_is_not_kept_in_memory(tmp_path):
    with (tmp_path / "trip.mcap").open("wb") as file:
        writer = TripWriter(file, SETUP, {})
        tracemalloc.start()
        for k in range(3000):
            writer.add(CanFrame(k, 1, b""))
            writer.flush()
        held_bytes, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        writer.finish()
    assert held_bytes < 30_000
    assert [path.name for path in tmp_path.iterdir()] == ["trip.mcap"]
    with (tmp_path / "trip.mcap").open("rb") as file:
        assert len(make_reader(file).get_summary().chunk_indexes) == 3000
