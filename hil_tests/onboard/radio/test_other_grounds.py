"""The unit against a SFERA ground that is not ours."""

import datetime as dt
import queue
import threading
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
from lxml import etree

from hil_tests.brokers import behind_websockets, secure_mosquitto
from hil_tests.scenes import EXPRESS
from hil_tests.sfera_ground import ServedLoop, StandInGround, drive
from hil_tests.sfera_schema import sfera_faults
from hil_tests.waiting import wait_for
from onboard.radio.sfera_start import fetch_journey
from onboard.settings import SferaCabSettings
from railcore.formats.sfera.writing import TrainKey, Writer, serialised
from railcore.journey import end_to_end
from railcore.track import Track
from railcore.wire import messages
from railcore.wire.messages import Bulletin, Orders, TemporaryLimit
from railcore.wire.mqtt import Mqtt

KEY = TrainKey("1285", "7", dt.date(2025, 5, 17), 1_747_465_200.0)
LINE = Track(
    name="main",
    stops=((0, "A"), (13_000, "B")),
    limits=((0, 40.0),),
    signals=((2000, "2"), (4000, "4"), (6000, "6")),
    balises=[(m, k) for k, m in enumerate(range(200, 13_000, 900), 1)],
)
BRANCH = replace(LINE, stops=((0, "A"), (14_000, "C")), limits=((0, 40.0), (11_000, 20.0)))


def files(track, running_s=480, renamed=b"7_2", orders=None):
    writer = Writer(KEY, "0085", track, EXPRESS, end_to_end(track, running_s))
    roots = [
        writer.journey(1, orders=orders),
        *map(writer.segment, (0, 1)),
        writer.characteristics(),
    ]
    return {str(k): serialised(root).replace(b"7_2", renamed) for k, root in enumerate(roots)}


def event(text):
    return etree.fromstring(f"<G2B_EventPayload>{text}</G2B_EventPayload>")


def seen(tag, number, location_m, speed=""):
    return f"""<{tag}><TrainIdentification><OTN_ID><teltsi_OperationalTrainNumber>{number}
    </teltsi_OperationalTrainNumber></OTN_ID></TrainIdentification><TrainLocationInformation>
    <PositionSpeed SP_ID="7_1" location="{location_m}" {speed}/>
    </TrainLocationInformation></{tag}>"""


def run_to(loop, time_s):
    while loop.world.now_s < time_s:
        screen = loop.step()
    return screen


def test_sbbs_own_files_and_events_give_advice_nearly_all_the_way(shared):
    result = drive(shared / "data/sfera/sbb/T24_advised_speed")
    assert result["arrived"]
    assert result["advised_percent"] >= 95
    assert (result["outside_interval_s"], result["unsafe_advice_s"]) == (0, 0)
    assert {80, 120} <= {*result["limits_kmh"]}
    assert result["journey_requests"] <= 2 + result["time_s"] / 300


def test_a_new_route_is_taken_up_on_the_way():
    loop = ServedLoop(StandInGround(files(LINE)), EXPRESS)
    before = run_to(loop, 60)
    other = StandInGround(files(BRANCH, 640, b"7_9"))
    loop.ground.segments |= other.segments
    loop.ground.events.append(event(etree.tostring(other.journey).decode()))
    after = run_to(loop, 70)
    unit = loop.runner.unit
    assert (before.stop_m, after.stop_m) == (13_000, 14_000)
    assert unit.service_setup.track.limits[-1] == pytest.approx((11_000, 20.0))
    assert unit.service_setup.journey.points[-1].arrival_s[1] == 640
    assert after.advice.action
    assert after.position_m == pytest.approx(loop.world.train.motion.position_m, abs=30)


def test_a_train_ahead_closes_its_signal_and_a_wrong_place_moves_nothing():
    loop = ServedLoop(StandInGround(files(LINE)), EXPRESS)
    run_to(loop, 20)
    ahead = seen("Train", 5, 4600, 'speed="72"')
    told = f"{seen('OwnTrain', 7, 3000)}<TrainsBeforeOwn>{ahead}</TrainsBeforeOwn>"
    loop.ground.where_m = lambda event: 0.0
    loop.ground.events += [event(f"<RelatedTrainInformation>{told}</RelatedTrainInformation>")] * 3
    screen = run_to(loop, 27)
    (signal,) = messages.parse(loop.heard[-1][1], Bulletin).signals
    assert (signal.signal, signal.state) == ("4", "stop")
    assert signal.clear_s == pytest.approx(25 + (6400 - 4600) / 20, abs=2)
    assert screen.position_m == pytest.approx(loop.world.train.motion.position_m, abs=20)


def test_one_invalid_segment_does_not_hide_the_rest_of_an_update(caplog):
    loop = ServedLoop(StandInGround(files(LINE)), EXPRESS)
    run_to(loop, 1)
    limit = TemporaryLimit(3000.0, 3500.0, 10.0)
    update = StandInGround(files(LINE, orders=Orders(1, 0, limits=(limit,)))).journey
    update.findall("SegmentProfileReference")[1].set("SP_VersionMajor", "2")
    loop.ground.segments["7_2"].set("SP_Status", "Invalid")
    body = event("")
    body.append(deepcopy(update))
    heard = loop.ground.tell(loop.cab, body, loop.epoch_s + 2)
    assert messages.parse(heard[-1][1], Orders).limits == (limit,)
    assert "segment 7_2 as invalid" in caplog.text


def test_the_topic_has_the_local_date():
    late = replace(end_to_end(LINE, 480), epoch_utc_s=KEY.epoch_utc_s + 15.5 * 3600)  # 22:30 UTC
    key = SferaCabSettings().key("7", None, late, 0, ZoneInfo("Europe/Zurich"))
    assert key.date == dt.date(2025, 5, 18)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b' TC_VersionMinor="0"', b""),
        (b"<SP_Zone><IM_ID>0085</IM_ID></SP_Zone>", b""),
        (b":00Z", b":00.5Z"),
        (b"TimingPointReference>", b"Reference>"),
    ],
)
def test_the_grammar_finds_a_fault(old, new):
    journey = files(LINE)["0"]
    assert not sfera_faults(journey)
    assert sfera_faults(journey.replace(old, new))


def test_the_journey_comes_over_websockets_once_the_token_is_renewed(tmp_path):
    """With the shipped ACL, which also keeps one train out of another's replies."""
    ground, inbox, stop = StandInGround(files(LINE)), queue.SimpleQueue(), threading.Event()
    settings, found, overheard = SferaCabSettings(company="1285", device="cab", qos=2), [], []
    with (
        secure_mosquitto(tmp_path, ["centre", "cab", "other"]) as (broker, logins),
        behind_websockets(broker, tmp_path) as gateway,
    ):
        token = (tmp_path / "cab").read_text()
        (tmp_path / "cab").write_text("expired")
        arguments = settings, KEY, EXPRESS, gateway, logins["cab"], stop
        cab = threading.Thread(target=lambda: found.append(fetch_journey(*arguments)))
        with (
            closing(Mqtt(broker, ["90940/4/B2G/#"], inbox.put, logins["centre"])) as centre,
            closing(Mqtt(broker, ["90940/#"], overheard.append, logins["other"])),
        ):
            cab.start()
            try:
                wait_for(lambda: b"not authorised" in (tmp_path / "log").read_bytes())
                (tmp_path / "cab").write_text(token)
                while not found:
                    wait_for(lambda: found or not inbox.empty())
                    for topic, payload in (inbox.get() for _ in range(inbox.qsize())):
                        reply = ground.answer(payload, KEY.epoch_utc_s)
                        centre.publish([(topic.replace("B2G", "G2B"), reply)])
            finally:
                stop.set()
                cab.join()
    assert found[0][0].signals == LINE.signals
    assert not overheard
