"""The study's results, beside the published ones."""

from collections.abc import Sequence
from typing import Any

from ground_sim.studies.green_wave import paper
from ground_sim.studies.green_wave.approaches import (
    VARIANTS,
    SignalApproach,
    by_notice,
    planned,
    variant,
)
from ground_sim.studies.green_wave.measure import Measure
from railcore.train import Train
from railcore.units import KMH, KWH

OURS = "Coastwise"


def recomputed_tables() -> list[dict[str, Any]]:
    """Tables 1 to 3, from the paper's own speed, distance and energy at the clear time."""
    measure, clear_s = Measure(paper.ED250), paper.CLEAR_S
    rows = [(1, name, row, row.run_m, 0.0) for name, row in paper.TABLE_1.items()]
    for number, table in enumerate(paper.TABLES_2_AND_3.values(), 2):
        reference_m = paper.LINE_MPS * clear_s
        rows += [(number, name, r, reference_m - r.run_m, clear_s) for name, r in table.items()]
    results = []
    for number, name, row, behind_m, since_s in rows:
        score = measure.score(row.speed_kmh * KMH, behind_m, row.spent_kwh * KWH, since_s)
        ours = {"net_kwh": score.net_kwh, "delay_s": score.delay_s}
        results.append({"table": number, "name": name, "published": row._asdict()} | ours)
    return results


def green_wave(train: Train, distances_m: Sequence[float], clear_s: float) -> dict[str, Any]:
    """What cannot be driven is None."""
    measure, cases = Measure(train), []
    for distance_m in distances_m:
        runs = {name: variant(name, measure, distance_m, clear_s) for name in VARIANTS}
        runs[OURS] = planned(measure, distance_m, clear_s)
        as_in_paper = train is paper.ED250 and clear_s == paper.CLEAR_S
        published = paper.TABLES_2_AND_3.get(distance_m, {}) if as_in_paper else {}
        kwh = {name: run.score(measure).net_kwh if run else None for name, run in runs.items()}
        notice = by_notice(measure, distance_m, clear_s)
        cases.append(
            {
                "distance_m": distance_m,
                "coastwise_kwh": kwh.pop(OURS),
                "variants": kwh,
                "runs": {name: _described(run, measure) for name, run in runs.items() if run},
                "published": {name: row._asdict() for name, row in published.items()},
                "by_notice": [
                    {"notice_s": notice_s, "saving_kwh": notice[-1][1] - net_kwh}
                    for notice_s, net_kwh in notice
                ],
            }
        )
    return {"train": train.name, "clear_s": clear_s, "cases": cases, "tables": recomputed_tables()}


def _described(run: SignalApproach, measure: Measure) -> dict[str, Any]:
    score = run.score(measure)
    return {
        "speed_kmh": run.speeds_mps[-1] / KMH,
        "run_m": run.run_m,
        "spent_kwh": run.spent_j / KWH,
        "delay_s": score.delay_s,
        "net_kwh": score.net_kwh,
        "profile": {"time_s": run.times_s, "speed_kmh": [v / KMH for v in run.speeds_mps]},
    }
