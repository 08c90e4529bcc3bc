"""The signal watch: what a bulletin says, for how long, and what holds when it is gone."""

import math

import pytest

from onboard.radio.signal_watch import SignalWatch, TrainAhead
from onboard.sensing.positioning import Fix
from railcore.track import Signal, Track
from railcore.wire.messages import Authority, Bulletin, SignalForecast

S, T = Signal(3000.0, "S"), Signal(5000.0, "T")
ERROR_M = 10.0


def watching(optional=False, signals=(S,), length_m=9000):
    track = Track(name="t", stops=[(0, "A"), (length_m, "B")], limits=[(0, 30)], signals=signals)
    return SignalWatch(track, aspects_optional=True) if optional else SignalWatch(track)


def tell(watch, issued_s=100, now_s=None, lasts_s=10, sequence=1, authority=None, **states):
    forecasts = tuple(SignalForecast(name, state) for name, state in states.items())
    bulletin = Bulletin(sequence, issued_s, issued_s + lasts_s, forecasts, authority)
    watch.receive(bulletin, issued_s if now_s is None else now_s)
    return watch


def found(watch, now_s=101, at_m=0.0, speed_mps=20.0):
    return watch.restrictions(Fix(at_m, ERROR_M, speed_mps), now_s)


def seen(watch, now_s=101, at_m=0.0, speed_mps=20.0):
    """Each restriction in a few words, nearest first."""
    return [
        f"{signal.name} {forecast.state if forecast else 'unknown'}"
        for signal, forecast in found(watch, now_s, at_m, speed_mps)
    ]


# Bulletins.


def test_before_any_bulletin_every_signal_is_unknown():
    watch = watching(signals=(S, T))
    assert watch.aspects_unknown is False
    assert seen(watch) == ["S unknown", "T unknown"]
    assert (watch.in_date(101), watch.age_s(101), watch.aspects_unknown) == (False, math.inf, False)


def test_a_bulletin_holds_until_it_expires():
    watch = tell(watching(signals=(S, T)), lasts_s=5, S="proceed", T="stop")
    assert (seen(watch, 104.9), watch.age_s(104.5)) == (["T stop"], 4.5)
    assert (seen(watch, 105), watch.age_s(105)) == (["S unknown", "T unknown"], math.inf)


def test_no_bulletin_holds_for_more_than_a_minute():
    watch = tell(watching(), lasts_s=1000, S="stop")
    assert (seen(watch, 159.9), seen(watch, 160)) == (["S stop"], ["S unknown"])


@pytest.mark.parametrize(("heard_s", "until_s"), [(100, 110), (104, 110), (97, 107)])
def test_the_all_clear_lasts_10_s_from_its_issue_or_its_arrival_if_that_is_sooner(heard_s, until_s):
    watch = tell(watching(), 100, heard_s, lasts_s=50, S="proceed")
    assert (seen(watch, until_s - 0.1), seen(watch, until_s)) == ([], ["S unknown"])


@pytest.mark.parametrize(
    ("heard_s", "kept"), [(94.9, False), (95, True), (109.9, True), (110, False)]
)
def test_a_bulletin_that_has_expired_or_is_over_5_s_early_is_refused(heard_s, kept):
    assert tell(watching(), 100, heard_s, S="stop").in_date(101) is kept


def test_a_bulletin_lapses_when_the_clock_is_set_back_by_over_5_s():
    watch = tell(watching(), S="proceed")
    assert (seen(watch, 95), seen(watch, 94.9)) == ([], ["S unknown"])


@pytest.mark.parametrize(
    ("issued_s", "sequence", "is_newer"),
    [(98, 9, False), (100, 7, False), (100, 8, False), (100, 9, True), (101, 1, True)],
)
def test_a_later_issue_time_wins_and_then_a_higher_number(issued_s, sequence, is_newer):
    watch = tell(watching(), 100, sequence=8, S="stop")
    tell(watch, issued_s, 101, sequence=sequence, S="proceed")
    assert seen(watch) == ([] if is_newer else ["S stop"])


@pytest.mark.parametrize(("now_s", "expected"), [(95, ["S stop"]), (94.9, [])])
def test_an_older_bulletin_is_heard_after_the_clock_is_set_back(now_s, expected):
    watch = tell(tell(watching(), 100, S="stop"), now_s, S="proceed")
    assert seen(watch, now_s) == expected


def test_an_overtaken_bulletin_does_not_clear_a_signal_once_the_newer_one_has_expired():
    watch = tell(watching(optional=True), 100, S="stop")
    assert seen(tell(watch, 90, 111, lasts_s=60, S="proceed"), 111) == ["S stop"]


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        (("stop", 120), ("proceed", None)),
        (("stop", 130), ("stop", 120)),
        (("stop", None), ("stop", 120)),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_of_a_signal_listed_twice_the_entry_that_holds_the_train_longer_counts(
    worse, better, order
):
    watch, entries = watching(), (SignalForecast("S", *worse), SignalForecast("S", *better))
    watch.receive(Bulletin(1, 100, 110, entries[::order]), 100)
    assert found(watch) == [(S, entries[0])]


def test_a_signal_counts_from_20_km_until_the_train_has_surely_passed_it():
    watch = watching(signals=[(25_000, "S")], length_m=30_000)
    counts = [bool(seen(watch, at_m=m)) for m in (5009.9, 5010.1, 25_009.9, 25_010.1)]
    assert counts == [False, True, True, False]


# Optional aspects.


def test_an_unknown_signal_is_passed_over_and_that_is_said_if_it_is_the_next():
    watch = watching(optional=True, signals=(S, T))
    assert (seen(watch), watch.aspects_unknown) == ([], True)
    assert (seen(tell(watch, 101, S="proceed")), watch.aspects_unknown) == ([], False)
    assert (seen(tell(watch, 102, T="stop"), 102), watch.aspects_unknown) == (["T stop"], True)


def test_a_signal_last_heard_at_danger_stays_so_without_its_clear_time():
    watch = watching(optional=True)
    watch.receive(Bulletin(1, 100, 110, (SignalForecast("S", "stop", 130),)), 100)
    assert found(watch, 500) == [(S, SignalForecast("S", "stop"))]
    assert seen(tell(watch, 600), 600) == ["S stop"], "a bulletin that leaves it out is no news"
    assert seen(tell(watch, 700, S="proceed"), 800) == []


# A signal passed at danger.


def approached(optional=False):
    watch = tell(watching(optional, (S, T)), lasts_s=60, S="stop", T="proceed")
    assert seen(watch, at_m=2500) == ["S stop"]
    return watch


@pytest.mark.parametrize("optional", [False, True])
def test_a_signal_passed_at_danger_stays_until_the_train_has_stood_and_moves_off(optional):
    watch = approached(optional)
    for at_m, speed_mps in (
        (3000, 20),
        (3100, 9),
        (3400, 0.31),
        (3400, 5),
        (3450, 0.29),
        (3451, 0.59),
    ):
        assert seen(watch, 101, at_m, speed_mps) == ["S stop"]
    assert seen(watch, 101, 3452, 0.61) == []
    assert seen(watch, 101, 3453, 0.0) == []


def test_it_comes_first_and_stays_when_the_radio_is_lost():
    assert seen(approached(), 500, 3100) == ["S stop", "T unknown"]


def test_it_goes_when_it_is_heard_to_show_proceed():
    watch = approached()
    assert seen(tell(watch, 101, T="proceed"), 101, 3100) == ["S stop"]
    assert seen(tell(watch, 102, S="proceed", T="proceed"), 102, 3120) == []


@pytest.mark.parametrize(("at_m", "expected"), [(2989.9, ["S stop"]), (2990.1, [])])
def test_a_signal_that_the_train_itself_may_have_put_to_danger_was_not_overrun(at_m, expected):
    watch = tell(watching(), S="stop")
    assert seen(watch, at_m=at_m) == ["S stop"]
    assert seen(watch, at_m=3100) == expected


def test_a_signal_that_was_unknown_when_it_was_passed_was_the_drivers_to_judge():
    watch = approached()
    assert seen(watch, 500, 3009.9) == ["S unknown", "T unknown"]
    assert seen(watch, 500, 3100) == ["T unknown"]


def test_a_signal_that_was_unknown_on_the_approach_is_not_overrun():
    watch = tell(watching(), S="stop")
    assert (seen(watch, 500, 2500), seen(watch, 500, 3100)) == (["S unknown"], [])


def test_a_nearer_signal_that_goes_to_danger_is_the_one_followed():
    watch = tell(watching(signals=(S, T)), S="proceed", T="stop")
    assert seen(watch, at_m=2000) == ["T stop"]
    assert seen(tell(watch, 101, S="stop", T="stop"), at_m=2500) == ["S stop", "T stop"]
    assert seen(watch, at_m=3100) == ["S stop", "T stop"]


def test_a_stand_before_a_signal_that_is_heard_at_danger_does_not_excuse_passing_it():
    watch = approached()
    for at_m, speed_mps in ((2970, 0), (2975, 2), (3050, 5), (3060, 5)):
        assert seen(watch, 101, at_m, speed_mps) == ["S stop"]


def test_a_stand_at_one_signal_does_not_count_for_the_next():
    watch = approached(optional=True)
    seen(watch, 101, 2970, 0)
    seen(tell(watch, 102, S="proceed", T="stop"), 102, 2970, 0)
    assert [seen(watch, 500, 4000) for _ in range(2)] == [["T stop"]] * 2


# Moving off by sight, with optional aspects and no radio.


def moved_off(at_m):
    watch = approached(optional=True)
    assert seen(watch, 500, at_m, 0) == ["S stop"]
    seen(watch, 500, at_m, 1)
    return watch


def test_a_driver_who_moves_off_in_sight_of_the_signal_is_left_to_judge_it():
    assert seen(moved_off(2699.9), 500, 2800) == ["S stop"]
    watch = moved_off(2700.1)
    assert (seen(watch, 500, 2800), seen(watch, 500, 3100)) == (["S unknown"], [])


def test_that_ends_when_the_signal_is_heard_at_danger_again():
    watch = tell(moved_off(2800), 600, S="stop")
    assert seen(watch, 600, 2850) == ["S stop"]
    assert seen(watch, 700, 2900) == ["S stop"]
    assert seen(watch, 700, 3100) == ["S stop"]


# Ends of authority.


def authorised(end_m, ahead_mps=None, optional=False, signals=(), length_m=9000, **states):
    watch = watching(optional, signals, length_m)
    return tell(watch, authority=Authority(end_m, ahead_mps), **states)


def test_an_end_of_authority_binds_as_a_signal_at_danger_even_once_passed():
    end = (Signal(4200, "EoA km 4.2"), SignalForecast("EoA km 4.2", "stop"))
    assert found(authorised(4200)) == found(authorised(4200), at_m=4300) == [end]


def test_one_that_moves_with_a_train_has_its_speed():
    [(_, ahead)] = found(authorised(4200, 15.0))
    assert ahead == TrainAhead("EoA km 4.2", "stop", speed_mps=15.0)


def test_without_the_radio_it_is_unknown_or_with_optional_aspects_stands_still():
    assert seen(authorised(4200, 15.0), 110) == ["EoA km 4.2 unknown"]
    [(_, forecast)] = found(authorised(4200, 15.0, optional=True), 110)
    assert forecast == SignalForecast("EoA km 4.2", "stop")


def test_it_counts_within_20_km_and_up_to_60_m_beyond_the_last_stop():
    assert [len(seen(authorised(end_m))) for end_m in (9060, 9060.1)] == [1, 0]
    watch = authorised(25_000, length_m=30_000)
    assert [len(seen(watch, at_m=at_m)) for at_m in (5009.9, 5010.1)] == [0, 1]


def test_it_gives_way_to_a_signal_at_danger_that_stands_there_or_before_it():
    scene = {"signals": (S, T), "S": "stop", "T": "stop"}
    assert seen(authorised(2998.9, **scene)) == ["EoA km 3.0 stop", "S stop", "T stop"]
    assert seen(authorised(2999.1, **scene)) == ["S stop", "T stop"]
