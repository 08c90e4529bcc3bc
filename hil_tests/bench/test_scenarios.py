"""The fault table and the user's own scenarios, on a virtual or a real bench."""

from contextlib import closing

from coastwise.analysis.replay.engine import Comparison, replay
from ground_sim.bench.rig import Rig
from ground_sim.bench.trial import run_trial
from ground_sim.scenario.scenario import load_scenario
from onboard.recording.reader import TripLog


def test_scenario(trial, tmp_path, request):
    bench, path = trial
    scenario, facts = load_scenario(path), request.node.user_properties
    with closing(Rig(scenario, "ideal", bench, tmp_path / "trip.mcap")) as rig:
        try:
            outcome = run_trial(
                scenario, "ideal", 0, rig.wiring, bench.speed, rig.switch, slack_s=bench.slack_s
            )
        finally:
            facts.append(("trips", [str(trip) for trip in rig.trips]))
    reactions = outcome.verdict.reactions if outcome.verdict else []
    facts += {
        "latency_p99_ms": outcome.latency_p99_ms,
        "reactions": [
            (r.fault.kind.value, r.fault.at_s, r.withdrawn_s, r.back_s) for r in reactions
        ],
        "stand_ins": sorted(kind.value for kind in rig.stand_ins),
    }.items()
    failures = outcome.verdict.failures if outcome.verdict else []
    assert not failures, "\n".join(failures)
    assert outcome.signals_passed_at_danger == outcome.unsafe_advice_s == 0
    for log in map(TripLog, rig.trips):
        comparison = Comparison()
        for moment in replay(log, log.setup):
            comparison.observe(moment)
        assert comparison.summary.compared and not comparison.summary.advice_differences
