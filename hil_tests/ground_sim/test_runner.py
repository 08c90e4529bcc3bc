import signal

import psutil
import pytest

from ground_sim.studies.runner import Runner
from hil_tests.ground_sim import cluster
from hil_tests.waiting import wait_for
from railcore import InputError

SEEDS = 6
calls = []


def halved(number):
    calls.append(number)
    if number == 3 and calls.count(3) == 1:
        raise InputError("not this time")
    return number / 2


@pytest.fixture(scope="module")
def locally(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    result = cluster.finished(cluster.study(folder, SEEDS, "--workers", "1"))
    assert cluster.kept_bytes(folder) == 0
    return result


def test_a_cluster_that_loses_a_worker_gives_the_same_result(locally, tmp_path):
    assert cluster.on_a_cluster_that_loses_a_worker(tmp_path, SEEDS) == locally


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_leaves_no_worker_and_resumes(locally, tmp_path, how):
    running = cluster.study(tmp_path, SEEDS, "--workers", "2")
    wait_for(lambda: cluster.kept_bytes(tmp_path))
    workers = psutil.Process(running.pid).children()
    running.send_signal(how)
    assert "Traceback" not in running.communicate()[1]  # which ends when the workers have
    assert len(workers) >= 2 and running.returncode
    result, said = cluster.study(tmp_path, SEEDS, "--workers", "2").communicate()
    assert (result, "Resuming" in said) == (locally, True)


def test_only_what_is_missing_is_run_again_even_after_a_torn_write(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(InputError), Runner(1) as each:
        each(halved, range(5))
    (kept,) = tmp_path.glob("coastwise/*")
    kept.write_bytes(kept.read_bytes()[:-3])
    with Runner(1) as each:
        assert each(halved, range(5)) == [0, 0.5, 1, 1.5, 2]
    assert calls == [0, 1, 2, 3, 2, 3, 4]
