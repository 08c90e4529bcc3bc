"""Track, train and journey files: what they mean, and what is said when they are wrong."""

import json
import math
from pathlib import Path

import pytest

from railcore import InputError
from railcore.formats.ttobench import documents as ttobench

SAMPLES = Path(__file__).parent / "samples"
KINDS = ("track", "train", "journey")


def load(kind, path=None):
    return getattr(ttobench, f"load_{kind}")(path or SAMPLES / f"{kind}_v1.json")


def edited(folder, kind, old, new):
    text = (SAMPLES / f"{kind}_v1.json").read_text(encoding="utf-8")
    assert old in text
    path = folder / "edited.json"
    path.write_text(text.replace(old, new), encoding="utf-8")
    return path


def test_a_version_1_track():
    track = load("track")
    assert track.stops == ((0, "Mühlbach"), (2500, "Ried"), (6000, "Auen"))
    assert track.limits == ((0, 25), (3200, 15), (3600, 30))
    assert track.gradients == ((0, 0), (1000, 0.0125), (2000, -0.004))
    assert track.curves[1] == (3100, 0, 1 / 400)
    assert track.tunnels == ((4200, 800, 40),)
    assert (track.signals[1], track.balises[1], track.altitude_m) == ((4100, "B"), (2400, 2), 410)


def test_a_version_1_train():
    train = load("train")
    assert train.inertia_kg == pytest.approx(129_600)
    assert (train.length_m, train.max_speed_mps, train.traction_w) == (75, 40, 1.8e6)
    assert train.davis == pytest.approx((1500, 36, 5.184))
    assert (train.max_accel_mps2, train.tunnel_coefficient(32)) == (math.inf, 7)


def test_a_version_1_journey():
    _, call, passing, end = load("journey").points
    assert (call.arrival_s[1], call.departure_s, call.min_dwell_s) == (170, (180, 220), 30)
    assert (passing.arrival_s, passing.speed_mps) == ((270, math.inf), (10, math.inf))
    assert end.is_stop and not passing.is_stop


def assert_round_trip(kind, path):
    first = load(kind, path)
    document = json.loads(json.dumps(getattr(ttobench, f"{kind}_document")(first), allow_nan=False))
    again = getattr(ttobench, f"parse_{kind}")(document, first.name)
    assert again == first


@pytest.mark.parametrize("kind", KINDS)
def test_documents_round_trip(kind):
    assert_round_trip(kind, None)


@pytest.mark.parametrize("kind", KINDS)
def test_ttobench_files_round_trip(shared, kind):
    paths = sorted((shared / "data" / "ttobench" / f"{kind}s").glob("*.json"))
    assert paths
    for path in paths:
        assert_round_trip(kind, path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_windows_line_ends(tmp_path, encoding):
    text = (SAMPLES / "track_v1.json").read_text(encoding="utf-8")
    (tmp_path / "track.json").write_text(text, encoding=encoding, newline="\r\n")
    assert load("track", tmp_path / "track.json") == load("track")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('version": 1', 'version": "1"'),
        ("[3200, 54]", '["3200", "54"]'),
        ('"speed limits"', '"Speed_Limits"'),
        ("Mühlbach line", "Mühlbach\\u00a0line\\u0000"),
        ('"Ried"', '" \\u001b[32mRied\\u001b[0m\\n"'),
    ],
)
def test_other_spellings_mean_the_same(tmp_path, old, new):
    assert load("track", edited(tmp_path, "track", old, new)) == load("track")


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("track", "[3200, 54]", "[3200, 54", r"line \d+, column \d+: not valid JSON"),
        ("track", "[3200, 54]", '[3200, "n/a"]', 'speed limits, row 2, velocity: "n/a" is not a'),
        ("track", "[3200, 54]", "[3700, 54]", "speed limits, row 3: position 3600 m is not beyond"),
        ("track", "12.5", "NaN", "gradients, row 2, slope: NaN is not a number"),
        ("track", '"permil"', '"deg"', "gradients, slope: unknown unit 'deg'"),
        ("track", '"gradients"', '"gradient"', "gradient: unknown field; did you mean 'gradients'"),
        ("track", "[2400, 2]", "[2400, 2.5]", "balises, row 2, number: 2.5 is not a whole number"),
        ("track", '[4100, "B"]', '[4100, "A"]', "signals, row 2: 'A' is used twice"),
        ("track", 'version": 1', 'version": 2', "metadata, coastwise version: 2 is not known"),
        ("train", '"value": 120', '"value": -120', "mass: -120 is outside the range"),
        ("train", '"rho"', '"mass"', "'mass' is given twice"),
        ("train", '"max speed"', '"colour"', "max speed: missing"),
        ("journey", "180, 220", "230, 220", "timing points, row 3: the earliest time, 230 s"),
        ("journey", "[4000,", "[2000,", "timing points, row 4: position 2000 m is not"),
    ],
)
def test_errors_name_file_place_and_cause(tmp_path, kind, old, new, message):
    with pytest.raises(InputError, match=rf"edited\.json: {message}"):
        load(kind, edited(tmp_path, kind, old, new))


def test_the_wrong_kind_of_file_is_named():
    with pytest.raises(InputError, match="this is a train file, but a track is needed"):
        load("track", SAMPLES / "train_v1.json")


@pytest.mark.parametrize(
    ("data", "message"),
    [(None, "cannot be read"), (b"", "the file is empty"), (b'{\n"\xfc"}', "line 2: byte 0xFC")],
)
def test_unreadable_files(tmp_path, data, message):
    if data is not None:
        (tmp_path / "bad.json").write_bytes(data)
    with pytest.raises(InputError, match=rf"bad\.json: {message}"):
        load("track", tmp_path / "bad.json")
