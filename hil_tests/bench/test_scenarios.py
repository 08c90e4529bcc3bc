"""The fault table and the user's own scenarios, on a virtual or a real bench."""

import msgspec

from coastwise.analysis.bench.suite import run_case


def test_scenario(trial, tmp_path, request):
    option = request.config.option
    result = run_case(trial, option.bench_report if option.bench else tmp_path)
    request.node.user_properties += [
        ("latency_p99_ms", result.latency_p99_ms),
        ("result", msgspec.json.encode(result).decode()),
    ]
    assert not result.failures, "\n".join(result.failures)
