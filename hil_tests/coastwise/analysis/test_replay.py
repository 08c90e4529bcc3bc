import csv
import gzip
import json
from dataclasses import replace

import pytest

from coastwise.analysis.replay.can_log import CanLog, export
from coastwise.analysis.replay.engine import replay
from onboard.recording.reader import TripLog
from railcore import InputError
from railcore.formats.ttobench.documents import train_document


def positions(moments):
    screens = (moment.screen for moment in moments)
    return {round(s.time_s, 1): s.position_m for s in screens if s.position_m is not None}


def test_a_trip_replays_to_the_same_advice_and_exports_a_row_a_second(trip, result_of, tmp_path):
    result = result_of("replay", trip.log, "--csv", tmp_path / "trip.csv")
    assert (result["advice_differences"], result["compared"], result["complete"]) == (0, True, True)
    assert result["advice_count"] > trip.outcome.advice_changes > 3
    assert result["distance_m"] == pytest.approx(6000, abs=5)
    assert result["duration_s"] == pytest.approx(trip.outcome.time_s, abs=2.5)
    rows = list(csv.DictReader((tmp_path / "trip.csv").open()))
    true_m = {row[1]: row[0] for row in trip.outcome.rows}
    assert len(rows) == pytest.approx(len(true_m), abs=3)
    for row in rows[3:]:
        assert abs(float(row["position_m"]) - true_m[float(row["time_s"])]) < 5
    assert float(rows[-1]["net_kwh"]) == pytest.approx(trip.outcome.net_kwh, rel=0.02)
    assert rows[-1]["place"] == "'=<b>x</b>"


def test_what_if_shows_where_the_advice_differs(trip, result_of, coastwise, tmp_path):
    heavier = train_document(trip.scenario.advised.train.scaled(1.3, 1))
    (tmp_path / "heavier.json").write_text(json.dumps(heavier))
    result = result_of("replay", trip.log, "--train", tmp_path / "heavier.json")
    first = result["differences"][0]
    assert result["advice_differences"] > 0 and first["recorded"] != first["replayed"]
    assert "The advice differs in" in coastwise("replay", trip.log, "--set", "reaction_s=1").stdout


@pytest.mark.parametrize("share", [0, 0.001, 0.5])
def test_a_cut_log_replays_up_to_the_cut_and_says_so(trip, coastwise, tmp_path, share):
    data = trip.log.read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: int(share * len(data))])
    for command in ("replay", "report"):
        done = coastwise(command, tmp_path / "cut.mcap", "--json")
        result = json.loads(done.stdout)
        assert "cut.mcap: the log is cut short" in done.stderr
        assert (done.returncode, result["complete"], result["advice_differences"]) == (0, False, 0)
        assert result["duration_s"] == pytest.approx(share * trip.outcome.time_s, abs=15)


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".trc"])
def test_an_exported_trip_replays_to_the_same_positions(trip, tmp_path, suffix):
    log = TripLog(trip.log)
    export(log, tmp_path / f"frames{suffix}")
    frames = CanLog(tmp_path / f"frames{suffix}")
    setup = frames.placed(replace(log.setup, starts_at_origin=False))
    recorded = positions(m._replace(screen=m.recorded) for m in replay(log, log.setup))
    assert len(recorded) > 3000 and positions(replay(frames, setup)) == recorded


def test_a_can_log_needs_only_a_track_and_a_train(trip, result_of, tmp_path):
    whole = result_of("replay", trip.log, "--export", tmp_path / "trip.log")
    lines = (tmp_path / "trip.log").read_text().splitlines()
    without_clock = "\r\n".join(line for line in lines if " 102#" not in line)
    (tmp_path / "saved.LOG.gz").write_bytes(gzip.compress(without_clock.encode("utf-16")))
    for name in ("trip.log", "saved.LOG.gz"):
        result = result_of("replay", tmp_path / name, *trip.files)
        assert result["distance_m"] == whole["distance_m"]
        assert result["advice_count"] > 3 and result["complete"] and not result["compared"]


def test_a_can_log_that_starts_on_the_way_and_ends_in_a_torn_line(trip, tmp_path):
    log, path = TripLog(trip.log), tmp_path / "part.log"
    export(log, path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[1500:3000]) + "(17.3) can")
    frames = CanLog(path)
    found = positions(replay(frames, frames.placed(log.setup)))
    true_m = {row[1]: row[0] for row in trip.outcome.rows}
    errors_m = [abs(found[time_s] - true_m[time_s]) for time_s in found.keys() & true_m.keys()]
    assert len(errors_m) > 20 and max(errors_m) < 5
    assert "after frame 1500" in frames.cut


def test_logs_without_our_frames_say_so_with_their_counts(shared):
    folder = shared / "data" / "canlogs"
    facts = [line.split("|")[1:6] for line in (folder / "SOURCES.md").read_text().splitlines()]
    facts = [[cell.strip() for cell in row] for row in facts if row and row[1].strip().isdigit()]
    assert len(facts) == 10
    for name, count, error, remote, fd in facts:
        message = (
            rf"{name}: holds {count} frames \({error} error, {remote} remote, {fd} FD\), but none"
        )
        with pytest.raises(InputError, match=message):
            CanLog(folder / name).check_has_odometry()


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".trc", ".csv", ".asc.gz", ".txt"])
@pytest.mark.parametrize("content", [b"", b"a,b\nsome words\n" * 20, bytes(range(256))])
def test_a_file_that_is_no_can_log_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"odd{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"odd{suffix}: "):
        CanLog(tmp_path / f"odd{suffix}").check_has_odometry()


def test_mistakes_on_the_command_line_are_named(trip, coastwise):
    for arguments, message in (
        (["--set", "reaction=2"], "unknown field `reaction`"),
        (["--set", "wheel.diameter_m=9"], "--set: wheel.diameter_m: "),
        (["--csv", trip.log], "a file that no other option names"),
        (["--export", "x.doc"], "must end in one of .log"),
        (["--broker", "127.0.0.1"], "--broker needs --port"),
    ):
        done = coastwise("replay", trip.log, *arguments)
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr
