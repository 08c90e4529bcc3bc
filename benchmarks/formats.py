"""Load and plan long lines from each format: `python -m benchmarks.formats`."""

import json
import tempfile
import time
import tracemalloc
from pathlib import Path

import openpyxl

import railcore
from ground_sim.scenario.scenario import DEMO
from railcore.formats.notes import collected
from railcore.formats.sfera.writing import Writer, serialised
from railcore.formats.text import write_csv, write_folder
from railcore.formats.ttobench.documents import track_document
from railcore.journey import Journey, TimingPoint, call_at, end_to_end, start_at
from railcore.track import Signal, Stop, Track
from railcore.units import KMH
from railcore.wire.sfera import SferaSettings

TRAIN = railcore.load_train(DEMO.parent / "express.json")
_PACE_S_PER_M = 1 / (85 * KMH)
_KINDS = ("json", "yaml", "csv", "xlsx", "sfera", "windows")


def save_line(km: int, folder: Path) -> dict[str, Path]:
    """A gradient every 500 m, a signal every 2 km and a limit every 5 km. The SFERA journey has
    a timing point every 10 km, and stops at every fifth, or in `windows` at none."""
    places_m = [500.0 * k for k in range(2 * km + 1)]
    rows = [(m, 120 + 20 * (k // 10 % 3), (7 * k) % 17 - 8) for k, m in enumerate(places_m)]
    track = Track(
        name="long",
        stops=(Stop(0.0, "A"), Stop(places_m[-1], "B")),
        limits=tuple((m, kmh * KMH) for m, kmh, _ in rows[:-1:10]),
        gradients=tuple((m, permil / 1e3) for m, _, permil in rows[:-1]),
        signals=tuple(Signal(m, f"S{m:.0f}") for m in places_m[1::4]),
    )
    files = {kind: folder / f"{km}.{kind}" for kind in _KINDS}
    files["json"].write_text(json.dumps(track_document(track)))
    sections = "".join(f"    - {list(row)}\n" for row in rows)
    head = "schema_version: '2022.05'\npaths:\n  - id: long\n    characteristic_sections:\n"
    files["yaml"].write_text(head + sections)
    header = ("position (m)", "speed limit (km/h)", "gradient (permil)")
    write_csv(files["csv"], header, rows)
    book = openpyxl.Workbook()
    for row in (header, *rows):
        book.worksheets[0].append(list(row))
    book.save(files["xlsx"])
    for kind, between_stops_m in (("sfera", 50e3), ("windows", places_m[-1])):
        points = [
            TimingPoint(position_m=m, arrival_s=(-float("inf"), m * _PACE_S_PER_M))
            if m % between_stops_m
            else call_at(m, m * _PACE_S_PER_M, m * _PACE_S_PER_M + 30, None)
            for m in places_m[20::20]
        ]
        journey = Journey(points=(start_at(0.0, 0.0), *points))
        writer = Writer(SferaSettings().key("1", None, journey, 2e9), "0000", track, TRAIN, journey)
        roots = [writer.journey(1), *map(writer.segment, range(len(writer.segment_ids)))]
        write_folder(files[kind], {f"{k}.xml": serialised(root) for k, root in enumerate(roots)})
    return files


def load_and_plan(path: Path) -> railcore.Plan:
    with collected():
        track = railcore.load_track(path)
        whole = end_to_end(track, track.length_m * _PACE_S_PER_M)
        return railcore.plan(track, TRAIN, railcore.load_journey(path) if path.is_dir() else whole)


def peak_bytes(path: Path) -> int:
    """Of Python's and NumPy's allocations."""
    tracemalloc.start()
    try:
        load_and_plan(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main() -> None:
    print("format      km   CPU s   peak MB")
    with tempfile.TemporaryDirectory() as folder:
        lines = {km: save_line(km, Path(folder)) for km in (100, 1000)}
        for kind, warm_up in lines[100].items():
            load_and_plan(warm_up)
            for km, files in lines.items():
                began_s = time.process_time()
                plan = load_and_plan(files[kind])
                took_s = time.process_time() - began_s
                notices = "; ".join(map(str, plan.notices))
                print(
                    f"{kind:8}{km:6}{took_s:8.2f}{peak_bytes(files[kind]) / 1e6:10.1f}  {notices}"
                )


if __name__ == "__main__":
    main()
