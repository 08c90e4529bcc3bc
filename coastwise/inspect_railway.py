"""For `inspect`: tracks, trains and journeys."""

from pathlib import Path

from coastwise.inspect import Description
from railcore.formats import ttobench
from railcore.formats.quantities import read_json
from railcore.formats.text import opening


def describe(path: Path) -> Description | None:
    kind = opening(path).startswith("{") and ttobench.kind_of(read_json(path))
    if not kind:
        return None
    return Description(kind, {})
