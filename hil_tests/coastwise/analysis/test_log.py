import json
import os
import threading
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from ground_sim.direct import unit_setup
from hil_tests.scenes import short_trip
from hil_tests.waiting import wait_for
from onboard.events import CanFrame, RadioMessage, SerialBytes
from onboard.recording import layout, recorder
from onboard.recording.reader import TripLog
from onboard.recording.recorder import Recorder, check_can_record
from onboard.recording.writer import TripWriter
from onboard.settings import Recording
from railcore import BrakeCurve, InputError, load_track

SAMPLE_V1 = Path(__file__).parents[2] / "samples" / "trip_v1.mcap"
SETUP = unit_setup(short_trip(brake_curve=BrakeCurve.from_kmh([(100, 900)])), "human")
EVENTS = [
    CanFrame(0.1, 0x98FEF100, b"\x01\xff"),
    SerialBytes(0.2, b"boot\r\n\xa5"),
    RadioMessage(0.3, "some/topic", b"\xff not JSON"),
]


def test_the_mcap_library_reads_a_trip(trip):
    with trip.log.open("rb") as file:
        messages = list(make_reader(file, validate_crcs=True).iter_messages())
    topics = Counter(channel.topic for _, channel, _ in messages)
    assert topics["/can"] > topics["/screen"] > 3000
    assert min(topics["/mqtt"], topics["/plan"]) > 2
    schema, _, last = messages[-1]
    assert "screen" in json.loads(schema.data)["properties"]
    assert json.loads(last.data)["screen"]["speed_kmh"] < 2
    with trip.log.open("rb") as file:
        (attachment,) = make_reader(file).iter_attachments()
    assert json.loads(attachment.data)["train"]["mass"]["value"] == SETUP.train.mass_kg


def test_version_1_opens_whole():
    log = TripLog(SAMPLE_V1)
    kinds = Counter(type(event).__name__ for event in log.events())
    assert (log.setup.train_id, log.setup.track.stops[1].name, log.cut) == ("Żubr 7", "B", "")
    assert kinds == {"CanFrame": 622, "RadioMessage": 20, "Shown": 388, "PlanReady": 1}


def test_the_set_up_is_stored_exactly(shared):
    for path in (shared / "data" / "ttobench" / "tracks").glob("*.json"):
        setup = replace(SETUP, track=load_track(path))
        stored = layout.decode_setup(layout.encode_setup(setup), "trip")
        assert replace(stored, journey=replace(stored.journey, name="journey")) == setup


def test_a_log_cut_at_any_byte_gives_all_that_was_flushed_before(tmp_path):
    path, ends = tmp_path / "trip.mcap", []
    with path.open("wb") as file:
        writer = TripWriter(file, SETUP, {})
        head = file.tell()
        for event in EVENTS:
            writer.add(event)
            writer.flush()
            ends.append(file.tell())
        writer.finish()
    tail = range(ends[-1] + 99, path.stat().st_size, 23)
    assert list((whole := TripLog(path)).events()) == EVENTS and not whole.cut
    for size in reversed([*range(0, head, 23), *range(head, ends[-1] + 99), *tail]):
        os.truncate(path, size)
        log = TripLog(path)
        events, flushed = list(log.events()), sum(end <= size for end in ends)
        assert events in (EVENTS[:flushed], EVENTS[: flushed + 1]), size  # cut in its index
        assert "cut short" in log.cut, size


@pytest.mark.parametrize(("filler", "how"), [(0, "cut short"), (0x55, "damaged")])
def test_reading_ends_at_zeros_or_damage(trip, tmp_path, filler, how):
    data, path = trip.log.read_bytes(), tmp_path / "bad.mcap"
    half = len(data) // 2
    path.write_bytes(data[:half] + bytes([filler]) * 20_000)
    log = TripLog(path)
    events, whole = list(log.events()), list(TripLog(trip.log).events())
    assert 0.4 * len(whole) < len(events) and events == whole[: len(events)]
    assert how in log.cut


def test_other_files_are_refused_by_name(trip, tmp_path):
    path, data = tmp_path / "other.mcap", trip.log.read_bytes()
    writer = Writer(str(path))
    writer.start()
    writer.finish()
    for content, message in (
        (path.read_bytes(), "not a Coastwise trip"),
        (b"hello, world", "byte 0: not an MCAP file"),
        (data.replace(b"version\x01\0\0\x001", b"version\x01\0\0\x002", 1), "'2' is not known"),
        (data.replace(b'"reaction_s": 5', b'"reaction_s": 6', 1), "wrong checksum"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"other.mcap: .*{message}"):
            TripLog(path)


def test_events_reach_the_disk_without_closing(tmp_path, monkeypatch):
    path, synced = tmp_path / "trip.mcap", []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    with closing(Recorder(path, SETUP, {})) as running:
        running.add(EVENTS[0])
        wait_for(lambda: path.exists() and list(TripLog(path).events()) == EVENTS[:1])
        wait_for(lambda: synced and synced[-1].st_size == path.stat().st_size)


def test_a_disk_that_hangs_stops_the_recording_and_holds_up_nobody(tmp_path, monkeypatch, caplog):
    released = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: released.wait())
    monkeypatch.setattr(recorder, "_BACKLOG", 10)
    with closing(Recorder(tmp_path / "trip.mcap", SETUP, {})) as running:
        for event in EVENTS * 10:
            running.add(event)
        released.set()
    assert running.stopped and caplog.text.count("does not keep up") == 1
    assert list((log := TripLog(tmp_path / "trip.mcap")).events()) and log.cut


@pytest.mark.parametrize(("quota_mb", "kept"), [(None, "1234"), (0.25, "234"), (0.001, "4")])
def test_only_a_quota_prunes_and_only_our_oldest_trips(tmp_path, quota_mb, kept):
    for name in (*(f"trip-00000{k}-20{9 - k}00101T000000Z" for k in (1, 2, 3)), "mine"):
        (tmp_path / f"{name}.mcap").write_bytes(bytes(100_000))
    Recorder(Recording(folder=tmp_path, quota_mb=quota_mb), SETUP, {}).close()
    assert "".join(sorted(path.name[10] for path in tmp_path.glob("trip-*"))) == kept
    assert (tmp_path / "mine.mcap").exists()


def test_a_recording_replaces_nothing_but_a_trip(trip, tmp_path):
    (tmp_path / "notes").write_text("mine")
    check_can_record(trip.log)
    for name, message in (("notes", "not a trip log"), (".", "a folder"), ("no/x", "No such")):
        with pytest.raises(InputError, match=message):
            check_can_record(tmp_path / name)
    assert (tmp_path / "notes").read_text() == "mine"
