"""Seeded property tests: whatever comes over a wire, nothing crashes."""

import os
from contextlib import closing

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from ground_sim.bench.cable import Cable
from ground_sim.direct import unit_setup
from hil_tests.scenes import short_trip
from onboard.events import CanFrame, RadioMessage, SerialBytes
from onboard.unit import PlanAnswer, Unit
from railcore.wire import frames, messages, serial_framing
from railcore.wire.frames import BalisePassage, Clock, Effort, Frame, Odometry
from railcore.wire.links import LinkSettings, open_link
from wayside.centre import Centre

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
CENTRE_TOPICS = [messages.OCCUPANCY_TOPIC, messages.position_topic("1")]
SCENARIO = short_trip(red_until_s=100)
GOOD = frames.encode(Odometry(0x123456, 1000, 7))
NEAR = st.integers(0, 3000) | st.integers(0, 2**24 - 1)
READINGS = st.one_of(
    st.builds(Odometry, NEAR, NEAR, st.integers(1, 2)),
    st.builds(BalisePassage, NEAR, st.integers(0, 8), st.integers(1, 2)),
    st.builds(Clock, NEAR, st.integers(-(2**31), 2**31 - 1)),
    st.builds(Effort, st.integers(-(2**31), 2**31 - 1), st.integers(0, 1)),
)
FRAMES = READINGS.map(frames.encode) | st.builds(
    Frame, st.integers(0xFF, 0x105) | st.integers(0, 2**32 - 1), st.binary(max_size=64)
)
TIMES, PLACES = st.floats(-10, 400) | st.floats(), st.floats(-10, 7000) | st.floats()
BOUNDS = st.none() | st.tuples(st.none() | TIMES, st.none() | TIMES)
FORECASTS = st.builds(
    messages.SignalForecast, st.just("S"), clear_s=st.none() | TIMES, spread_s=TIMES
)
PAYLOADS = st.binary(max_size=200) | st.one_of(
    st.builds(messages.Bulletin, st.integers(), TIMES, TIMES, st.tuples(FORECASTS)),
    st.builds(
        messages.Orders,
        st.integers(),
        st.just(0.0),
        windows=st.lists(st.builds(messages.TimeWindow, PLACES, BOUNDS, BOUNDS), max_size=3),
        limits=st.lists(st.builds(messages.TemporaryLimit, PLACES, PLACES, TIMES), max_size=3),
    ),
    st.builds(messages.PositionReport, st.just("1"), TIMES, PLACES, TIMES),
    st.builds(messages.Occupancy, TIMES, st.dictionaries(st.text("Sx"), st.tuples(st.text("12")))),
).map(msgspec.json.encode)


def test_the_bytes_on_the_wire_are_those_that_were_released():
    assert serial_framing.pack(GOOD, 9).hex() == "a55a090100563412e803000789b866"


@seeded
@given(st.lists(st.binary(max_size=40) | st.just(b"\xa5\x5a")))
def test_the_serial_decoder_finds_the_next_frame_after_any_bytes(pieces):
    unpacker = serial_framing.Unpacker()
    for piece in pieces:
        unpacker.feed(piece)
    assert unpacker.feed(serial_framing.pack(GOOD, 1))[-1:] == [GOOD]


def test_the_slcan_link_finds_the_next_frame_after_any_bytes():
    with closing(Cable()) as cable, closing(open_link(LinkSettings("can", cable.ports[1]))) as link:
        port = os.open(cable.ports[0], os.O_WRONLY | os.O_NOCTTY)

        @seeded
        @given(
            st.binary(max_size=60) | st.text("tTrRdDbBx0189AF-\r\a", max_size=40).map(str.encode)
        )
        def survives(noise):
            os.write(port, noise + b"\rt1008" + GOOD.data.hex().encode() + b"\r")
            assert any(link.receive() == GOOD for _ in range(1000))

        survives()
        os.close(port)


@seeded
@given(
    st.lists(FRAMES | st.binary(max_size=30) | st.tuples(st.integers(0, 1), PAYLOADS), max_size=12)
)
def test_a_running_unit_takes_anything_and_never_advises_above_the_limit(items):
    unit = Unit(unit_setup(SCENARIO, "ideal"))
    start = [Odometry(0, 0, 1), Clock(0, 0), Odometry(0, 100, 1), Odometry(0, 200, 1)]
    for k, item in enumerate((*map(frames.encode, start), *items)):
        match item:
            case Frame():
                unit.receive(CanFrame(k / 20, *item))
            case bytes():
                unit.receive(SerialBytes(k / 20, item))
            case (topic, payload):
                unit.receive(RadioMessage(k / 20, unit.topics[topic], payload))
        screen, _, request = unit.step(k / 20)
        assert (screen.advice.target_kmh or 0) <= 120
        if request:
            unit.receive(PlanAnswer(k / 20, request.attempt()))


@seeded
@given(st.lists(st.tuples(st.sampled_from(CENTRE_TOPICS), PAYLOADS)))
def test_the_centre_takes_any_payload_and_answers_only_with_valid_ones(received):
    centre = Centre(SCENARIO.territory)
    for message in received:
        for _, payload in centre.receive(message):
            assert "time_s" in (answer := msgspec.json.decode(payload)) or "issued_s" in answer
