"""One study locally and on a Dask cluster: `python -m hil_tests.ground_sim.cluster [SEEDS]`."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hil_tests.brokers import free_port
from hil_tests.waiting import wait_for
from railcore.formats.ttobench.documents import track_document
from railcore.track import Stop, Track
from railcore.units import KMH

LINE = Track(name="short", stops=(Stop(0, "A"), Stop(1500, "B")), limits=((0, 90 * KMH),))


@contextmanager
def cluster(folder):
    """A scheduler and two workers on 127.0.0.1. Yields its address and the workers' processes."""
    port, dask = free_port(), Path(sys.executable).with_name("dask")
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        log, started = stack.enter_context((folder / "dask.log").open("w")), []
        for command in ([dask, "scheduler", "--port", str(port), *local], worker, worker):
            started.append(stack.enter_context(subprocess.Popen(command, stderr=log, cwd=folder)))
            stack.callback(started[-1].kill)
        wait_for(lambda: (folder / "dask.log").read_text().count("Registered to") == 2, 120)
        yield address, started[1:]


def study(folder, seeds, *flags):
    (folder / "line.json").write_text(json.dumps(track_document(LINE)))
    command = [sys.executable, "-m", "coastwise", "study", "savings", "--json", *flags]
    return subprocess.Popen(
        [*command, "--track", folder / "line.json", "--trips", str(seeds)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"XDG_CACHE_HOME": str(folder)},
    )


def kept_bytes(folder):
    return sum(path.stat().st_size for path in folder.glob("coastwise/study-*"))


def finished(running):
    result, said = running.communicate()
    assert running.returncode == 0, said
    return result


def on_a_cluster_that_loses_a_worker(folder, seeds):
    with cluster(folder) as (address, workers):
        running = study(folder, seeds, "--scheduler", address)
        wait_for(lambda: kept_bytes(folder) > 80 * seeds or running.poll() is not None, 600)
        workers[0].kill()
        assert running.poll() is None, "the study ended before the worker was killed"
        return finished(running)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 250
    with tempfile.TemporaryDirectory() as name:
        locally = finished(study(Path(name), count))
        same = locally == on_a_cluster_that_loses_a_worker(Path(name), count)
    print(
        f"{4 * count} trips ({count} seeds, 4 drivers): the results are",
        "identical" if same else "DIFFERENT",
    )
    sys.exit(not same)
