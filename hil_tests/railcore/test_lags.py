import json
from pathlib import Path

import pytest

from railcore import InputError, load_train
from railcore.formats.notes import collected
from railcore.formats.ttobench.documents import parse_train, train_document
from railcore.lags import cautious_lags

GOODS = Path(__file__).parents[1] / "samples" / "goods.json"


def goods(**keys):
    seconds = {key: {"unit": "s", "value": value} for key, value in keys.items()}
    return parse_train(json.loads(GOODS.read_text()) | seconds, "goods")


@pytest.mark.parametrize(
    ("is_freight", "length_m", "delay_s"),
    [(False, 200, 6.4), (True, 700, 22.4), (True, 1500, 55.8)],
)
def test_the_default_build_up_is_twice_the_delay_of_etcs(is_freight, length_m, delay_s):
    assert cautious_lags(is_freight, length_m, 1e6).brake_build_up_s == pytest.approx(
        2 * delay_s, abs=0.1
    )


def test_the_kind_is_judged_from_the_file():
    assert goods().is_freight and not load_train("emu").is_freight


def test_stated_lags_hold_and_the_rest_are_filled_in():
    train = goods(**{"brake build-up time": 16, "traction ramp time": 0})
    assert train.lags == (0, 16, goods().lags.brake_release_s)
    assert parse_train(train_document(train), "again") == train


def test_a_misspelt_lag_is_refused_and_a_like_one_is_reported():
    with pytest.raises(InputError, match="did you mean 'brake build-up time'"):
        goods(**{"brake buildup time": 16})
    with collected() as notes:
        goods(**{"release time": 30})
    assert len(notes) == 1 and "did you mean 'brake release time'" in notes[0]


def test_inspect_shows_the_defaults_and_says_that_they_are(result_of):
    found = result_of("inspect", GOODS)
    assert found["brake_build_up_s"] == pytest.approx(2 * (3 + 2.77 * 7.5), abs=0.1)
    assert "cautious for a freight train" in " ".join(found["notes"])
