"""The three parts of the study, and what it assumes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ground_sim.studies.regen import loop, pairs, suburb
from ground_sim.studies.regen.pair_models import Weights
from ground_sim.studies.runner import Each
from ground_sim.studies.savings import estimate
from railcore.planner.timing import ON_TIME_S
from wayside.energy.coordinator import FeedingSection
from wayside.energy.feeding import Feeding
from wayside.energy.schedule import Schedule

EACH_WAY = 3
_GOLDEN = 0.618  # its multiples spread evenly between whole numbers


def assumptions(feeding: Feeding, weights: Weights, fixed_stops: bool) -> list[str]:
    train, legs_km = suburb.unit(0), ", ".join(f"{m / 1e3:g}" for m in np.diff(suburb.STOPS_M))
    stops = f"A stop may move by {suburb.TIME_WINDOW_S / 2:g} s either way, with its dwell"
    return [
        f"An invented unit of {train.mass_kg / 1e3:g} t and {train.traction_w / 1e3:g} kW with 0 "
        "to 30 t of passengers, driven for the least energy with service braking.",
        f"A level line at {suburb.LIMIT_KMH} km/h with legs of {legs_km} km, each with "
        f"{suburb.LEG_SLACK_S:g} s to spare. Dwells are {suburb.DWELL_S:g} s.",
        "The pairs meet at the middle stop, where B is due 15 to 60 s after A may leave. "
        f"B may be {suburb.TIME_WINDOW_S:g} s early, or A as much late.",
        f"The weights are {weights.drawn:g}, {weights.recovered:g} and "
        f"{weights.dwell_kwh_per_s:g} kWh/s.",
        f"Each km between two trains loses {feeding.loss_per_km:.0%} of the braking power. "
        f"Auxiliaries take {feeding.auxiliary_kw:g} kW a train, and storage holds "
        f"{feeding.storage_kwh:g} kWh.",
        f"The section has {EACH_WAY} trains each way, {suburb.HEADWAY_S:g} s apart. Its timetables "
        "differ in the offset between the directions.",
        f"{'Windows there are as for the pairs' if fixed_stops else stops}; the journey's ends do "
        "not get later. Uncoordinated, each train uses its windows for its own least energy.",
        f"In closed loop, masses err by up to 10%, and {loop.HELD_CHANCE:.0%} of stops are held "
        f"for {loop.HELD_S[0]:g} to {loop.HELD_S[1]:g} s.",
    ]


def windows_broken(schedule: Schedule) -> int:
    """By more than the planner counts as on time."""
    return sum(
        max(
            max(leg.start.departure_s[0], leg.ready_s) - leg.leaves_s,
            leg.leaves_s - leg.start.departure_s[1],
            leg.end.arrival_s[0] - leg.arrives_s,
            leg.arrives_s - leg.end.arrival_s[1],
            leg.leaves_s + leg.runs.least_s - leg.arrives_s,
        )
        > ON_TIME_S
        for leg in schedule.all_legs()
    )


def planned(section: FeedingSection) -> dict[str, Any]:
    schedule = Schedule(*section)
    alone, alone_j = schedule.flows(), schedule.net_j()
    schedule.settle()
    flows = schedule.flows()
    return {
        "uncoordinated": alone.figures(),
        "coordinated": flows.figures(),
        "imbalance": max(alone.imbalance(alone_j), flows.imbalance(schedule.net_j())),
        "windows_broken": windows_broken(schedule),
    }


def _compared(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Means over the timetables, and the saving paired timetable by timetable."""
    modes = ("uncoordinated", "coordinated")
    supplied = [[row[mode]["substation_kwh"] for mode in modes] for row in rows]
    saving = estimate([100 * (1 - after / before) for before, after in supplied])
    return {
        mode: {key: float(np.mean([row[mode][key] for row in rows])) for key in rows[0][mode]}
        for mode in modes
    } | {"saving_percent": saving.mean, "saving_half_width": saving.half_width, "runs": rows}


def sections(feeding: Feeding, count: int, fixed_stops: bool, seed: int) -> list[FeedingSection]:
    """Their timetables differ in the offset between the directions."""
    shift = seed * _GOLDEN % 1
    offsets_s = [round((k + shift) * suburb.HEADWAY_S / count) for k in range(count)]
    return [
        FeedingSection(feeding, suburb.timetable(EACH_WAY, offset_s, fixed_stops))
        for offset_s in offsets_s
    ]


def study(
    feeding: Feeding,
    weights: Weights,
    timetables: int,
    fixed_stops: bool = False,
    each: Each = map,
    seed: int = 0,
) -> dict[str, Any]:
    """Another `seed` gives other offsets between the directions, and other drivers and delays."""
    rows = list(
        each(pairs.one_pair, [(feeding, weights, k) for k in range(len(pairs.PUBLISHED_PAIRS))])
    )
    drawn = sections(feeding, max(timetables, 1), fixed_stops, seed)
    plans = list(each(planned, drawn))
    cases = [(s, k, on) for k, s in enumerate(drawn[:timetables], seed) for on in (False, True)]
    runs = list(each(loop.run_section, cases))
    driven = [
        {"uncoordinated": before, "coordinated": after}
        for before, after in zip(runs[::2], runs[1::2], strict=True)
    ]
    searches = [
        found for row in rows for model in row["searches"].values() for found in model.values()
    ]
    totals = (*pairs.ENERGY_KEYS, "reused_uncoordinated_kwh", "traction_kwh", "substation_kwh")
    return (
        {key: sum(row[key] for row in rows) for key in totals}
        | {
            name: {key: sum(row[name][key] for row in rows) for key in rows[0][name]}
            for name in ("published", "uncoordinated", "by_departure")
        }
        | {
            "worst_search_gap_percent": max(abs(found["gap_percent"]) for found in searches),
            "balance_error_percent": 100 * max(row["imbalance"] for row in (*rows, *plans, *runs)),
            "windows_broken": sum(row["windows_broken"] for row in (*rows, *plans)),
            "assumptions": assumptions(feeding, weights, fixed_stops),
            "pairs": rows,
            "section": _compared(plans),
            "closed_loop": _compared(driven) if driven else None,
        }
    )
